"""Writes the decision back in the caller's order and units."""

from slicewise.solver import _demand as demand
from slicewise.solver._admission import slice_limit
from slicewise.solver._decision import Outcome
from slicewise.solver._jit import compiled, fetch_ahead
from slicewise.solver._policy import Allocation
from slicewise.solver._ranking import UNRANKED, Ranking
from slicewise.solver._state import (
    GAP,
    GRANTED_HZ,
    GUARANTEED_HZ,
    REQUESTED,
    Band,
    Floats,
    Record,
    Records,
    Report,
    Results,
    Rules,
)


@compiled
def write_ues(
    reports: Floats,
    guarantees_bps: Floats,
    ranking: Ranking,
    band: Band,
    rules: Rules,
    results: Results,
) -> None:
    """Also counts them in the totals."""
    ues, slices, positions = ranking.ues, ranking.slices, ranking.position
    outcomes, faults, grants, totals = results
    for row in range(len(positions)):
        fetch_ahead(ues, positions, row)
        report = demand.read_report(reports, row)
        if positions[row] == UNRANKED:
            outcome, granted_hz, rate_bps, required_hz = Outcome.INVALID.value, 0.0, 0.0, 0.0
        else:
            ue = ues[positions[row]]
            outcome = _outcome(report, ue, slices[ue.slice], rules).value
            granted_hz, rate_bps, required_hz = _grant(report, guarantees_bps[row], ue, band)
            ue.pull = report.weight * rate_bps  # for write_slices to sum
        outcomes[row] = outcome
        grants[0, row], grants[1, row], grants[2, row] = granted_hz, rate_bps, required_hz
        slice_ = len(slices) if faults[row] == demand.UNKNOWN_SLICE else int(report.slice_index)
        totals[slice_, REQUESTED] += 1
        totals[slice_, outcome] += 1


@compiled
def _grant(
    report: Report, guarantee_bps: float, ue: Record, band: Band
) -> tuple[float, float, float]:
    rate_bps = ue.grant * band.unit_hz * report.spectral_efficiency
    if report.max_rate_bps > 0:
        rate_bps = min(rate_bps, report.max_rate_bps)
    if ue.admitted:  # rounding must not leave it a last digit short
        rate_bps = max(rate_bps, guarantee_bps)
    return ue.grant * band.unit_hz, rate_bps, ue.need * band.unit_hz if guarantee_bps > 0 else 0.0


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
def write_slices(ues: Records, slices: Records, band: Band, totals: Floats) -> float:
    """Returns the weighted sum-rate. Sums go in rank order, so the caller's cannot move a digit."""
    weighted_sum_rate_bps = 0.0
    for index, slice_ in enumerate(slices):
        granted = 0.0
        for ue in ues[slice_.start : slice_.end]:
            granted += ue.grant
            weighted_sum_rate_bps += ue.pull
        totals[index, GRANTED_HZ] = granted * band.unit_hz
        totals[index, GUARANTEED_HZ] = slice_.needs * band.unit_hz
        totals[index, GAP] = slice_.gap
    return weighted_sum_rate_bps
