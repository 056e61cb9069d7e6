"""A request. Names and meanings are those of scheduler.proto; None is the server's default."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from enum import IntEnum
from typing import Any, Self

from slicewise.client._errors import InvalidRequestError
from slicewise.client._ues import Ue, Ues, columns_of, encode_ues, to_columns
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.limits import DEFAULT_SLICE_NAMES
from slicewise.v1.wire import MAX_MESSAGE_BYTES, fields_set, framed

_STREAM_FRAME_BYTES = 5


class Admission(IntEnum):
    """Who gets in."""

    GREEDY = pb.ADMISSION_GREEDY
    MAX_EFFICIENCY = pb.ADMISSION_MAX_EFFICIENCY
    MAX_USERS = pb.ADMISSION_MAX_USERS


class Allocation(IntEnum):
    """How the band beyond the guarantees is divided."""

    ITERATIVE = pb.ALLOCATION_ITERATIVE
    MAX_RATE = pb.ALLOCATION_MAX_RATE
    FAIR = pb.ALLOCATION_FAIR
    ROUND_ROBIN = pb.ALLOCATION_ROUND_ROBIN


@dataclass(frozen=True)
class Grid:
    """A band of whole PRB-slots."""

    subcarrier_spacing_hz: int
    prb_count: int
    slot_count: int = 1


@dataclass(frozen=True)
class Slice:
    """A slice and its shares of the band."""

    name: str
    _: KW_ONLY
    admission_limit_percent: float | None = None
    min_percent: float = 0.0
    dedicated_percent: float = 0.0
    max_percent: float | None = None


@dataclass(frozen=True, kw_only=True)
class IterativeSettings:
    """Algorithm 2's constants."""

    max_iterations: int | None = None
    patience: int | None = None
    min_transfer_hz: float | None = None
    balance_ratio: float | None = None


@dataclass(frozen=True, eq=False)
class Request:
    """The UEs, as rows or columns, with a band (`bandwidth_hz` or `grid`) and a policy."""

    ues: Ues | Sequence[Ue]
    _: KW_ONLY
    bandwidth_hz: float | None = None
    grid: Grid | None = None
    slices: Sequence[Slice] = ()
    admission: Admission | None = None
    allocation: Allocation | None = None
    latency_budget_s: float | None = None
    newcomer_headroom_percent: float = 0.0
    iterative: IterativeSettings | None = None
    request_id: str = ""
    cell_id: str = ""

    @property
    def slice_names(self) -> Sequence[str]:
        try:
            return [slice_.name for slice_ in self.slices] or DEFAULT_SLICE_NAMES
        except (AttributeError, TypeError):
            raise InvalidRequestError("slices: must be a list of Slice") from None

    @property
    def columns(self) -> Ues:
        """The UEs as columns, whichever way they were given."""
        return self.ues if isinstance(self.ues, Ues) else to_columns(self.ues, self.slice_names)

    def to_proto(self) -> pb.AllocateRequest:
        return pb.AllocateRequest.FromString(encode_request(self, self.columns))

    @classmethod
    def from_proto(cls, message: pb.AllocateRequest) -> Self:
        given = fields_set(message)
        given["ues"] = columns_of(message.ues)
        given["slices"] = [Slice(**fields_set(each, name="")) for each in message.slices]
        if grid := given.get("grid"):
            given["grid"] = Grid(grid.subcarrier_spacing_hz, grid.prb_count, grid.slot_count or 1)
        if "iterative" in given:
            given["iterative"] = IterativeSettings(**fields_set(message.iterative))
        for name, kind in (("admission", Admission), ("allocation", Allocation)):
            if given.get(name) in list(kind):  # any other value is the server's to refuse
                given[name] = kind(given[name])
        return cls(**given)


def encode_request(request: Request, ues: Ues) -> bytes:
    message = pb.AllocateRequest()
    for name, value in vars(request).items():
        if value is None or name == "ues":
            continue
        try:
            if name == "slices":
                for slice_ in value:
                    message.slices.add(**vars(slice_))
            elif name in ("grid", "iterative"):
                message.MergeFrom(pb.AllocateRequest(**{name: _with_whole_numbers(value)}))
            else:
                setattr(message, name, value)
        except (TypeError, ValueError) as error:
            raise InvalidRequestError(f"{name}: cannot be {value!r:.80} ({error})") from None
    encoded = message.SerializeToString() + framed(message.UES_FIELD_NUMBER, encode_ues(ues))
    if len(encoded) + _STREAM_FRAME_BYTES > MAX_MESSAGE_BYTES:
        limit = f"{MAX_MESSAGE_BYTES >> 20} MiB"
        raise InvalidRequestError(
            f"the message of {len(encoded):,} bytes is over the {limit} limit"
        )
    return encoded


def _with_whole_numbers(settings: Grid | IterativeSettings) -> Any:
    """Its fields, with 30e3 as 30000: protobuf takes no float for an integer."""
    fields = vars(settings).items()
    return {k: int(v) if isinstance(v, float) and v.is_integer() else v for k, v in fields}
