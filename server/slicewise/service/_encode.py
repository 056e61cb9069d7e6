"""From the solver's decision to the bytes of a response."""

from slicewise.service._decode import Problem
from slicewise.solver import Decision
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.columns import Columns
from slicewise.v1.wire import framed

_GRANTS = Columns(pb.Grants)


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
    grants = {
        "outcome": decision.outcome,
        "bandwidth_hz": decision.bandwidth_hz,
        "rate_bps": decision.rate_bps,
        "required_hz": decision.required_hz,
        "prb_slots": decision.prb_slots,
        "power_share": decision.power_share,
        "spectral_efficiency": decision.spectral_efficiency,
    }
    return response.SerializeToString() + framed(
        pb.AllocateResponse.GRANTS_FIELD_NUMBER, _GRANTS.write(grants)
    )
