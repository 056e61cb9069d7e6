"""Puts the valid UEs in the order that admission takes them.

Every later step works in this order and never sees the caller's, which is what makes G7 hold.
"""

import math
from typing import NamedTuple

import numpy as np

from slicewise.solver import _demand as demand
from slicewise.solver._jit import compiled
from slicewise.solver._sorting import descending
from slicewise.solver._state import SLICE, UE, Band, Floats, Ints, Records

UNRANKED = -1


class Ranking(NamedTuple):
    ues: Records
    slices: Records
    position: Ints  # for each of the caller's rows, its index in `ues`, or UNRANKED
    by_efficiency: Ints  # indices in `ues`, across slices, best first


@compiled
def rank(reports: Floats, rows_by_id: Ints, shares: Floats, band: Band) -> Ranking:
    slices = _new_slices(shares)
    count = len(rows_by_id)
    position = np.empty(count, np.int64)  # at first, the row's queue: two to a slice
    efficiencies = np.zeros(count)
    next_free = np.zeros(2 * len(slices) + 1, np.int64)
    for row in range(count):
        ue = demand.read_report(reports, row)
        position[row] = UNRANKED
        if demand.find_fault(ue, len(slices)) == demand.VALID:
            efficiencies[row] = demand.efficiency(ue)
            position[row] = 2 * int(ue.slice_index) + (ue.was_admitted == 0)
            next_free[position[row] + 1] += 1
    _lay_out_queues(next_free, slices)

    by_efficiency = descending(efficiencies[rows_by_id])[: next_free[-1]]  # the invalid sort last
    for place in range(len(by_efficiency)):
        row = rows_by_id[by_efficiency[place]]
        queue = position[row]
        position[row] = by_efficiency[place] = next_free[queue]
        next_free[queue] += 1
    ues = _new_ues(reports, position, len(by_efficiency), band)
    return Ranking(ues, slices, position, by_efficiency)


@compiled
def _new_slices(shares: Floats) -> Records:
    slices: Records = np.zeros(len(shares), SLICE)
    for index, slice_ in enumerate(slices):
        slice_.minimum = shares[index, 1]
        slice_.dedicated = shares[index, 2]
        slice_.maximum = shares[index, 3]
        slice_.limit = min(shares[index, 0], slice_.maximum)
    return slices


@compiled
def _lay_out_queues(sizes: Ints, slices: Records) -> None:
    """Turns the queues' sizes, from sizes[1] on, into their starts."""
    for queue in range(1, len(sizes)):
        sizes[queue] += sizes[queue - 1]
    for index, slice_ in enumerate(slices):
        slice_.start = sizes[2 * index]
        slice_.newcomers = sizes[2 * index + 1]
        slice_.end = sizes[2 * index + 2]


@compiled
def _new_ues(reports: Floats, position: Ints, count: int, band: Band) -> Records:
    ues: Records = np.empty(count, UE)
    for row in range(len(position)):
        if position[row] == UNRANKED:
            continue
        report, ue = demand.read_report(reports, row), ues[position[row]]
        ue.need = demand.units_for(demand.guaranteed_rate_bps(report), report, band)
        use = demand.units_for(report.max_rate_bps, report, band)
        ue.use = max(use, ue.need) if 0 < use <= band.units else math.inf
        ue.efficiency = demand.efficiency(report)
        ue.weight = max(report.weight, demand.TINY)
        ue.floor = ue.ceiling = ue.pull = ue.grant = 0.0
        ue.slice = int(report.slice_index)
        ue.admitted = False
    return ues
