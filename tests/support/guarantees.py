"""G1 to G6 and the order of admission as scheduler.proto words them, and random problems."""

import math
from typing import NamedTuple

import numpy as np

from slicewise.solver import Cell, Grid, Outcome, Slice


class _Shares(NamedTuple):
    limit: float
    minimum: float
    dedicated: float
    maximum: float

    def claim(self, needs, uses):
        return max(needs, self.dedicated, min(self.minimum, uses))


class _Asked:
    """Valid UEs and their cell, in units, worked out without the solver."""

    def __init__(self, columns, cell):
        def column(name):
            return np.asarray(columns.get(name, np.zeros(len(columns["id"]))), float)

        self.grid = grid = cell.grid
        self.unit_hz = 12 * grid.subcarrier_spacing_hz / grid.slot_count if grid else 1
        self.band = grid.prb_count * grid.slot_count if grid else cell.bandwidth_hz
        self.slack = 1e-11 * self.band  # each slice is forgiven 1e-12
        down = (lambda units: math.floor(units * (1 + 1e-12))) if grid else float
        up = (lambda units: np.ceil(units * (1 - 1e-12))) if grid else np.asarray
        self.shares = [_Shares(*(down(self.band * p / 100) for p in s[1:])) for s in cell.slices]
        self.members = [column("slice_index") == index for index in range(len(cell.slices))]
        self.incumbent = column("was_admitted") > 0
        self.efficiency = efficiency = column("spectral_efficiency")
        self.cap_bps = np.where(column("max_rate_bps") > 0, column("max_rate_bps"), np.inf)
        delay_s, share = column("max_delay_s"), column("delay_reliability")
        with np.errstate(divide="ignore", invalid="ignore"):
            means = np.where(share > 0, np.log(1 / (1 - share)), 1)
            delay_bps = (
                8 * column("packet_size_bytes") * (column("arrival_rate_pps") + means / delay_s)
            )
            self.rate_bps = np.maximum(column("min_rate_bps"), np.where(delay_s > 0, delay_bps, 0))
            self.need = np.where(
                efficiency > 0, up(self.rate_bps / efficiency / self.unit_hz), np.inf
            )
            self.use = up(self.cap_bps / efficiency / self.unit_hz)

    def by_slice(self, values, chosen):
        return [values[member & chosen].sum() for member in self.members]


def check_guarantees(columns, cell, decision, headroom_percent=0):
    asked = _Asked(columns, cell)
    _check_grants(asked, decision)
    _check_rejections(asked, decision, asked.band * headroom_percent / 100)
    _check_explanations(asked, decision)


def _check_grants(asked, decision):
    admitted, grant = decision.admitted, decision.bandwidth_hz / asked.unit_hz
    band, slack = asked.band, asked.slack
    if asked.grid and len(grant):
        assert np.allclose(decision.prb_slots, grant, rtol=0, atol=1e-6), "whole units"
    assert (grant >= asked.need - slack)[admitted].all() and not grant[~admitted].any(), "G1"
    assert (grant <= asked.use + slack)[admitted].all(), "G3"

    totals = [asked.by_slice(x, admitted) for x in (asked.need, asked.use, grant)]
    slices = list(zip(asked.shares, *totals, strict=True))
    taken = sum(max(grants, s.dedicated) for s, *_, grants in slices)
    claims = sum(s.claim(needs, uses) for s, needs, uses, _ in slices)
    assert claims <= band + slack and taken <= band + slack, "G2"
    for s, needs, uses, grants in slices:
        assert needs <= s.limit + slack, "G2"
        assert grants <= s.maximum + slack, "G3"
        assert grants >= min(s.minimum, uses) - slack, "G4"
        if grants < min(s.maximum, uses) - slack:
            assert taken >= band - slack and grants >= s.dedicated - slack, "G6"


def _check_rejections(asked, decision, headroom):
    admitted, slack = decision.admitted, 0 if asked.grid else asked.slack
    needs, uses = (asked.by_slice(x, admitted) for x in (asked.need, asked.use))
    incumbents_needs = asked.by_slice(asked.need, admitted & asked.incumbent)
    claims = [s.claim(n, u) for s, n, u in zip(asked.shares, needs, uses, strict=True)]
    own = [min(s.minimum, claim) for s, claim in zip(asked.shares, claims, strict=True)]
    for at, s in enumerate(asked.shares):
        limit = min(s.limit, s.maximum) - slack
        room = asked.band - slack - (sum(claims) - claims[at])
        room_by_priority = asked.band - slack - sum(claims[:at]) - sum(own[at + 1 :])
        # A later slice may have been held back up to the headroom more than it came to claim.
        later = zip(asked.shares[at + 1 :], claims[at + 1 :], strict=True)
        unused = sum(
            headroom for its, claim in later if its.minimum - headroom < claim < its.minimum
        )
        for ue in np.flatnonzero(asked.members[at] & ~admitted):
            more = needs[at] + asked.need[ue] + (0 if asked.incumbent[ue] else headroom)
            if more <= limit:
                assert more > s.minimum - slack, "G4"
                assert more > room, "G5"
                assert more > room_by_priority - unused or decision.budget_exhausted, "priority"
            if asked.incumbent[ue] and not decision.budget_exhausted:
                assert incumbents_needs[at] + asked.need[ue] > min(limit, room - unused), (
                    "incumbents first"
                )


def _check_explanations(asked, decision):
    admitted = decision.admitted
    limits = sum(
        min(s.limit, s.maximum) * m for s, m in zip(asked.shares, asked.members, strict=True)
    )
    reasons = {
        Outcome.ADMITTED: admitted,
        Outcome.NO_CHANNEL: asked.efficiency == 0,
        Outcome.TOO_LARGE: asked.need > limits * (1 + 1e-12),
        Outcome.PREEMPTED: asked.incumbent,
    }
    expected = np.select(list(reasons.values()), list(reasons), Outcome.NO_ROOM)
    assert (decision.outcome == expected).all(), "outcomes"
    rates_bps = np.minimum(decision.bandwidth_hz * asked.efficiency, asked.cap_bps)
    assert np.allclose(decision.rate_bps, rates_bps, rtol=1e-9, atol=0), "rates"


def random_problem(rng):
    """Columns and a cell, from empty to overloaded, with ties, caps, shares and grids."""
    slice_count, count = rng.integers(1, 9), rng.choice([0, 1, 3, 8, 20, 60, 150])
    minimums = rng.dirichlet(np.ones(slice_count)) * rng.choice([0, 40, 90, 100])
    slices = []
    for index, minimum in enumerate(np.floor(minimums) if rng.random() < 0.5 else minimums):
        minimum = min(100.0, minimum) * (rng.random() < 0.8)
        dedicated = minimum * rng.choice([0, 0, 0.5, 1])
        maximum = rng.choice([100, 100, minimum, rng.uniform(minimum, 100)])
        limit = rng.choice([100, 100, 80, 0, rng.uniform(0, 100)])
        slices.append(Slice(f"s{index}", limit, minimum, dedicated, maximum))
    cell, band_hz = Cell(bandwidth_hz=2e7, slices=slices), 2e7
    if rng.random() < 0.5:
        grid = Grid(30_000, int(rng.choice([1, 2, 11, 51, 273])), int(rng.choice([1, 1, 7, 20])))
        cell, band_hz = Cell(grid=grid, slices=slices), grid.prb_count * 360e3

    def drawn(low, high):
        values = rng.uniform(low, high, count)
        return np.ceil(values * 2 / high) * high / 2 if rng.random() < 0.3 else values

    demand_bps = 4 * band_hz * rng.choice([0.1, 0.8, 2, 10]) / max(count, 1)
    rates = drawn(0, demand_bps) * (rng.random(count) < rng.choice([0.7, 1]))
    capped = rng.random(count) < rng.choice([0, 0.5, 1])
    columns = {
        "id": rng.permutation(10 * count)[:count] - count,
        "slice_index": rng.integers(slice_count, size=count),
        "spectral_efficiency": drawn(0.1, 5) * (rng.random(count) < 0.95),
        "weight": drawn(0.5, 4),
        "min_rate_bps": rates,
        "max_rate_bps": capped * (rates + drawn(0, demand_bps) * rng.choice([0, 0.2, 3], count)),
        "was_admitted": rng.random(count) < rng.choice([0, 0.5]),
    }
    if rng.random() < 0.3:  # delay bounds, which need up to the UE's minimum rate if it has a cap
        most_bps = np.where(capped, rates, drawn(0, demand_bps))
        columns["max_delay_s"] = 0.01 * (most_bps > 0)
        columns["arrival_rate_pps"] = drawn(1, 100)
        columns["delay_reliability"] = rng.choice([0, 0.99], count)
        columns["packet_size_bytes"] = most_bps / 8 / 600
    return columns, cell
