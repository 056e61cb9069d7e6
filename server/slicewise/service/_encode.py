"""From the solver's decision to the bytes of a response."""

from itertools import chain, islice
from typing import Any

from slicewise.service._decode import Problem
from slicewise.solver import Allocation, BatchDecision, Decision, Outcome
from slicewise.solver.tables import (
    GAP,
    GRANTED_HZ,
    GUARANTEED_HZ,
    REQUESTED,
    ROOM_HZ,
    cells_with_invalid_ues,
    has_remarks,
    slice_totals,
)
from slicewise.v1 import limits
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.columns import Columns
from slicewise.v1.wire import framed_parts

_GRANTS, _CELLS, _SLICES = Columns(pb.Grants), Columns(pb.CellResults), Columns(pb.SliceGrants)
_GRANTS_FIELD = pb.AllocateResponse.GRANTS_FIELD_NUMBER
_ADMITTED, _ROUND_ROBIN = Outcome.ADMITTED.value, Allocation.ROUND_ROBIN.value


def encode(problem: Problem, decision: Decision) -> bytes:
    # Assigning fields is several times faster than passing them to the constructor.
    response = pb.AllocateResponse()
    response.request_id = problem.request_id
    response.cell_id = problem.cell_id
    response.weighted_sum_rate_bps = decision.weighted_sum_rate_bps
    response.solve_time_s = decision.solve_time_s
    response.iterations = decision.iterations
    if has_remarks(decision):
        _add_remarks(response, decision)
    if (gap := decision.optimality_gap) is not None:
        response.optimality_gap = gap
    has_room = problem.policy.allocation != _ROUND_ROBIN
    for slice_, totals in zip(
        problem.cell.slices, slice_totals(decision).tolist()[0], strict=False
    ):
        out = response.slices.add()
        out.name = slice_.name
        out.bandwidth_hz = totals[GRANTED_HZ]
        out.guaranteed_hz = totals[GUARANTEED_HZ]
        out.requested_ues = int(totals[REQUESTED])
        out.admitted_ues = int(totals[_ADMITTED])
        if has_room:
            out.room_hz = totals[ROOM_HZ]
        if gap is not None:
            out.optimality_gap = totals[GAP]
    grants = _grants(decision)
    if problem.coupling is not None:
        grants["power_share"] = decision.power_share
        grants["spectral_efficiency"] = decision.spectral_efficiency
    parts = framed_parts(_GRANTS_FIELD, _GRANTS.parts(grants))
    return b"".join([response.SerializeToString(), *parts])


def _add_remarks(response: pb.AllocateResponse, decision: Decision) -> None:
    response.budget_exhausted = decision.budget_exhausted
    response.memory_exhausted = decision.memory_exhausted
    response.warnings.extend(decision.warnings)
    for invalid in decision.invalid_ues:
        response.invalid_ues.add(**invalid._asdict())


def encode_batch(request_id: str, decision: BatchDecision) -> bytes:
    response = pb.BatchAllocateResponse(request_id=request_id, solve_time_s=decision.solve_time_s)
    for cell, error in sorted(decision.errors.items()):
        response.errors.add(cell_index=cell, message=str(error), field=error.field)
    invalid_ues = chain.from_iterable(
        (pb.InvalidUe(cell_index=cell, **ue._asdict()) for ue in decision[cell].invalid_ues)
        for cell in cells_with_invalid_ues(decision)
    )
    response.invalid_ues.extend(islice(invalid_ues, limits.MAX_INVALID_UES_IN_BATCH))
    for message, cells in decision.warnings.items():
        response.warnings.add(message=message, cell_index=cells)
    slices = {name: table.reshape(-1) for name, table in decision.slices.items()}
    return b"".join(
        [
            response.SerializeToString(),
            *framed_parts(response.GRANTS_FIELD_NUMBER, _GRANTS.parts(_grants(decision))),
            *framed_parts(response.CELLS_FIELD_NUMBER, _CELLS.parts(decision.cells)),
            *framed_parts(response.SLICES_FIELD_NUMBER, _SLICES.parts(slices)),
        ]
    )


def _grants(decision: Decision | BatchDecision) -> dict[str, Any]:
    return {
        "outcome": decision.outcome,
        "bandwidth_hz": decision.bandwidth_hz,
        "rate_bps": decision.rate_bps,
        "required_hz": decision.required_hz,
        "prb_slots": decision.prb_slots,
    }
