"""Following UEs from one step to the next."""

from typing import Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

MAX_CELLS = 10_000  # that are remembered
_LONGEST_GAP_S, _LONGEST_GAP_RATIO = 10.0, 10

_State = TypeVar("_State")
_Kind = TypeVar("_Kind", bound=np.generic)


def are_same(some: Ints, others: Ints) -> bool:
    """Whether they are the same UEs in the same order, as in most steps."""
    return some.tobytes() == others.tobytes()


def places_in(known: Ints, ids: Ints) -> Ints:
    """Where each of `ids` is in `known`, or -1."""
    if are_same(known, ids):
        return np.arange(len(ids))
    if not len(known):
        return np.full(len(ids), -1)
    order = known.argsort()
    places = order.take(known.searchsorted(ids, sorter=order), mode="clip")
    return np.where(known[places] == ids, places, -1)


def rearranged(values: NDArray[_Kind], known: Ints, ids: Ints) -> NDArray[_Kind]:
    """`values` has a column for each of `known`. Gives one for each of `ids`, or zeros."""
    if are_same(known, ids):
        return values
    blank = np.zeros((*values.shape[:-1], 1), values.dtype)
    return np.concatenate([values, blank], axis=-1).take(places_in(known, ids), axis=-1)


class Clock:
    """The length of one cell's steps."""

    def __init__(self) -> None:
        self._time_s: float | None = None
        self._usual_s = 0.0

    def step_to(self, time_s: float) -> float | None:
        """None for the first step, and for a break in the log, across which nothing is judged."""
        before_s, self._time_s = self._time_s, time_s
        if before_s is None or time_s < before_s:
            return None
        gap_s, usual_s = time_s - before_s, self._usual_s
        self._usual_s = gap_s
        is_break = usual_s > 0 and gap_s > max(_LONGEST_GAP_S, _LONGEST_GAP_RATIO * usual_s)
        return None if is_break else gap_s


def is_whole(elapsed_s: Floats, step_s: float, window_s: float) -> Bools:
    """Whether windows end here: one more step would take them no nearer to their length."""
    return elapsed_s >= window_s - step_s / 2


class RecentCells(dict[str, _State], Generic[_State]):
    """A state for each cell. Beyond MAX_CELLS, the one that was stored longest ago is dropped."""

    def __setitem__(self, cell_id: str, state: _State) -> None:
        self.pop(cell_id, None)
        super().__setitem__(cell_id, state)
        if len(self) > MAX_CELLS:
            del self[next(iter(self))]
