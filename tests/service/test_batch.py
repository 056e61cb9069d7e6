"""BatchAllocate, through the client library and through the bare stub."""

import itertools
import sys
from dataclasses import replace

import grpc
import numpy as np
import pytest

from slicewise.client import (
    Admission,
    Allocation,
    Batch,
    Client,
    Coupling,
    InvalidRequestError,
    Outcome,
    OverloadedError,
    Request,
    Slice,
    Ue,
    Ues,
)
from slicewise.client._exchange import BATCH, one_batch
from slicewise.service._gate import Gate
from slicewise.service._metrics import Metrics
from slicewise.service.answer import answer_batch
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.wire import framed
from tests.support.batches import as_request, random_cells, same_answer
from tests.support.servers import Server, free_port, wait_until
from tests.support.wire import hard, simple, stub_for


def without_time(decision):
    response = decision.to_proto()
    response.ClearField("solve_time_s")
    return response


@pytest.mark.parametrize(("admission", "allocation"), [*itertools.product(Admission, Allocation)])
def test_each_cell_gets_exactly_the_response_that_it_gets_alone(client, admission, allocation):
    policy = {"admission": admission, "allocation": allocation, "latency_budget_s": 10}
    for seed in range(3):
        columns, cell = random_cells(np.random.default_rng([admission, allocation, seed]), 10)
        requests = [
            as_request(each, cell, cell_id=f"c{at}", request_id=str(at), **policy)
            for at, each in enumerate(columns)
        ]
        for together, request in zip(client.allocate_batch(requests), requests, strict=True):
            alone = client.allocate(request)
            assert without_time(together) == without_time(alone)
            same_answer(client.allocate(together.request), alone)


def even(cells, ues_each=3, **fields):
    count = cells * ues_each
    ues = Ues(
        id=np.arange(count) % ues_each,
        slice_index=np.ones(count, int),
        spectral_efficiency=np.ones(count),
        min_rate_bps=np.full(count, 4e5),
    )
    request = Request(ues, **{"bandwidth_hz": 1e6, "latency_budget_s": 5, **fields})
    return Batch(request, np.full(cells, ues_each), [f"c{n}" for n in range(cells)])


def test_arrays_come_back_whole_or_for_each_cell(client):
    decision = client.allocate_batch(even(2, request_id="r"))
    assert decision.admitted.tolist() == [True, True, False] * 2
    assert decision.cells["weighted_sum_rate_bps"].tolist() == [1e6, 1e6]
    assert decision.slices["room_hz"].tolist() == [[2e5, 2e5]] * 2
    assert (decision.request_id, decision[-1].cell_id, decision.errors) == ("r", "c1", {})
    assert repr(decision) == "<BatchDecision: 2 cells, 4 of 6 UEs admitted>"
    assert list(client.allocate_batch(even(0))) == []


def test_a_table_may_repeat_a_text_id_in_another_cell(client):
    rows = [{"id": id, "slice": "embb", "spectral_efficiency": 1} for id in "abbaa"]
    decision = client.allocate_batch(Batch(Request(rows, bandwidth_hz=1e6), [2, 1, 2]))
    assert [[grant.id for grant in each] for each in decision] == [["a", "b"], ["b"], ["a", "a"]]
    assert {at: str(e) for at, e in decision.errors.items()} == {2: "ues.id: 'a' is used twice"}


@pytest.mark.parametrize(
    "changes",
    [
        {"ues": [Ue(4, "embb", 1), Ue(4, "urllc", 2)]},
        {"ues": Ues(id=[1, 2], slice_index=[0, 0], spectral_efficiency=[1, 1], weight=[1])},
        {"ues": [{"id": 1, "slice": "embb", "spectral_efficiency": 1, "wieght": 1}]},
        {"cell_id": "x" * 257},
    ],
)
def test_a_cell_with_a_fault_fails_alone_as_it_would_alone(client, changes):
    faulty = replace(simple(), **changes)
    decision = client.allocate_batch([simple(), faulty, simple()])
    with pytest.raises(InvalidRequestError) as alone:
        client.allocate(faulty)
    assert {at: str(error) for at, error in decision.errors.items()} == {1: str(alone.value)}
    assert decision[1].warnings == [str(alone.value)]
    assert (decision[1].outcome == Outcome.INVALID).all() and not decision[1].bandwidth_hz.any()
    assert [decision[at].bandwidth_hz.tolist() for at in (0, 2)] == [[1e6], [1e6]]


@pytest.mark.parametrize(
    ("field", "batch"),
    [
        ("batch", None),
        ("batch", []),
        ("batch", simple()),
        ("batch[1]", [simple(), None]),
        ("bandwidth_hz", [simple(0), simple(1)]),
        ("slices", [simple(), simple(slices=[Slice("embb")])]),
        ("coupling", [simple(coupling=Coupling([1], [[0]]))]),
        ("bandwidth_hz", even(2, bandwidth_hz=-1)),
        ("ue_count", replace(even(2), ue_count=[3, 4])),
        ("cell_id", replace(even(2), cell_id=["a"])),
        ("cell_id", replace(even(2), cell_id="ab")),
        ("cell_id", replace(even(2), cell_id=[1, 2])),
        ("ues.id", even(2, 50_001)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_of_the_whole_batch_names_its_field(client, field, batch):
    with pytest.raises(InvalidRequestError) as caught:
        client.allocate_batch(batch)
    assert caught.value.field == field


ONE = {"bandwidth_hz": 1e6, "ues": {"id": [1], "slice_index": [0], "spectral_efficiency": [1]}}


@pytest.mark.parametrize(
    ("field", "fields"),
    [
        ("coupling", {"request": ONE | {"coupling": {}}, "ue_count": [1]}),
        ("ue_count", {"request": ONE}),
        ("ue_count", {"request": ONE, "ue_count": [2, -1]}),
        ("ue_count", {"request": ONE, "ue_count": [1] + [0] * 10_000}),
        ("cell_id", {"request": ONE, "ue_count": [1], "cell_id": ["a", "b"]}),
        ("request", {"request": ONE, "ue_count": [1], "cell_id": [""] * 200_000}),
        ("bandwidth_hz", {}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_server_refuses_them_too(server, field, fields):
    with stub_for(server) as stub:
        call = stub.BatchAllocate.future(pb.BatchAllocateRequest(**fields))
        assert call.code() == grpc.StatusCode.INVALID_ARGUMENT
        assert call.details().startswith(f"{field}: ")


def test_fields_may_come_in_any_order_and_in_parts(server):
    band, ues = (pb.AllocateRequest(**{name: ONE[name]}).SerializeToString() for name in ONE)
    with stub_for(server) as stub:
        for parts in itertools.permutations([framed(1, band), framed(1, ues), b"\x10\x01"]):
            reply = stub.channel.unary_unary(BATCH)(b"".join(parts) + framed(40, b"new"))
            assert pb.BatchAllocateResponse.FromString(reply).grants.bandwidth_hz == [1e6]


def test_the_limits_themselves_are_allowed_and_explanations_are_bounded(client):
    batch = even(10_000, 10, slices=[Slice(str(n)) for n in range(10)])
    batch.request.ues.min_rate_bps[::10] = -1
    decision = client.allocate_batch(replace(batch, cell_id=["x" * 256] * 10_000))
    assert decision.admitted.sum() == 20_000 and len(decision.to_proto().invalid_ues) == 1000


def test_admissions_are_carried_by_cell_id(client):
    def cell(name, *ues):
        rows = [Ue(id, "embb", 1, weight, 6e5) for id, weight in ues]
        return Request(rows, bandwidth_hz=1e6, cell_id=name)

    def winners(decision):
        return [each.id[each.admitted].tolist() for each in decision]

    first = client.allocate_batch([cell("a", (1, 2), (2, 1)), cell("b", (1, 1), (2, 2))])
    later = [cell("new", (2, 1), (1, 9)), cell("b", (1, 9), (2, 1)), cell("a", (2, 9), (1, 1))]
    second = client.allocate_batch(later, previous=first)
    assert winners(second) == [[1], [2], [1]]
    assert winners(map(client.allocate, (each.request for each in second))) == [[1], [2], [1]]
    failed = client.allocate_batch([cell("a", (1, 1), (2, 1), (2, 1))], previous=second)
    assert winners(client.allocate_batch(later[2:], previous=failed)) == [[1]]


def test_no_python_runs_for_each_cell():
    def lines_run(cells):
        batch, count = even(cells, admission=Admission.MAX_USERS, bandwidth_hz=20), 0
        metrics, previous = Metrics(Gate(1, 1), 8), None

        def trace(*_):
            nonlocal count
            count += 1
            return trace

        for tracer in (None, None, trace):
            before = sys.gettrace()
            sys.settrace(tracer)
            try:
                exchange = one_batch(batch, previous)
                answer = answer_batch(exchange.message)
                metrics.decided("BatchAllocate", 0, answer)
                previous = exchange.read(answer.response)
            finally:
                sys.settrace(before)
        return count

    assert 0 < lines_run(2000) < lines_run(200) + 200


def test_a_batch_is_counted_by_cell_keeps_the_gate_and_fails_over(server):
    with Server("--max-heavy-solves", 1) as small, Client(small.address) as client:
        twice = replace(simple(), ues=[Ue(1, "embb", 1)] * 2)
        exact = [replace(r, admission=Admission.MAX_USERS) for r in (simple(), twice, simple())]
        client.allocate_batch(exact)
        for name, labels, count in (
            ("requests_total", {"method": "BatchAllocate"}, 1),
            ("cells_total", {"result": "decided"}, 2),
            ("cells_total", {"result": "failed"}, 1),
            ("ues_total", {}, 2),
            ("band_offered_hertz_total", {}, 2e6),
            ("band_granted_hertz_total", {"slice": "embb"}, 2e6),
            ("optimality_gap_ratio_bucket", {"le": "0.0"}, 2),
        ):
            assert small.metric(f"slicewise_{name}", **labels) == count, name

        with stub_for(small) as stub:
            search = stub.Allocate.future(hard(10).to_proto())
            wait_until(lambda: small.metric("slicewise_heavy_solves") == 1)
            for heavy in (even(200, 100), even(501, 0), even(2, admission=Admission.MAX_USERS)):
                with pytest.raises(OverloadedError, match="heavy solves"):
                    client.allocate_batch(heavy)
            assert len(client.allocate_batch(even(500))) == 500
            with Client([small.address, f"127.0.0.1:{free_port()}", server.address]) as any_:
                assert len(any_.allocate_batch(even(200, 100))) == 200
            search.cancel()
