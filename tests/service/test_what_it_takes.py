"""Room, blockers and the least band, each checked by asking the server again."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slicewise.client import Admission, Allocation, Coupling, Grid, Request, Slice, Ue, Ues
from tests.support.batches import as_request
from tests.support.guarantees import random_problem

NEW_ID = 10**6


@pytest.fixture(scope="module")
def ask(client):
    with client.stream() as stream:
        yield stream.allocate


@st.composite
def requests(draw):
    columns, cell = random_problem(np.random.default_rng(draw(st.integers(0, 2**32))))
    return as_request(
        columns,
        cell,
        admission=draw(st.sampled_from(Admission)),
        newcomer_headroom_percent=draw(st.sampled_from([0, 0, 5, 30])),
    )


def only(request, rows):
    columns = {name: each[rows] for name, each in vars(request.ues).items() if each is not None}
    return replace(request, ues=Ues(**columns))


def beside_the_admitted(decision, slice_index, need_hz):
    """The admitted UEs, as incumbents, and a newcomer with that need."""
    ues = vars(only(decision.request, decision.admitted).ues)
    ues["was_admitted"] = np.ones(len(ues["id"]), bool)
    new = {"id": NEW_ID, "slice_index": slice_index, "min_rate_bps": need_hz}
    new |= {"spectral_efficiency": 1, "weight": 1}
    columns = {n: np.append(each, new.get(n, 0)) for n, each in ues.items() if each is not None}
    return replace(decision.request, ues=Ues(**columns))


def band_hz(request):
    return request.bandwidth_hz or request.grid.prb_count * 360e3


@settings(max_examples=200)
@given(requests(), st.integers(0, 7))
def test_a_ue_that_needs_just_the_room_fits_and_a_larger_one_does_not(ask, request_, at):
    decision = ask(request_)
    at %= len(decision.slices)
    room_hz = decision.slices[at].room_hz
    if room_hz:
        assert ask(beside_the_admitted(decision, at, room_hz)).admitted.all()
    larger = ask(beside_the_admitted(decision, at, room_hz + 1e-9 * band_hz(request_)))
    if larger.admitted.all():  # a high slice's newcomer, before the lower slices claim theirs
        assert request_.newcomer_headroom_percent and at < len(decision.slices) - 1
        assert larger.slices[at].room_hz == 0


def on(request, size):
    if request.grid:
        return replace(request, grid=replace(request.grid, prb_count=size))
    return replace(request, bandwidth_hz=size)


@settings(max_examples=200)
@given(requests(), st.sampled_from([Allocation.ITERATIVE] * 5 + [Allocation.ROUND_ROBIN]))
def test_the_least_band_serves_everyone_and_a_smaller_one_does_not(ask, request_, allocation):
    request = replace(only(request_, request_.ues.spectral_efficiency > 0), allocation=allocation)
    least = ask(request).least_band()
    if least.bandwidth_hz is None:
        assert "larger than" not in least.reason
        for size in (7, 273, 10**6) if request.grid else (1e7, 1e9, 1e12):
            assert "is sure to" in least.reason or not ask(on(request, size)).admitted.all()
        return
    size = least.prb_count or least.bandwidth_hz
    assert band_hz(on(request, size)) == least.bandwidth_hz
    assert ask(on(request, size)).admitted.all()
    if allocation == Allocation.ROUND_ROBIN:
        is_least = not request.grid
    else:
        has_minimums = any(each.min_percent for each in request.slices)
        is_least = not (has_minimums and request.newcomer_headroom_percent)
    if is_least:
        steps = range(1, 6) if request.grid else (1 + 1e-9 * size, 1 + size / 2)
        for smaller in (size - step for step in steps if step < size):
            assert not ask(on(request, smaller)).admitted.all()


@settings(max_examples=200)
@given(requests(), st.integers(0, 200))
def test_a_blocked_ue_lacks_just_what_it_is_said_to(ask, request_, which):
    decision = ask(request_)
    blockers = decision.blockers()
    assert [each.id for each in blockers] == decision.id[~decision.admitted].tolist()
    assert all(each.short_hz > 0 for each in blockers)
    if not blockers or request_.newcomer_headroom_percent:
        return
    blocker = blockers[which % len(blockers)]
    row = decision.id.tolist().index(blocker.id)
    if blocker.cause == "no_channel":
        assert request_.ues.spectral_efficiency[row] == 0
        return
    at, fitting_hz = request_.ues.slice_index[row], decision.required_hz[row] - blocker.short_hz
    slack_hz = 1e-9 * band_hz(request_)
    assert ask(beside_the_admitted(decision, at, max(0, fitting_hz - slack_hz))).admitted[-1]
    assert not ask(beside_the_admitted(decision, at, fitting_hz + slack_hz)).admitted.all()


def cell(first, second, **fields):
    """On 10 MHz, slice a has admitted 1 MHz and slice b 3 MHz. UE 3, of b, needs 5 MHz."""
    ues = [
        Ue(1, "a", 1, min_rate_bps=1e6),
        Ue(2, "b", 2, min_rate_bps=6e6),
        Ue(3, "b", 1, min_rate_bps=5e6),
    ]
    slices = [Slice("a", **first), Slice("b", **second)]
    return Request(ues, **{"bandwidth_hz": 1e7, "slices": slices, **fields})


@pytest.mark.parametrize(
    ("request_", "cause", "short_hz", "but", "least_hz"),
    [
        (
            cell({}, {}, bandwidth_hz=8e6),
            "band",
            1e6,
            "the admitted UEs' needs leave 4 MHz",
            9e6,
        ),
        (
            cell({"min_percent": 50}, {}),
            "other_share",
            3e6,
            "the admitted UEs' needs leave 6 MHz, and the share of 'a' holds 4 MHz of that",
            16e6,
        ),
        (
            cell({}, {"admission_limit_percent": 40}),
            "admission_limit",
            4e6,
            "1 MHz is left of the 40% admission limit of 'b'",
            20e6,
        ),
        (
            cell({}, {"max_percent": 50}),
            "max_share",
            3e6,
            "2 MHz is left of the 50% maximum share of 'b'",
            16e6,
        ),
        (
            cell({}, {}, newcomer_headroom_percent=25),
            "headroom",
            1.5e6,
            "3.5 MHz is left after a newcomer's headroom",
            12e6,
        ),
        (
            cell({}, {}, allocation=Allocation.ROUND_ROBIN, bandwidth_hz=16e6),
            "equal_share",
            1e6,
            "its equal share is 4 MHz",
            20e6,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and " " not in value else "",
)
def test_each_cause_is_named_with_its_figures(ask, request_, cause, short_hz, but, least_hz):
    decision = ask(request_)
    (blocker,) = decision.blockers()
    assert (blocker.id, blocker.cause, blocker.short_hz) == (3, cause, pytest.approx(short_hz))
    assert blocker.reason == f"needs 5 MHz, but {but}"
    assert blocker.held_by == (("a",) if cause == "other_share" else ())
    assert decision.least_band().bandwidth_hz == least_hz


@pytest.mark.parametrize(
    ("request_", "why"),
    [
        (cell({}, {"max_percent": 0}), "the maximum share of 'b' is 0"),
        (cell({"min_percent": 100}, {}), "the other slices' shares hold 100% of it, which leaves"),
        (cell({}, {}, newcomer_headroom_percent=100), "newcomers must leave 100%, which leaves"),
        (Request([Ue(1, "embb", 1e-30, min_rate_bps=1)], grid=Grid(15e3, 9)), "it would be larger"),
    ],
    ids=range(4),
)
def test_it_says_why_no_band_serves_everyone(ask, request_, why):
    least = ask(request_).least_band()
    assert least.bandwidth_hz is None and least.reason.startswith(f"no band serves everyone: {why}")


def test_headroom_beside_minimum_shares_leaves_it_unsure(ask):
    least = ask(cell({}, {"min_percent": 80}, newcomer_headroom_percent=20)).least_band()
    assert least.reason.startswith("no band is sure to serve everyone: the other slices' shares")


def test_ues_keep_their_names_and_invalid_ones_are_left_to_invalid_ues(ask):
    rows = [
        {"id": "typo", "slice": "eMBB", "spectral_efficiency": 1},
        {"id": "lift\x1b", "slice": "embb", "spectral_efficiency": 0},
    ]
    decision = ask(Request(rows, bandwidth_hz=1e6))
    assert [(b.id, b.cause, b.short_hz) for b in decision.blockers()] == [
        ("lift\x1b", "no_channel", math.inf)
    ]
    assert decision.least_band().reason == r"no band serves everyone: UE 'lift\x1b' has no channel"


def test_with_a_coupling_a_ue_that_would_drown_another_is_blocked_by_interference(ask):
    ues = [Ue(1, "embb", weight=9, min_rate_bps=2e6), Ue(2, "embb", min_rate_bps=2e6)]
    coupling = Coupling([15, 15], [[0, 1e9], [0, 0]])
    request = Request(ues, bandwidth_hz=2e6, coupling=coupling, latency_budget_s=5)
    decision = ask(replace(request, admission=Admission.MAX_USERS))
    assert [(b.id, b.cause, b.short_hz) for b in decision.blockers()] == [(2, "interference", 0)]
    assert decision.least_band().bandwidth_hz is None


def test_the_band_in_words_is_rounded_up(ask):
    decision = ask(Request([Ue(1, "embb", 1, min_rate_bps=20_010_000)], bandwidth_hz=2e7))
    assert decision.least_band().reason == "20.1 MHz would serve everyone"
