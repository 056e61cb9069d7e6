"""What the two clients share: the methods' names, and a stream's messages."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from slicewise.client._decision import Decision
from slicewise.client._request import Request, encode_request
from slicewise.client._retry import error_for
from slicewise.client._ues import Ues
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1._wire import SERVICE, framed

UNARY, STREAM = f"/{SERVICE}/Allocate", f"/{SERVICE}/StreamAllocate"


class Conversation:
    """Writes a stream's messages and reads its replies, remembering admissions if asked to."""

    def __init__(self, carry_admissions: bool) -> None:
        self._carry = carry_admissions
        self._admitted_by_cell: dict[str, NDArray[np.int64]] = {}

    def write(self, request: Request) -> tuple[bytes, Ues]:
        ues = request.columns
        if (admitted := self._admitted_by_cell.get(request.cell_id)) is not None:
            ues = replace(ues, was_admitted=np.isin(ues.id, admitted))
        message = encode_request(request, ues)
        return framed(pb.StreamAllocateRequest.REQUEST_FIELD_NUMBER, message), ues

    def read(self, message: bytes, ues: Ues) -> Decision:
        reply = pb.StreamAllocateResponse.FromString(message)
        if reply.HasField("error"):
            raise error_for(reply.error.code, reply.error.message)
        decision = Decision(reply.response, ues.id)
        if self._carry:
            self._admitted_by_cell[decision.cell_id] = decision.id[decision.admitted]
        return decision
