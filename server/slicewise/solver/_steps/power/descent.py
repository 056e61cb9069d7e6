"""Finds the powers at which the UEs that send need least band.

Their total need is convex in the logarithms of the powers. At its least, each UE below full power
saves itself as much band by a little more power as it costs the others. A step multiplies each
power by the ratio of the two, damped.
"""

import math
from typing import NamedTuple

import numpy as np

from slicewise.solver._steps.jit import Deadline, compiled, has_passed, inlined
from slicewise.solver._steps.power.interference import sum_of_rows
from slicewise.solver._steps.power.links import Links, Reception, efficiency_slope, receive
from slicewise.solver._steps.state import FINISHED, OUT_OF_TIME, Floats, Ints

# Two UEs that disturb only each other would swing for ever at an exponent of 0.5.
_DAMPING = 0.42
_LARGEST_RATIO = 1e20
_LEAST_POWER = 1e-30
# Below some SINR short packets get nothing through. The need there has no slope, so it is lent one.
_STEEPNESS_AT_ZERO = 8.0

# A slice whose needs pass this share of its limit has them count for more, up to a bound.
_AIM = 0.97
_HIGHEST_PRICE = 100.0
_STEADY_PRICE = 0.02  # a change by less than this share
# Best-effort UEs count as needing the band that is left, and at least this share of all of it.
_LEAST_SPARE = 1e-4


class Demand(NamedTuple):
    guarantee_bps: Floats
    slice_index: Ints
    limit_hz: Floats  # for each slice, on its admitted needs
    price: Floats  # for each slice: what a Hz of its needs counts as, from 1 up
    band_hz: float


@compiled
def descend(
    links: Links, demand: Demand, power: Floats, steps: int, settled: float, deadline: Deadline
) -> tuple[Floats, int]:
    """Improves `power`. Returns the senders' spectral efficiencies then, and why it ended.

    It takes up to `steps` steps, until less than the share `settled` of the need is at stake.
    A step that would raise the need is not taken, and the next is shorter.
    """
    reception, stride = receive(links, power), 1.0
    for _ in range(steps):
        if has_passed(deadline):
            return reception.spectral_efficiency, OUT_OF_TIME
        needs_hz, by_slice_hz = _needs_hz(demand, reception, power, links.rows_by_id)
        are_steady = _set_prices(demand, by_slice_hz)
        total_hz = _apply_prices(demand, needs_hz, by_slice_hz, power)
        proposed, at_stake_hz = _step(links, needs_hz, reception, power, stride * _DAMPING)
        after = receive(links, proposed)
        is_settled = are_steady and at_stake_hz <= settled * stride * total_hz
        if _rise_hz(needs_hz, reception, after, links.rows_by_id) > 0:
            stride /= 4
        else:
            reception, stride = after, min(1.0, 2 * stride)
            for ue in range(len(power)):
                power[ue] = proposed[ue]
        if is_settled:
            break
    return reception.spectral_efficiency, FINISHED


@inlined
def _step(
    links: Links, needs_hz: Floats, reception: Reception, power: Floats, damping: float
) -> tuple[Floats, float]:
    """The next powers, and the band at stake: the fall in the total need if it were linear."""
    disturbance, sinr, efficiency = reception
    own, penalty = links.interference.own, links.penalty
    steepness = np.empty(len(power))  # of a need against the SINR, both on a log scale
    fragility = np.zeros(len(power))  # the band that a UE loses for each unit of interference
    for ue in range(len(power)):
        if power[ue] > 0:
            slope = efficiency_slope(sinr[ue], penalty[ue], links.data_share)
            steepness[ue] = slope / efficiency[ue] if efficiency[ue] > 0 else _STEEPNESS_AT_ZERO
            fragility[ue] = needs_hz[ue] * steepness[ue] / (disturbance[ue] + own[ue] * power[ue])
    harm = sum_of_rows(links.interference.by_receiver, fragility, links.rows_by_id)

    proposed = np.zeros(len(power))
    at_stake_hz = highest = 0.0
    for ue in links.rows_by_id:
        if power[ue] > 0:
            saved_hz, cost_hz = fragility[ue] * disturbance[ue], harm[ue] * power[ue]
            ratio = saved_hz / cost_hz if saved_hz < _LARGEST_RATIO * cost_hz else _LARGEST_RATIO
            change = math.log(max(ratio, 1 / _LARGEST_RATIO)) * damping / max(1.0, steepness[ue])
            new = proposed[ue] = min(1.0, max(_LEAST_POWER, power[ue] * math.exp(change)))
            at_stake_hz += (saved_hz - cost_hz) * (new - power[ue]) / max(new, power[ue])
            highest = max(highest, new)
    if 0 < highest < 1:  # raising all the powers alike helps every UE
        for ue in range(len(power)):
            proposed[ue] /= highest
    return proposed, at_stake_hz


@compiled
def _rise_hz(needs_hz: Floats, before: Reception, after: Reception, rows_by_id: Ints) -> float:
    """In the total of these needs. From a spectral efficiency of 0 there is nothing to lose."""
    rise_hz = 0.0
    for ue in rows_by_id:
        if needs_hz[ue] > 0:
            if before.spectral_efficiency[ue] == 0:
                return -math.inf
            ratio = before.spectral_efficiency[ue] / after.spectral_efficiency[ue]
            rise_hz += needs_hz[ue] * (ratio - 1)
    return rise_hz


@compiled
def _needs_hz(
    demand: Demand, reception: Reception, power: Floats, rows_by_id: Ints
) -> tuple[Floats, Floats]:
    """Each sender's need, and each slice's.

    A need counts only up to twice its slice's limit, or a UE with no hope would silence the rest.
    """
    guarantee_bps, slice_index, limit_hz, _, _ = demand
    efficiency = reception.spectral_efficiency
    needs_hz, by_slice_hz = np.zeros(len(power)), np.zeros(len(limit_hz))
    for ue in rows_by_id:
        if power[ue] > 0 and guarantee_bps[ue] > 0:
            needs_hz[ue] = min(guarantee_bps[ue] / efficiency[ue], 2 * limit_hz[slice_index[ue]])
            by_slice_hz[slice_index[ue]] += needs_hz[ue]
    return needs_hz, by_slice_hz


@compiled
def _set_prices(demand: Demand, by_slice_hz: Floats) -> bool:
    """Raises the price of a slice at its limit, and lowers any other's. True if none moved."""
    are_steady = True
    for index, limit_hz in enumerate(demand.limit_hz):
        if 0 < limit_hz < demand.band_hz:
            load, old = by_slice_hz[index] / (_AIM * limit_hz), demand.price[index]
            new = min(max(old * min(load * load * load, 4.0), 1.0), _HIGHEST_PRICE)
            demand.price[index] = new
            are_steady &= abs(new - old) < _STEADY_PRICE * old
    return are_steady


@compiled
def _apply_prices(demand: Demand, needs_hz: Floats, by_slice_hz: Floats, power: Floats) -> float:
    """Turns the needs into what they count as, and returns the total of that."""
    guarantee_bps, slice_index, _, price, band_hz = demand
    spare_hz, total_hz, best_effort = band_hz, 0.0, 0
    for index, slice_hz in enumerate(by_slice_hz):
        spare_hz -= slice_hz
        total_hz += price[index] * slice_hz
    spare_hz = max(spare_hz, _LEAST_SPARE * band_hz)
    for ue in range(len(power)):
        needs_hz[ue] *= price[slice_index[ue]]
        best_effort += power[ue] > 0 and guarantee_bps[ue] == 0
    for ue in range(len(power) if best_effort else 0):
        if power[ue] > 0 and guarantee_bps[ue] == 0:
            needs_hz[ue] = spare_hz / best_effort
    return total_hz + (spare_hz if best_effort else 0.0)
