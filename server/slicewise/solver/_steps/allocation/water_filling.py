"""Exact water-filling, over UEs or over slices."""

import math

import numpy as np

from slicewise.solver._steps.jit import compiled
from slicewise.solver._steps.sorting import ascending
from slicewise.solver._steps.state import Floats, Records


@compiled
def water_fill(recipients: Records, total: float) -> None:
    """Sets grant = clip(proportion * level, floor, ceiling), so that the grants sum to `total`.

    If no level does that, every recipient ends at its floor or at its ceiling.
    """
    proportions = 0.0
    for recipient in recipients:
        proportions += recipient.proportion
    _, clipped = _fill_to(recipients, total / proportions if proportions > 0 else 0.0)
    if not clipped:
        return

    # The sum is linear in the level between breakpoints, where a recipient starts or stops rising.
    breakpoints = _breakpoints(recipients)
    order = ascending(breakpoints)
    low, high = 0, len(breakpoints)
    while high - low > 1:
        middle = (low + high) // 2
        if _fill_to(recipients, breakpoints[order[middle]])[0] <= total:
            low = middle
        else:
            high = middle
    level = breakpoints[order[low]]
    granted, _ = _fill_to(recipients, level)
    rising = 0.0
    for recipient in recipients:
        slope = recipient.proportion
        if slope > 0 and recipient.floor / slope <= level < recipient.ceiling / slope:
            rising += slope
    if rising > 0 and granted < total:
        _fill_to(recipients, level + (total - granted) / rising)


@compiled
def _fill_to(recipients: Records, level: float) -> tuple[float, bool]:
    """Fills to a level. Returns the sum, and whether any floor or ceiling was in the way."""
    granted, clipped = 0.0, False
    for recipient in recipients:
        free = recipient.proportion * level
        recipient.grant = min(max(free, recipient.floor), recipient.ceiling)
        granted += recipient.grant
        clipped |= recipient.grant != free
    return granted, clipped


@compiled
def _breakpoints(recipients: Records) -> Floats:
    breakpoints = np.zeros(2 * len(recipients) + 1)
    count = 1
    for recipient in recipients:
        for bound in (recipient.floor, recipient.ceiling):
            if recipient.proportion > 0 and 0 < bound < math.inf:
                breakpoints[count] = bound / recipient.proportion
                count += 1
    return breakpoints[:count]
