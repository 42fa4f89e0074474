"""How long the second plate of 96 takes to choose, beside BayBE. Both run in this process, on the same results."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.auto.unseen import tables
from benchmarks.harness.scores import bench_for
from benchmarks.harness.tables import table
from benchmarks.peers.campaigns import baybe_campaign
from benchmarks.problems.fresh.campaigns import draw

WELLS, SCREENS = 96, 2


def _rows() -> Iterator[list[object]]:
    import pandas as pd

    warnings.simplefilter("ignore")
    for problem in tables("screen")[:SCREENS]:
        campaign = replace(draw(*problem), budget=3 * WELLS)
        bench, theirs = bench_for(campaign), baybe_campaign(campaign)
        for suggestion in bench.ask(WELLS):
            bench.finish(suggestion, lambda campaign=campaign, **settings: campaign.measure(settings))
        theirs.add_measurements(pd.DataFrame([{**each.settings, "loss": each.value} for each in bench.told]))

        began = time.process_time()
        our_wells = [each.settings for each in bench.ask(WELLS)]
        between = time.process_time()
        their_wells = theirs.recommend(WELLS).to_dict("records")
        seconds = between - began, time.process_time() - between
        regrets = [[campaign.regret(campaign.point(each)) for each in wells] for wells in (our_wells, their_wells)]
        yield [campaign.name, *seconds, seconds[1] / seconds[0], *np.mean(regrets, axis=1), *np.min(regrets, axis=1)]


def main() -> None:
    wells = [f"{tool}, {well}" for well in ("mean regret of a well", "best well") for tool in ("`auto`", "BayBE")]
    table("A plate of 96 after 96 results", ("screen", "`auto`, s", "BayBE, s", "ratio", *wells), _rows())
