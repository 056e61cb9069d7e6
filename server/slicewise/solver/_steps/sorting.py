"""The one sort that every step uses.

Sorting is much of a solve, and a comparison sort is slow on fresh inputs: the processor cannot
predict its branches. This one deals keys into buckets by their leading bits, and again within
each large bucket, until an insertion sort has little left to do.
"""

import numpy as np

from slicewise.solver._steps.jit import compiled
from slicewise.solver._steps.state import Floats, Ints

_SMALL = 12  # a bucket that is left to the insertion sort
_MAX_BUCKETS = 2048


@compiled
def ascending(values: Floats) -> Ints:
    """The stable order of values that are not negative. Their bits sort as they do."""
    rows = np.arange(len(values))
    sort_rows(rows, values.view(np.int64), 1)
    return rows


@compiled
def descending(values: Floats) -> Ints:
    rows = np.arange(len(values))
    sort_rows(rows, values.view(np.int64), -1)
    return rows


@compiled
def sort_rows(rows: Ints, values: Ints, sign: int) -> Ints:
    """Sorts rows by `sign` times their values, and returns those. Equal ones keep their order."""
    keys = np.empty(len(rows), np.int64)
    in_order = True
    for index in range(len(rows)):
        keys[index] = sign * values[rows[index]]
        in_order &= index == 0 or keys[index - 1] <= keys[index]
    if not in_order:
        if len(rows) > _SMALL:
            _deal_until_small(keys, rows)
        _insertion_sort(keys, rows)
    return keys


@compiled
def _deal_until_small(keys: Ints, order: Ints) -> None:
    spare = np.empty((len(keys), 2), np.int64)
    ends = np.empty(min(2 * len(keys), _MAX_BUCKETS), np.int64)
    large = np.empty((len(keys) // _SMALL, 2), np.int64)  # a stack of (start, end)
    large[0, 0], large[0, 1], waiting = 0, len(keys), 1
    while waiting:
        waiting -= 1
        first, last = large[waiting, 0], large[waiting, 1]
        start = first
        for bucket in range(_deal(keys[first:last], order[first:last], spare, ends)):
            end = first + ends[bucket]
            if end - start > _SMALL:
                large[waiting, 0], large[waiting, 1] = start, end
                waiting += 1
            start = end


@compiled
def _deal(keys: Ints, order: Ints, spare: Ints, ends: Ints) -> int:
    """Groups keys by bucket and writes where each ends. Returns their number: 0 for equal keys."""
    low = high = keys[0]
    for index in range(len(keys)):
        low, high = min(low, keys[index]), max(high, keys[index])
    if low == high:
        return 0
    span, shift = np.uint64(high - low), np.uint64(0)  # unsigned, as the difference may wrap
    while span >> shift >= np.uint64(min(2 * len(keys), _MAX_BUCKETS)):
        shift += np.uint64(1)
    buckets = int(np.int64(span >> shift)) + 1
    ends[:buckets] = 0
    for index in range(len(keys)):
        ends[np.uint64(keys[index] - low) >> shift] += 1
    start = 0
    for bucket in range(buckets):
        ends[bucket], start = start, start + ends[bucket]
    for index in range(len(keys)):
        its = np.uint64(keys[index] - low) >> shift
        spare[ends[its], 0], spare[ends[its], 1] = keys[index], order[index]
        ends[its] += 1
    for index in range(len(keys)):
        keys[index], order[index] = spare[index, 0], spare[index, 1]
    return buckets


@compiled
def _insertion_sort(keys: Ints, order: Ints) -> None:
    for index in range(1, len(keys)):
        key, origin, place = keys[index], order[index], index
        while place > 0 and keys[place - 1] > key:
            keys[place], order[place] = keys[place - 1], order[place - 1]
            place -= 1
        keys[place], order[place] = key, origin
