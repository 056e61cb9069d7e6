"""What both ends share: the size limit, and protobuf's framing for arrays.

protobuf reads a repeated field in bulk but writes it an element at a time. On the wire a packed
column is only a tag, a length and its bytes, and concatenated messages merge, so each end frames
its columns here and leaves every other field to protobuf.
"""

from functools import lru_cache

MAX_MESSAGE_BYTES = 16 * 2**20
SERVICE = "slicewise.v1.SchedulerService"

_LENGTH_DELIMITED = 2


def framed(field_number: int, payload: bytes) -> bytes:
    """A packed column or a nested message, as one field."""
    return _header(field_number, len(payload)) + payload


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
