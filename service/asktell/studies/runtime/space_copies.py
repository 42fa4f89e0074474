"""A solver process keeps the last few spaces, so that candidates and descriptors are sent and indexed only once."""

from dataclasses import replace
from typing import cast

from asktell.problem.space import Space
from asktell.solvers.runner import Call
from asktell.studies.runtime.cache import RecentlyUsed

MOST_KEPT = 8


class SpaceCopies:
    """Each end of a pipe has one. Both see the same calls in the same order, so they agree on what is kept."""

    def __init__(self) -> None:
        self._keys: RecentlyUsed[bool] = RecentlyUsed(MOST_KEPT)
        self._spaces: RecentlyUsed[Space] = RecentlyUsed(MOST_KEPT)

    def pack(self, call: Call) -> tuple[str, Call]:
        """For the sender: the call, without its space if the other end has that."""
        key = call.problem.space.key
        if self._keys.get(key):
            return key, _with_space(call, None)
        self._keys.put(key, True)
        return key, call

    def unpack(self, key: str, call: Call) -> Call:
        if (kept := self._spaces.get(key)) is not None:
            return _with_space(call, kept)
        self._spaces.put(key, call.problem.space)
        return call


def _with_space(call: Call, space: Space | None) -> Call:
    return replace(call, problem=replace(call.problem, space=cast(Space, space)))
