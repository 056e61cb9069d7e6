"""Whether guarantees held on the air, and not only in the answer.

A decision is used in the step after its report. A UE that was admitted through a whole window is
promised that window, and the promise is kept if its mean rate in it reaches its guarantee. A UE's
windows follow one another from the step in which it is admitted.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slicewise.client import Decision, Ues
from slicewise.control._ids import Bools, Clock, Floats, Ints, RecentCells, is_whole, places_in

DEFAULT_WINDOW_S = 2.0  # 3GPP's averaging window for the standard 5QIs

_ROUNDING = 1e-9


class Owed(NamedTuple):
    """What the UEs of one cell are owed in the next step. Each array has an entry for each."""

    id: Ints
    slice_index: Ints
    least: Floats  # the measurement that would just keep the guarantee: a rate, or an efficiency
    has_delay_bound: Bools
    slice_names: Sequence[str]


class Judged(NamedTuple):
    """The windows that one step ended, by slice."""

    made: Counter[str]
    kept: Counter[str]


class _Cell:
    def __init__(self) -> None:
        self.clock = Clock()
        self.owed: Owed | None = None
        self.sums = np.zeros((3, 0))  # of each open window: time, measured steps, rate / guarantee


class Promises:
    """Counts promises. For each step of a cell, call `judge` and then `owe`."""

    def __init__(self, window_s: float = DEFAULT_WINDOW_S) -> None:
        self.window_s = window_s
        self.made: Counter[str] = Counter()
        self.kept: Counter[str] = Counter()
        self._cells: RecentCells[_Cell] = RecentCells()

    def judge(self, cell_id: str, time_s: float, ids: Ints, measured: Floats) -> Judged:
        """Takes what a step brought each UE. A step that measured NaN counts for nothing."""
        self._cells[cell_id] = cell = self._cells.get(cell_id) or _Cell()
        judged, step_s, owed = Judged(Counter(), Counter()), cell.clock.step_to(time_s), cell.owed
        if owed is None or step_s is None or not len(ids):
            cell.owed = None
            return judged
        places = places_in(ids, owed.id)
        ratio = measured[places] / owed.least
        is_measured = ~np.isnan(ratio)
        elapsed_s, steps, total = cell.sums
        elapsed_s += step_s
        steps += is_measured
        total += np.where(is_measured, ratio, 0)
        cell.sums[:, places < 0] = 0  # it left
        ended = is_whole(elapsed_s, step_s, np.where(owed.has_delay_bound, 0, self.window_s))
        made = ended & (steps > 0)
        kept = made & (total >= steps * (1 - _ROUNDING))
        for counter, which in ((judged.made, made), (judged.kept, kept)):
            counts = np.bincount(owed.slice_index[which]).tolist()
            counter.update(dict(zip(owed.slice_names, counts, strict=False)))
        cell.sums[:, ended] = 0
        self.made.update(judged.made)
        self.kept.update(judged.kept)
        return judged

    def owe(self, cell_id: str, owed: Owed | None) -> None:
        """Windows go on for the UEs that are owed again. None ends them all, unjudged."""
        if (cell := self._cells.get(cell_id)) is None:
            return
        sums = np.zeros((3, 0 if owed is None else len(owed.id)))
        if owed is not None and cell.owed is not None and len(cell.owed.id):
            places = places_in(cell.owed.id, owed.id)
            sums = np.where(places >= 0, cell.sums[:, places], 0)
        cell.owed, cell.sums = owed, sums


def owed_by(decision: Decision) -> Owed:
    """A grant keeps its guarantee if the next efficiency is at least guarantee / grant."""
    ues = decision.request.columns
    guarantees_bps = guaranteed_rates_bps(ues)
    which = decision.admitted & (guarantees_bps > 0)
    return Owed(
        id=decision.id[which],
        slice_index=np.asarray(ues.slice_index, np.int64)[which],
        least=guarantees_bps[which] / decision.bandwidth_hz[which],
        has_delay_bound=column(ues, "max_delay_s")[which] > 0,
        slice_names=decision.request.slice_names,
    )


def guaranteed_rates_bps(ues: Ues) -> Floats:
    """The higher of `min_rate_bps` and the rate that meets the delay bound, as in the contract."""
    least_bps, bound_s = column(ues, "min_rate_bps"), column(ues, "max_delay_s")
    if not bound_s.any():
        return least_bps
    reliability = column(ues, "delay_reliability")
    with np.errstate(all="ignore"):  # the scheduler calls such a UE invalid
        tail = np.where(reliability > 0, -np.log1p(-reliability), 1)
        packets_pps = column(ues, "arrival_rate_pps") + tail / bound_s
        for_delay_bps = 8 * column(ues, "packet_size_bytes") * packets_pps
    return np.where(bound_s > 0, np.maximum(least_bps, for_delay_bps), least_bps)


def column(ues: Ues, name: str) -> Floats:
    """Zeros where the request leaves it out."""
    given = getattr(ues, name)
    if given is None or not len(given):
        return np.zeros(np.size(ues.id))
    return np.asarray(given, np.float64)
