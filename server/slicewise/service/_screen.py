"""Makes an irregular message regular, after counting a large one's fields.

Millions of empty slices fit in one message, and protobuf would take seconds over them with the
GIL held.
"""

from collections.abc import Iterator

from slicewise.solver import ProblemError
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.limits import HEAVY_BYTES, MAX_CELLS, MAX_FIELDS, MAX_SLICES
from slicewise.v1.wire import LENGTH_DELIMITED, fields

Outermost = pb.AllocateRequest | pb.StreamAllocateRequest | pb.BatchAllocateRequest


def rewritten(message: bytes, kind: type[Outermost]) -> bytes:
    """The same message as protobuf writes it, without the fields that we do not know."""
    if len(message) > HEAVY_BYTES:
        screen(memoryview(message), kind)
    parsed = kind.FromString(message)
    request = parsed if isinstance(parsed, pb.AllocateRequest) else parsed.request
    _check_slices(len(request.slices))
    parsed.DiscardUnknownFields()
    return parsed.SerializeToString()


def screen(message: memoryview, kind: type[Outermost]) -> None:
    # A batch has an id for each cell, and perhaps a count that is not packed.
    limit = MAX_FIELDS + (2 * MAX_CELLS if kind is pb.BatchAllocateRequest else 0)
    slices = 0
    for count, is_slice in enumerate(_which_are_slices(message, kind)):
        slices += is_slice
        _check_slices(slices)
        if count > limit:
            raise ProblemError("request", f"has more than the limit of {limit:,} fields")


def _check_slices(count: int) -> None:
    if count > MAX_SLICES:
        raise ProblemError("slices", f"there are more than the limit of {MAX_SLICES}")


def _which_are_slices(message: memoryview, kind: type[Outermost]) -> Iterator[bool]:
    """For each field of the request, and of any message around it."""
    for number, wire_type, start, end in fields(message):
        field = kind.DESCRIPTOR.fields_by_number.get(number)
        name = field.name if field and wire_type == LENGTH_DELIMITED else ""
        if name == "request":
            yield from _which_are_slices(message[start:end], pb.AllocateRequest)
        yield name == "slices"
