"""MAX_RATE and FAIR against general solvers, with shares and caps."""

import cvxpy
import numpy as np
import pytest
from scipy.optimize import linprog

from slicewise.solver import Allocation, Cell, Policy, Slice, Ues, solve
from tests.support.guarantees import random_problem


def posed(allocation, count):
    """Decisions on a divisible band, with their feasible sets: A x <= b within bounds, in bands."""
    rng = np.random.default_rng(allocation)
    while count:
        columns, cell = random_problem(rng)
        decision = solve(Ues(**columns), cell, Policy(allocation=allocation))
        admitted = decision.admitted
        if cell.grid or admitted.sum() < 2:
            continue
        ues = {name: column[admitted] for name, column in columns.items()}
        need = decision.required_hz[admitted] / cell.bandwidth_hz
        cap = ues["max_rate_bps"] / ues["spectral_efficiency"] / cell.bandwidth_hz
        use = np.maximum(np.where(cap > 0, cap, 1), need)
        member = 1.0 * (ues["slice_index"] == np.arange(len(cell.slices))[:, None])
        _, minimum, dedicated, maximum = np.array([s[1:] for s in cell.slices]).T / 100
        rows = np.vstack([member, -member, np.ones(len(need))])
        idle = np.maximum(dedicated - member @ use, 0).sum()
        limits = np.hstack([maximum, -np.minimum(minimum, member @ use), 1 - idle])
        count -= 1
        yield ues, decision.bandwidth_hz[admitted] / cell.bandwidth_hz, rows, limits, need, use


def test_max_rate_is_the_optimum_of_the_linear_programme():
    for ues, grants, rows, limits, need, use in posed(Allocation.MAX_RATE, 200):
        gamma = ues["weight"] * ues["spectral_efficiency"]
        best = linprog(-gamma, rows, limits, bounds=np.column_stack([need, use]))
        assert gamma @ grants == pytest.approx(-best.fun, rel=1e-6, abs=1e-9)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_fair_is_the_optimum_of_the_convex_programme():
    compared = 0
    for ues, grants, rows, limits, need, use in posed(Allocation.FAIR, 100):
        if grants.min() < 1e-6:  # a slice with no band: the logarithm has no optimum
            continue
        x = cvxpy.Variable(len(grants))
        utility = ues["weight"] @ cvxpy.log(x)
        problem = cvxpy.Problem(cvxpy.Maximize(utility), [rows @ x <= limits, x >= need, x <= use])
        problem.solve(solver=cvxpy.CLARABEL)
        if problem.status != cvxpy.OPTIMAL:
            continue
        assert ues["weight"] @ np.log(grants) == pytest.approx(problem.value, rel=1e-5, abs=1e-5)
        assert grants == pytest.approx(x.value, abs=5e-4)
        compared += 1
    assert compared > 50


def test_round_robin_says_what_it_ignores():
    ues = Ues(slice_index=[0, 0], spectral_efficiency=[1, 1], max_rate_bps=[1, 0])
    cell = Cell(bandwidth_hz=1e7, slices=[Slice("a", max_percent=10)])
    decision = solve(ues, cell, Policy(allocation=Allocation.ROUND_ROBIN))
    assert decision.bandwidth_hz.tolist() == [5e6, 5e6]
    assert decision.warnings == [
        "round robin ignores slice shares and admission limits",
        "round robin ignores rate caps",
    ]
