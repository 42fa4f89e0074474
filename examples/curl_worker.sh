#!/usr/bin/env bash
# A worker with only curl and jq: bash examples/curl_worker.sh STUDY_ID
set -euo pipefail
study=${ASKTELL_URL:-http://127.0.0.1:8000}/studies/$1

# Each request has its own key, which curl repeats when it retries, so nothing is done twice.
post() {
  curl --silent --show-error --fail-with-body --retry 20 --retry-connrefused \
    --header "Authorization: Bearer ${ASKTELL_TOKEN:-}" --header "Idempotency-Key: $HOSTNAME-$$-$(date +%s)-$RANDOM$RANDOM" \
    --data "$2" "$study/$1" | jq --slurp last
}

while true; do
  reply=$(post ask '{"lease_seconds": 3600}')
  case $(jq -r .status <<< "$reply") in
    finished) jq -r .reason <<< "$reply"; exit ;;
    wait) sleep "$(jq .retry_after <<< "$reply")"; continue ;;
  esac
  temp=$(jq '.trials[0].parameters.temp' <<< "$reply")
  dose=$(jq '.trials[0].parameters.dose' <<< "$reply")
  value=$(python examples/simulate.py "$temp" "$dose" | tail -n 1)
  post tell "$(jq --argjson value "$value" '{trial_id: .trials[0].id, value: $value}' <<< "$reply")" > /dev/null
done
