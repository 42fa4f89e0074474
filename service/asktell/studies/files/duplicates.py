"""Which of a file's rows were imported before. Each earlier row stands for one row, so repeats within a file count."""

import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asktell.problem.arrays import Array, Indices
from asktell.problem.axes import ChoiceAxis
from asktell.problem.problem import Problem
from asktell.problem.space import Space
from asktell.sheets.columns import METRIC, PARAMETER
from asktell.sheets.reading import Sheet
from asktell.storage.bulk import ImportedTrial
from asktell.studies.files import late_replicates

# Rows are the same to this many digits, even after a spreadsheet has dropped the last ones.
DIGITS = 9
# A file is an earlier one, saved as displayed, where it has this share of the earlier rows with fewer digits.
RESAVED_SHARE = 0.8
# A row is compared with this many earlier ones at its settings, in search of its first replicates.
MOST_COMPARED = 100


@dataclass
class Matches:
    """Rows are named by their place in the sheet."""

    same: dict[int, int] = field(default_factory=dict)  # and the id of its trial
    extended: dict[int, int] = field(default_factory=dict)  # with an objective or replicates that its trial lacks
    rounded: list[int] = field(default_factory=list)  # among `same`
    perhaps_rounded: list[int] = field(default_factory=list)
    perhaps_edited: list[int] = field(default_factory=list)
    annotations: dict[int, tuple[str | None, bool]] = field(default_factory=dict)  # by trial, where it has any


def match(
    sheet: Sheet, places: Iterable[int], earlier: Iterable[list[ImportedTrial]], problem: Problem, space: Space
) -> Matches:
    """`places` are the rows that name no trial."""
    found, ids, blocks, results = Matches(), list[int](), [], list[Mapping[str, Any]]()
    for page in earlier:
        found.annotations |= {each.id: (each.note, each.excluded) for each in page if each.note or each.excluded}
        versions = [(each.id, each._asdict()) for each in page]
        versions += [(each.id, correction["previous"]) for each in page for correction in each.corrections]
        ids += [trial_id for trial_id, _ in versions]
        results += [version for _, version in versions] if sheet.replicates else []
        blocks.append(_stored_numbers([version for _, version in versions], problem, space))
    if not ids:
        return found
    old, new = np.vstack(blocks), _file_numbers(sheet, problem, space)
    pairing = _Pairing(np.array(list(places), dtype=int), np.array(ids))
    found.same = pairing.take(pairing.pairs(_to_digits(new, DIGITS), _to_digits(old, DIGITS)))
    if sheet.replicates:
        here, there = (_to_digits(each[:, : space.dimension], DIGITS) for each in (new, old))
        _match_replicates(found, pairing, here, there, results, sheet, problem)
    for lacking in np.unique(np.isnan(old[pairing.versions, space.dimension :]), axis=0):
        if lacking.any() and not lacking.all():
            masked = np.where(np.concatenate([np.zeros(space.dimension, dtype=bool), lacking]), np.nan, new)
            found.extended |= pairing.take(pairing.pairs(_to_digits(masked, DIGITS), _to_digits(old, DIGITS)))
    if not len(pairing.rows) or not len(pairing.versions):
        return found
    alike = pairing.pairs(*_as_displayed(new, old, pairing))
    if len(alike) >= max(2, RESAVED_SHARE * len(np.unique(pairing.ids[pairing.versions]))):
        found.same |= pairing.take(alike)
        found.rounded = list(alike)
    else:
        found.perhaps_rounded = list(alike)
    if found.same:
        kept = [at for at in pairing.versions if not found.annotations.get(ids[at], (None, False))[1]]
        absent = set(_keys(_to_digits(old[kept, : space.dimension], DIGITS)))
        keys = _keys(_to_digits(new[pairing.rows, : space.dimension], DIGITS))
        found.perhaps_edited = [at for at, key in zip(pairing.rows.tolist(), keys, strict=True) if key in absent]
    return found


class _Pairing:
    """The rows, and the versions of earlier trials, that have no partner yet."""

    def __init__(self, rows: Indices, ids: Indices) -> None:
        self.rows, self.ids, self.versions = rows, ids, np.arange(len(ids))

    def pairs(self, new: Array, old: Array) -> dict[int, int]:
        waiting: dict[bytes, list[int]] = defaultdict(list)
        for key, trial_id in zip(_keys(old[self.versions[::-1]]), self.ids[self.versions[::-1]].tolist(), strict=True):
            waiting[key].append(trial_id)
        pairs, taken = {}, set()
        for key, at in zip(_keys(new[self.rows]), self.rows.tolist(), strict=True):
            while waiting.get(key):
                if (trial_id := waiting[key].pop()) not in taken:
                    taken.add(trial_id)
                    pairs[at] = trial_id
                    break
        return pairs

    def take(self, pairs: dict[int, int]) -> dict[int, int]:
        self.rows = self.rows[~np.isin(self.rows, list(pairs))]
        self.versions = self.versions[~np.isin(self.ids[self.versions], list(pairs.values()))]
        return pairs


def _match_replicates(
    found: Matches,
    pairing: _Pairing,
    new: Array,
    old: Array,
    results: list[Mapping[str, Any]],
    sheet: Sheet,
    problem: Problem,
) -> None:
    """Rows with more or fewer replicates than their trials. `new` and `old` are settings, `results` the versions."""
    ids = pairing.ids.tolist()
    present = dict(zip(reversed(ids), reversed(results), strict=True))  # a trial's first version is the present one
    for at, trial_id in list(found.same.items()):  # a late replicate may leave the mean as it was
        if late_replicates.gained(sheet, at, problem, present[trial_id]):
            found.extended[at] = found.same.pop(at)
    waiting: dict[bytes, list[int]] = defaultdict(list)
    for key, version in zip(_keys(old[pairing.versions]), pairing.versions.tolist(), strict=True):
        waiting[key].append(version)
    pairs, taken = {}, set[int]()
    for key, at in zip(_keys(new[pairing.rows]), pairing.rows.tolist(), strict=True):
        for version in (each for each in waiting[key][:MOST_COMPARED] if ids[each] not in taken):
            has_more = late_replicates.gained(sheet, at, problem, results[version])
            if has_more or late_replicates.is_earlier_copy(sheet, at, results[version]):
                pairs[at] = (found.extended if has_more else found.same)[at] = ids[version]
                taken.add(ids[version])
                waiting[key].remove(version)
                break
    pairing.take(pairs)


def _keys(numbers: Array) -> list[bytes]:
    return [row.tobytes() for row in np.where(np.isnan(numbers), np.inf, numbers + 0.0)]


def _stored_numbers(versions: list[Mapping[str, Any]], problem: Problem, space: Space) -> Array:
    """A row of settings and results for each, with NaN where there is none."""
    settings = space.where_active(space.numbers_of(space.all_with_was([each["parameters"] for each in versions])))
    results = [[each["value"] for each in versions]]
    if problem.has_several_objectives:
        measured = [problem.measured(each["value"], each["metrics"]) for each in versions]
        results = [[each.get(objective.metric) for each in measured] for objective in problem.objectives]
    return np.array([*settings.values(), *results], dtype=float).T


def _file_numbers(sheet: Sheet, problem: Problem, space: Space) -> Array:
    blank, settings = [None] * len(sheet.rows), {}
    for name, axis in space.axes.items():
        column = sheet.fields.get(PARAMETER + name) or [axis.parameter.was] * len(blank)
        if isinstance(axis, ChoiceAxis):
            column = [None if each is None else axis.level(each) for each in column]
        settings[name] = np.array(column, dtype=float)
    values = zip(sheet.fields.get("value", blank), sheet.fields.get("values", blank), strict=True)
    results = [[statistics.mean(replicates) if replicates else value for value, replicates in values]]
    if problem.has_several_objectives:
        results = [sheet.fields.get(METRIC + each.metric, blank) for each in problem.objectives]
    return np.array([*space.where_active(settings).values(), *results], dtype=float).T


def _to_digits(numbers: Array, digits: int) -> Array:
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(np.abs(numbers))), -300, 300)
        return np.asarray(np.rint(numbers * scale) / scale)


def _as_displayed(new: Array, old: Array, pairing: _Pairing) -> tuple[Array, Array]:
    """Both with only the decimals that the coarser has, column by column."""
    shown = _to_digits(new, 6), _to_digits(old, 6)
    for column in range(new.shape[1]):
        decimals = min(_decimals(new[pairing.rows, column]), _decimals(old[pairing.versions, column]))
        if decimals < DIGITS:
            for rounded, exact in zip(shown, (new, old), strict=True):
                with np.errstate(over="ignore"):  # a spreadsheet rounds a half away from zero
                    scaled = exact[:, column] * 10.0**decimals
                    rounded[:, column] = np.trunc(scaled + np.copysign(0.5 + 1e-9, scaled))
    return shown


def _decimals(column: Array) -> int:
    column = column[np.abs(column) < 1e15]
    return next((count for count in range(DIGITS) if len(column) and (np.round(column, count) == column).all()), DIGITS)
