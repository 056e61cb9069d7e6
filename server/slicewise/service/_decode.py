"""From a request message to the solver's inputs. The solver's types do the checking."""

from functools import lru_cache
from typing import Any

import numpy as np

from slicewise.solver import (
    Cell,
    Grid,
    IterativeSettings,
    Policy,
    ProblemError,
    Slice,
    Ues,
)
from slicewise.solver._checks import MAX_SLICES, MAX_UES, check_name, check_size
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.wire import fields_set, unframed

_REMEMBERED_BYTES = 16 * 2**10
_COLUMNS = {f.number: (f.name, f.type == f.TYPE_DOUBLE) for f in pb.Ues.DESCRIPTOR.fields}


def decode(request: pb.AllocateRequest) -> tuple[Ues, Cell, Policy]:
    """Takes the UEs and the ids out of the request."""
    check_name("request_id", request.request_id)
    check_name("cell_id", request.cell_id)
    check_size("slices", len(request.slices), MAX_SLICES, "slices")
    check_size("ues.id", len(request.ues.id), MAX_UES, "UEs")
    request.DiscardUnknownFields()
    ues = _ues(request.ues)
    request.ClearField("ues")
    request.request_id = request.cell_id = ""
    rest = request.SerializeToString()
    return ues, *(_remembered if len(rest) <= _REMEMBERED_BYTES else _cell_and_policy)(rest)


def _ues(ues: pb.Ues) -> Ues:
    given: dict[str, Any] = {"id": (), "slice_index": (), "spectral_efficiency": ()}
    for number, payload in unframed(ues.SerializeToString()):
        name, holds_doubles = _COLUMNS[number]
        if holds_doubles:
            given[name] = np.frombuffer(payload)
        elif payload.isascii():  # each varint is one byte
            given[name] = np.frombuffer(payload, np.uint8)
        else:
            given[name] = np.asarray(getattr(ues, name))
    if not len(given["id"]) and ues.ByteSize():
        raise ProblemError("ues.id", "is required")
    return Ues(**given)


def _cell_and_policy(message: bytes) -> tuple[Cell, Policy]:
    given = fields_set(pb.AllocateRequest.FromString(message))
    if grid := given.pop("grid", None):
        grid = Grid(grid.subcarrier_spacing_hz, grid.prb_count, grid.slot_count or 1)
    slices = [Slice(**fields_set(each, name="")) for each in given.pop("slices", ())]
    cell = Cell(
        bandwidth_hz=given.pop("bandwidth_hz", None), grid=grid, slices=slices or Cell.slices
    )
    if "iterative" in given:
        given["iterative"] = IterativeSettings(**fields_set(given["iterative"]))
    return cell, Policy(**given)


# A controller sends the same band, slices and policy with every request, so they are checked once.
_remembered = lru_cache(maxsize=256)(_cell_and_policy)
