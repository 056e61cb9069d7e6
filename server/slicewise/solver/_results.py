"""Writes the decision back in the caller's order and units."""

import numpy as np

from slicewise.solver import _demand as demand
from slicewise.solver._admission import slice_limit
from slicewise.solver._decision import Outcome
from slicewise.solver._jit import compiled
from slicewise.solver._policy import Allocation
from slicewise.solver._ranking import UNRANKED, Ranking
from slicewise.solver._state import Band, Bytes, Floats, Ints, Record, Records, Report, Rules

_OUTCOME_COLUMNS = max(Outcome) + 1


@compiled
def ue_results(
    reports: Floats, ranking: Ranking, band: Band, rules: Rules
) -> tuple[Bytes, Floats, float]:
    """The outcomes; rows of band granted, rate and band required; the weighted sum-rate."""
    outcomes = np.empty(len(ranking.position), np.uint8)
    grants = np.zeros((3, len(ranking.position)))
    ues, slices = ranking.ues, ranking.slices
    for row, position in enumerate(ranking.position):
        if position == UNRANKED:
            outcomes[row] = Outcome.INVALID.value
            continue
        report, ue = demand.read_report(reports, row), ues[position]
        guarantee_bps = demand.guaranteed_rate_bps(report)
        rate_bps = ue.grant * band.unit_hz * report.spectral_efficiency
        if report.max_rate_bps > 0:
            rate_bps = min(rate_bps, report.max_rate_bps)
        if ue.admitted:  # rounding must not leave it a last digit short
            rate_bps = max(rate_bps, guarantee_bps)
        outcomes[row] = _outcome(report, ue, slices[ue.slice], rules).value
        grants[0, row] = ue.grant * band.unit_hz
        grants[1, row] = rate_bps
        grants[2, row] = ue.need * band.unit_hz if guarantee_bps > 0 else 0.0
        ue.pull = report.weight * rate_bps
    weighted_sum_rate_bps = 0.0
    for ue in ues:  # summed in rank order, so that the caller's order cannot move the last digit
        weighted_sum_rate_bps += ue.pull
    return outcomes, grants, weighted_sum_rate_bps


@compiled
def _outcome(report: Report, ue: Record, slice_: Record, rules: Rules) -> Outcome:
    if ue.admitted:
        return Outcome.ADMITTED
    if report.spectral_efficiency == 0:
        return Outcome.NO_CHANNEL
    if rules.allocation == Allocation.ROUND_ROBIN:
        return Outcome.UNDERSERVED
    if ue.need > slice_limit(slice_):
        return Outcome.TOO_LARGE
    return Outcome.PREEMPTED if report.was_admitted else Outcome.NO_ROOM


@compiled
def count_outcomes(reports: Floats, outcomes: Bytes, slice_count: int) -> Ints:
    counts = np.zeros((slice_count + 1, _OUTCOME_COLUMNS), np.int64)
    for row, outcome in enumerate(outcomes):
        ue = demand.read_report(reports, row)
        slice_ = int(ue.slice_index) if demand.has_slice(ue, slice_count) else slice_count
        counts[slice_, outcome] += 1
    return counts


@compiled
def slice_results(ues: Records, slices: Records, counts: Ints, band: Band) -> Floats:
    """A row per slice, in the order of SliceGrant's numbers."""
    totals = np.zeros((len(slices), 5))
    for index, slice_ in enumerate(slices):
        granted = 0.0
        for ue in ues[slice_.start : slice_.end]:
            granted += ue.grant
        totals[index, 0] = granted * band.unit_hz
        totals[index, 1] = slice_.needs * band.unit_hz
        totals[index, 2] = counts[index].sum()
        totals[index, 3] = slice_.admitted
        totals[index, 4] = slice_.gap
    return totals
