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
_LARGEST_RATIO = 1e6
_LEAST_POWER = 1e-30
# Just above the SINR at which short packets get nothing through, a need falls ever more steeply.
_STEEPEST = 8.0

# A slice whose needs pass this share of its limit has them count for more, up to a bound.
_AIM = 0.98
_HIGHEST_PRICE = 100.0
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
    """
    at_stake = math.inf
    while True:
        reception = receive(links, power)
        if steps == 0 or at_stake < settled:
            return reception.spectral_efficiency, FINISHED
        if has_passed(deadline):
            return reception.spectral_efficiency, OUT_OF_TIME
        at_stake, steps = _step(links, demand, reception, power), steps - 1


@inlined
def _step(links: Links, demand: Demand, reception: Reception, power: Floats) -> float:
    """Changes `power`, at which `reception` was found. Returns the share of the need at stake.

    That is the fall in the total need if it were linear, so it is 0 at the best powers.
    """
    needs_hz, total_hz = _priced_needs_hz(demand, reception, power, links.rows_by_id)
    disturbance, sinr, efficiency = reception
    own, penalty = links.interference.own, links.penalty
    steepness, fragility = np.empty(len(power)), np.zeros(len(power))
    for ue in range(len(power)):
        if power[ue] > 0:
            slope = efficiency_slope(sinr[ue], penalty[ue], links.data_share)
            is_gentle = 0 < slope < _STEEPEST * efficiency[ue]
            steepness[ue] = slope / efficiency[ue] if is_gentle else _STEEPEST
            # The band that it loses for each unit of interference.
            fragility[ue] = needs_hz[ue] * steepness[ue] / (disturbance[ue] + own[ue] * power[ue])
    harm = sum_of_rows(links.interference.by_receiver, fragility, links.rows_by_id)

    at_stake_hz = highest = 0.0
    for ue in links.rows_by_id:
        if power[ue] > 0:
            saved_hz, cost_hz = fragility[ue] * disturbance[ue], harm[ue] * power[ue]
            ratio = saved_hz / cost_hz if saved_hz < _LARGEST_RATIO * cost_hz else _LARGEST_RATIO
            change = math.log(max(ratio, 1 / _LARGEST_RATIO)) * _DAMPING / max(1.0, steepness[ue])
            changed = min(1.0, max(_LEAST_POWER, power[ue] * math.exp(change)))
            at_stake_hz += (saved_hz - cost_hz) * (changed - power[ue]) / max(changed, power[ue])
            power[ue], highest = changed, max(highest, changed)
    if 0 < highest < 1:  # raising all the powers alike helps every UE
        for ue in range(len(power)):
            power[ue] /= highest
    return at_stake_hz / total_hz if total_hz > 0 else 0.0


@compiled
def _priced_needs_hz(
    demand: Demand, reception: Reception, power: Floats, rows_by_id: Ints
) -> tuple[Floats, float]:
    """Each sender's need times its slice's price, which this updates, and their total.

    A need counts only up to its slice's limit, or a UE with no hope would silence all the rest.
    """
    guarantee_bps, slice_index, limit_hz, price, band_hz = demand
    efficiency = reception.spectral_efficiency
    needs_hz, by_slice_hz = np.zeros(len(power)), np.zeros(len(price))
    best_effort = 0
    for ue in rows_by_id:
        if power[ue] > 0 and guarantee_bps[ue] > 0:
            needs_hz[ue] = min(guarantee_bps[ue] / efficiency[ue], limit_hz[slice_index[ue]])
            by_slice_hz[slice_index[ue]] += needs_hz[ue]
        elif power[ue] > 0:
            best_effort += 1

    spare_hz = band_hz
    for index, slice_hz in enumerate(by_slice_hz):
        spare_hz -= slice_hz
        if 0 < limit_hz[index] < band_hz:
            load = min(slice_hz / (_AIM * limit_hz[index]), 2.0)
            price[index] = min(max(price[index] * load, 1.0), _HIGHEST_PRICE)
    spare_hz, total_hz = max(spare_hz, _LEAST_SPARE * band_hz), 0.0
    for ue in rows_by_id:
        if power[ue] > 0:
            is_guaranteed = guarantee_bps[ue] > 0
            priced_hz = needs_hz[ue] * price[slice_index[ue]]
            needs_hz[ue] = priced_hz if is_guaranteed else spare_hz / best_effort
            total_hz += needs_hz[ue]
    return needs_hz, total_hz
