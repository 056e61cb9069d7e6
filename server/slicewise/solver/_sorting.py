"""The one sort that every step uses.

It is most of a solve. Numba's own argsort branches on each comparison, which the processor
cannot predict for fresh inputs; this merge sort does not.
"""

import numpy as np

from slicewise.solver._jit import compiled
from slicewise.solver._state import Floats, Ints


@compiled
def ascending(values: Floats) -> Ints:
    """The stable order of values that are not negative. Their bits sort as they do."""
    return stable_order(values.view(np.int64))


@compiled
def descending(values: Floats) -> Ints:
    keys = np.empty(len(values), np.int64)
    bits = values.view(np.int64)
    for index in range(len(keys)):
        keys[index] = -bits[index]
    return stable_order(keys)


@compiled
def stable_order(keys: Ints) -> Ints:
    """The indices that sort `keys`, with equal keys left in their order."""
    count = len(keys)
    order, spare = np.empty(count, np.int64), np.empty(count, np.int64)
    in_order = True
    for index in range(count):
        order[index] = index
        in_order &= index == 0 or keys[index - 1] <= keys[index]
    width = count if in_order else 1
    while width < count:
        _merge_runs(keys, order, spare, width)
        order, spare = spare, order
        width *= 2
    return order


@compiled
def _merge_runs(keys: Ints, runs: Ints, merged: Ints, width: int) -> None:
    count = len(runs)
    for start in range(0, count, 2 * width):
        middle, end = min(start + width, count), min(start + 2 * width, count)
        left, right, out = start, middle, start
        while left < middle and right < end:
            first, second = runs[left], runs[right]
            take_second = np.int64(keys[second] < keys[first])
            merged[out] = first + (second - first) * take_second
            left += int(1 - take_second)
            right += int(take_second)
            out += 1
        rest = left if left < middle else right
        for offset in range(end - out):
            merged[out + offset] = runs[rest + offset]
