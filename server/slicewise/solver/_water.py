"""Exact water-filling, over UEs or over slices."""

import math

import numpy as np

from slicewise.solver._jit import compiled
from slicewise.solver._sorting import ascending
from slicewise.solver._state import Floats, Records


@compiled
def water_fill(vessels: Records, total: float) -> None:
    """Sets grant = clip(pull * level, floor, ceiling) at the level where the grants sum to `total`.

    If no level does that, every vessel ends at its floor or at its ceiling.
    """
    pull = 0.0
    for vessel in vessels:
        pull += vessel.pull
    _, clipped = _pour(vessels, total / pull if pull > 0 else 0.0)
    if not clipped:
        return

    # The sum is linear in the level between the levels at which a vessel starts or stops filling.
    bends = _bends(vessels)
    order = ascending(bends)
    low, high = 0, len(bends)
    while high - low > 1:
        middle = (low + high) // 2
        if _pour(vessels, bends[order[middle]])[0] <= total:
            low = middle
        else:
            high = middle
    level = bends[order[low]]
    poured, _ = _pour(vessels, level)
    rising = 0.0
    for vessel in vessels:
        if vessel.pull > 0 and vessel.floor / vessel.pull <= level < vessel.ceiling / vessel.pull:
            rising += vessel.pull
    if rising > 0 and poured < total:
        _pour(vessels, level + (total - poured) / rising)


@compiled
def _pour(vessels: Records, level: float) -> tuple[float, bool]:
    """Fills to a level. Returns the sum, and whether any floor or ceiling was in the way."""
    poured, clipped = 0.0, False
    for vessel in vessels:
        free = vessel.pull * level
        vessel.grant = min(max(free, vessel.floor), vessel.ceiling)
        poured += vessel.grant
        clipped |= vessel.grant != free
    return poured, clipped


@compiled
def _bends(vessels: Records) -> Floats:
    bends = np.zeros(2 * len(vessels) + 1)
    count = 1
    for vessel in vessels:
        for height in (vessel.floor, vessel.ceiling):
            if vessel.pull > 0 and 0 < height < math.inf:
                bends[count] = height / vessel.pull
                count += 1
    return bends[:count]
