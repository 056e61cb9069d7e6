"""Which UEs send: the most valuable set found that fits, with powers at which it does.

Silencing a UE never raises another's need. So whatever admission takes from the senders at any
powers is a whole answer, and the search can stop at any time with the best that it has seen.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from slicewise.solver._steps.admission.rounds import admit, slice_limit
from slicewise.solver._steps.demand.ranking import UNRANKED, Ranking, rank
from slicewise.solver._steps.demand.reports import UNKNOWN_SLICE, VALID
from slicewise.solver._steps.jit import Deadline, compiled, inlined
from slicewise.solver._steps.power.descent import Demand, descend
from slicewise.solver._steps.power.links import Links
from slicewise.solver._steps.state import (
    FINISHED,
    ROUNDING,
    SPECTRAL_EFFICIENCY,
    Band,
    Floats,
    Ints,
    Report,
    Rules,
)

WEIGHT = Report._fields.index("weight")

# As NumPy numbers: Numba would compile `descend` again for each plain constant.
_STEPS_IN_A_ROUND, _LAST_STEPS = cast(int, np.int64(12)), cast(int, np.int64(100))
_SETTLED = 5e-4
# Each UE that falls silent lowers the others' needs, so most of the rejected get another round.
_SILENCED_SHARE = 0.4
# One UE matters more in a small cell, where a round also costs less.
_SMALL_CELL, _UES_PER_CHANCE, _MOST_CHANCES = 96, 4, 16
_UNSETTLED_PER_UE, _MOST_UNSETTLED = 1e-3, 0.1
_FAVOUR = 2.0**100  # on a weight, which puts its UE first in its queue
_NOBODY = -1


class Contest(NamedTuple):
    """What admission needs to choose among the senders."""

    reports: Floats  # a copy, whose spectral efficiencies follow the powers
    guarantees_bps: Floats
    shares: Floats
    band: Band
    queue: Ints  # each UE's: a slice's incumbents, its newcomers, the next slice's incumbents...
    worth: Floats


@compiled
def admit_senders(
    contest: Contest, efficiency: Floats, power: Floats, rules: Rules, deadline: Deadline
) -> tuple[Ranking, Floats, int]:
    """The senders' ranking, `power` with the rejected silenced, and why a search ended."""
    absent = np.empty(len(power), np.uint8)
    for ue in range(len(power)):
        contest.reports[SPECTRAL_EFFICIENCY, ue] = efficiency[ue]
        absent[ue] = VALID if power[ue] > 0 else UNKNOWN_SLICE
    reports, guarantees_bps, shares, band, _, _ = contest
    ranking = rank(reports, guarantees_bps, absent, np.arange(len(power)), shares, band)
    ending = admit(ranking.ues, ranking.slices, band, rules, deadline)
    admitted = np.zeros(len(power))
    for ue, position in enumerate(ranking.position):
        if position != UNRANKED and ranking.ues[position].admitted:
            admitted[ue] = power[ue]
    return ranking, admitted, ending


@inlined
def search(
    links: Links,
    demand: Demand,
    contest: Contest,
    power: Floats,
    best: Floats,
    greedy: Rules,
    deadline: Deadline,
) -> tuple[Floats, int]:
    """Starts with the senders in `power`. Returns powers that admit no less than `best` does.

    Each round improves the powers and admits. While some senders are rejected, the worst of them
    fall silent. Once all fit, a small cell's silent UEs each get a chance at the head of their
    queue, since one large UE may be worth more than the small ones that it turns out.
    """
    # The effort goes by the size and not by the clock, so that the answer can be repeated.
    senders = 0
    for share in power:
        senders += share > 0
    chances = min((_SMALL_CELL - senders) // _UES_PER_CHANCE, _MOST_CHANCES)
    roughly = min(_UNSETTLED_PER_UE * senders, _MOST_UNSETTLED)
    hopefuls, woken = np.empty(0, np.int64), _NOBODY
    while True:
        efficiency, ending = descend(links, demand, power, _STEPS_IN_A_ROUND, roughly, deadline)
        ranking, admitted, _ = admit_senders(contest, efficiency, power, greedy, deadline)
        if _advantage(contest, admitted, best) >= 0:
            best = admitted
        if ending != FINISHED:
            return best, ending
        rows = _rows_in_order(ranking)
        if not len(hopefuls):
            hopefuls = rows
        if _silence_too_large(ranking, rows, woken, power) or _silence_some(rows, admitted, power):
            continue
        if woken != _NOBODY:
            contest.reports[WEIGHT, woken] /= _FAVOUR
        woken = _wake_one(hopefuls, power) if chances > 0 else _NOBODY
        if woken == _NOBODY:
            break
        contest.reports[WEIGHT, woken] *= _FAVOUR
        chances -= 1

    power = best.copy()
    efficiency, ending = descend(links, demand, power, _LAST_STEPS, _SETTLED, deadline)
    _, admitted, _ = admit_senders(contest, efficiency, power, greedy, deadline)
    return admitted if _advantage(contest, admitted, best) >= 0 else best, ending


@compiled
def _advantage(contest: Contest, ours: Floats, theirs: Floats) -> float:
    """How much more worth our senders have, in the first queue where the two differ: P3."""
    gained, lost = np.zeros(2 * len(contest.shares)), np.zeros(2 * len(contest.shares))
    for ue in range(len(ours)):
        if ours[ue] > 0 and theirs[ue] == 0:
            gained[contest.queue[ue]] += contest.worth[ue]
        elif theirs[ue] > 0 and ours[ue] == 0:
            lost[contest.queue[ue]] += contest.worth[ue]
    for queue in range(len(gained)):
        if abs(gained[queue] - lost[queue]) > ROUNDING * lost[queue]:
            return float(gained[queue] - lost[queue])
    return 0.0


@compiled
def _rows_in_order(ranking: Ranking) -> Ints:
    rows = np.empty(len(ranking.ues), np.int64)
    for row, position in enumerate(ranking.position):
        if position != UNRANKED:
            rows[position] = row
    return rows


@compiled
def _silence_too_large(ranking: Ranking, rows: Ints, woken: int, power: Floats) -> bool:
    """They go first, as the others have turned down for them in vain. False if there are none.

    The woken UE stays while any other goes, since it may be too large only because of them.
    """
    count, woken_power = 0, 0.0
    for position, ue in enumerate(ranking.ues):
        if ue.need > slice_limit(ranking.slices[ue.slice]):
            if rows[position] == woken:
                woken_power = power[woken]
            power[rows[position]] = 0.0
            count += 1
    if woken_power > 0 and count > 1:
        power[woken] = woken_power
    return count > 0


@compiled
def _silence_some(rows: Ints, admitted: Floats, power: Floats) -> bool:
    """Silences the last of the senders that were rejected. False if there are none."""
    rejected = 0
    for row in rows:
        rejected += admitted[row] == 0
    # At least a hundredth of the senders, so that the rounds do not grow with the cell.
    to_silence = max(math.ceil(_SILENCED_SHARE * rejected), min(rejected, len(rows) // 100))
    for row in rows[::-1]:
        if to_silence and admitted[row] == 0:
            power[row] = 0.0
            to_silence -= 1
    return rejected > 0


@compiled
def _wake_one(hopefuls: Ints, power: Floats) -> int:
    """Lets the first silent UE of these send, strikes it off, and returns it."""
    for place, row in enumerate(hopefuls):
        if row != _NOBODY and power[row] == 0:
            power[row], hopefuls[place] = 1.0, _NOBODY
            return int(row)
    return _NOBODY
