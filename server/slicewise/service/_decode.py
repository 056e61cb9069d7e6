"""From a message's bytes to the solver's inputs. The solver's types do the checking."""

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from google.protobuf.message import DecodeError

from slicewise.service._screen import Outermost, rewritten
from slicewise.solver import (
    Cell,
    Coupling,
    Grid,
    IterativeSettings,
    Policy,
    ProblemError,
    Slice,
    Ues,
)
from slicewise.solver.tables import ues_of_bytes
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.columns import Columns
from slicewise.v1.limits import MAX_NAME_LENGTH
from slicewise.v1.wire import IrregularError, fields_set, names_of, split

_REQUEST = names_of(pb.StreamAllocateRequest, "request")
_CHANGING = names_of(pb.AllocateRequest, "request_id", "cell_id", "ues", "coupling")
_UES = Columns(pb.Ues)
_COUPLING = Columns(pb.Coupling)
_EMPTY = memoryview(b"")
_REMEMBERED_BYTES = 16 * 2**10


class Problem(NamedTuple):
    request_id: str
    cell_id: str
    ues: Ues
    cell: Cell
    policy: Policy
    coupling: Coupling | None


def decode(message: bytes, in_stream: bool) -> Problem:
    """Of an AllocateRequest, or with `in_stream` of a StreamAllocateRequest."""
    try:
        return problem_in(_request_in(message, in_stream))
    except IrregularError:
        kind: type[Outermost] = pb.StreamAllocateRequest if in_stream else pb.AllocateRequest
        return problem_in(_request_in(rewritten(message, kind), in_stream))


def ids_in_stream(message: bytes) -> tuple[str, str]:
    """The request's and the cell's id, as far as a refused message gives them."""
    parts: dict[str, memoryview] = {}
    with suppress(DecodeError):
        parts, _ = split(_request_in(message, in_stream=True), _CHANGING)
    request_id, cell_id = (
        str(parts.get(name, _EMPTY), "utf-8", "replace")[:MAX_NAME_LENGTH]
        for name in ("request_id", "cell_id")
    )
    return request_id, cell_id


def _request_in(message: bytes, in_stream: bool) -> memoryview:
    if not in_stream:
        return memoryview(message)
    parts, rest = split(memoryview(message), _REQUEST)
    if rest:
        raise IrregularError("the message has a field that we do not know")
    return parts.get("request", _EMPTY)


def problem_in(request: memoryview, in_batch: bool = False) -> Problem:
    parts, settings = split(request, _CHANGING)
    if in_batch and "coupling" in parts:
        raise ProblemError("coupling", "a batch cannot have one; send that cell alone")
    request_id = _name("request_id", parts.get("request_id", _EMPTY))
    cell_id = _name("cell_id", parts.get("cell_id", _EMPTY))
    ues = _ues(parts.get("ues", _EMPTY))
    coupling = _coupling(parts["coupling"], len(ues)) if "coupling" in parts else None
    if len(settings) <= _REMEMBERED_BYTES:
        cell, policy = _remembered_cell_and_policy(settings)
    else:
        cell, policy = _cell_and_policy(settings)
    return Problem(request_id, cell_id, ues, cell, policy, coupling)


def _name(field: str, payload: memoryview) -> str:
    try:
        name = str(payload, "utf-8")
    except UnicodeDecodeError:
        raise DecodeError(f"{field} is not UTF-8") from None
    if len(name) > MAX_NAME_LENGTH:
        raise name_too_long(field, name)
    return name


def name_too_long(field: str, name: str) -> ProblemError:
    return ProblemError(field, f"{len(name):,} characters is over the limit of {MAX_NAME_LENGTH}")


def _ues(message: memoryview) -> Ues:
    payloads, rest = split(message, _UES.names)
    if rest:
        raise IrregularError("the UEs have a field that we do not know")
    was_admitted = payloads.pop("was_admitted", None)
    ues = ues_of_bytes(
        payloads,
        _UES.array("id", payloads.pop("id", _EMPTY)),
        _UES.array("slice_index", payloads.pop("slice_index", _EMPTY)),
        _UES.array("was_admitted", was_admitted) if was_admitted else None,
    )
    return _checked_ues(message) if ues is None else ues


def _checked_ues(message: memoryview) -> Ues:
    """The slower way, which can name a column that is at fault."""
    columns, _ = _UES.read(message)
    if columns and "id" not in columns:
        raise ProblemError("ues.id", "is required")
    columns.setdefault("id", ())
    columns.setdefault("slice_index", ())
    return Ues(**columns)


def _coupling(message: memoryview, ues: int) -> Coupling:
    columns, rest = _COUPLING.read(message)
    signal, interference = columns.pop("signal", ()), columns.pop("interference", ())
    if (count := len(signal)) != ues:  # or the matrix would be blamed for not matching it
        raise ProblemError("coupling.signal", f"has {count} values, but there are {ues} UEs")
    scalars = fields_set(pb.Coupling.FromString(rest))
    if scalars.keys() & _COUPLING.numbers:
        raise IrregularError("a column of the coupling is not packed")
    return Coupling(signal, interference, **columns, **scalars)


def _cell_and_policy(settings: bytes) -> tuple[Cell, Policy]:
    request = pb.AllocateRequest.FromString(settings)
    grid = None
    if request.HasField("grid"):
        given = request.grid
        grid = Grid(given.subcarrier_spacing_hz, given.prb_count, given.slot_count or 1)
    cell = Cell(
        bandwidth_hz=request.bandwidth_hz if request.HasField("bandwidth_hz") else None,
        grid=grid,
        slices=[Slice(**fields_set(each, name="")) for each in request.slices] or Cell.slices,
    )
    chosen = fields_set(request)
    names = ("admission", "allocation", "latency_budget_s", "newcomer_headroom_percent")
    policy = Policy(
        **{name: chosen[name] for name in names if name in chosen},
        iterative=IterativeSettings(**fields_set(request.iterative)),
    )
    return cell, policy


# A controller sends the same band, slices and policy with every request, so they are checked once.
_remembered_cell_and_policy = lru_cache(maxsize=256)(_cell_and_policy)
