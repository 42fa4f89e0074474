"""Other people's optimizers on a campaign, each at its defaults. Each returns the settings that it reports as best."""

import contextlib
import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.problems.fresh.campaigns import Campaign

Settings = dict[str, Any]


def _levels(parameter: dict[str, Any]) -> list[Any]:
    return list(parameter.get("choices") or parameter.get("values") or [])


def random_points(campaign: Campaign) -> Settings:
    generator = np.random.default_rng(campaign.seed)

    def anywhere() -> Settings:
        if campaign.candidates:
            return campaign.candidates[generator.integers(len(campaign.candidates))]
        return {
            each["name"]: generator.choice(_levels(each)) if _levels(each) else generator.random()
            for each in campaign.parameters
        }

    return min((anywhere() for _ in range(campaign.budget)), key=campaign.measure)


def optuna_sampler(campaign: Campaign, sampler: str) -> Settings:
    import optuna
    from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

    def distribution(parameter: dict[str, Any]) -> Any:
        if "choices" in parameter:
            return CategoricalDistribution(parameter["choices"])
        return IntDistribution(0, len(parameter["values"]) - 1) if "values" in parameter else FloatDistribution(0, 1)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=campaign.seed))
    space = {each["name"]: distribution(each) for each in campaign.parameters}
    for count in campaign.batches():
        for trial in [study.ask(space) for _ in range(count)]:
            study.tell(trial, campaign.measure(trial.params))
    return dict(study.best_params)


def pybads(campaign: Campaign) -> Settings:
    """It takes no batches, and so has each result before it chooses the next point."""
    from pybads import BADS

    names = [each["name"] for each in campaign.parameters]
    ones = np.ones(len(names))
    options = {
        "max_fun_evals": campaign.budget,
        "uncertainty_handling": campaign.noise > 0,
        "display": "off",
        "random_seed": campaign.seed,
    }

    def settings(point: Any) -> Settings:
        return dict(zip(names, np.ravel(point), strict=True))

    with contextlib.redirect_stdout(None):
        bounds = 0 * ones, ones, 0.05 * ones, 0.95 * ones
        return settings(
            BADS(lambda x: campaign.measure(settings(x)), ones / 2, *bounds, options=options).optimize()["x"]
        )


def ax(campaign: Campaign) -> Settings:
    from ax.api.client import Client
    from ax.api.configs import RangeParameterConfig

    logging.disable(logging.WARNING)
    client, spent = Client(random_seed=campaign.seed), 0
    client.configure_experiment(
        [RangeParameterConfig(each["name"], (0.0, 1.0), "float") for each in campaign.parameters]
    )
    client.configure_optimization("-loss")
    while room := min(campaign.batch, campaign.budget - spent):  # it may give fewer than it is asked for
        for number, settings in client.get_next_trials(room).items():
            client.complete_trial(number, {"loss": campaign.measure(settings)})
            spent += 1
    return dict(client.get_best_parameterization()[0])


def baybe_campaign(campaign: Campaign) -> Any:
    import baybe
    import pandas as pd
    from baybe.parameters import CategoricalParameter, CustomDiscreteParameter, NumericalDiscreteParameter
    from baybe.searchspace import SearchSpace
    from baybe.targets import NumericalTarget

    def parameter(given: dict[str, Any]) -> Any:
        if "descriptors" in given:
            table = pd.DataFrame.from_dict(given["descriptors"], orient="index")
            return CustomDiscreteParameter(given["name"], table.add_prefix("property"))
        return (CategoricalParameter if "choices" in given else NumericalDiscreteParameter)(
            given["name"], _levels(given)
        )

    parameters = [parameter(each) for each in campaign.parameters]
    if campaign.candidates:
        space = SearchSpace.from_dataframe(pd.DataFrame(campaign.candidates), parameters)
    else:
        space = SearchSpace.from_product(parameters)
    return baybe.Campaign(space, NumericalTarget("loss", minimize=True).to_objective())


def baybe(campaign: Campaign) -> Settings:
    """It reports no answer of its own, so it gets the measured point with the best posterior mean."""
    import pandas as pd
    from baybe.utils.random import set_random_seed

    set_random_seed(campaign.seed)
    theirs, rounds = baybe_campaign(campaign), []
    for count in campaign.batches():
        rounds.append(rows := theirs.recommend(count))
        theirs.add_measurements(rows.assign(loss=[campaign.measure(row) for row in rows.to_dict("records")]))
    measured = pd.concat(rounds, ignore_index=True)
    return dict(measured.iloc[int(theirs.posterior_stats(measured, ["mean"]).to_numpy().argmin())])


PEERS: dict[str, Callable[[Campaign], Settings]] = {
    "Optuna GP": partial(optuna_sampler, sampler="GPSampler"),
    "Optuna TPE": partial(optuna_sampler, sampler="TPESampler"),
    "PyBADS": pybads,
    "Random": random_points,
    "Ax": ax,
    "BayBE": baybe,
}
