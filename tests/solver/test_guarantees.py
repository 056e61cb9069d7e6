import itertools

import numpy as np
import pytest

from slicewise.solver import Admission, Allocation, Cell, Policy, Slice, Ues, solve
from tests.support.guarantees import check_guarantees, random_problem

POLICIES = list(itertools.product(Admission, set(Allocation) - {Allocation.ROUND_ROBIN}))


@pytest.mark.parametrize(("admission", "allocation"), POLICIES, ids=lambda member: member.name)
def test_g1_to_g7_hold_on_random_problems(admission, allocation):
    for seed in range(500):
        rng = np.random.default_rng([admission, allocation, seed])
        columns, cell = random_problem(rng)
        headroom = rng.choice([0, 0, 5, 30])
        policy = Policy(
            admission=admission,
            allocation=allocation,
            newcomer_headroom_percent=headroom,
            latency_budget_s=rng.choice([0, 0.05, 0.05]),
        )
        decision = solve(Ues(**columns), cell, policy)
        try:
            check_guarantees(columns, cell, decision, headroom)
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise

        order = rng.permutation(len(columns["id"]))
        shuffled = solve(Ues(**{k: v[order] for k, v in columns.items()}), cell, policy)
        if not (decision.budget_exhausted or shuffled.budget_exhausted):
            assert (shuffled.outcome == decision.outcome[order]).all(), seed
            assert (shuffled.bandwidth_hz == decision.bandwidth_hz[order]).all(), seed
            assert shuffled.weighted_sum_rate_bps == decision.weighted_sum_rate_bps, seed


@pytest.mark.parametrize(
    ("broken", "outcome", "band_hz"),
    [
        ("G1", [1, 1, 4], [1, 9, 0]),
        ("G2", [1, 1, 4], [6, 6, 0]),
        ("G3", [1, 1, 4], [8, 2, 0]),
        ("G4", [1, 4, 4], [6, 0, 0]),
        ("G5", [4, 1, 4], [0, 10, 0]),
        ("G6", [1, 1, 4], [4, 4, 0]),
    ],
)
def test_the_checker_catches_each_broken_guarantee(broken, outcome, band_hz):
    columns = {
        "id": [0, 1, 2],
        "slice_index": [0, 1, 1],
        "spectral_efficiency": [1, 1, 1],
        "min_rate_bps": [2, 2, 9],
    }
    cell = Cell(bandwidth_hz=10, slices=[Slice("a", max_percent=60), Slice("b", min_percent=30)])
    decision = solve(Ues(**columns), cell)
    check_guarantees(columns, cell, decision)
    decision.outcome[:], decision.bandwidth_hz[:], decision.rate_bps[:] = outcome, band_hz, 9
    with pytest.raises(AssertionError, match=broken):
        check_guarantees(columns, cell, decision)


@pytest.mark.parametrize(
    ("broken", "was_admitted", "outcome", "rate_bps"),
    [
        ("priority", [0, 0, 0], [4, 4, 1], [0, 0, 10]),
        ("incumbents first", [1, 0, 0], [5, 1, 4], [0, 10, 0]),
        ("outcomes", [0, 0, 0], [1, 6, 4], [10, 0, 0]),
        ("rates", [0, 0, 0], [1, 4, 4], [11, 0, 0]),
    ],
)
def test_the_checker_catches_a_wrong_order_or_account(broken, was_admitted, outcome, rate_bps):
    columns = {"id": [0, 1, 2], "slice_index": [0, 0, 1], "was_admitted": was_admitted}
    columns |= {"spectral_efficiency": [1] * 3, "min_rate_bps": [6] * 3}
    cell = Cell(bandwidth_hz=10)
    decision = solve(Ues(**columns), cell, Policy(latency_budget_s=5))
    decision.outcome[:], decision.rate_bps[:] = outcome, rate_bps
    decision.bandwidth_hz[:] = 10 * decision.admitted
    with pytest.raises(AssertionError, match=broken):
        check_guarantees(columns, cell, decision)


def test_extreme_values_give_finite_grants_within_the_band():
    rng = np.random.default_rng(0)
    extremes = [0, 5e-324, 1e-300, 1e-30, 1e-9, 1, 3, 1e9, 1e30]
    names = ("spectral_efficiency", "weight", "min_rate_bps", "max_rate_bps", "max_delay_s")
    for admission, allocation in POLICIES * 300:
        columns, cell = random_problem(rng)
        count = len(columns["id"])
        for name in (*names, "packet_size_bytes"):
            if rng.random() < 0.4:
                columns[name] = rng.choice(extremes, count)
        decision = solve(Ues(**columns), cell, Policy(admission=admission, allocation=allocation))
        band_hz = cell.bandwidth_hz or cell.grid.prb_count * 360e3
        assert decision.bandwidth_hz.sum() <= band_hz * (1 + 1e-9)
        assert (decision.bandwidth_hz >= decision.required_hz)[decision.admitted].all()
        assert np.isfinite(decision.weighted_sum_rate_bps)
