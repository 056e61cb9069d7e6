"""Answers over the wire, against a literal transcription of the paper and against SciPy."""

import json
from dataclasses import astuple, replace

import numpy as np
import pytest
from google.protobuf.json_format import ParseDict
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from slicewise import solver
from slicewise.client import Admission, Allocation, Grid, IterativeSettings, Request, Slice, Ues
from slicewise.v1 import scheduler_pb2 as pb
from tests.support import paper
from tests.support.guarantees import random_problem
from tests.support.servers import ROOT
from tests.support.wire import stub_for

CASES = [
    json.loads(line) for line in (ROOT / "tests/data/solver-cases.jsonl").read_text().splitlines()
]
FIELDS = ("slice_index", "spectral_efficiency", "weight", "min_rate_bps", "max_delay_s")


@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_the_reference_cases(server, case):
    with stub_for(server) as stub:

        def ask(allocation):
            fields = {"allocation": allocation, "latency_budget_s": 5}
            return stub.Allocate(ParseDict(case["request"], pb.AllocateRequest(**fields)))

        iterative, max_rate = ask(pb.ALLOCATION_UNSPECIFIED), ask(pb.ALLOCATION_MAX_RATE)
        robin = ask(pb.ALLOCATION_ROUND_ROBIN)
    assert [each == pb.OUTCOME_ADMITTED for each in iterative.grants.outcome] == case["admitted"]
    assert list(iterative.grants.bandwidth_hz) == pytest.approx(case["iterative_hz"], rel=1e-8)
    assert max_rate.weighted_sum_rate_bps == pytest.approx(case["max_rate_weighted_bps"], rel=1e-8)
    assert list(robin.grants.bandwidth_hz) == pytest.approx(case["round_robin_hz"], rel=1e-8)


def ues(slice_count):
    """Round values make ties and exact fits; the others are in general position."""
    return st.tuples(
        st.integers(0, slice_count - 1),
        st.sampled_from([0, 1, 2]) | st.integers(1, 600).map(lambda n: n / 101),
        st.sampled_from([1, 2]) | st.integers(40, 400).map(lambda n: n / 97),
        st.sampled_from([0, 1e6, 2e6, 4e6, 8e6]) | st.integers(1, 9 * 10**6).map(float),
        st.sampled_from([0, 0, 1e-3, 4e-3]),
    )


@st.composite
def problems(draw):
    limits = draw(
        st.just([0.8, 1]) | st.lists(st.sampled_from([0.3, 0.5, 1]), min_size=1, max_size=4)
    )
    return (
        limits,
        draw(st.lists(ues(len(limits)), max_size=14)),
        draw(st.sampled_from([1e3, 1e7, 8e7])),
    )


@settings(max_examples=400)
@given(problems(), st.sampled_from([(50, 5, 1e4, 1.05), (3, 1, 5e5, 1.01), (0, 5, 1e4, 2)]))
@example(([0.8, 1], [], 1e7), (50, 5, 1e4, 1.05))  # no UEs
@example(([0.8, 1], [(1, 2, 1, 0, 0)], 1e7), (50, 5, 1e4, 1.05))  # an empty slice; best effort
@example(([0.8, 1], [(0, 0, 1, 0, 0), (1, 1, 1, 9e9, 0)], 1e7), (50, 5, 1e4, 1.05))  # nobody fits
@example(([0.8, 1], [(0, 1, 1, 4e6, 0)] * 3 + [(1, 3, 1, 2e6, 0)] * 4, 1e7), (50, 5, 1e4, 1.05))
def test_answers_are_those_of_the_transcription(client, problem, constants):
    limits, rows, band_hz = problem
    columns = {name: [row[at] for row in rows] for at, name in enumerate(FIELDS)}
    columns |= {"packet_size_bytes": [48] * len(rows), "arrival_rate_pps": [15] * len(rows)}
    columns["id"] = [(7 * n) % 15 for n in range(len(rows))]
    request = Request(
        Ues(**columns),
        bandwidth_hz=band_hz,
        slices=[Slice(str(n), admission_limit_percent=100 * x) for n, x in enumerate(limits)],
        iterative=IterativeSettings(
            **dict(zip(solver.IterativeSettings._fields, constants, strict=True))
        ),
        latency_budget_s=5,
    )
    everyone = paper.ues_of(columns)
    admitted = paper.admission(everyone, band_hz, limits)
    grants, iterations = paper.allocation(admitted, band_hz, *constants)

    decision = client.allocate(request)
    assert decision.admitted.tolist() == [ue in admitted for ue in everyone]
    assert decision.bandwidth_hz == pytest.approx([grants.get(ue, 0) for ue in everyone], abs=1e-3)
    assert decision.iterations == iterations

    robin = client.allocate(replace(request, allocation=Allocation.ROUND_ROBIN))
    shares = paper.round_robin(everyone, band_hz)
    assert robin.bandwidth_hz == pytest.approx(shares)
    served = [ue.need_hz <= hz * (1 + 1e-12) for ue, hz in zip(everyone, shares, strict=True)]
    assert robin.admitted.tolist() == served

    if admitted:
        bounds = [(ue.need_hz / band_hz, None) for ue in admitted]
        best = linprog(
            [-ue.gamma for ue in admitted], A_eq=[[1] * len(bounds)], b_eq=[1], bounds=bounds
        )
        max_rate = client.allocate(replace(request, allocation=Allocation.MAX_RATE))
        assert max_rate.weighted_sum_rate_bps == pytest.approx(-best.fun * band_hz, rel=1e-6)


def test_the_wire_carries_every_field_to_the_solver_and_back(client):
    rng = np.random.default_rng(0)
    with client.stream() as stream:
        for number in range(200):
            columns, cell = random_problem(rng)
            columns["weight"][:1] *= rng.choice([1, -1])
            fields = {"latency_budget_s": 5, "newcomer_headroom_percent": 5}
            fields |= {
                "admission": Admission(1 + number % 3),
                "allocation": Allocation(1 + number % 4),
            }
            direct = solver.solve(solver.Ues(**columns), cell, solver.Policy(**fields))
            remote = stream.allocate(
                Request(
                    Ues(**columns),
                    bandwidth_hz=cell.bandwidth_hz,
                    grid=cell.grid and Grid(*cell.grid),
                    slices=[Slice(**each._asdict()) for each in cell.slices],
                    **fields,
                )
            )
            for name in ("outcome", "bandwidth_hz", "rate_bps", "required_hz", "iterations"):
                assert np.array_equal(getattr(remote, name), getattr(direct, name))
            for name in ("weighted_sum_rate_bps", "optimality_gap", "warnings", "memory_exhausted"):
                assert getattr(remote, name) == getattr(direct, name)
            assert remote.blockers() == direct.blockers()
            assert remote.least_band() == direct.least_band()
            if len(remote.id):
                np.testing.assert_equal(remote.to_table(), direct.to_table())
            assert list(map(astuple, remote.invalid_ues)) == direct.invalid_ues
            assert [astuple(each)[:-1] for each in remote.slices] == direct.slices
            rooms = [None] * len(cell.slices) if direct.room_hz is None else direct.room_hz.tolist()
            assert [each.room_hz for each in remote.slices] == rooms
            assert not len(remote.id) or np.array_equal(remote.prb_slots, direct.prb_slots)


@pytest.mark.parametrize(
    ("flags", "digest"),
    [
        ("--budget 2s", "29d7d9c062ea"),
        ("--admission max-users --allocation fair --budget 2s", "8c1e301f278a"),
    ],
)
def test_a_released_recording_gives_the_digest_that_the_release_gave(command, flags, digest):
    replayed = command("replay", ROOT / "tests/data/recording-v1.jsonl", *flags.split())
    assert f"digest {digest}" in replayed.stdout
