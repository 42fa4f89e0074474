"""A list of the only settings that exist, as a table of numbers and as points."""

import hashlib
import json
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from asktell.problem.arrays import Array, Indices, Mask
from asktell.problem.axes import ChoiceAxis
from asktell.problem.coordinates import Coordinates
from asktell.problem.fields import Setting, Settings
from asktell.problem.parameters import IntParameter, choice_key

# In more, a tree visits nearly every row, and a matrix product does that faster.
MOST_DIMENSIONS_FOR_A_TREE = 10
MOST_DISTANCES_AT_ONCE = 4_000_000
SAME_CANDIDATE = 1e-11


@dataclass(frozen=True, eq=False)
class CandidateTable:
    """The settings themselves, which stay the same when bounds or choices change."""

    names: list[str]
    choices: dict[str, list[Setting]]  # what the numbers of a categorical column stand for
    numbers: Array  # (n, len(names)); NaN where a parameter does not exist

    @classmethod
    def of(cls, coordinates: Coordinates, numbers: Mapping[str, Array]) -> Self:
        """From numbers as `Coordinates.numbers_of` gives them. A row that comes again is dropped."""
        axes = {name: axis for name, axis in coordinates.axes.items() if axis.parameter.role != "context"}
        choices = {name: axis.choices for name, axis in axes.items() if isinstance(axis, ChoiceAxis)}
        table = np.column_stack([numbers[name] for name in axes]) + 0.0
        table[np.isnan(table)] = math.nan  # one bit pattern
        firsts = np.unique(table.view(f"V{table.itemsize * len(axes)}").ravel(), return_index=True)[1]
        return cls(list(axes), choices, table[np.sort(firsts)])

    def __len__(self) -> int:
        return len(self.numbers)

    def numbers_in(self, coordinates: Coordinates) -> dict[str, Array]:
        """Its columns for these parameters. One that was added later has its `was` in every row."""
        columns = dict(zip(self.names, self.numbers.T, strict=True))
        numbers = {}
        for name, axis in coordinates.axes.items():
            column, was = columns.get(name, np.full(len(self), math.nan)), axis.parameter.was
            if isinstance(axis, ChoiceAxis):
                levels = [axis.level(each) if axis.knows(each) else math.nan for each in self.choices.get(name, ())]
                column = np.array([*levels, math.nan])[np.nan_to_num(column, nan=-1).astype(np.int64)]
            if axis.parameter.role == "context":
                column = np.full(len(self), math.nan)
            elif was is not None:
                column = np.nan_to_num(column, nan=axis.level(was) if isinstance(axis, ChoiceAxis) else float(was))
            numbers[name] = column
        return coordinates.where_active(numbers)

    def rows(self, coordinates: Coordinates, wanted: slice | Indices) -> list[Settings]:
        part = type(self)(self.names, self.choices, self.numbers[wanted])
        rows: list[Settings] = [{} for _ in range(len(part))]
        for name, column in part.numbers_in(coordinates).items():
            axis = coordinates.axes[name]
            for row, number in zip(rows, column.tolist(), strict=True):
                if math.isnan(number):
                    continue
                if isinstance(axis, ChoiceAxis):
                    row[name] = axis.choices[int(number)]
                else:
                    row[name] = int(number) if isinstance(axis.parameter, IntParameter) else axis.accept(number)
        return rows

    def to_bytes(self) -> bytes:
        """A line of JSON with the names and choices, then the numbers column by column, all compressed."""
        header = json.dumps({"version": 1, "names": self.names, "choices": self.choices}).encode()
        return zlib.compress(header + b"\n" + self.numbers.T.astype("<f8").tobytes(), 1)

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        line, _, numbers = zlib.decompress(content).partition(b"\n")
        header = json.loads(line)
        return cls(
            header["names"], header["choices"], np.frombuffer(numbers, "<f8").reshape(len(header["names"]), -1).T
        )

    @cached_property
    def digest(self) -> str:
        """Names this content, in the database and in caches."""
        digest = hashlib.sha256(json.dumps(self.names).encode())
        for name, column in zip(self.names, self.numbers.T, strict=True):
            if name in self.choices:
                digest.update(repr([choice_key(each) for each in self.choices[name]]).encode())
            digest.update(column.tobytes())
        return digest.hexdigest()[:32]


class CandidatePoints:
    """Some rows of a table as points, with a search for the nearest."""

    def __init__(self, coordinates: Coordinates, points: Array, rows: Indices) -> None:
        self._coordinates, self.points, self.rows = coordinates, points, rows
        # Another choice is as far as the whole range of a number. Context is not listed, so it counts for nothing.
        levels = np.array([each or 1 for each in coordinates.levels], dtype=float)
        self._weights = np.where(coordinates.categorical, levels, 1.0) * ~coordinates.context

    @classmethod
    def within_bounds(cls, coordinates: Coordinates, numbers: Mapping[str, Array]) -> Self:
        """The rows whose settings are all inside the bounds, and not retired. Steps do not apply."""
        columns: list[Array] = []
        inside = np.ones(len(next(iter(numbers.values()))), dtype=bool)
        for name, axis in coordinates.axes.items():
            absent = np.isnan(numbers[name])
            columns.append(np.where(absent, axis.absent, axis.positions_of(numbers[name])))
            inside &= absent | axis.offers(numbers[name])
        points = np.column_stack(columns)
        return cls(coordinates, points[inside], np.flatnonzero(inside))

    def only(self, kept: Mask, points: Array) -> Self:
        return type(self)(self._coordinates, points[kept], self.rows[kept])

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points * self._weights, balanced_tree=False)

    def holds(self, points: Array) -> Mask:
        if not len(self):
            return np.zeros(len(points), dtype=bool)
        return np.asarray(np.isfinite(self._tree.query(points * self._weights, distance_upper_bound=SAME_CANDIDATE)[0]))

    def nearest(self, points: Array, count: int = 1) -> Indices:
        """For each point, the places (m, count) in `points` of the nearest candidates."""
        count, scaled = min(count, len(self)), points * self._weights
        ranks: Sequence[int] = list(range(1, count + 1))
        if points.shape[1] <= MOST_DIMENSIONS_FOR_A_TREE:
            return np.asarray(self._tree.query(scaled, k=ranks)[1])
        found = self._tree.query(scaled, k=ranks, distance_upper_bound=SAME_CANDIDATE)[1]
        rest, listed = np.flatnonzero(found[:, -1] == len(self)), self._tree.data
        for start in range(0, len(rest), batch := MOST_DISTANCES_AT_ONCE // len(self)):
            rows = rest[start : start + batch]
            distances = self._half_squares - scaled[rows] @ listed.T  # but for a constant in each row
            found[rows] = (
                distances.argmin(axis=1)[:, None] if count == 1 else distances.argpartition(count - 1)[:, :count]
            )
        return np.asarray(found)

    @cached_property
    def _half_squares(self) -> Array:
        return np.asarray(np.einsum("nd,nd->n", self._tree.data, self._tree.data) / 2)
