"""How the UEs' signals disturb each other: `Coupling` in scheduler.proto."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slicewise.client._errors import InvalidRequestError
from slicewise.client._ues import checked
from slicewise.v1 import scheduler_pb2 as pb
from slicewise.v1.columns import Columns
from slicewise.v1.limits import MAX_COUPLING_ENTRIES
from slicewise.v1.matrix import by_rows
from slicewise.v1.wire import fields_set

_COUPLING = Columns(pb.Coupling)


@dataclass(frozen=True, eq=False)
class Coupling:
    """Given in place of spectral efficiencies, it has the server choose the UEs' powers too.

    With p as each UE's share of its full power,

        SINR_k = signal_k p_k / (sum over j of interference_kj p_j + 1)

    The spectral efficiency is data_share * log2(1 + SINR). A UE with a delay bound gets
    data_share * `radio.short_packet_efficiency` instead.

    Attributes:
        signal: shape (UEs,). At full power, over the noise; linear, not in dB.
        interference: shape (UEs, UEs), in the same unit, with a row for each receiver. An array or
            a SciPy sparse matrix. It may also be flat, row by row, as in the contract.
        data_share: the share of the symbols that carry data. Default 1.
        error_probability: for UEs with a delay bound. Default 1e-5.
        entry_count: shape (UEs,). For a flat, sparse `interference`: the entries in each row.
        interferer_index: shape (entries,). With `entry_count`: each entry's j.
    """

    signal: ArrayLike
    interference: Any
    _: KW_ONLY
    data_share: float | None = None
    error_probability: float | None = None
    entry_count: ArrayLike | None = None
    interferer_index: ArrayLike | None = None

    def __repr__(self) -> str:
        is_sparse = self.entry_count is not None or hasattr(self.interference, "tocsr")
        return f"<Coupling: {np.size(self.signal):,} UEs, {'sparse' if is_sparse else 'dense'}>"


def coupling_of(message: pb.Coupling) -> Coupling:
    given = fields_set(message, signal=(), interference=())
    for name in given.keys() & _COUPLING.numbers:
        given[name] = np.asarray(given[name])
    if "entry_count" not in given and len(given["interference"]) == len(given["signal"]) ** 2:
        given["interference"] = given["interference"].reshape(2 * given["signal"].shape)
    return Coupling(**given)


def encode_coupling(coupling: Coupling) -> bytes:
    if not isinstance(coupling, Coupling):
        raise InvalidRequestError(f"coupling: must be a Coupling, not {type(coupling).__name__}")
    signal = checked("coupling.signal", coupling.signal, is_real=True)
    try:
        columns = by_rows(coupling.interference, len(signal), MAX_COUPLING_ENTRIES)
    except ValueError as error:
        raise InvalidRequestError(f"coupling.interference: {error}") from None
    for name in ("entry_count", "interferer_index"):
        if getattr(coupling, name) is not None:
            columns[name] = getattr(coupling, name)
    for name, column in columns.items():
        columns[name] = checked(f"coupling.{name}", column, name in _COUPLING.doubles)
    scalars = pb.Coupling()
    for name in ("data_share", "error_probability"):
        if (value := getattr(coupling, name)) is not None:
            try:
                setattr(scalars, name, value)
            except (TypeError, ValueError):
                raise InvalidRequestError(f"coupling.{name}: cannot be {value!r:.80}") from None
    return _COUPLING.write({"signal": signal, **columns}) + scalars.SerializeToString()
