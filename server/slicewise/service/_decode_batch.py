"""From a batch's bytes to the solver's inputs. No Python runs for each cell."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from slicewise.service._decode import Problem, name_too_long, problem_in
from slicewise.service._screen import rewritten, screen
from slicewise.solver import ProblemError
from slicewise.v1 import limits
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.wire import LENGTH_DELIMITED, IrregularError, fields

_REQUEST = pb.BatchAllocateRequest.REQUEST_FIELD_NUMBER


class BatchProblem(NamedTuple):
    problem: Problem
    ue_count: NDArray[np.int64]
    faults: dict[int, ProblemError]  # by the cell's position


def decode_batch(message: bytes) -> BatchProblem:
    try:
        return _batch(memoryview(message))
    except IrregularError:
        return _batch(memoryview(rewritten(message, pb.BatchAllocateRequest)))


def _batch(message: memoryview) -> BatchProblem:
    """protobuf writes the request first. It is cut out, and the cells' fields left to protobuf."""
    number, wire_type, start, end = next(fields(message), (0, 0, 0, 0))
    if (number, wire_type) != (_REQUEST, LENGTH_DELIMITED):
        start = end = 0
    if len(message) - end > limits.HEAVY_BYTES:
        screen(message[end:], pb.BatchAllocateRequest)
    cells = pb.BatchAllocateRequest.FromString(bytes(message[end:]))
    if cells.HasField("request"):
        raise IrregularError("the request is not first, or comes twice")
    problem = problem_in(message[start:end], in_batch=True)
    if cells.cell_id and len(cells.cell_id) != len(cells.ue_count):
        counts = f"has {len(cells.cell_id):,} values, but there are {len(cells.ue_count):,} cells"
        raise ProblemError("cell_id", counts)
    return BatchProblem(problem, np.asarray(cells.ue_count), _faults_of(cells.cell_id))


def _faults_of(names: Sequence[str]) -> dict[int, ProblemError]:
    if max(map(len, names), default=0) <= limits.MAX_NAME_LENGTH:
        return {}
    return {
        cell: name_too_long("cell_id", name)
        for cell, name in enumerate(names)
        if len(name) > limits.MAX_NAME_LENGTH
    }
