"""`answer` for a batch. No Python runs for each cell, but for those with a fault to explain."""

from collections.abc import Sequence
from contextlib import nullcontext
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from slicewise.service._decode import Problem, _problem, name_too_long
from slicewise.service._screen import rewritten, screen
from slicewise.service.answer import _NO_TERMS, Answer, Terms, _is_long, _within
from slicewise.solver import BatchDecision, ProblemError, solve_batch
from slicewise.solver.totals import cells_with_invalid_ues, fail_cell
from slicewise.v1 import limits
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.columns import Columns
from slicewise.v1.wire import LENGTH_DELIMITED, IrregularError, fields, framed, names_of, split

_REQUEST = pb.BatchAllocateRequest.REQUEST_FIELD_NUMBER
_COUPLING = names_of(pb.AllocateRequest, "coupling")
_GRANTS, _CELLS, _SLICES = Columns(pb.Grants), Columns(pb.CellResults), Columns(pb.SliceGrants)


class _Batch(NamedTuple):
    problem: Problem
    ue_count: NDArray[np.int64]
    faults: dict[int, ProblemError]  # by the cell's position


def answer_batch(request: bytes, terms: Terms = _NO_TERMS) -> Answer:
    """Answers a BatchAllocateRequest. It raises what `answer` does, for the batch as a whole."""
    problem, ue_count, faults = _decode(request)
    policy = _within(problem.policy, terms)
    with terms.long_search if _is_long(problem.policy) else nullcontext():
        decision = solve_batch(
            problem.ues, problem.cell, policy, ue_count=ue_count, stop=terms.stop
        )
    for cell, error in faults.items():
        fail_cell(decision, cell, error)
    return Answer(_encode(problem.request_id, decision), problem.cell, policy, decision)


def _decode(message: bytes) -> _Batch:
    try:
        return _batch(memoryview(message))
    except IrregularError:
        return _batch(memoryview(rewritten(message, pb.BatchAllocateRequest)))


def _batch(message: memoryview) -> _Batch:
    """protobuf writes the request first. It is cut out, and the cells' fields left to protobuf."""
    number, wire_type, start, end = next(fields(message), (0, 0, 0, 0))
    if (number, wire_type) != (_REQUEST, LENGTH_DELIMITED):
        start = end = 0
    if len(message) - end > limits.HEAVY_BYTES:
        screen(message[end:], pb.BatchAllocateRequest)
    cells = pb.BatchAllocateRequest.FromString(bytes(message[end:]))
    if cells.HasField("request"):
        raise IrregularError("the request is not first, or comes twice")
    if split(message[start:end], _COUPLING)[0]:
        raise ProblemError("coupling", "a batch cannot have one; send that cell alone")
    problem = _problem(message[start:end])
    if cells.cell_id and len(cells.cell_id) != len(cells.ue_count):
        counts = f"has {len(cells.cell_id):,} values, but there are {len(cells.ue_count):,} cells"
        raise ProblemError("cell_id", counts)
    return _Batch(problem, np.asarray(cells.ue_count), _faults_of(cells.cell_id))


def _faults_of(names: Sequence[str]) -> dict[int, ProblemError]:
    if max(map(len, names), default=0) <= limits.MAX_NAME_LENGTH:
        return {}
    return {
        cell: name_too_long("cell_id", name)
        for cell, name in enumerate(names)
        if len(name) > limits.MAX_NAME_LENGTH
    }


def _encode(request_id: str, decision: BatchDecision) -> bytes:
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
    grants = {
        "outcome": decision.outcome,
        "bandwidth_hz": decision.bandwidth_hz,
        "rate_bps": decision.rate_bps,
        "required_hz": decision.required_hz,
        "prb_slots": decision.prb_slots,
    }
    slices = {name: table.reshape(-1) for name, table in decision.slices.items()}
    return b"".join(
        [
            response.SerializeToString(),
            framed(response.GRANTS_FIELD_NUMBER, _GRANTS.write(grants)),
            framed(response.CELLS_FIELD_NUMBER, _CELLS.write(decision.cells)),
            framed(response.SLICES_FIELD_NUMBER, _SLICES.write(slices)),
        ]
    )
