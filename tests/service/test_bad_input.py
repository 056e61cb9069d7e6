import math
import random
import struct

import grpc
import pytest
from google.rpc.error_details_pb2 import BadRequest
from grpc_status import rpc_status

from slicewise.client._exchange import STREAM, UNARY
from slicewise.sim import independent_frames, load_scenario
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.wire import framed
from tests.support.wire import simple, stub_for

ONE = {"id": [1], "slice_index": [0], "spectral_efficiency": [1]}


@pytest.mark.parametrize(
    ("field", "changes"),
    [
        ("bandwidth_hz", {"bandwidth_hz": None}),
        ("bandwidth_hz", {"bandwidth_hz": math.nan}),
        ("bandwidth_hz", {"grid": {"subcarrier_spacing_hz": 15_000, "prb_count": 1}}),
        ("grid.subcarrier_spacing_hz", {"bandwidth_hz": None, "grid": {}}),
        ("ues.id", {"ues": {"slice_index": [0], "spectral_efficiency": [1]}}),
        ("ues.id", {"ues": {name: column * 2 for name, column in ONE.items()}}),
        ("ues.id", {"ues": {"id": range(100_001)}}),
        ("ues.slice_index", {"ues": {**ONE, "slice_index": []}}),
        ("ues.weight", {"ues": {**ONE, "weight": [1, 2]}}),
        ("slices", {"slices": [{"name": str(n)} for n in range(257)]}),
        ("slices[0].name", {"slices": [{}]}),
        ("slices[0].min_percent", {"slices": [{"name": "a", "min_percent": 1, "max_percent": 0}]}),
        ("admission", {"admission": 99}),
        ("allocation", {"allocation": -1}),
        ("latency_budget_s", {"latency_budget_s": 11}),
        ("newcomer_headroom_percent", {"newcomer_headroom_percent": math.inf}),
        ("iterative.balance_ratio", {"iterative": {"balance_ratio": 0}}),
        ("request_id", {"request_id": "x" * 257}),
        ("cell_id", {"cell_id": "x" * 10**6}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_request_is_refused_by_field_and_a_stream_goes_on(server, field, changes):
    request = pb.AllocateRequest(**{"bandwidth_hz": 1e6, "ues": ONE, **changes})
    with stub_for(server) as stub:
        with pytest.raises(grpc.RpcError) as caught:
            stub.Allocate(request)
        messages = [
            pb.StreamAllocateRequest(request=each) for each in (request, simple().to_proto())
        ]
        refused, answered = stub.StreamAllocate(iter(messages))
    details = BadRequest()
    rpc_status.from_call(caught.value).details[0].Unpack(details)
    assert caught.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert caught.value.details().startswith(f"{field}: ")
    assert details.field_violations[0].field == refused.error.field == field
    assert answered.response.grants.outcome == [pb.OUTCOME_ADMITTED]


def test_a_message_over_16_mib_is_refused(server):
    with stub_for(server) as stub, pytest.raises(grpc.RpcError) as caught:
        stub.channel.unary_unary(UNARY)(bytes(16 * 2**20 + 1))
    assert caught.value.code() == grpc.StatusCode.RESOURCE_EXHAUSTED


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (framed(5, b"") * 2**22, "slices: there are more than the limit of 256"),
        (framed(1, b"") * 2**22, "request: has more than the limit of 1,024 fields"),
        (b"\xff" * 2**20, "the message is not valid protobuf"),
    ],
    ids=["slices", "fields", "noise"],
)
def test_a_large_message_is_screened_before_it_is_parsed(server, message, reason):
    with stub_for(server) as stub:
        assert stub.channel.unary_unary(UNARY).future(message).details() == reason
        (reply,) = stub.channel.stream_stream(STREAM)(iter([framed(1, message)]))
    assert pb.StreamAllocateResponse.FromString(reply).error.message == reason


def test_unpacked_split_and_unknown_fields_read_like_packed_ones(server):
    efficiency = b"\x19" + struct.pack("<d", 2) + framed(3, struct.pack("<d", 4))
    ues = (
        b"\x08\x01\x08\x02" + framed(2, b"\x01\x01") + efficiency + b"\x20\x05" + framed(99, b"new")
    )
    message = pb.AllocateRequest(bandwidth_hz=20).SerializeToString() + framed(6, ues)
    with stub_for(server) as stub:
        reply = stub.channel.unary_unary(UNARY)(message + framed(77, b"new"))
    assert pb.AllocateResponse.FromString(reply).grants.rate_bps == [8, 64]


def mutants(count):
    rng = random.Random(0)
    request = next(independent_frames(load_scenario(changes={"ues": 6}))).request.to_proto()
    request.slices.add(name="a", min_percent=20, dedicated_percent=5, max_percent=70)
    request.slices.add(name="b", admission_limit_percent=50)
    request.iterative.min_transfer_hz = 1
    for number in range(count):
        request.admission, request.allocation = rng.randrange(4), rng.randrange(5)
        message = bytearray(request.SerializeToString())
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(message))
            message[at : at + rng.choice([1, 1, 1, 1, 0, 2])] = rng.randbytes(1)
        yield bytes(message) if number % 5 else rng.randbytes(rng.randrange(60))


def test_random_bytes_and_mutated_requests_are_answered_or_called_invalid(server):
    with stub_for(server) as stub:
        messages = (framed(1, message) for message in mutants(4000))
        call = stub.channel.stream_stream(STREAM, None, pb.StreamAllocateResponse.FromString)
        codes = [reply.error.code for reply in call(messages)]
        unary = stub.channel.unary_unary(UNARY)
        statuses = {unary.future(message).code().name for message in mutants(300)}
    assert len(codes) == 4000 and set(codes) == {0, 3} and codes.count(0) > 1000
    assert statuses == {"OK", "INVALID_ARGUMENT"}
    assert server.metric("slicewise_requests_total", code="INTERNAL") == 0
