"""Algorithms 1 and 2 and the baseline, line by line, in plain Python. Slow on purpose."""

import math
from typing import NamedTuple


class Ue(NamedTuple):
    id: int
    slice: int
    efficiency: float
    weight: float
    need_hz: float

    @property
    def gamma(self):
        return self.weight * self.efficiency


def ues_of(columns):
    ues = []
    for at, id in enumerate(columns["id"]):
        ue = {name: float(column[at]) for name, column in columns.items()}
        rate = ue.get("min_rate_bps", 0)
        if ue.get("max_delay_s"):
            per_second = ue["arrival_rate_pps"] + 1 / ue["max_delay_s"]
            rate = max(rate, 8 * ue["packet_size_bytes"] * per_second)
        efficiency = ue["spectral_efficiency"]
        need = rate / efficiency if efficiency else math.inf
        ues.append(Ue(int(id), int(ue["slice_index"]), efficiency, ue.get("weight", 1), need))
    return ues


def admission(ues, band, limits):
    """Algorithm 1. `limits` has each slice's share of the band."""
    admitted, used_before = [], 0.0
    for slice_, limit in enumerate(limits):
        room = min(limit * band, band - used_before) + 1e-12 * band
        feasible = [ue for ue in ues if ue.slice == slice_ and ue.need_hz <= room]
        used = 0.0
        for ue in sorted(feasible, key=lambda ue: (-ue.gamma, ue.id)):
            if used + ue.need_hz <= room:
                admitted.append(ue)
                used += ue.need_hz
        used_before += used
    return admitted


def _quadratic_allocation(members, slice_band):
    grants = {}
    for slice_, ues in members.items():
        surplus = slice_band[slice_] - sum(ue.need_hz for ue in ues)
        total = sum(ue.gamma**2 for ue in ues)
        grants |= {ue: ue.need_hz + surplus * ue.gamma**2 / total for ue in ues}
    return grants


def _objective(members, slice_band):
    return sum(ue.gamma * hz for ue, hz in _quadratic_allocation(members, slice_band).items())


def allocation(admitted, band, max_iterations=50, patience=5, min_transfer_hz=1e4, ratio=1.05):
    """Algorithm 2. Returns each admitted UE's band, and the iterations."""
    members = {
        s: [u for u in admitted if u.slice == s] for s in sorted({u.slice for u in admitted})
    }
    least = {s: sum(ue.need_hz for ue in ues) for s, ues in members.items()}
    surplus = band - sum(least.values())
    slice_band = {s: least[s] + surplus * len(members[s]) / len(admitted) for s in members}
    best = _objective(members, slice_band)
    iteration = refused = 0
    while iteration < max_iterations:
        iteration += 1
        utility = {
            s: (_objective(members, slice_band | {s: slice_band[s] + 1e5}) - best) / 1e5
            for s in members
        }
        can_give = [s for s in members if slice_band[s] - least[s] >= min_transfer_hz]
        if not can_give:
            break
        # Rounded, so that the finite difference's noise does not break a tie.
        donor = min(can_give, key=lambda s: round(utility[s], 7))
        receiver = max(members, key=lambda s: round(utility[s], 7))
        if utility[receiver] <= ratio * utility[donor]:
            break
        moved = min(slice_band[donor] / len(members[donor]), slice_band[donor] - least[donor])
        if moved < min_transfer_hz:
            break
        trial = slice_band | {
            donor: slice_band[donor] - moved,
            receiver: slice_band[receiver] + moved,
        }
        if (value := _objective(members, trial)) > best:
            slice_band, best, refused = trial, value, 0
        elif (refused := refused + 1) >= patience:
            break
    return _quadratic_allocation(members, slice_band), iteration


def round_robin(ues, band):
    slices = [ue.slice for ue in ues]
    return [band / len(set(slices)) / slices.count(ue.slice) for ue in ues]
