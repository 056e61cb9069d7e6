"""Counts a large message's slices before it is parsed.

Millions of empty slices fit in one message, and protobuf would take seconds over them with the
GIL held.
"""

from collections.abc import Iterator

from google.protobuf.message import DecodeError

from slicewise.solver import ProblemError
from slicewise.solver._checks import MAX_SLICES
from slicewise.v1 import scheduler_pb2 as pb

_MAX_FIELDS = 4 * MAX_SLICES  # no protobuf library writes nearly so many
_VARINT, _LENGTH_DELIMITED = 0, 2
_FIXED_BYTES = {1: 8, 5: 4}


def screen(message: bytes, in_stream: bool) -> None:
    slices = 0
    for count, number in enumerate(_field_numbers(memoryview(message), in_stream)):
        slices += number == pb.AllocateRequest.SLICES_FIELD_NUMBER
        if slices > MAX_SLICES:
            raise ProblemError("slices", f"there are more than the limit of {MAX_SLICES}")
        if count > _MAX_FIELDS:
            raise ProblemError("request", f"has more than the limit of {_MAX_FIELDS:,} fields")


def _field_numbers(message: memoryview, in_stream: bool) -> Iterator[int]:
    """Those of the request, and 0 for each field of the stream's message around it."""
    at = 0
    while at < len(message):
        tag, at = _varint(message, at)
        number, kind = divmod(tag, 8)
        length = _FIXED_BYTES.get(kind, 0)
        if kind == _VARINT:
            _, at = _varint(message, at)
        elif kind == _LENGTH_DELIMITED:
            length, at = _varint(message, at)
            if in_stream and number == pb.StreamAllocateRequest.REQUEST_FIELD_NUMBER:
                yield from _field_numbers(message[at : at + length], in_stream=False)
        yield 0 if in_stream else number
        at += length


def _varint(message: memoryview, at: int) -> tuple[int, int]:
    value = 0
    for place, byte in enumerate(message[at : at + 10]):
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value, at + place + 1
    raise DecodeError
