"""From the solver's decision to the bytes of a response."""

from slicewise.solver import Decision, SliceGrant
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1._wire import framed

_Grants = pb.Grants


def encode(request: pb.AllocateRequest, decision: Decision, slices: list[SliceGrant]) -> bytes:
    response = pb.AllocateResponse(
        request_id=request.request_id,
        cell_id=request.cell_id,
        weighted_sum_rate_bps=decision.weighted_sum_rate_bps,
        solve_time_s=decision.solve_time_s,
        iterations=decision.iterations,
        budget_exhausted=decision.budget_exhausted,
        memory_exhausted=decision.memory_exhausted,
        optimality_gap=decision.optimality_gap,
        warnings=decision.warnings,
    )
    for slice_ in slices:
        response.slices.add(**slice_._asdict())
    for invalid in decision.invalid_ues:
        response.invalid_ues.add(**invalid._asdict())
    if (prb_slots := decision.prb_slots) is not None:
        response.grants.prb_slots.extend(prb_slots.tolist())
    columns = (
        framed(_Grants.OUTCOME_FIELD_NUMBER, decision.outcome.tobytes()),  # one-byte varints
        framed(_Grants.BANDWIDTH_HZ_FIELD_NUMBER, decision.bandwidth_hz.tobytes()),
        framed(_Grants.RATE_BPS_FIELD_NUMBER, decision.rate_bps.tobytes()),
        framed(_Grants.REQUIRED_HZ_FIELD_NUMBER, decision.required_hz.tobytes()),
    )
    grants = framed(pb.AllocateResponse.GRANTS_FIELD_NUMBER, b"".join(columns))
    return response.SerializeToString() + grants
