"""Our reader of protobuf's framing, against protobuf's own parser."""

import random

import numpy as np
import pytest
from google.protobuf.empty_pb2 import Empty
from google.protobuf.message import DecodeError
from google.protobuf.unknown_fields import UnknownFieldSet
from hypothesis import given, settings
from hypothesis import strategies as st

from slicewise.service.answer import answer, answer_batch
from slicewise.solver import Cell, ProblemError, Ues, solve
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1 import wire
from slicewise.v1.columns import Columns


def varint(value, padding=0):
    digits = [value >> shift & 0x7F for shift in range(0, max(value.bit_length(), 1), 7)]
    digits += [0] * padding
    return bytes([digit | 0x80 for digit in digits[:-1]] + digits[-1:])


@st.composite
def a_field(draw, numbers, nested=None):
    number, kind = draw(numbers), draw(st.sampled_from([0, 1, 2, 2, 2, 5]))
    if kind == 0:
        payload = varint(draw(st.integers(0, 2**64 - 1)))
    elif kind == 2:
        payload = draw(st.binary(max_size=200) if nested is None else nested)
        payload = varint(len(payload), draw(st.integers(0, 2))) + payload
    else:
        payload = draw(st.binary(min_size=8, max_size=8))[: 8 if kind == 1 else 4]
    return varint(number << 3 | kind) + payload


def messages(numbers, nested=None):
    return st.lists(a_field(numbers, nested), max_size=6).map(b"".join)


@st.composite
def damaged(draw, whole):
    message = bytearray(draw(whole))
    at = draw(st.integers(0, len(message)))
    message[at : at + draw(st.sampled_from([0, 1, 1, 999]))] = draw(st.binary(max_size=2))
    return bytes(message)


ANY = messages(st.integers(1, 20) | st.sampled_from([15, 16, 2047, 2048, 2**29 - 1]))


def ours(message):
    for number, kind, start, end in wire.fields(memoryview(message)):
        payload = message[start:end]
        if kind == wire.VARINT:
            payload = sum((byte & 0x7F) << 7 * at for at, byte in enumerate(payload)) % 2**64
        elif kind != wire.LENGTH_DELIMITED:
            payload = int.from_bytes(payload, "little")
        yield number, kind, payload


def theirs(message):
    return [
        (f.field_number, f.wire_type, f.data) for f in UnknownFieldSet(Empty.FromString(message))
    ]


def outcome(read, message):
    try:
        return read(message)
    except DecodeError:
        return "not protobuf"


@settings(max_examples=200)
@given(ANY)
def test_fields_of_any_number_are_read_as_protobuf_reads_them(message):
    assert list(ours(message)) == theirs(message)


@settings(max_examples=300)
@given(damaged(ANY))
def test_a_damaged_message_is_read_the_same_or_refused_by_both(message):
    read = outcome(lambda each: list(ours(each)), message)
    if read == "not protobuf" or not any(kind in (3, 4) for _, kind, _ in read):  # or a group
        assert read == outcome(theirs, message)


@pytest.mark.parametrize("length", [0, 1, 127, 128, 129, 2**14 - 1, 2**14, 2**21])
def test_a_length_is_read_whole_or_refused_wherever_the_message_ends(length):
    message = wire.framed(16, bytes(length))
    for end in (*range(1, 7), len(message) - 1, len(message)):
        assert outcome(lambda m: list(ours(m)), message[:end]) == outcome(theirs, message[:end])


@settings(max_examples=100)
@given(
    st.lists(st.integers(-(2**63), 2**63 - 1) | st.integers(0, 127)),
    st.lists(st.floats(allow_nan=False)),
    st.lists(st.booleans()),
)
def test_columns_go_both_ways(ids, weights, flags):
    columns, message = Columns(pb.Ues), pb.Ues(id=ids, weight=weights, was_admitted=flags)
    arrays = {"id": np.array(ids), "weight": np.array(weights), "was_admitted": np.array(flags)}
    assert pb.Ues.FromString(columns.write(arrays)) == message
    read, rest = columns.read(memoryview(message.SerializeToString()))
    assert {name: each.tolist() for name, each in read.items()} == {
        name: each.tolist() for name, each in arrays.items() if len(each)
    }
    assert not rest


GOOD = pb.AllocateRequest(
    request_id="r",
    bandwidth_hz=1e7,
    latency_budget_s=5,
    ues={"id": [300, 2], "slice_index": [1, 0], "spectral_efficiency": [2, 3]},
).SerializeToString()
SOME = st.integers(1, 12) | st.sampled_from([6, 16, 300])
SHORT = st.sampled_from([b"", b"\x01\x01", bytes(16), b"\x08\x05"])


def verdict(message, in_stream):
    try:
        response = answer(message, in_stream=in_stream).response
    except (DecodeError, ProblemError):
        return "refused"
    return pb.AllocateResponse.FromString(response).grants.SerializeToString()


@pytest.mark.parametrize("in_stream", [False, True])
@settings(max_examples=250)
@given(st.data())
def test_any_request_gets_the_answer_of_the_same_one_rewritten_by_protobuf(in_stream, data):
    extra = data.draw(a_field(SOME, SHORT | a_field(SOME, SHORT)))
    message = data.draw(st.sampled_from([GOOD + extra, extra + GOOD]) | damaged(st.just(GOOD)))
    kind = pb.AllocateRequest
    if in_stream:
        kind = pb.StreamAllocateRequest
        split = wire.framed(1, GOOD) + wire.framed(1, extra)
        message = data.draw(st.sampled_from([wire.framed(1, message), split]))
    try:
        expected = verdict(kind.FromString(message).SerializeToString(), in_stream)
    except DecodeError:
        expected = "refused"
    assert verdict(message, in_stream) == expected


BATCH = wire.framed(1, GOOD) + wire.framed(2, b"\x01\x01") + wire.framed(3, b"a") * 2


def batch_verdict(message):
    try:
        response = pb.BatchAllocateResponse.FromString(answer_batch(message).response)
    except (DecodeError, ProblemError):
        return "refused"
    return response.grants.SerializeToString(), response.slices.SerializeToString()


@settings(max_examples=250)
@given(st.data())
def test_any_batch_gets_the_answer_of_the_same_one_rewritten_by_protobuf(data):
    extra = data.draw(a_field(st.integers(1, 4), SHORT | a_field(SOME, SHORT)))
    message = data.draw(st.sampled_from([BATCH + extra, extra + BATCH]) | damaged(st.just(BATCH)))
    try:
        expected = batch_verdict(pb.BatchAllocateRequest.FromString(message).SerializeToString())
    except DecodeError:
        expected = "refused"
    assert batch_verdict(message) == expected


UE_COLUMNS = [field.name for field in pb.Ues.DESCRIPTOR.fields]


@settings(max_examples=200)
@given(
    st.sets(st.sampled_from(UE_COLUMNS[3:])),
    st.dictionaries(st.sampled_from(UE_COLUMNS[1:]), st.integers(0, 4), max_size=2),
    st.integers(0, 999).map(random.Random),
)
def test_columns_of_any_length_are_read_as_the_library_reads_the_same_lists(given_, lengths, rng):
    lengths = dict.fromkeys([*UE_COLUMNS[1:3], *sorted(given_)], 3) | lengths
    columns = {name: rng.choices([0, 1], k=count) for name, count in lengths.items() if count}
    columns["id"] = [300, -2, 5]

    def outcome_of(decide):
        try:
            decision = decide()
        except ProblemError as error:
            return error.field
        return decision.outcome.tolist(), decision.required_hz.tolist(), decision.invalid_ues

    message = pb.AllocateRequest(bandwidth_hz=9, ues=columns).SerializeToString()
    assert outcome_of(lambda: answer(message).decision) == outcome_of(
        lambda: solve(Ues(**{"slice_index": (), **columns}), Cell(bandwidth_hz=9))
    )
