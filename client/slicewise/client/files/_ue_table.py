"""A CSV with one UE a row."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from slicewise.client._errors import InputError
from slicewise.client._request import Slice
from slicewise.client._ues import Ue, Ues
from slicewise.client.files import qos
from slicewise.client.files.table import Row, Table, read_table
from slicewise.client.files.text import FilePath, Source, warn
from slicewise.radio import Carrier, cqi_efficiency, shannon_efficiency, short_packet_efficiency
from slicewise.radio.carrier import Link
from slicewise.v1.limits import DEFAULT_SLICE_NAMES, MAX_UES, UNKNOWN_SLICE

_CHANNELS = ("spectral_efficiency", "sinr_db", "cqi")
_HEADERS = qos.QOS_HEADERS | {name: name for name in (*_CHANNELS, "was_admitted")}
_MAX_SINR_DB = 100  # a higher one is probably not in decibels
_TRUTHS = dict.fromkeys(("true", "yes", "y", "1", "1.0"), True)
_TRUTHS |= dict.fromkeys(("false", "no", "n", "0", "0.0", ""), False)


@dataclass(frozen=True, eq=False, repr=False)
class UeTable:
    """The UEs of a file, in its order."""

    ues: Ues
    labels: list[str]  # the ids as the file has them
    lines: list[int]
    faults: dict[int, str]  # by index, why the file makes a UE invalid

    def __repr__(self) -> str:
        return f"<UeTable: {len(self.labels):,} UEs, {len(self.faults):,} with a fault>"


def read_ues(
    path: FilePath,
    slices: Sequence[Slice] = (),
    *,
    cqi_table: int = 1,
    carrier: Carrier | None = None,
    link: Link | None = None,
    encoding: str | None = None,
) -> UeTable:
    """Reads the columns of `Ue`, with `sinr_db` or `cqi` allowed for `spectral_efficiency`.

    A row with an unknown slice or 5QI, or with no channel, is kept as a UE that the scheduler
    will call invalid.

    Args:
        slices: The request's.
        cqi_table: The 3GPP table of a `cqi` column, without a carrier.
        carrier: With one, SINR and CQI give what it delivers. Without, they give Shannon's and
            the CQI table's efficiency, before any overhead.
        link: The carrier's link. By default an SINR is the uplink's and a CQI the downlink's.
        encoding: Of a file that is not Unicode, such as "cp1251". By default Windows-1252.
    """
    path = Source(path, encoding) if encoding else path
    table = read_table(path, _HEADERS, text_columns=("id", "slice"), max_rows=MAX_UES)
    qos.check_headers(table, _HEADERS.values(), required=("id", "slice"))
    if not set(_CHANNELS) & set(table.columns):
        raise InputError(f"{path}: there is no column {' or '.join(_CHANNELS)}")
    if not {"min_rate_bps", "max_delay_s", "five_qi"} & set(table.columns):
        warn(f"{path} has no min_rate_bps, max_delay_s or five_qi, so every UE is best effort")
    labels = qos.read_ids(table)
    names = [slice_.name for slice_ in slices] or DEFAULT_SLICE_NAMES
    rows: list[dict[str, Any]] = []
    faults = {}
    for index, row in enumerate(table.rows):
        ue: dict[str, Any] = {"slice_index": UNKNOWN_SLICE, "spectral_efficiency": math.nan}
        try:
            ue["slice_index"] = qos.slice_index(table, row, names)
            ue |= qos.read_qos(table, row)
            ue["spectral_efficiency"] = _efficiency(table, row, ue, cqi_table, carrier, link)
        except qos.RowFault as fault:
            faults[index] = str(fault)
        if "was_admitted" in table.columns:
            ue["was_admitted"] = _truth(table, row, "was_admitted")
        rows.append(ue)
    given = {"slice_index", "spectral_efficiency"}.union(*rows)
    columns = {
        name: np.array([ue.get(name, getattr(Ue, name, 0)) for ue in rows]) for name in given
    }
    ues = Ues(id=np.array(_numbered(labels), np.int64), **columns)
    return UeTable(ues, labels, [row.line for row in table.rows], faults)


def _papers_efficiency(sinr_db: float, ue: dict[str, Any]) -> float:
    """As in the paper, a UE with a delay bound pays for its short packets."""
    if ue.get("max_delay_s", 0) > 0 and ue.get("packet_size_bytes", 0) > 0:
        return float(short_packet_efficiency(sinr_db, ue["packet_size_bytes"]))
    return float(shannon_efficiency(sinr_db))


def _efficiency(
    table: Table,
    row: Row,
    ue: dict[str, Any],
    cqi_table: int,
    carrier: Carrier | None,
    link: Link | None,
) -> float:
    efficiency, sinr_db, cqi = (table.number(row, name) for name in _CHANNELS)
    if efficiency is not None:
        return efficiency
    if sinr_db is not None:
        if not sinr_db <= _MAX_SINR_DB:
            where = table.where(row, "sinr_db")
            raise qos.RowFault(f"{where}: is {sinr_db:g}, but must be at most {_MAX_SINR_DB} dB")
        if carrier:
            return carrier.efficiency(link or "uplink", sinr_db=sinr_db)
        return _papers_efficiency(sinr_db, ue)
    if cqi is None:
        column = next(name for name in _CHANNELS if name in table.columns)
        raise qos.RowFault(f"{table.where(row, column)}: is empty")
    if not 0 <= cqi <= 15:
        raise qos.RowFault(f"{table.where(row, 'cqi')}: is {cqi:g}, but must be from 0 to 15")
    if carrier:
        return carrier.efficiency(link or "downlink", cqi=cqi)
    return float(cqi_efficiency(cqi, cqi_table))


def _truth(table: Table, row: Row, column: str) -> bool:
    text = row.cells.get(column, "")
    if text.lower() not in _TRUTHS:
        raise InputError(f"{table.where(row, column)}: {text!r} is not true or false")
    return _TRUTHS[text.lower()]


def _numbered(labels: list[str]) -> list[int]:
    """Whole numbers stay. Text is numbered in natural order, so that row order breaks no tie."""
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,18}", n) and abs(int(n)) < 2**63 for n in labels):
        return [int(label) for label in labels]
    in_order = sorted(labels, key=lambda n: (re.sub("[0-9]+", lambda m: m[0].zfill(24), n), n))
    number_of = {label: number for number, label in enumerate(in_order)}
    return [number_of[label] for label in labels]
