"""Who gets in: slice by slice in priority order, within the slices' shares.

A slice is offered the band less every other slice's claim. Until its turn comes, a slice claims as
much of its minimum as its UEs could use. A second round offers what such a slice left unused.
Without shares and with the greedy rule, this is the paper's Algorithm 1.
"""

import numpy as np

from slicewise.solver._jit import Deadline, compiled, now_s
from slicewise.solver._knapsack import ITEM, improve
from slicewise.solver._policy import Admission
from slicewise.solver._state import FINISHED, ROUNDING, Band, Record, Records, Rules


@compiled
def admit(ues: Records, slices: Records, band: Band, rules: Rules, deadline: Deadline) -> int:
    """Sets `admitted` on the UEs and the totals on the slices. Returns why a search ended."""
    claims = 0.0
    waiting = 0
    for slice_ in slices:
        slice_.claim = _held_back(ues, slice_, rules.headroom * band.units)
        claims += slice_.claim
        waiting += slice_.newcomers > slice_.start
        waiting += slice_.end > slice_.newcomers
    # Each queue is sure of half an equal share of the time, however hard those before it are.
    reserve_s = max(0.0, deadline.at_s - now_s()) / (2 * max(waiting, 1))

    ending, held_back = FINISHED, claims > 0
    for round_ in range(2 if held_back else 1):
        for slice_ in slices:
            others = claims - slice_.claim
            room = max(band.units - others, slice_.claim) + ROUNDING * band.units
            for newcomers in (False, True):
                start = slice_.newcomers if newcomers else slice_.start
                queue = ues[start : slice_.end if newcomers else slice_.newcomers]
                headroom = rules.headroom if newcomers else 0.0
                capacity = min(room - headroom * band.units, slice_limit(slice_) * (1 - headroom))
                if round_ == 0 and rules.admission != Admission.GREEDY and len(queue):
                    waiting -= 1
                    own = Deadline(deadline.at_s - waiting * reserve_s, deadline.stop)
                    ending |= _take_best(queue, slice_, capacity, rules, own)
                _take_in_order(queue, slice_, capacity, room)
            slice_.claim = max(slice_.needs, slice_.dedicated, min(slice_.minimum, slice_.uses))
            claims = others + slice_.claim
    return ending


@compiled
def slice_limit(slice_: Record) -> float:
    """The most that a slice's admitted needs may sum to."""
    return float(slice_.limit * (1 + ROUNDING))


@compiled
def _held_back(ues: Records, slice_: Record, headroom: float) -> float:
    """The most of its minimum that a slice could come to claim."""
    usable = 0.0
    if slice_.minimum > 0:
        for ue in ues[slice_.start : slice_.end]:
            if ue.need <= slice_limit(slice_):
                usable += ue.use
    if usable > 0 and slice_.end > slice_.newcomers:
        usable += headroom
    return float(max(slice_.dedicated, min(slice_.minimum, usable)))


@compiled
def _take_in_order(queue: Records, slice_: Record, capacity: float, room: float) -> None:
    """The greedy rule: every UE that still fits, going on past those that do not."""
    for ue in queue:
        need_fits = ue.need == 0 or slice_.needs + ue.need <= capacity
        if need_fits and not ue.admitted and min(slice_.minimum, slice_.uses + ue.use) <= room:
            take(ue, slice_)


@compiled
def _take_best(
    queue: Records, slice_: Record, capacity: float, rules: Rules, deadline: Deadline
) -> int:
    """Admits the most valuable set that fits. UEs that need nothing are left to the greedy rule."""
    free = capacity - slice_.needs
    items: Records = np.empty(len(queue), ITEM)
    count = 0
    greedy_needs = slice_.needs
    for index, ue in enumerate(queue):
        if 0 < ue.need <= free:
            item = items[count]
            item.index = index
            item.need = ue.need
            item.value = ue.weight if rules.admission == Admission.MAX_USERS else ue.efficiency
            item.taken = greedy_needs + ue.need <= capacity
            greedy_needs += ue.need * item.taken
            count += 1
    gap, ending = improve(items[:count], free, deadline)
    for item in items[:count]:
        if item.taken:
            take(queue[item.index], slice_)
    slice_.gap = max(slice_.gap, gap)
    return ending


@compiled
def take(ue: Record, slice_: Record) -> None:
    ue.admitted = True
    slice_.admitted += 1
    slice_.needs += ue.need
    slice_.uses += ue.use
