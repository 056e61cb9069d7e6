"""From a request message to the solver's inputs. The solver's types do the checking."""

from functools import lru_cache
from typing import Any

import numpy as np
from google.protobuf.message import Message

from slicewise.solver import (
    Admission,
    Allocation,
    Cell,
    Grid,
    IterativeSettings,
    Policy,
    ProblemError,
    Slice,
    Ues,
)
from slicewise.solver._checks import MAX_SLICES, check_name, check_size
from slicewise.v1 import scheduler_pb2 as pb

_REQUIRED_COLUMNS = {"id": (), "slice_index": (), "spectral_efficiency": ()}


def decode_policy(request: pb.AllocateRequest) -> Policy:
    has_constants = request.HasField("iterative")
    return _policy(
        request.admission,
        request.allocation,
        request.latency_budget_s if request.HasField("latency_budget_s") else None,
        request.newcomer_headroom_percent,
        IterativeSettings(**_fields_set(request.iterative)) if has_constants else None,
    )


def decode_cell(request: pb.AllocateRequest) -> Cell:
    check_name("request_id", request.request_id)
    check_name("cell_id", request.cell_id)
    slices = request.slices
    check_size("slices", len(slices), MAX_SLICES, "slices")
    grid = None
    if request.HasField("grid"):
        given = request.grid
        grid = Grid(given.subcarrier_spacing_hz, given.prb_count, given.slot_count or 1)
    return _cell(
        request.bandwidth_hz if request.HasField("bandwidth_hz") else None,
        grid,
        tuple([_slice(slice_) for slice_ in slices]),
    )


def decode_ues(ues: pb.Ues) -> Ues:
    given = {field.name: np.asarray(column) for field, column in ues.ListFields()}
    if given and "id" not in given:
        raise ProblemError("ues.id", "is required")
    return Ues(**{**_REQUIRED_COLUMNS, **given})


# A controller sends the same band and policy with every request, so each is checked once.
@lru_cache(maxsize=64)
def _cell(bandwidth_hz: float | None, grid: Grid | None, slices: tuple[Slice, ...]) -> Cell:
    return Cell(bandwidth_hz=bandwidth_hz, grid=grid, slices=slices or Cell.slices)


@lru_cache(maxsize=64)
def _policy(
    admission: Admission,
    allocation: Allocation,
    budget_s: float | None,
    headroom_percent: float,
    iterative: IterativeSettings | None,
) -> Policy:
    return Policy(
        admission=admission or Policy.admission,
        allocation=allocation or Policy.allocation,
        latency_budget_s=Policy.latency_budget_s if budget_s is None else budget_s,
        newcomer_headroom_percent=headroom_percent,
        iterative=iterative or IterativeSettings(),
    )


def _slice(message: pb.Slice) -> Slice:
    return Slice(**{"name": "", **_fields_set(message)})


def _fields_set(message: Message) -> dict[str, Any]:
    return {field.name: value for field, value in message.ListFields()}
