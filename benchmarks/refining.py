"""`auto` from a start, on the cases of the `local` benchmark."""

from benchmarks.cases import milliseconds, solve
from benchmarks.local import KINDS, TOLERANCE, cases
from benchmarks.report import share, table


def main() -> None:
    by_kind = ((kind, [solve(case, "auto") for case in cases() if case.name.endswith(kind)]) for kind in KINDS)
    rows = (
        [kind, sum(run.regret <= TOLERANCE for run in runs), share(run.covered for run in runs), milliseconds(runs)]
        for kind, runs in by_kind
    )
    table("`auto` from a start", ("noise", "solved of 53", "interval holds", "ms a trial"), rows)
