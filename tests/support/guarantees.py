"""G1 to G6 as scheduler.proto words them, and random problems to hold them over."""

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


def check_guarantees(columns, cell, decision, headroom_percent=0):
    grid, count = cell.grid, len(columns["id"])
    unit_hz = 12 * grid.subcarrier_spacing_hz / grid.slot_count if grid else 1
    band = grid.prb_count * grid.slot_count if grid else cell.bandwidth_hz
    slack, headroom = 1e-9 * band, band * headroom_percent / 100
    down = (lambda units: math.floor(units + 1e-9)) if grid else float
    up = (lambda units: np.ceil(units - 1e-9)) if grid else np.asarray

    def column(name):
        return np.asarray(columns.get(name, np.zeros(count)), float)

    efficiency, cap = column("spectral_efficiency"), column("max_rate_bps")
    with np.errstate(divide="ignore", invalid="ignore"):
        need = np.where(efficiency > 0, up(column("min_rate_bps") / efficiency / unit_hz), np.inf)
        use = np.where(cap > 0, up(cap / efficiency / unit_hz), np.inf)
    admitted = decision.outcome == Outcome.ADMITTED
    grant = decision.bandwidth_hz / unit_hz
    if grid and count:
        assert np.allclose(decision.prb_slots, grant, rtol=0, atol=1e-6), "whole units"

    assert (grant[admitted] >= need[admitted] - slack).all(), "G1"
    assert (decision.rate_bps[admitted] >= column("min_rate_bps")[admitted]).all(), "G1"
    assert not grant[~admitted].any(), "G1"
    assert (grant[admitted] <= use[admitted] + slack).all(), "G3"

    shares = [_Shares(*(down(band * percent / 100) for percent in s[1:])) for s in cell.slices]
    members = [column("slice_index") == index for index in range(len(shares))]
    needs, uses, grants = ([x[m & admitted].sum() for m in members] for x in (need, use, grant))
    claims = sum(s.claim(n, u) for s, n, u in zip(shares, needs, uses, strict=True))
    taken = sum(max(g, s.dedicated) for s, g in zip(shares, grants, strict=True))
    assert claims <= band + slack and taken <= band + slack, "G2"

    for s, member, its_needs, its_uses, its_grants in zip(
        shares, members, needs, uses, grants, strict=True
    ):
        assert its_needs <= s.limit + slack, "G2"
        assert its_grants <= s.maximum + slack, "G3"
        assert its_grants >= min(s.minimum, its_uses) - slack, "G4"
        if its_grants < min(s.maximum, its_uses) - slack:
            assert taken >= band - slack and its_grants >= s.dedicated - slack, "G6"
        for ue in np.flatnonzero(member & ~admitted & (decision.outcome != Outcome.INVALID)):
            excuse = 0 if column("was_admitted")[ue] else headroom
            more = its_needs + need[ue] + excuse
            if more > min(s.limit, s.maximum) + (0 if grid else -slack):
                continue
            assert more > s.minimum - (0 if grid else slack), "G4"
            others = claims - s.claim(its_needs, its_uses)
            assert others + s.claim(more, its_uses + use[ue]) > band - (0 if grid else slack), "G5"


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
    return columns, cell
