"""Many cells in one compiled call."""

import itertools
import re

import numpy as np
import pytest

from slicewise.solver import (
    Admission,
    Allocation,
    Cell,
    Outcome,
    Policy,
    ProblemError,
    Slice,
    Ues,
    solve,
    solve_batch,
)
from tests.support.batches import random_cells, same_answer
from tests.support.knapsacks import as_columns, knapsack

BAND = Cell(bandwidth_hz=1e6)


@pytest.mark.parametrize(("admission", "allocation"), [*itertools.product(Admission, Allocation)])
def test_each_cell_gets_exactly_the_answer_that_it_gets_alone(admission, allocation):
    policy = Policy(
        admission=admission, allocation=allocation, newcomer_headroom_percent=2, latency_budget_s=10
    )
    for seed in range(10):
        columns, cell = random_cells(np.random.default_rng([admission, allocation, seed]), 8)
        cells = [Ues(**each) for each in columns]
        batch, alone = solve_batch(cells, cell, policy), [solve(c, cell, policy) for c in cells]
        for together, its_own in zip(batch, alone, strict=True):
            same_answer(together, its_own)
            assert np.array_equal(together.room_hz, its_own.room_hz)
        assert np.array_equal(batch.rate_bps, np.concatenate([each.rate_bps for each in alone]))
        assert batch.cells["iterations"].tolist() == [each.iterations for each in alone]
        admitted = [[slice_.admitted_ues for slice_ in each.slices] for each in alone]
        assert batch.slices["admitted_ues"].tolist() == admitted


def rivals(*ids_and_weights, **more):
    """UEs of which the band holds one."""
    ids, weights = zip(*ids_and_weights, strict=True)
    ones = np.ones(len(ids))
    return Ues(
        id=ids,
        slice_index=ones,
        spectral_efficiency=ones,
        weight=weights,
        min_rate_bps=6e5 * ones,
        **more,
    )


def test_a_cell_with_a_repeated_id_fails_alone():
    batch = solve_batch([rivals((1, 1)), rivals((7, 1), (7, 2)), rivals((7, 1))], BAND)
    assert {cell: str(error) for cell, error in batch.errors.items()} == {
        1: "ues.id: 7 is used twice"
    }
    assert batch.outcome.tolist() == [Outcome.ADMITTED, *[Outcome.INVALID] * 2, Outcome.ADMITTED]
    assert batch[1].warnings == ["ues.id: 7 is used twice"] and batch[1].invalid_ues == []
    assert not any(table[1].any() for table in batch.slices.values())
    assert repr(batch) == "<BatchDecision: 3 cells, 1 failed, 2 of 4 UEs admitted>"


@pytest.mark.parametrize("big", [2, 2**62])
def test_admissions_are_carried_by_cell_and_id_and_through_a_failure(big):
    first = solve_batch([rivals((1, 2), (big, 1)), rivals((1, 1), (big, 2))], BAND)
    swapped = [rivals((big, 9), (1, 1)), rivals((1, 9), (big, 1), (1, 9))]
    second = solve_batch(swapped, BAND, previous=first)
    assert second.admitted.tolist() == [False, True, False, False, False]
    new = rivals((1, 9), (big, 1), was_admitted=[False, True])
    third = solve_batch([swapped[0], rivals((1, 9), (big, 1)), new], BAND, previous=second)
    assert third.admitted.tolist() == [False, True] * 3


@pytest.mark.parametrize("hard_at", [0, 20, 40])
def test_one_hard_cell_cannot_starve_the_rest(hard_at):
    rng, slices = np.random.default_rng(0), 40
    needs, values, capacity = knapsack("strong", 300, False, rng)
    shares = [Slice(str(n), admission_limit_percent=100 / slices) for n in range(slices)]
    cell = Cell(bandwidth_hz=capacity * slices, slices=shares)
    cells = [Ues(**as_columns(needs * 10, rng.permutation(values), 1)) for _ in range(40)]
    cells.insert(hard_at, Ues(**as_columns(needs, values, slices)))
    policy = Policy(admission=Admission.MAX_EFFICIENCY, latency_budget_s=0.5)
    batch = solve_batch(cells, cell, policy)
    assert np.flatnonzero(batch.cells["budget_exhausted"]).tolist() == [hard_at]
    assert not np.delete(batch.slices["optimality_gap"], hard_at, axis=0).any()
    assert batch.cells["iterations"].all()


def test_no_cells_and_empty_cells_are_answered():
    assert list(solve_batch([], BAND)) == []
    batch = solve_batch(rivals((1, 1)), BAND, ue_count=[0, 1, 0])
    assert [each.admitted.tolist() for each in batch] == [[], [True], []]
    assert batch[-1].room_hz.tolist() == [8e5, 1e6]
    with pytest.raises(IndexError, match="no cell 3"):
        batch[3]


@pytest.mark.parametrize(
    ("ue_count", "reason"),
    [
        (None, "is required"),
        ([1], "sums to 1, but there are 2 UEs"),
        ([3, -1], "each must be from 0"),
        ([1.0, 1.0], "must be one column of whole numbers"),
        ([2] + [0] * 10_000, "10,001 cells is over the limit of 10,000"),
        ([2] + [0] * 9_999, "110,000 cells times slices is over the limit"),
    ],
)
def test_counts_that_do_not_fit_are_refused(ue_count, reason):
    cell = Cell(bandwidth_hz=1e6, slices=[Slice(str(n)) for n in range(11)])
    with pytest.raises(ProblemError, match=f"^ue_count: {re.escape(reason)}"):
        solve_batch(rivals((1, 1), (2, 1)), cell, ue_count=ue_count)
