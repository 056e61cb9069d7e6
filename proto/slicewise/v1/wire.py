"""What both ends share: the size limit, and protobuf's framing for arrays.

protobuf writes a repeated field an element at a time, and takes as long to hand one to NumPy as
we take to decide. On the wire a packed column is only a tag, a length and its bytes, and
concatenated messages merge, so columns are framed here and every other field is left to protobuf.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from google.protobuf.message import Message

MAX_MESSAGE_BYTES = 16 * 2**20
SERVICE = "slicewise.v1.SchedulerService"

_LENGTH_DELIMITED = 2


def fields_set(message: Message, **defaults: Any) -> dict[str, Any]:
    return defaults | {field.name: value for field, value in message.ListFields()}


def framed(field_number: int, payload: bytes) -> bytes:
    """A packed column or a nested message, as one field."""
    return _header(field_number, len(payload)) + payload


def unframed(message: bytes) -> Iterator[tuple[int, bytes]]:
    """The number and payload of each field, in a message of packed columns that protobuf wrote."""
    at = 0
    while at < len(message):
        number, length, shift = message[at] >> 3, 0, 0  # numbers below 16 take one byte
        while (byte := message[at := at + 1]) & 0x80:
            length |= (byte & 0x7F) << shift
            shift += 7
        start = at + 1
        at = start + (length | byte << shift)
        yield number, message[start:at]


@lru_cache(maxsize=1024)
def _header(field_number: int, length: int) -> bytes:
    return _varint(field_number << 3 | _LENGTH_DELIMITED) + _varint(length)


def _varint(value: int) -> bytes:
    encoded = bytearray()
    while value > 0x7F:
        encoded.append(value & 0x7F | 0x80)
        value >>= 7
    encoded.append(value)
    return bytes(encoded)
