"""What users of other slice schedulers ran into. CQI gaps and unknown 5QIs are the client's."""

import numpy as np
import pytest

from slicewise.solver import Admission, Allocation, Cell, Grid, Outcome, Policy, Slice, Ues, solve
from tests.support.guarantees import check_guarantees


@pytest.fixture(
    params=zip(Admission, Allocation, strict=False),
    ids=lambda pair: f"{pair[0].name}-{pair[1].name}",
)
def decide(request):
    def run(slices, prbs=50, headroom=0, **given):
        columns = {"id": np.arange(len(given["slice_index"])), **given}
        columns.setdefault("spectral_efficiency", np.ones(len(columns["id"])))
        cell = Cell(grid=Grid(15_000, prbs), slices=slices)
        admission, allocation = request.param
        policy = Policy(
            admission=admission, allocation=allocation, newcomer_headroom_percent=headroom
        )
        decision = solve(Ues(**columns), cell, policy)
        check_guarantees(columns, cell, decision, headroom)
        return decision

    return run


PRB = 180e3  # bit/s at an efficiency of 1


def test_changing_only_the_minimum_then_only_the_dedicated_share_changes_the_answer(decide):
    ues = {"slice_index": [0] * 50 + [1], "min_rate_bps": [PRB] * 50 + [10 * PRB]}
    ues["max_rate_bps"] = ues["min_rate_bps"]
    lower = [Slice("b"), Slice("b", min_percent=40), Slice("b", 100, 40, dedicated_percent=40)]
    answers = [[s.admitted_ues for s in decide([Slice("a"), b], **ues).slices] for b in lower]
    assert answers == [[50, 0], [40, 1], [30, 1]]


def test_a_slices_cap_holds_against_one_hungry_ue(decide):
    assert decide([Slice("a", max_percent=10)], slice_index=[0]).prb_slots.tolist() == [5]
    two_prbs = Slice("a", max_percent=100 * 2 / 52)
    assert decide([two_prbs], 52, slice_index=[0]).prb_slots.tolist() == [2]


def test_a_capped_ues_surplus_goes_to_the_hungry_one(decide):
    decision = decide([Slice("a")], slice_index=[0, 0], weight=[5, 1], max_rate_bps=[2 * PRB, 0])
    assert decision.prb_slots.tolist() == [2, 48]


def test_with_room_for_one_the_higher_priority_is_admitted(decide):
    rates = [30 * PRB] * 2
    by_slice = decide([Slice("a"), Slice("b")], slice_index=[1, 0], min_rate_bps=rates)
    by_weight = decide([Slice("a")], slice_index=[0, 0], weight=[1, 2], min_rate_bps=rates)
    assert by_slice.admitted.tolist() == by_weight.admitted.tolist() == [False, True]


def test_identical_ues_with_sparse_and_huge_ids_get_the_same_in_any_order(decide):
    ids = np.array([2**63 - 1, -(2**63), 2**53 + 1, 2**53, 7])
    answers = []
    for order in (ids, ids[::-1], np.roll(ids, 2)):
        decision = decide([Slice("a")], id=order, slice_index=[0] * 5, min_rate_bps=[16 * PRB] * 5)
        answers.append(dict(zip(order.tolist(), decision.prb_slots.tolist(), strict=True)))
    assert answers[0] == answers[1] == answers[2]
    assert {id for id, prbs in answers[0].items() if prbs} == {-(2**63), 7, 2**53}


@pytest.mark.parametrize(
    ("efficiency", "outcome"),
    [(0, Outcome.NO_CHANNEL), (0.1, Outcome.TOO_LARGE), (0.7, Outcome.PREEMPTED)],
)
def test_a_ue_whose_channel_collapses_is_told_and_its_band_is_reused(decide, efficiency, outcome):
    decision = decide(
        [Slice("a")],
        slice_index=[0, 0, 0],
        spectral_efficiency=[efficiency, 1, 1],
        min_rate_bps=[25 * PRB] * 3,
        was_admitted=[True, True, False],
    )
    assert decision.outcome.tolist() == [outcome, Outcome.ADMITTED, Outcome.ADMITTED]


def test_more_ues_than_prbs_and_shares_that_do_not_divide(decide):
    ues = {"slice_index": np.arange(210) % 3, "min_rate_bps": [1e3] * 210}
    thirds = [
        Slice(name, min_percent=share) for name, share in zip("abc", (33, 33, 34), strict=True)
    ]
    assert [s.admitted_ues for s in decide(thirds, 51, **ues).slices] == [18, 16, 17]
    tiny = [Slice("a", max_percent=1), Slice("b"), Slice("c", min_percent=1)]
    assert [s.admitted_ues for s in decide(tiny, 51, **ues).slices] == [0, 51, 0]


def test_25_prbs_at_15_khz_and_efficiency_4_carry_18_mbps(decide):
    decision = decide(
        [Slice("a")], 25, slice_index=[0], spectral_efficiency=[4], min_rate_bps=[18e6]
    )
    assert (decision.rate_bps.tolist(), decision.admitted.tolist()) == ([18e6], [True])


def test_an_incumbent_goes_before_a_better_newcomer_and_needs_no_headroom(decide):
    ues = {"slice_index": [0, 0], "weight": [1, 9], "min_rate_bps": [49 * PRB] * 2, "headroom": 5}
    assert decide([Slice("a")], was_admitted=[1, 0], **ues).admitted.tolist() == [True, False]
    assert decide([Slice("a")], **ues).admitted.tolist() == [False, False]


def test_a_later_slices_headroom_evicts_no_incumbent(decide):
    decision = decide(
        [Slice("a"), Slice("b", min_percent=30)],
        prbs=100,
        headroom=5,
        slice_index=[0, 0, 1],
        min_rate_bps=np.array([88, 5, 10]) * PRB,
        max_rate_bps=[0, 0, 10 * PRB],
        was_admitted=[1, 0, 0],
    )
    assert decision.admitted.tolist() == [True, False, True]


@pytest.mark.parametrize("rivals_slice", [0, 2])
def test_a_minimum_that_is_not_used_is_lent_in_order_of_priority(decide, rivals_slice):
    decision = decide(
        [Slice("a"), Slice("b", 20, min_percent=40), Slice("c")],
        prbs=100,
        slice_index=[0, 1, 1, 1, rivals_slice],
        min_rate_bps=np.array([70, 15, 15, 15, 50]) * PRB,
        max_rate_bps=np.array([0, 15, 15, 15, 0]) * PRB,
        was_admitted=[1, 0, 0, 0, 0],
    )
    assert decision.admitted.tolist() == [True, True, False, False, False]
