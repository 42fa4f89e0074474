"""Runs the named benchmarks, or all of them, and prints their tables as Markdown."""

import argparse
import ast
import importlib
import os
from pathlib import Path

GROUPS = ("auto", "methods", "service")


def _listed() -> dict[str, tuple[str, str]]:
    """Each benchmark's module and summary, by name. They are read, not imported: some need slow or absent peers."""
    found = {}
    for group in GROUPS:
        for path in sorted((Path(__file__).parent / group).glob("[a-z]*.py")):
            summary = (ast.get_docstring(ast.parse(path.read_text(encoding="utf-8"))) or "").partition("\n")[0]
            found[path.stem.replace("_", "-")] = f"benchmarks.{group}.{path.stem}", summary
    return found


if __name__ == "__main__":
    listed = _listed()
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="\n".join(f"{name:21}{summary}" for name, (_, summary) in listed.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*")
    names = parser.parse_args().names or list(listed)
    if unknown := set(names) - set(listed):
        parser.error(f"there is no benchmark {min(unknown)}; choose from {', '.join(listed)}")
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # for the peers too, before numpy loads
    for name in names:
        importlib.import_module(listed[name][0]).main()
