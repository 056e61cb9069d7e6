"""Which slice and QoS each UE has, since a base station's metrics do not say."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any

from slicewise.client._errors import InputError
from slicewise.client._request import Slice
from slicewise.client.files import qos
from slicewise.client.files.table import read_table
from slicewise.client.files.text import FilePath
from slicewise.v1.limits import DEFAULT_SLICE_NAMES, MAX_UES

_ANY, _MEASURED = "*", "measured"
_NUMBER = re.compile(r"([0-9]{1,18}|0x[0-9a-f]{1,15})([.,]0+)?", re.IGNORECASE)  # pandas: 7.0


class UeMap:
    """What `read_ue_map` returns."""

    def __init__(
        self,
        entries: dict[int | None, dict[str, Any]],
        labels: dict[int, str] | None = None,
        logged_slices: Sequence[str] = (),
    ) -> None:
        self._entries, self._logged_slices = entries, logged_slices
        self._labels = labels or {}

    def _fields(self, id: int, measured_bps: float, slice_: str | None) -> dict[str, Any] | None:
        """The fields of Ue that the map gives this UE, or None if it is not in the map."""
        entry = self._entries.get(id, self._entries.get(None))
        if slice_ in self._logged_slices:
            entry = {"slice": slice_, "min_rate_bps": _MEASURED}
        if entry is None or entry.get("min_rate_bps") != _MEASURED:
            return entry
        cap_bps = entry.get("max_rate_bps") or measured_bps
        return entry | {"min_rate_bps": min(measured_bps, cap_bps)}


def named_ues(ue_map: UeMap) -> dict[int, str]:
    """The UEs that have a row of their own, each with its id as the map writes it."""
    return ue_map._labels


def as_measured(logged_slices: Sequence[str], others: str | None) -> UeMap:
    """Guarantees each UE its measured rate, in the slice that the log names or else in `others`."""
    rest = {"slice": others, "min_rate_bps": _MEASURED}
    return UeMap({None: rest} if others else {}, None, logged_slices)


def read_ue_map(path: FilePath, slices: Sequence[Slice] = ()) -> UeMap:
    """Reads a CSV like a UE table, without the channel.

    An id is an IMSI or an RNTI (17921 or 0x4601), a name from a trace, or * for all others.
    `min_rate_bps` may be "measured", for the rate in each report.

    Args:
        slices: The request's, which the `slice` column names.
    """
    table = read_table(path, qos.QOS_HEADERS, text_columns=("id", "slice"), max_rows=MAX_UES)
    qos.check_headers(table, qos.QOS_HEADERS.values(), required=("id", "slice"))
    names = [slice_.name for slice_ in slices] or DEFAULT_SLICE_NAMES
    entries: dict[int | None, dict[str, Any]] = {}
    labels = {}
    for label, row in zip(qos.read_ids(table), table.rows, strict=True):
        if label[0].isdigit() and not _NUMBER.fullmatch(label):
            kinds = (
                "an IMSI, an RNTI such as 17921 or 0x4601, a name that starts with a letter, or *"
            )
            raise InputError(f"{table.where(row, 'id')}: {label!r} is not {kinds}")
        if (id := None if label == _ANY else ue_number(label)) in entries:
            raise InputError(f"{table.where(row, 'id')}: {label!r} names an earlier row's UE")
        if id is not None:
            labels[id] = label
        measured = {}
        if row.cells.get("min_rate_bps", "").lower() == _MEASURED:
            row.cells["min_rate_bps"], measured = "0", {"min_rate_bps": _MEASURED}
        try:
            name = names[qos.slice_index(table, row, names)]
            entries[id] = {"slice": name, **qos.read_qos(table, row), **measured}
        except qos.RowFault as fault:
            raise InputError(str(fault)) from None
    return UeMap(entries, labels)


def ue_number(label: str) -> int:
    """The id that a request has for this text. A name gets a number that depends on it alone."""
    if number := _NUMBER.fullmatch(label):
        return int(number[1], 16 if "x" in label.lower() else 10)
    digest = hashlib.blake2b(label.encode(errors="replace"), digest_size=7).digest()
    return 2**62 + int.from_bytes(digest)
