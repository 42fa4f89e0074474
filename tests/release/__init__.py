"""Tests that hold what each release promised. A release has one folder here, made by `record.py`."""

from pathlib import Path

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
