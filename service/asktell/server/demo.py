"""Four workers tune a simulated reaction, on a server and a database that last as long as the demo."""

import math
import random
import tempfile
import threading
import time
from pathlib import Path

from asktell.embedded import serve
from asktell_client import Client
from asktell_client.cli.output import print_facts, say
from asktell_client.models import describe_settings
from asktell_client.wording import facts
from asktell_client.wording.labels import Labels

PARAMETERS = {
    "temp": {"low": 20, "high": 80, "step": 0.5},
    "dose": {"low": 0.01, "high": 10, "log": True},
    "solvent": ["water", "ethanol", "acetone"],
}
OPTIMUM = {"temp": 58.0, "dose": 0.8, "solvent": "ethanol"}
PEAKS = {"water": 62.0, "ethanol": 85.0, "acetone": 71.0}
NOISE_SD = 2.0
BUDGET = 60


def true_yield(temp: float, dose: float, solvent: str) -> float:
    heat, amount = (temp - 58) / 22, math.log10(dose / 0.8)
    return PEAKS[solvent] * math.exp(-(heat**2 + 0.6 * heat * amount + 0.7 * amount**2))


def run() -> None:
    printing = threading.Lock()

    def measure(temp: float, dose: float, solvent: str) -> float:
        time.sleep(random.uniform(0.1, 0.5))
        value = random.gauss(true_yield(temp, dose, solvent), NOISE_SD)
        with printing:
            say(f"  temp {temp:4.1f}  dose {dose:6.3f}  {solvent:8} {value:5.1f}%  {'#' * round(value / 2.5)}")
        return value

    with (
        tempfile.TemporaryDirectory() as folder,
        serve(f"sqlite:///{Path(folder, 'demo.db')}") as server,
        Client(server.url, spool=Path(folder, "spool")) as client,
    ):
        say(f"Four workers maximize a simulated yield (noise ±{NOISE_SD:g}) in {BUDGET} trials, through {server.url}\n")
        study = client.create_study(PARAMETERS, name="demo", direction="maximize", budget=BUDGET)
        best = study.optimize(measure, workers=4, progress=False)
    say("")
    print_facts(
        [
            *facts.of_best(best, Labels(study._body)),
            ("True yield there", f"{true_yield(**best.parameters):.1f}"),
            ("True optimum", f"{max(PEAKS.values()):.1f}: {describe_settings(OPTIMUM)}"),
        ]
    )
    say("\nNext: `asktell serve` starts a server that keeps your studies, with a dashboard.")
