"""protobuf's framing: a message is a run of fields, each a tag and then a payload.

protobuf handles a repeated field an element at a time, which takes longer than the solve. But a
packed column is only a tag, a length and its bytes, and concatenated messages merge. So the bulky
fields are cut out and put in here, and everything else is left to protobuf.
"""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from google.protobuf.message import DecodeError, Message

from slicewise.v1.limits import MAX_FIELDS

SERVICE = "slicewise.v1.SchedulerService"

VARINT, FIXED64, LENGTH_DELIMITED, START_GROUP, END_GROUP, FIXED32 = range(6)
_PAYLOAD_BYTES = {FIXED64: 8, START_GROUP: 0, END_GROUP: 0, FIXED32: 4}


# A message in pieces. Joining them once spares a large one a copy for each message around it.
Parts = list[bytes | memoryview]


class IrregularError(DecodeError):
    """A message that protobuf's libraries would not write like this, though they may read it."""


def fields_set(message: Message, **defaults: Any) -> dict[str, Any]:
    return defaults | {field.name: value for field, value in message.ListFields()}


def framed(field_number: int, payload: bytes) -> bytes:
    """A packed column, a string or a nested message, as one field."""
    return header(field_number, len(payload)) + payload


def framed_parts(field_number: int, payload: Parts) -> Parts:
    return [header(field_number, sum(map(len, payload))), *payload]


@lru_cache(maxsize=1024)
def header(field_number: int, length: int) -> bytes:
    """What goes before a payload of that length."""
    return _varint(field_number << 3 | LENGTH_DELIMITED) + _varint(length)


def fields(message: memoryview) -> Iterator[tuple[int, int, int, int]]:
    """Each field's number and wire type, and where its payload starts and ends.

    Raises:
        DecodeError: at a field that is cut short or has no valid tag.
    """
    end, size = 0, len(message)
    while end < size:
        tag, start = message[end], end + 1
        if tag > 0x7F:
            tag, start = _read_varint(message, end, 5)
        wire_type = tag & 7
        if wire_type == LENGTH_DELIMITED:
            # Nearly every length is one byte or two, and a call would cost as much as the rest.
            if start < size and (length := message[start]) < 0x80:
                start += 1
            elif start + 1 < size and (high := message[start + 1]) < 0x80:
                length, start = length & 0x7F | high << 7, start + 2
            else:
                length, start = _read_varint(message, start, 5)
            end = start + length
        elif wire_type == VARINT:
            _, end = _read_varint(message, start, 10)
        else:
            end = start + _PAYLOAD_BYTES.get(wire_type, size)
        if end > size or not 8 <= tag < 2**32:
            raise DecodeError("a field is cut short or has no valid tag")
        yield tag >> 3, wire_type, start, end


def split(message: memoryview, names: Mapping[int, str]) -> tuple[dict[str, memoryview], bytes]:
    """Cuts the fields with these numbers out. Returns their payloads by name, and the rest.

    Raises:
        IrregularError: if one of them comes twice or has no length, or if the message has a group
            or too many fields. It is regular once protobuf has parsed it and written it again.
    """
    payloads: dict[str, memoryview] = {}
    rest: list[memoryview] = []
    previous_end = 0
    for number, wire_type, start, end in fields(message):
        name = names.get(number)
        if name is None and wire_type != START_GROUP and len(rest) < MAX_FIELDS:
            rest.append(message[previous_end:end])
        elif name is not None and wire_type == LENGTH_DELIMITED and name not in payloads:
            payloads[name] = message[start:end]
        else:
            raise IrregularError(f"field {number} is not as protobuf writes it")
        previous_end = end
    return payloads, b"".join(rest)


def names_of(kind: type[Message], *names: str) -> dict[int, str]:
    """These fields' names by their numbers, for `split`."""
    return {kind.DESCRIPTOR.fields_by_name[name].number: name for name in names}


def _read_varint(message: memoryview, at: int, longest: int) -> tuple[int, int]:
    """Its value and its end."""
    value = shift = 0
    for byte in message[at : at + longest]:
        at += 1
        if byte < 0x80:
            return value | byte << shift, at
        value |= (byte & 0x7F) << shift
        shift += 7
    raise DecodeError("a varint is cut short or too long")


def _varint(value: int) -> bytes:
    encoded = bytearray()
    while value > 0x7F:
        encoded.append(value & 0x7F | 0x80)
        value >>= 7
    encoded.append(value)
    return bytes(encoded)
