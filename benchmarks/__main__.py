"""Runs the named benchmarks, or all of them, and prints their tables as Markdown."""

import argparse
import importlib
import os

NAMES = (
    "lab",
    "refining",
    "unlike",
    "speed",
    "local",
    "noisy",
    "gridmom",
    "constrained",
    "optima",
    "imports",
    "load",
    "faults",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no benchmark {min(unknown)}; choose from {', '.join(NAMES)}")
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # for the peers too, before numpy loads
    for name in names:
        importlib.import_module(f"benchmarks.{name}").main()
