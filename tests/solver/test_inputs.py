import math
import re

import numpy as np
import pytest

from slicewise import client
from slicewise.solver import (
    Cell,
    Grid,
    IterativeSettings,
    Outcome,
    Policy,
    ProblemError,
    Slice,
    Ues,
    solve,
)

GOOD = {
    "slice_index": 0,
    "spectral_efficiency": 2,
    "weight": 1,
    "min_rate_bps": 1e5,
    "packet_size_bytes": 50,
    "arrival_rate_pps": 10,
    "max_delay_s": 0.002,
    "delay_reliability": 0,
    "max_rate_bps": 0,
}
BAD = [(name, value) for name in GOOD for value in (math.nan, math.inf, -1, 1e31)] + [
    ("slice_index", 2),
    ("slice_index", 0.5),
    ("weight", 0),
    ("packet_size_bytes", 0),
    ("delay_reliability", 1),
    ("max_rate_bps", 1.5e5),
]


def decide(*changes):
    columns = {name: [ue.get(name, GOOD[name]) for ue in changes] for name in GOOD}
    return solve(Ues(**columns), Cell(bandwidth_hz=1e7))


@pytest.mark.parametrize(("name", "value"), BAD)
def test_a_bad_value_costs_only_its_own_ue(name, value):
    decision = decide({}, {name: value}, {})
    assert decision.outcome.tolist() == [Outcome.ADMITTED, Outcome.INVALID, Outcome.ADMITTED]
    assert decision.bandwidth_hz.tolist() == pytest.approx([5e6, 0, 5e6])
    assert [(ue.id, ue.field) for ue in decision.invalid_ues] == [(1, name)]


def test_only_the_first_20_invalid_ues_are_explained():
    assert [ue.id for ue in decide(*[{"weight": -1}] * 30).invalid_ues] == list(range(20))


def test_the_need_is_the_higher_of_the_rate_and_the_delay_bounds():
    needs = decide({}, {"min_rate_bps": 1e6}, {"delay_reliability": 0.999}).required_hz
    assert needs == pytest.approx([400 * 510 / 2, 5e5, 400 * (10 + 500 * math.log(1000)) / 2])


def two(**changes):
    return Ues(**{"slice_index": [0, 0], "spectral_efficiency": [1, 1], **changes})


def sliced(*slices):
    return Cell(bandwidth_hz=1e6, slices=slices)


@pytest.mark.parametrize(
    ("field", "make"),
    [
        ("ues.weight", lambda: two(weight=[1])),
        ("ues.weight", lambda: two(weight=1)),
        ("ues.weight", lambda: two(weight=["a", "b"])),
        ("ues.weight", lambda: two(weight=np.array([1j, 1]))),
        ("ues.id", lambda: two(id=[0.5, 1])),
        ("ues.id", lambda: two(id=np.arange(100_001))),
        ("ues.id", lambda: solve(two(id=[4, 4]), Cell(bandwidth_hz=1))),
        ("bandwidth_hz", Cell),
        ("bandwidth_hz", lambda: Cell(bandwidth_hz=0)),
        ("bandwidth_hz", lambda: Cell(bandwidth_hz=math.nan)),
        ("bandwidth_hz", lambda: Cell(bandwidth_hz=1, grid=Grid(15_000, 1))),
        ("grid.prb_count", lambda: Cell(grid=Grid(15_000, 0))),
        ("grid", lambda: Cell(grid=Grid(15_000, 2**20, 2**20))),
        ("slices", lambda: sliced(*(Slice(str(n)) for n in range(257)))),
        ("slices", lambda: sliced(Slice("a", min_percent=60), Slice("b", min_percent=41))),
        ("slices[0].name", lambda: sliced(Slice(""))),
        ("slices[0].name", lambda: sliced(Slice("x" * 257))),
        ("slices[1].name", lambda: sliced(Slice("a"), Slice("a"))),
        ("slices[0].dedicated_percent", lambda: sliced(Slice("a", dedicated_percent=1))),
        ("slices[0].min_percent", lambda: sliced(Slice("a", min_percent=9, max_percent=8))),
        ("slices[0]", lambda: sliced(client.Slice("a"))),
        ("grid", lambda: Cell(grid=client.Grid(15_000, 1))),
        ("ues", lambda: solve([], Cell(bandwidth_hz=1))),
        ("admission", lambda: Policy(admission=9)),
        ("latency_budget_s", lambda: Policy(latency_budget_s=10.1)),
        ("iterative.patience", lambda: Policy(iterative=IterativeSettings(patience=0))),
    ],
)
def test_a_fault_of_the_whole_problem_names_its_field(field, make):
    with pytest.raises(ProblemError, match=f"^{re.escape(field)}: "):
        make()


def test_the_limits_themselves_are_allowed():
    ues = Ues(slice_index=np.arange(100_000) % 256, spectral_efficiency=np.ones(100_000))
    cell = sliced(*(Slice(f"{n:0256}") for n in range(256)))
    assert solve(ues, cell, Policy(latency_budget_s=10)).admitted.all()
