"""Advice on stopping a stored study, and the rules that finish it."""

import logging
import math
from dataclasses import dataclass, replace

from asktell.analysis.forecast import Forecast
from asktell.analysis.noise import NoiseSource
from asktell.analysis.stopping import NOISE_RULES, Verdict, Verdicts, apply_rules
from asktell.problem.history import History
from asktell.problem.problem import Objective
from asktell.storage.database import Database
from asktell.studies.answers.answering import Answers
from asktell.studies.answers.snapshots import Snapshot
from asktell.studies.edit import editing
from asktell.studies.runtime.histories import Histories
from asktell.studies.study import Study, read_study
from asktell.surrogates.blas_threads import one_blas_thread

logger = logging.getLogger(__name__)

# A gain under this share of one measurement's noise could hardly be told from none.
SLIGHT_GAIN = 0.1


@dataclass(frozen=True)
class Advice:
    stop: bool
    advice: str
    forecast: Forecast | None
    noise: float | None
    noise_source: NoiseSource
    rules: list[Verdict]


def _in_words(found: Forecast, noise: float | None, objective: Objective) -> str:
    def amount(number: float) -> str:
        return f"{float(f'{number:.2g}'):g} {objective.unit or ''}".strip()

    is_slight = noise is not None and found.gain < SLIGHT_GAIN * noise
    beside = f", which is little beside the noise of {amount(noise or 0.0)}" if is_slight else ""
    return (
        f"{found.measurements} more measurements would probably improve the {objective.metric} by about "
        f"{amount(found.gain)}{beside}. The best possible settings are probably {amount(found.distance)} better than "
        f"the recommended ones, and hardly more than {amount(found.distance_limit)}."
    )


def _front_in_words(found: Forecast, is_front: bool) -> str:
    subject, whole = "the answer", "the way from typical settings to the best possible ones"
    if is_front:
        subject, whole = "the trade-off", "all that can be reached"
    return (
        f"{found.measurements} more measurements would probably improve {subject} by about {found.gain:.1%} of "
        f"{whole}. It probably falls {found.distance:.1%} short now, "
        f"and hardly more than {found.distance_limit:.1%}."
    )


def _apply_rules(study: Study, history: History, most_noise: float | None = None) -> Verdicts:
    record = study.record
    with one_blas_thread():
        found = apply_rules(study.problem, history, study.definition.stopping, record.spent, record.pending, most_noise)
    return replace(found, rules=[_on_cost(study, each) if each.rule == "budget" else each for each in found.rules])


def _on_cost(study: Study, verdict: Verdict) -> Verdict:
    """The cost budget takes the place of the other where it is further spent."""
    spent, budget = study.record.cost_spent, study.definition.cost_budget
    if budget is None or spent / budget < study.record.spent / (study.definition.budget or math.inf):
        return verdict
    reason = f"{spent:.6g} of the cost budget of {budget:.6g} is spent."
    return replace(verdict, reason=reason, statistic=spent, threshold=budget, stop=study.budget_is_spent)


class StoppingAdvisor:
    def __init__(self, database: Database, histories: Histories, answers: Answers) -> None:
        self._database, self._histories, self._answers = database, histories, answers

    def _read(self, study_id: str) -> tuple[Study, History]:
        with self._database.reading() as transaction:
            study = read_study(transaction, study_id)
            return study, self._histories.load(transaction, study)

    def _with_model_noise(self, study: Study, history: History, verdicts: Verdicts) -> Verdicts:
        """The model's noise can only take back a stop, so a tell need not fit a model until a rule fires."""
        if verdicts.noise_source != "estimated" or not study.problem.noise.repeats_inform:
            return verdicts
        snapshot = self._answers.snapshot_of(study, history)
        return _apply_rules(study, history, snapshot.noise) if isinstance(snapshot, Snapshot) else verdicts

    def advice(self, study_id: str) -> Advice:
        study, history = self._read(study_id)
        verdicts = self._with_model_noise(study, history, _apply_rules(study, history))
        # A solver knows what its own search has left to find, so no forecast is set against it.
        is_concluded = study.record.mode == "finished"
        snapshot = self._answers.snapshot_of(study, history) if len(history) and not is_concluded else None
        found = snapshot.forecast if snapshot else None
        if is_concluded:
            words = f"The study is finished. {study.reason}"
        elif isinstance(snapshot, Snapshot) and snapshot.equal_results:
            words = "All results are equal, so they do not show what more would gain."
        elif found is None:
            words = "There are too few results to say what more would gain."
        elif study.problem.is_tradeoff:
            words = _front_in_words(found, study.problem.has_several_objectives)
        else:
            words = _in_words(found, verdicts.noise, study.problem.first_objective)
        stops = [verdict for verdict in verdicts.rules if verdict.stop]
        if stops and not is_concluded:
            words += f" {stops[0].reason}"
        return Advice(is_concluded or bool(stops), words, found, **vars(verdicts))

    def enforce(self, study: Study) -> Study:
        """Finish the study if a rule that it lists says stop. What is missed here, the next result catches."""
        if not study.definition.stopping or study.status == "finished":
            return study
        try:
            current, history = self._read(study.record.id)
            verdicts = _apply_rules(current, history)
            if any(each.listed and each.stop and each.rule in NOISE_RULES for each in verdicts.rules):
                verdicts = self._with_model_noise(current, history, verdicts)
            for verdict in verdicts.rules:
                if verdict.listed and verdict.stop:
                    with editing(self._database, study.record.id) as edit:
                        if edit.study.status != "finished" and edit.study.definition == study.definition:
                            edit.set(mode="finished", reason=f"The rule {verdict.rule} says stop. {verdict.reason}")
                    return edit.study
        except Exception:
            logger.exception("the stopping rules could not be checked")
        return study
