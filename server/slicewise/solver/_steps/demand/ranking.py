"""Puts the valid UEs in the order that admission takes them.

Every later step works in this order and never sees the caller's, which is what makes G7 hold.
"""

import math
from typing import NamedTuple

import numpy as np

from slicewise.solver._steps.demand import reports as demand
from slicewise.solver._steps.jit import compiled, fetch_ahead
from slicewise.solver._steps.sorting import sort_rows
from slicewise.solver._steps.state import SLICE, UE, Band, Bytes, Floats, Ints, Records

UNRANKED = -1


class Ranking(NamedTuple):
    ues: Records
    slices: Records
    position: Ints  # for each of the caller's rows, its index in `ues`, or UNRANKED
    by_efficiency: Ints  # indices in `ues`, across slices, best first


@compiled
def rank(
    reports: Floats,
    guarantees_bps: Floats,
    faults: Bytes,
    rows_by_id: Ints,
    shares: Floats,
    band: Band,
) -> Ranking:
    slices = _new_slices(shares)
    count = len(rows_by_id)
    queues = np.empty(count, np.int16)  # incumbents and newcomers of each slice, then the invalid
    efficiencies = np.empty(count)
    next_free = np.zeros(2 * len(slices) + 2, np.int64)
    for row in range(count):
        ue = demand.read_report(reports, row)
        valid = faults[row] == demand.VALID
        efficiencies[row] = ue.weight * ue.spectral_efficiency if valid else 0.0
        is_newcomer = ue.was_admitted == 0
        queues[row] = 2 * ue.slice_index + is_newcomer if valid else 2 * len(slices)
        next_free[queues[row] + 1] += 1
    _lay_out_queues(next_free, slices)

    position = np.full(count, UNRANKED)
    by_efficiency = _best_first(rows_by_id, efficiencies, faults)
    for place in range(len(by_efficiency)):
        row = by_efficiency[place]
        position[row] = by_efficiency[place] = next_free[queues[row]]
        next_free[queues[row]] += 1
    ues = _new_ues(reports, guarantees_bps, position, len(by_efficiency), band)
    return Ranking(ues, slices, position, by_efficiency)


@compiled
def _best_first(rows_by_id: Ints, efficiencies: Floats, faults: Bytes) -> Ints:
    """The valid rows. Zeros are kept out of the sort, which an outlier slows."""
    rows = np.empty(len(rows_by_id) + 1, np.int64)
    count = 0
    for row in rows_by_id:
        rows[count] = row
        count += efficiencies[row] > 0
    sort_rows(rows[:count], efficiencies.view(np.int64), -1)
    for row in rows_by_id:
        if efficiencies[row] == 0 and faults[row] == demand.VALID:
            rows[count] = row
            count += 1
    return rows[:count]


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
def _new_ues(
    reports: Floats, guarantees_bps: Floats, position: Ints, count: int, band: Band
) -> Records:
    ues: Records = np.empty(count, UE)
    for row in range(len(position)):
        fetch_ahead(ues, position, row)
        if position[row] == UNRANKED:
            continue
        report, ue = demand.read_report(reports, row), ues[position[row]]
        ue.need = demand.units_for(guarantees_bps[row], report, band)
        at_cap = demand.units_for(report.max_rate_bps, report, band)
        ue.usable = max(at_cap, ue.need) if 0 < at_cap <= band.units else math.inf
        ue.efficiency = demand.efficiency(report)
        ue.weight = max(report.weight, demand.TINY)
        ue.floor = ue.ceiling = ue.proportion = ue.grant = 0.0
        ue.slice = int(report.slice_index)
        ue.admitted = False
    return ues
