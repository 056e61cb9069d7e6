"""What one UE asks for: whether its report is valid, and the band that its QoS needs."""

import math

import numpy as np

from slicewise.solver._jit import compiled
from slicewise.solver._state import ROUNDING, Band, Floats, Report

# Within these, no product or sum in the solver overflows or vanishes.
MAX_VALUE = 1e30
TINY = 1e-60

# A fault is the index of the Report field that holds it, and the rule that the field breaks.
VALID = -1
_RULES = {
    "slice_index": "the index of one of the slices",
    "weight": f"above 0 and at most {MAX_VALUE:g}",
    "packet_size_bytes": f"from 0 to {MAX_VALUE:g}, and above 0 where max_delay_s is",
    "delay_reliability": "at least 0 and below 1",
    "max_rate_bps": f"0, or from the guaranteed rate to {MAX_VALUE:g}",
}
_SLICE, _WEIGHT, _PACKET_SIZE, _RELIABILITY, _MAX_RATE = map(Report._fields.index, _RULES)


def rule_of(field: str) -> str:
    return _RULES.get(field, f"from 0 to {MAX_VALUE:g}")


@compiled
def read_report(reports: Floats, row: int) -> Report:
    return Report(
        reports[0, row],
        reports[1, row],
        reports[2, row],
        reports[3, row],
        reports[4, row],
        reports[5, row],
        reports[6, row],
        reports[7, row],
        reports[8, row],
        reports[9, row],
    )


@compiled
def has_slice(ue: Report, slice_count: int) -> bool:
    return 0 <= ue.slice_index < slice_count and ue.slice_index == int(ue.slice_index)


@compiled
def find_fault(ue: Report, slice_count: int) -> int:
    if not has_slice(ue, slice_count):
        return _SLICE
    for field in range(1, len(ue)):
        if not 0 <= ue[field] <= MAX_VALUE:
            return field
    if ue.weight == 0:
        return _WEIGHT
    if ue.max_delay_s > 0 and ue.packet_size_bytes == 0:
        return _PACKET_SIZE
    if ue.delay_reliability >= 1:
        return _RELIABILITY
    if ue.max_rate_bps > 0 and ue.max_rate_bps < guaranteed_rate_bps(ue) * (1 - ROUNDING):
        return _MAX_RATE
    return VALID


@compiled
def guaranteed_rate_bps(ue: Report) -> float:
    """The higher of the minimum rate and the rate at which an M/M/1 queue meets the delay bound.

    The queue's delay is exponential with mean 1 / (mu - lambda), so a share p of packets is
    within ln(1 / (1 - p)) means.
    """
    if ue.max_delay_s == 0:
        return ue.min_rate_bps
    means = -math.log1p(-ue.delay_reliability) if ue.delay_reliability > 0 else 1.0
    delay_rate_bps = 8 * ue.packet_size_bytes * (ue.arrival_rate_pps + means / ue.max_delay_s)
    return max(ue.min_rate_bps, delay_rate_bps)


@compiled
def units_for(rate_bps: float, ue: Report, band: Band) -> float:
    """The band that carries a rate. Infinite with no channel."""
    if ue.spectral_efficiency == 0:
        return math.inf
    if rate_bps == 0:
        return 0.0
    units = max(rate_bps / ue.spectral_efficiency / band.unit_hz, TINY)
    return float(np.ceil(units * (1 - ROUNDING))) if band.whole_units else units


@compiled
def efficiency(ue: Report) -> float:
    return max(TINY, ue.weight * ue.spectral_efficiency)
