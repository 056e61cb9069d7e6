"""A message's packed columns, to and from NumPy arrays, by name and in bulk."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import DecodeError, Message
from numpy.typing import NDArray

from slicewise.v1.wire import Parts, header, split

_DOUBLE, _BYTE = np.dtype("<f8"), np.dtype(np.uint8)
_COPIED_VALUES = 1024  # fewer are copied sooner than a view of them is made


class Columns:
    """Reads and writes one kind of message, all of whose repeated fields hold numbers."""

    def __init__(self, kind: type[Message]) -> None:
        repeated = [f for f in kind.DESCRIPTOR.fields if not f.has_presence]
        self._kind = kind
        self.names = {field.number: field.name for field in repeated}
        self.numbers = {field.name: field.number for field in repeated}
        self.doubles = {f.name for f in repeated if f.type == FieldDescriptor.TYPE_DOUBLE}

    def read(self, message: memoryview) -> tuple[dict[str, Any], bytes]:
        """The columns that are present, which may be read-only views, and the other fields.

        Raises:
            DecodeError: or its IrregularError, as `wire.split` does.
        """
        payloads, rest = split(message, self.names)
        return {name: self.array(name, each) for name, each in payloads.items() if each}, rest

    def array(self, name: str, payload: memoryview) -> NDArray[Any]:
        """One column, from its packed bytes."""
        if name in self.doubles:
            if len(payload) % _DOUBLE.itemsize:
                raise DecodeError(f"{name} ends within a number")
            return np.frombuffer(payload, _DOUBLE)
        if (varints := payload.tobytes()).isascii():  # each is one byte
            return np.frombuffer(varints, _BYTE)
        alone = self._kind.FromString(header(self.numbers[name], len(varints)) + varints)
        return np.asarray(getattr(alone, name))

    def write(self, columns: Mapping[str, Any]) -> bytes:
        """The message. Each column is None, or a flat array whose values fit its field."""
        return b"".join(self.parts(columns))

    def parts(self, columns: Mapping[str, Any]) -> Parts:
        """The same in pieces, which may be views of the columns."""
        parts: Parts = []
        for name, column in columns.items():
            if column is not None and len(column):
                if name not in self.doubles:
                    payload: bytes | memoryview = _varints(column)
                elif len(column) < _COPIED_VALUES and column.dtype is _DOUBLE:
                    payload = column.tobytes()
                else:
                    payload = np.ascontiguousarray(column, _DOUBLE).data.cast("B")
                parts += (header(self.numbers[name], len(payload)), payload)
        return parts


def _varints(column: NDArray[Any]) -> bytes:
    """Seven bits a byte, each value padded to the longest, as protobuf's parsers allow."""
    if column.itemsize == 1 and (payload := column.tobytes()).isascii():
        return payload
    values = column.astype(np.uint64)
    bits = int(np.maximum.reduce(values)).bit_length()
    if bits <= 7:
        return values.astype(_BYTE).tobytes()
    digits = np.empty((len(values), -(-bits // 7)), _BYTE)
    for place in range(digits.shape[1]):
        digits[:, place] = values >> np.uint64(7 * place)
    digits |= 0x80
    digits[:, -1] &= 0x7F
    return digits.tobytes()
