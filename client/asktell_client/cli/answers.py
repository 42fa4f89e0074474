"""Commands that show what the results say."""

from typing import Annotated, Any

import typer

from asktell_client.cli.options import (
    AsJson,
    Encoding,
    Fixed,
    PointsFile,
    StudyName,
    Url,
    connect,
    naming_points,
    number_option,
    read_fixed,
    read_number,
    read_pairs,
    read_settings,
)
from asktell_client.cli.output import print_facts, print_json, print_table, say
from asktell_client.cli.study_file import read_table
from asktell_client.client import DEFAULT_URL
from asktell_client.errors import AsktellError
from asktell_client.models import Best, FrontPoint, Prediction
from asktell_client.study import Study
from asktell_client.wording import facts, tables
from asktell_client.wording.digits import significant
from asktell_client.wording.labels import Labels


def best(study: StudyName, fixed: Fixed = None, url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """Show the recommended settings, and what to expect there, with a 95% interval."""
    found = connect(url).study(study)
    print_best(found, read_fixed(fixed, found), as_json)


def print_best(study: Study, fixed: dict[str, Any], as_json: bool) -> None:
    body = study._best(fixed)
    if as_json:
        print_json(body)
    else:
        print_facts(facts.of_best(Best._from(body), Labels(study._body)))


def predict(
    study: StudyName,
    settings: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME=VALUE]...", help="Those left out are as recommended.")
    ] = None,
    file: PointsFile = None,
    encoding: Encoding = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Show what to expect at any settings, with a 95% interval."""
    if bool(settings) == bool(file):
        raise AsktellError("Give either settings, as in `predict STUDY temp=60`, or a spreadsheet of them with --file.")
    found = (client := connect(url)).study(study)
    if file:
        points = read_table(client, file, encoding).candidates(found._body["parameters"])
        with naming_points(len(points)):
            body = found._request("POST", f"{found._path}/predict", {"points": points}, expect="predictions")
    else:
        given = read_settings(settings, "The setting", found)
        profile = found._profile(parameters=with_the_rest_recommended(found, given))
        points, first = [profile["parameters"]], next(iter(profile["metrics"].values()))
        warnings = [*(f"This is not allowed: {each}." for each in profile["breaches"]), *profile["warnings"]]
        body = {"predictions": [{**first, "metrics": profile["metrics"]}], "warnings": warnings}
    if as_json:
        rows = zip(points, body["predictions"], strict=True)
        print_json({**body, "predictions": [{"parameters": point, **each} for point, each in rows]})
        return
    labels, predictions = Labels(found._body), [Prediction._from(each) for each in body["predictions"]]
    if file:
        print_table(*tables.of_predictions(points, predictions, labels))
    else:
        chosen = ", ".join(name for name in points[0] if name not in given)
        at = labels.settings(points[0]) + (f" ({chosen} as recommended)" if chosen else "")
        print_facts([("At", at), *facts.of_prediction(predictions[0], labels)])
    print_facts(("Warning", warning) for warning in body.get("warnings", ()))


def with_the_rest_recommended(study: Study, given: dict[str, Any]) -> dict[str, Any]:
    """The settings that are left out become the best ones beside those given, with digits that can be weighed out."""
    lacking = [each for each in study._body["parameters"] if each["name"] not in given]
    if (
        all(each.get("when") for each in lacking)
        and study._profile(parameters=given)["parameters"].keys() == given.keys()
    ):
        return given
    answer = study.best(fixed=given)
    return {**study._profile(parameters=answer.parameters | answer.context, rounded=True)["parameters"], **given}


def front(study: StudyName, fixed: Fixed = None, url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """Show the trade-off between the objectives: what to expect of each, with its 95% interval."""
    found = connect(url).study(study)
    body = found._front(read_fixed(fixed, found))
    if as_json:
        print_json(body)
        return
    print_table(*tables.of_front([FrontPoint._from(each) for each in body["points"]], Labels(found._body)))
    print_facts(("Warning", warning) for warning in body["warnings"])


def stopping(study: StudyName, url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """Say whether going on is worth it, by each stopping rule."""
    advice = connect(url).study(study).stopping()
    if as_json:
        print_json(advice)
        return
    say(advice["advice"] + "\n")
    rows = []
    for rule in advice["rules"]:
        finishes = rule["listed"] or rule["rule"] == "budget"  # a budget need not be listed
        rows.append((rule["rule"], "stop" if rule["stop"] else "go on", "yes" if finishes else "no", rule["reason"]))
    print_table(("rule", "says", "finishes the study", "why"), rows)


def optima(
    study: StudyName,
    tolerance: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="How far a setting may stray, either way.")
    ] = None,
    weight: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="On best, mean, worst or range.")
    ] = None,
    level: Annotated[float, number_option("How far from the best result toward the mean optima count.")] = 0.8,
    base: Annotated[float | None, number_option("The result that scores 0.", show_default="the mean")] = None,
    settle: Annotated[bool, typer.Option("--settle", help="Queue measurements where there are too few.")] = False,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Compare the distinct optima within your tolerances, highest utility first."""
    found, preferences = connect(url).study(study), dict[str, Any](level=level)
    for field, option, texts in (("tolerance", "--tolerance", tolerance), ("weights", "--weight", weight)):
        if texts:
            preferences[field] = {name: read_number(text, name) for name, text in read_pairs(texts, option).items()}
    if base is not None:
        preferences["base"] = base
    report = found.optima(**preferences)
    queued = len(found.settle_optima(**preferences)) if settle else 0
    if as_json:
        print_json({"optima": report, "queued": queued})
        return
    labels, within = Labels(found._body), ("best", "mean", "worst")
    rows = (
        (
            labels.settings(each["parameters"]),
            *(significant(each[name], 4) for name in ("value", *within)),
            f"{each['utility']:z.0f}",
            f"{each['probability_best']:.0%}",
            "too few" if each["thin"] else "enough",
        )
        for each in report
    )
    outcomes = (labels.heading(labels.objectives[0]), *(f"{name} nearby" for name in within))
    if report:
        print_table(("settings", *outcomes, "utility", "chance it wins", "results"), rows)
    if settle:
        say(f"Queued: {queued}.")
