"""The answers of slow peers, kept in `results/`. A problem that is missing there is run, and added."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path

FOLDER = Path(__file__).parent / "results"


def remembered(suite: str, peer: str, problem: str, run: Callable[[], Iterable[float]]) -> list[float]:
    """Points are stored, not scores, so every table is scored by the same code."""
    path = FOLDER / f"{suite}.{peer.lower().replace(' ', '-')}.json"
    known = json.loads(path.read_text()) if path.exists() else {}
    if problem not in known:
        known[problem] = [float(f"{each:.12g}") for each in run()]
        path.write_text(json.dumps(known).replace("], ", "],\n ") + "\n")
    return list(known[problem])
