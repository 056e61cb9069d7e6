"""The scheduler with no server. This is the simulator's only use of its code."""

from slicewise.client import Decision, InvalidRequestError, Request
from slicewise.v1 import scheduler_pb2 as pb


def solve_here(request: Request) -> Decision:
    """The first call loads the compiled solver, or compiles it."""
    from slicewise.service.answer import answer
    from slicewise.solver import ProblemError

    try:
        response = answer(request.to_proto().SerializeToString()).response
    except ProblemError as error:
        raise InvalidRequestError(str(error)) from None
    return Decision(pb.AllocateResponse.FromString(response), request, request.columns.id)
