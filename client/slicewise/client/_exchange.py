"""What the two clients share: the methods' names, and a stream's messages."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from slicewise.client._decision import Decision
from slicewise.client._request import Request, encode_request
from slicewise.client._retry import error_for
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.endpoint import DEADLINE_SHARE
from slicewise.v1.limits import MAX_BUDGET_S
from slicewise.v1.wire import SERVICE, framed

UNARY, STREAM = f"/{SERVICE}/Allocate", f"/{SERVICE}/StreamAllocate"


class Conversation:
    """Writes a stream's messages and reads its replies, remembering admissions if asked to."""

    def __init__(self, carry_admissions: bool) -> None:
        self._carry = carry_admissions
        self._admitted_by_cell: dict[str, NDArray[np.int64]] = {}

    def write(self, request: Request, remaining_s: float) -> tuple[bytes, Request]:
        """The message, and the request that it holds."""
        ues = request.columns
        admitted = self._admitted_by_cell.get(request.cell_id)
        if self._carry and (admitted is not None or ues.was_admitted is None):
            ues = replace(ues, was_admitted=np.isin(ues.id, [] if admitted is None else admitted))
        if ues is not request.ues:
            request = replace(request, ues=ues)
        message = encode_request(_within(request, remaining_s), ues)
        return framed(pb.StreamAllocateRequest.REQUEST_FIELD_NUMBER, message), request

    def read(self, message: bytes, request: Request) -> Decision:
        reply = pb.StreamAllocateResponse.FromString(message)
        if reply.HasField("error"):
            raise error_for(reply.error.code, reply.error.message)
        decision = Decision(reply.response, request, request.columns.id)
        if self._carry:
            self._admitted_by_cell[decision.cell_id] = decision.id[decision.admitted]
        return decision


def _within(request: Request, remaining_s: float) -> Request:
    """The server shortens a call's budget to its deadline, but a stream's message has none."""
    budget_s, longest_s = request.latency_budget_s, DEADLINE_SHARE * remaining_s
    if isinstance(budget_s, float | int) and longest_s < budget_s <= MAX_BUDGET_S:
        return replace(request, latency_budget_s=longest_s)
    return request
