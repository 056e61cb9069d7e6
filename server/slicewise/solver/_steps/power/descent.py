"""Finds the powers at which the UEs that send need least band.

Their total need is convex in the logarithms of the powers. At its least, each UE below full power
saves itself as much band by a little more power as it costs the others. A step multiplies each
power by the ratio of the two, raised to that UE's stride.
"""

import math
from typing import NamedTuple

import numpy as np

from slicewise.solver._steps.jit import Deadline, compiled, has_passed, inlined
from slicewise.solver._steps.power.interference import sum_of_rows
from slicewise.solver._steps.power.links import Links, Reception, efficiency_slope, receive
from slicewise.solver._steps.state import FINISHED, OUT_OF_TIME, Floats, Ints

# A stride is the exponent on that ratio. Two UEs that disturb only each other would swing at 0.5.
_FIRST_STRIDE, _SHORTEST_STRIDE, _LONGEST_STRIDE = 0.42, 0.01, 0.5
_GROWTH, _SHRINKING = 1.2, 0.6
_LARGEST_RATIO = 1e20
_LEAST_POWER = 1e-30
# A short packet's need has a pole, at the SINR below which nothing gets through. These bound what
# a UE near or past it may ask of the others, as a multiple of the band, and how it slows its steps.
_MOST_SAVING, _MOST_STEEPNESS = 4.0, 8.0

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
    stride: Floats  # for each UE: its last, negative if that lowered its power; 0 before the first
    band_hz: float


@compiled
def descend(
    links: Links, demand: Demand, power: Floats, steps: int, settled: float, deadline: Deadline
) -> tuple[Floats, int]:
    """Improves `power`. Returns the senders' spectral efficiencies then, and why it ended.

    It takes up to `steps` steps, until less than the share `settled` of the need is at stake.
    """
    is_settled = False
    while True:
        reception = receive(links, power)
        if is_settled or steps == 0:
            return reception.spectral_efficiency, FINISHED
        if has_passed(deadline):
            return reception.spectral_efficiency, OUT_OF_TIME
        needs_hz, by_slice_hz = _needs_hz(demand, reception, power)
        are_steady = _set_prices(demand, by_slice_hz)
        total_hz = _apply_prices(demand, needs_hz, by_slice_hz, power)
        at_stake_hz = _step(links, demand, needs_hz, reception, power)
        is_settled, steps = are_steady and at_stake_hz <= settled * total_hz, steps - 1


@inlined
def _step(
    links: Links, demand: Demand, needs_hz: Floats, reception: Reception, power: Floats
) -> float:
    """Changes `power`. Returns the band at stake: the fall in the total need if it were linear."""
    disturbance, sinr, efficiency = reception
    own, penalty, strides = links.interference.own, links.penalty, demand.stride
    steepness = np.empty(len(power))  # of a need against the SINR, both on a log scale
    fragility = np.zeros(len(power))  # the band that a UE loses for each unit of interference
    for ue in range(len(power)):
        if power[ue] > 0:
            slope = efficiency_slope(sinr[ue], penalty[ue], links.data_share)
            steepness[ue] = slope / efficiency[ue] if efficiency[ue] > 0 else math.inf
            saving_hz = min(needs_hz[ue] * steepness[ue], _MOST_SAVING * demand.band_hz)
            fragility[ue] = saving_hz / (disturbance[ue] + own[ue] * power[ue])
    harm = sum_of_rows(links.interference.by_receiver, fragility)

    at_stake_hz = highest = 0.0
    for ue in range(len(power)):
        if power[ue] > 0:
            old = power[ue]
            saved_hz, cost_hz = fragility[ue] * disturbance[ue], harm[ue] * old
            ratio = saved_hz / cost_hz if saved_hz < _LARGEST_RATIO * cost_hz else _LARGEST_RATIO
            strides[ue] = _next_stride(strides[ue], ratio > 1)
            exponent = abs(strides[ue]) / min(max(1.0, steepness[ue]), _MOST_STEEPNESS)
            factor = math.exp(exponent * math.log(max(ratio, 1 / _LARGEST_RATIO)))
            new = power[ue] = min(1.0, max(_LEAST_POWER, old * factor))
            at_stake_hz += (saved_hz - cost_hz) * (new - old) / max(new, old)
            highest = max(highest, new)
    if 0 < highest < 1:  # raising all the powers alike helps every UE
        for ue in range(len(power)):
            power[ue] /= highest
    return at_stake_hz


@compiled
def _next_stride(last: float, goes_up: bool) -> float:
    """A stride grows while its power keeps moving one way, and shrinks when it turns back."""
    if last == 0:
        size = _FIRST_STRIDE
    elif (last > 0) == goes_up:
        size = min(abs(last) * _GROWTH, _LONGEST_STRIDE)
    else:
        size = max(abs(last) * _SHRINKING, _SHORTEST_STRIDE)
    return size if goes_up else -size


@compiled
def _needs_hz(demand: Demand, reception: Reception, power: Floats) -> tuple[Floats, Floats]:
    """Each sender's need, and each slice's without those that are far beyond its limit."""
    guarantee_bps, slice_index, limit_hz = demand.guarantee_bps, demand.slice_index, demand.limit_hz
    efficiency = reception.spectral_efficiency
    needs_hz, by_slice_hz = np.zeros(len(power)), np.zeros(len(limit_hz))
    for ue in range(len(power)):
        if power[ue] > 0 and guarantee_bps[ue] > 0:
            needs_hz[ue] = guarantee_bps[ue] / efficiency[ue]
            if needs_hz[ue] < 2 * limit_hz[slice_index[ue]]:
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
    guarantee_bps, slice_index, _, price, _, band_hz = demand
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
