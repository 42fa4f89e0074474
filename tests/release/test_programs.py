"""Programs written for a release run on today's server, with today's client and with that release's."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from asktell.embedded import serve
from tests.release import RELEASES

# On a worker's machine the client is installed alone, so it finds none of the service's commands.
COMMAND = f"""#!/bin/sh
exec '{sys.executable}' -c '
import importlib.metadata
importlib.metadata.entry_points = lambda **_: ()
from asktell_client.cli import main
main()' "$@"
"""


def manual_pages():
    for release in RELEASES:
        with zipfile.ZipFile(release / "manual.zip") as manual:
            pages = json.loads(manual.read("blocks.json"))
        for page, blocks in pages.items():
            embeds_a_server = any("asktell.embedded" in code for _, code in blocks)
            for client in ["today"] if embeds_a_server else ["today", "released"]:
                yield pytest.param(release, client, blocks, id=f"{release.name}-{page}-{client}")


def environment_for(server, release, client, folder):
    path = [str(Path(sys.executable).parent), os.environ["PATH"]]
    environment = {**os.environ, "ASKTELL_URL": server.url, "no_proxy": "*"}
    if client == "released":
        shutil.unpack_archive(release / "client.zip", installed := folder / "released-client")
        (installed / "asktell").write_text(COMMAND)
        (installed / "asktell").chmod(0o755)
        path.insert(0, str(installed))
        environment["PYTHONPATH"] = str(installed)
    return {**environment, "PATH": os.pathsep.join(path)}


def run(command, folder, environment):
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout}{done.stderr}"
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("client", ["released", "today"])
def test_each_method_and_command_works(release, client, tmp_path):
    with serve(f"sqlite:///{tmp_path}/served.db", token="secret") as server:
        environment = {**environment_for(server, release, client, tmp_path), "ASKTELL_TOKEN": "secret"}
        location = run([sys.executable, "-c", "import asktell_client as c; print(c.__file__)"], tmp_path, environment)
        assert ("released-client" in location) == (client == "released")
        run([sys.executable, shutil.copy(Path(__file__).with_name("tour.py"), tmp_path)], tmp_path, environment)


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "client", "blocks"), list(manual_pages()))
def test_the_released_manual_runs(folder, client, blocks, tmp_path):
    shutil.unpack_archive(folder / "manual.zip", tmp_path)
    with serve(f"sqlite:///{tmp_path}/served.db") as server:
        environment = environment_for(server, folder, client, tmp_path)
        for language, code in blocks:
            interpreter = [sys.executable] if language == "python" else ["bash", "-euo", "pipefail"]
            printed = run([*interpreter, "-c", code.replace("localhost:8000", server.url)], tmp_path, environment)
            if "asktell work" in code or "print(best)" in code:
                assert "95% interval" in printed
