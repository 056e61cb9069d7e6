"""From the solver's decision to the bytes of a response."""

from itertools import chain, islice
from typing import Any

from slicewise.service._decode import Problem
from slicewise.solver import BatchDecision, Decision
from slicewise.solver.totals import cells_with_invalid_ues
from slicewise.v1 import limits
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.columns import Columns
from slicewise.v1.wire import framed_parts

_GRANTS, _CELLS, _SLICES = Columns(pb.Grants), Columns(pb.CellResults), Columns(pb.SliceGrants)


def encode(problem: Problem, decision: Decision) -> bytes:
    # Assigning fields is several times faster than passing them to the constructor.
    response = pb.AllocateResponse()
    response.request_id = problem.request_id
    response.cell_id = problem.cell_id
    response.weighted_sum_rate_bps = decision.weighted_sum_rate_bps
    response.solve_time_s = decision.solve_time_s
    response.iterations = decision.iterations
    response.budget_exhausted = decision.budget_exhausted
    response.memory_exhausted = decision.memory_exhausted
    room_hz = decision.room_hz
    for index, slice_ in enumerate(decision.slices):
        out = response.slices.add()
        out.name = slice_.name
        out.bandwidth_hz, out.guaranteed_hz = slice_.bandwidth_hz, slice_.guaranteed_hz
        out.requested_ues, out.admitted_ues = slice_.requested_ues, slice_.admitted_ues
        if slice_.optimality_gap is not None:
            out.optimality_gap = slice_.optimality_gap
        if room_hz is not None:
            out.room_hz = room_hz.item(index)
    if (gap := decision.optimality_gap) is not None:
        response.optimality_gap = gap
    for warning in decision.warnings:
        response.warnings.append(warning)
    for invalid in decision.invalid_ues:
        response.invalid_ues.add(**invalid._asdict())
    grants = _grants(decision)
    grants["power_share"] = decision.power_share
    grants["spectral_efficiency"] = decision.spectral_efficiency
    parts = framed_parts(response.GRANTS_FIELD_NUMBER, _GRANTS.parts(grants))
    return b"".join([response.SerializeToString(), *parts])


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
