"""The textbook classes of knapsack, posed as one slice's admission, and independent answers."""

import numpy as np
from scipy.optimize import LinearConstraint, milp

CLASSES = ("uncorrelated", "weak", "strong", "subset-sum", "equal-values", "identical")
_RANGE = 1000


def knapsack(kind, count, whole, rng):
    """Needs, values and a capacity of half the needs."""

    def draw(low, high, size=count):
        return rng.integers(low, high + 1, size) * 1.0 if whole else rng.uniform(low, high, size)

    needs = draw(1, _RANGE)
    if kind == "identical":
        picks = rng.integers(5, size=count)
        needs, values = draw(1, _RANGE, 5)[picks], draw(1, _RANGE, 5)[picks]
    else:
        values = {
            "uncorrelated": draw(1, _RANGE),
            "weak": np.maximum(1, needs + draw(-_RANGE // 10, _RANGE // 10)),
            "strong": needs + _RANGE // 10,
            "subset-sum": needs,
            "equal-values": np.ones(count),
        }[kind]
    capacity = needs.sum() / 2
    return needs, values, float(np.floor(capacity) if whole else capacity)


def as_columns(needs, values, slices=1):
    """The same knapsack in each slice. A UE's need is its rate, and its value is its weight."""
    count = slices * len(needs)
    return {
        "id": np.arange(count),
        "slice_index": np.repeat(np.arange(slices), len(needs)),
        "spectral_efficiency": np.ones(count),
        "weight": np.tile(values, slices),
        "min_rate_bps": np.tile(needs, slices),
    }


def by_highs(needs, values, capacity, **options):
    """Which items HiGHS takes."""
    if needs.sum() <= capacity:
        return np.ones(len(needs), bool)
    fits = LinearConstraint(needs[None] * 100 / capacity, ub=100)
    options = {"mip_rel_gap": 0, **options}
    result = milp(-values, integrality=1, bounds=(0, 1), constraints=fits, options=options)
    return result.x > 0.5


def by_table(needs, values, capacity):
    """The optimum for whole needs, by Bellman's recursion."""
    best = np.zeros(int(capacity) + 1)
    for need, value in zip(needs.astype(int), values, strict=True):
        if need <= capacity:
            best[need:] = np.maximum(best[need:], best[: len(best) - need] + value)
    return best[-1]
