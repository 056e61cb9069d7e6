"""From the solver's decision to the bytes of a response."""

from slicewise.solver import Decision
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.wire import framed

_GRANTS = pb.AllocateResponse.GRANTS_FIELD_NUMBER
_OUTCOME = pb.Grants.OUTCOME_FIELD_NUMBER
_BANDWIDTH = pb.Grants.BANDWIDTH_HZ_FIELD_NUMBER
_RATE = pb.Grants.RATE_BPS_FIELD_NUMBER
_REQUIRED = pb.Grants.REQUIRED_HZ_FIELD_NUMBER


def encode(request_id: str, cell_id: str, decision: Decision) -> bytes:
    # Assigning fields is several times faster than passing them to the constructor.
    response = pb.AllocateResponse()
    response.request_id = request_id
    response.cell_id = cell_id
    response.weighted_sum_rate_bps = decision.weighted_sum_rate_bps
    response.solve_time_s = decision.solve_time_s
    response.iterations = decision.iterations
    response.budget_exhausted = decision.budget_exhausted
    response.memory_exhausted = decision.memory_exhausted
    add_slice = response.slices.add
    for slice_ in decision.slices:
        out = add_slice()
        out.name, out.bandwidth_hz, out.guaranteed_hz, out.requested_ues, out.admitted_ues, gap = (
            slice_
        )
        if gap is not None:
            out.optimality_gap = gap
    if (gap := decision.optimality_gap) is not None:
        response.optimality_gap = gap
    for warning in decision.warnings:
        response.warnings.append(warning)
    for invalid in decision.invalid_ues:
        response.invalid_ues.add(**invalid._asdict())
    if (prb_slots := decision.prb_slots) is not None:
        response.grants.prb_slots.extend(prb_slots.tolist())
    columns = (
        framed(_OUTCOME, decision.outcome.tobytes()),  # one-byte varints
        framed(_BANDWIDTH, decision.bandwidth_hz.tobytes()),
        framed(_RATE, decision.rate_bps.tobytes()),
        framed(_REQUIRED, decision.required_hz.tobytes()),
    )
    return response.SerializeToString() + framed(_GRANTS, b"".join(columns))
