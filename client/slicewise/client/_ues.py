"""UEs as rows and as columns. Names and meanings are those of `Ues` in scheduler.proto."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slicewise.client._errors import InvalidRequestError
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.limits import UNKNOWN_SLICE
from slicewise.v1.wire import framed


@dataclass(frozen=True)
class Ue:
    """One UE. `slice` is the name of one of the request's slices."""

    id: int
    slice: str
    spectral_efficiency: float
    weight: float = 1.0
    min_rate_bps: float = 0.0
    packet_size_bytes: float = 0.0
    arrival_rate_pps: float = 0.0
    max_delay_s: float = 0.0
    delay_reliability: float = 0.0
    max_rate_bps: float = 0.0
    was_admitted: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Ues:
    """UEs as parallel arrays: the faster form."""

    id: ArrayLike
    slice_index: ArrayLike
    spectral_efficiency: ArrayLike
    weight: ArrayLike | None = None
    min_rate_bps: ArrayLike | None = None
    packet_size_bytes: ArrayLike | None = None
    arrival_rate_pps: ArrayLike | None = None
    max_delay_s: ArrayLike | None = None
    delay_reliability: ArrayLike | None = None
    max_rate_bps: ArrayLike | None = None
    was_admitted: ArrayLike | None = None


def to_columns(ues: Sequence[Ue], slice_names: Sequence[str]) -> Ues:
    index_of = {name: index for index, name in enumerate(slice_names)}
    names = [field.name for field in fields(Ue) if field.name != "slice"]
    try:
        rows = list(ues)
        columns = {name: [getattr(ue, name) for ue in rows] for name in names}
    except (AttributeError, TypeError):
        raise InvalidRequestError("ues: must be Ues or a list of Ue") from None
    return Ues(slice_index=[index_of.get(ue.slice, UNKNOWN_SLICE) for ue in rows], **columns)


def columns_of(message: pb.Ues) -> Ues:
    given: dict[str, Any] = {"id": (), "slice_index": (), "spectral_efficiency": ()}
    return Ues(**given | {field.name: np.asarray(column) for field, column in message.ListFields()})


def encode_ues(ues: Ues) -> bytes:
    parts = []
    for name, number, encode in _COLUMNS:
        if (column := getattr(ues, name)) is None:
            continue
        try:
            values = np.asarray(column)
            if values.ndim != 1:
                raise ValueError(f"must be one column, not of shape {values.shape}")
            if len(values):
                parts.append(encode(name, number, values))
        except (TypeError, ValueError, OverflowError) as error:
            raise InvalidRequestError(f"ues.{name}: {error}") from None
    return b"".join(parts)


def _doubles(_: str, number: int, values: NDArray[Any]) -> bytes:
    if values.dtype.kind not in "fiubO":
        raise ValueError(f"must hold real numbers, not {values.dtype}")
    return framed(number, values.astype("<f8", copy=False).tobytes())


def _integers(name: str, number: int, values: NDArray[Any]) -> bytes:
    if values.dtype.kind not in "iub":
        raise ValueError(f"must hold whole numbers of at most 64 bits, not {values.dtype}")
    unsigned = values.astype(np.uint64)
    used_bits, bits = int(unsigned.max()).bit_length(), 64 if name == "id" else 32
    if used_bits >= bits and max(int(values.max()), ~int(values.min())).bit_length() >= bits:
        raise ValueError(f"has a value that does not fit a signed {bits}-bit integer")
    return framed(number, _varints(unsigned, used_bits))


def _varints(values: NDArray[np.uint64], bits: int) -> bytes:
    """Seven bits a byte, each value padded to the longest, as protobuf's parsers allow."""
    if bits <= 7:
        return values.astype(np.uint8).tobytes()
    digits = np.empty((len(values), -(-bits // 7)), np.uint8)
    for place in range(digits.shape[1]):
        digits[:, place] = values >> 7 * place
    digits |= 0x80
    digits[:, -1] &= 0x7F
    return digits.tobytes()


_COLUMNS = [
    (field.name, field.number, _doubles if field.type == field.TYPE_DOUBLE else _integers)
    for field in pb.Ues.DESCRIPTOR.fields
]
