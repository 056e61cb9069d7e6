"""Exact admission: against HiGHS, and against its budget and its cap on memory."""

import os
import sys
import tracemalloc
from contextlib import contextmanager

import numpy as np

from benchmarks.common import in_turns, report
from benchmarks.solver import problems
from slicewise.solver import Admission, Cell, Policy, Slice, Ues, solve
from tests.support.knapsacks import as_columns, by_highs, knapsack

_EXACT = Policy(admission=Admission.MAX_EFFICIENCY, latency_budget_s=1)


def run():
    for ues, count, rounds, calls in (
        (100, 2000, 50, 200),
        (1000, 100, 15, 20),
        (10_000, 10, 2, 5),
    ):
        _against_highs(ues, count, rounds, calls)
    _textbook()
    _budgets()


def _ours(problem):
    return solve(Ues(**problem[0]), problem[1], _EXACT)


def _highs(posed):
    """The same two knapsacks. Returns the admitted UEs' value."""
    needs, values, slice_index, band_hz = posed
    used = value = 0.0
    for index, limit in enumerate((0.8 * band_hz, band_hz)):
        fits = (slice_index == index) & (needs <= limit - used)
        taken = by_highs(needs[fits], values[fits], limit - used)
        used, value = used + needs[fits][taken].sum(), value + values[fits][taken].sum()
    return value


def _against_highs(ues, count, rounds, calls):
    inputs, posed, our_values = problems(ues, count), [], []
    for given, cell in inputs[: 2 * rounds]:
        decision, values = _ours((given, cell)), given["weight"] * given["spectral_efficiency"]
        assert decision.optimality_gap == 0
        posed.append((decision.required_hz, values, given["slice_index"], cell.bandwidth_hz))
        our_values.append(values[decision.admitted].sum())
    with _quiet():
        times = in_turns(rounds, (_ours, inputs, calls), (_highs, posed, 2 if ues == 100 else 1))
        assert np.isclose(_highs(posed[0]), our_values[0], rtol=1e-6)
    target = 300 if ues == 100 else None
    report(f"{ues:,} UEs vs HiGHS", *map(np.median, times), faster=True, at_least=target)


def _admit(kind, count, whole, seed, budget_s, slices=1):
    needs, values, capacity = knapsack(kind, count, whole, np.random.default_rng(seed))
    given = as_columns(needs, values, slices)
    shares = [Slice(str(n), 100 / slices) for n in range(slices)]
    policy = Policy(admission=Admission.MAX_EFFICIENCY, latency_budget_s=budget_s)
    return solve(Ues(**given), Cell(bandwidth_hz=capacity * slices, slices=shares), policy)


def _textbook():
    for kind in ("uncorrelated", "weak", "strong"):
        sizes = (10, 100, 1000, 3000, 10_000)
        decisions = [_admit(kind, count, True, seed, 2) for count in sizes for seed in range(10)]
        proven = sum(decision.optimality_gap == 0 for decision in decisions)
        slowest = max(decision.solve_time_s for decision in decisions)
        report(
            f"{kind}, whole needs: {proven} of {len(decisions)} proven; slowest",
            slowest,
            2,
            at_most=1,
        )


def _budgets():
    # Strongly correlated real needs are too hard to finish. One slice of them would reach the cap
    # on memory before a long budget ends, so there are several.
    for budget_s, slices, count in ((0.001, 4, 1000), (0.01, 4, 300), (0.1, 32, 150)):
        decisions = [_admit("strong", 400, False, seed, budget_s, slices) for seed in range(count)]
        times = [decision.solve_time_s for decision in decisions if decision.budget_exhausted]
        what = f"{len(times)} searches cut by the budget"
        report(f"{what}, median", np.median(times), budget_s, at_most=1.15)
        report(f"{what}, p99", np.percentile(times, 99), budget_s)
    for kind in ("strong", "subset-sum"):
        tracemalloc.start()
        decision = _admit(kind, 1000, False, 0, 10)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        what = f"peak memory vs its cap, {kind}, gap {decision.optimality_gap:.0e}"
        report(what, peak, 64 * 2**20, "B", at_most=1)


@contextmanager
def _quiet():
    """HiGHS prints debugging lines from C++."""
    sys.stdout.flush()
    saved, null = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(null, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
        os.close(null)
