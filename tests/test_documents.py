"""The examples in the manual run as they are printed."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from asktell.embedded import serve
from asktell.studies.setup.definition import Definition
from asktell_client import Client
from tests.support import ROOT, asktell

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def environment_for(server):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return {**os.environ, "ASKTELL_URL": server.url, "PATH": path, "no_proxy": "*"}


# Blocks marked `console` install things or never end, and are not run.
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python|sh")], ids=lambda page: page.name)
@pytest.mark.slow
def test_the_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    with serve(f"sqlite:///{tmp_path}/served.db") as server:
        environment = environment_for(server)
        for language, code in blocks(page, "python|sh"):
            code = code.replace("localhost:8000", server.url)
            command = [sys.executable, "-c", code] if language == "python" else ["bash", "-euo", "pipefail", "-c", code]
            done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120)
            assert done.returncode == 0, code + done.stderr
            assert "95% interval" in done.stdout or not re.search(r"asktell (best|work)|print\(.*best", code)


def test_the_printed_definitions_are_valid():
    found = [json.loads(code) for page in PAGES for _, code in blocks(page, "json") if '"parameters": [' in code]
    assert found and all(Definition.model_validate(each) for each in found)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("script", ["slurm_array.sh", "curl_worker.sh"])
def test_a_shell_worker_finishes_the_study(script, tmp_path):
    if script == "curl_worker.sh" and not (shutil.which("curl") and shutil.which("jq")):
        pytest.skip("the curl worker needs curl and jq")
    with serve(f"sqlite:///{tmp_path}/a.db", token="t") as server, Client(server.url, token="t") as client:
        study = client.create_study({"temp": (20, 80), "dose": (0.1, 10)}, name="reaction", budget=4)
        environment = {**environment_for(server), "ASKTELL_TOKEN": "t"}
        subprocess.run(["bash", f"examples/{script}", study.id], cwd=ROOT, env=environment, check=True, timeout=120)
        assert len(study.trials("completed")) == 4


@pytest.mark.slow
def test_the_demo_finds_the_optimum_and_leaves_nothing(tmp_path):
    printed = asktell("demo", cwd=tmp_path).stdout
    assert float(re.search(r"True yield there +([\d.]+)", printed)[1]) > 65
    assert list(tmp_path.iterdir()) == []
