import itertools
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slicewise.sim import independent_frames, load_scenario
from slicewise.solver import Admission, Cell, Policy, Slice, StopSignal, Ues, solve
from tests.support.knapsacks import CLASSES, as_columns, by_highs, by_table, knapsack

EXACT = (Admission.MAX_EFFICIENCY, Admission.MAX_USERS)


def admit(needs, values, capacity, budget_s=2, admission=Admission.MAX_EFFICIENCY, **options):
    cell = Cell(bandwidth_hz=capacity, slices=[Slice("all")])
    policy = Policy(admission=admission, latency_budget_s=budget_s)
    return solve(Ues(**as_columns(needs, values)), cell, policy, **options)


numbers = st.integers(1, 6).map(float) | st.integers(1, 10**4).map(lambda n: n / 997)


@settings(max_examples=400)
@given(st.lists(st.tuples(numbers, numbers), min_size=1, max_size=11), numbers, st.integers(1, 4))
def test_the_set_is_brute_forces_most_valuable_and_then_lightest(items, capacity, scale):
    needs, values = np.array(items).T
    sets = np.array(list(itertools.product([0, 1], repeat=len(items))))
    sets = sets[sets @ needs <= scale * capacity + 1e-9]
    best = (sets @ values).max()
    lightest = (sets @ needs)[sets @ values >= best - 1e-9].min()
    decision = admit(needs, values, scale * capacity)
    assert values[decision.admitted].sum() == pytest.approx(best)
    assert needs[decision.admitted].sum() == pytest.approx(lightest)
    assert decision.optimality_gap == 0


@pytest.mark.parametrize("admission", EXACT, ids=lambda member: member.name)
@pytest.mark.parametrize(
    ("ues", "band_hz", "count"), [(100, 80e6, 25), (100, 15e6, 10), (400, 80e6, 3)]
)
def test_simulated_networks_agree_with_highs(admission, ues, band_hz, count):
    frames = independent_frames(load_scenario(changes={"ues": ues}), 7)
    for frame in itertools.islice(frames, count):
        columns = vars(frame.request.columns)
        policy = Policy(admission=admission, latency_budget_s=5)
        decision = solve(Ues(**columns), Cell(bandwidth_hz=band_hz), policy)
        needs, values = decision.required_hz, columns["weight"].copy()
        if admission == Admission.MAX_EFFICIENCY:
            values *= columns["spectral_efficiency"]
        rooms = (0.8 * band_hz, band_hz - decision.slices[0].guaranteed_hz)
        for index, room in enumerate(rooms):
            fits = (columns["slice_index"] == index) & (needs <= room)
            best = values[fits][by_highs(needs[fits], values[fits], room)].sum()
            assert values[fits & decision.admitted].sum() == pytest.approx(best, rel=1e-6)
        assert decision.optimality_gap == 0


@pytest.mark.parametrize("count", [10, 100, 1000, 10_000])
@pytest.mark.parametrize("whole", [True, False], ids=["whole", "real"])
@pytest.mark.parametrize("kind", CLASSES)
def test_textbook_knapsacks_are_feasible_with_a_gap_that_bounds_the_optimum(kind, whole, count):
    needs, values, capacity = knapsack(kind, count, whole, np.random.default_rng(count))
    greedy = admit(needs, values, capacity, admission=Admission.GREEDY)
    must_finish = whole and kind in ("uncorrelated", "weak", "strong")
    budgets_s = (0, 1e-4, 1e-3, 0.01, 10 if must_finish else 0.2)
    decisions = [admit(needs, values, capacity, budget_s) for budget_s in budgets_s]
    found = [values[decision.admitted].sum() for decision in decisions]
    best_known = max(found)
    if whole and count <= 1000:
        best_known = by_table(needs, values, capacity)
    elif count <= 100:
        best_known = max(
            best_known, values[by_highs(needs, values, capacity - 1e-3, node_limit=300)].sum()
        )
    for decision, value in zip(decisions, found, strict=True):
        assert needs[decision.admitted].sum() <= capacity * (1 + 1e-11)
        assert value >= values[greedy.admitted].sum() * (1 - 1e-12)
        assert value / (1 - decision.optimality_gap) >= best_known * (1 - 1e-10)
        assert (
            decision.optimality_gap == 0 or decision.budget_exhausted or decision.memory_exhausted
        )
    assert decisions[-1].optimality_gap == 0 or not must_finish


def test_a_search_that_outgrows_its_memory_says_so():
    decision = admit(*knapsack("strong", 1000, False, np.random.default_rng(0)), budget_s=10)
    assert decision.memory_exhausted and not decision.budget_exhausted
    assert 0 < decision.optimality_gap < 0.01


def test_a_hard_first_slice_leaves_time_for_the_second():
    needs, values, capacity = knapsack("strong", 1000, False, np.random.default_rng(0))
    columns = as_columns(np.r_[needs, np.array([6, 5, 5]) * capacity / 10], np.r_[values, 7, 5, 5])
    columns["slice_index"][-3:] = 1
    cell = Cell(bandwidth_hz=2 * capacity, slices=[Slice("hard", 50), Slice("easy")])
    policy = Policy(admission=Admission.MAX_EFFICIENCY, latency_budget_s=0.1)
    decision = solve(Ues(**columns), cell, policy)
    assert [slice_.optimality_gap > 0 for slice_ in decision.slices] == [True, False]
    assert decision.admitted[-3:].tolist() == [False, True, True]


def test_another_thread_runs_during_a_search_and_can_stop_it():
    problem, stop = knapsack("strong", 1000, False, np.random.default_rng(0)), StopSignal()
    admit(*problem, budget_s=0)
    threading.Timer(0.005, stop.set).start()
    decision = admit(*problem, budget_s=10, stop=stop)
    assert decision.budget_exhausted and not decision.memory_exhausted
