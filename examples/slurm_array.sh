#!/usr/bin/env bash
# Twenty workers on one study. Submit with ASKTELL_URL and ASKTELL_TOKEN set: sbatch examples/slurm_array.sh
#SBATCH --array=1-20
#SBATCH --time=04:00:00
# A minute before the time limit, the worker gets SIGTERM and gives its trial back.
#SBATCH --signal=B:TERM@60
set -euo pipefail

# On the shared file system, so that a result outlives its node.
export ASKTELL_SPOOL=${ASKTELL_SPOOL:-$PWD/asktell-spool}
exec asktell work reaction --worker "slurm-${SLURM_ARRAY_JOB_ID:-0}-${SLURM_ARRAY_TASK_ID:-0}" \
  -- python examples/simulate.py '{temp}' '{dose}'
