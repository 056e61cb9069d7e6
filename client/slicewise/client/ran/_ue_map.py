"""Which slice and QoS each UE has, since a base station's metrics do not say."""

import re
from collections.abc import Sequence
from typing import Any

from slicewise.client._errors import InputError
from slicewise.client._request import Slice
from slicewise.client.files import qos
from slicewise.client.files.table import Row, Table, read_table
from slicewise.client.files.text import FilePath
from slicewise.v1.limits import DEFAULT_SLICE_NAMES, MAX_UES

_ANY, _MEASURED = "*", "measured"


class UeMap:
    """What `read_ue_map` returns."""

    def __init__(self, entries: dict[int | None, dict[str, Any]]) -> None:
        self._entries = entries

    def _ids(self) -> set[int]:
        return {id for id in self._entries if id is not None}

    def _fields(self, id: int, measured_bps: float) -> dict[str, Any] | None:
        """The fields of Ue that the map gives this UE, or None if it is not in the map."""
        entry = self._entries.get(id, self._entries.get(None))
        if entry is None or entry.get("min_rate_bps") != _MEASURED:
            return entry
        return entry | {
            "min_rate_bps": min(measured_bps, entry.get("max_rate_bps") or measured_bps)
        }


def everyone_in(slice_name: str) -> UeMap:
    """The map that guarantees each UE the rate that it was measured at."""
    return UeMap({None: {"slice": slice_name, "min_rate_bps": _MEASURED}})


def read_ue_map(path: FilePath, slices: Sequence[Slice] = ()) -> UeMap:
    """A CSV like a UE table, without the channel.

    An id is an IMSI or an RNTI (17921 or 0x4601), or * for all others. `min_rate_bps` may be
    "measured", for the rate in each report.
    """
    table = read_table(path, qos.QOS_HEADERS, text_columns=("id", "slice"), max_rows=MAX_UES)
    qos.check_headers(table, qos.QOS_HEADERS.values(), required=("id", "slice"))
    names = [slice_.name for slice_ in slices] or DEFAULT_SLICE_NAMES
    entries: dict[int | None, dict[str, Any]] = {}
    for label, row in zip(qos.read_ids(table), table.rows, strict=True):
        if (id := _id(table, row, label)) in entries:
            raise InputError(f"{table.where(row, 'id')}: {label!r} names an earlier row's UE")
        measured = {}
        if row.cells.get("min_rate_bps", "").lower() == _MEASURED:
            row.cells["min_rate_bps"], measured = "0", {"min_rate_bps": _MEASURED}
        try:
            name = names[qos.slice_index(table, row, names)]
            entries[id] = {"slice": name, **qos.read_qos(table, row), **measured}
        except qos.RowFault as fault:
            raise InputError(str(fault)) from None
    return UeMap(entries)


def _id(table: Table, row: Row, label: str) -> int | None:
    if label == _ANY:
        return None
    if not re.fullmatch(r"[0-9]{1,18}|0x[0-9a-f]{1,15}", label.lower()):
        kinds = "an IMSI, an RNTI such as 17921 or 0x4601, or *"
        raise InputError(f"{table.where(row, 'id')}: {label!r} is not {kinds}")
    return int(label, 16 if "x" in label.lower() else 10)
