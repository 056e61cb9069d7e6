"""The slice and QoS columns that UE tables and UE maps share."""

import difflib
import re
from collections.abc import Iterable, Sequence

from slicewise.client._errors import InputError
from slicewise.client.files.table import Row, Table
from slicewise.client.files.text import name_key, warn
from slicewise.radio import five_qi
from slicewise.radio.units import doubt_about

# Each column, and the words that give away an attempt at it under another name.
_HINTS = {
    "weight": ("weight", "prio"),
    "min_rate_bps": ("rate", "bps", "gbr", "gfbr", "guarant", "throughput", "demand"),
    "packet_size_bytes": ("size", "bytes"),
    "arrival_rate_pps": ("arrival", "pps", "lambda"),
    "max_delay_s": ("delay", "latency", "pdb", "deadline"),
    "delay_reliability": ("reliab",),
    "max_rate_bps": ("maxrate", "maxbitrate", "mfbr", "mbr", "ratecap", "peakrate"),
    "five_qi": ("5qi", "qci", "qos"),
    "core_delay_s": ("coredelay",),
}
_SYMBOLS = {"rmin": "min_rate_bps", "dmax": "max_delay_s"}  # the paper's
QOS_HEADERS = {name: name for name in ("id", "slice", *_HINTS)} | {"5qi": "five_qi"}

_LOOKALIKE = 0.8
# A bare number below 1,000. With three decimals it might be thousands, unless they follow a 0.
_SMALL = re.compile(r"0?[.,][0-9]+|[0-9]{1,3}([.,]([0-9]{1,2}|[0-9]{4,}))?")
_LISTED = 20  # ignored columns that a note names


def check_headers(table: Table, known: Iterable[str], required: Sequence[str]) -> None:
    """Refuses a header that looks like a column which no row fills: it may hold guarantees."""
    filled = {name for row in table.rows for name in row.cells}
    for header in table.other_headers:
        meant = _meant_by(header, known)
        if meant and meant not in filled and not header.startswith("#"):
            raise InputError(
                f"{table.path}: unknown column {header!r}; did you mean {meant}? "
                "To ignore a column, start its header with #"
            )
    for name in required:
        if name not in table.columns:
            raise InputError(f"{table.path}: there is no column {name}")
    if ignored := [header for header in table.other_headers if not header.startswith("#")]:
        more = f" and {len(ignored) - _LISTED:,} more" if len(ignored) > _LISTED else ""
        warn(f"{table.path}: ignored the columns {', '.join(map(repr, ignored[:_LISTED]))}{more}")
    _note_doubtful_units(table)


def _note_doubtful_units(table: Table) -> None:
    """Once for each column. A number that has its unit is taken at its word."""
    for column in ("min_rate_bps", "max_rate_bps", "max_delay_s"):
        for row in table.rows:
            text = row.cells.get(column, "")
            if _SMALL.fullmatch(text) and (
                doubt := doubt_about(float(text.replace(",", ".")), column)
            ):
                warn(f"{table.where(row, column)}: {doubt}")
                break


def _meant_by(header: str, known: Iterable[str]) -> str | None:
    key, by_key = name_key(header), {name_key(name): name for name in known} | _SYMBOLS
    if close := difflib.get_close_matches(key, by_key, n=1, cutoff=_LOOKALIKE):
        return by_key[close[0]]
    hints = [(len(hint), name) for name in _HINTS for hint in _HINTS[name] if hint in key]
    return max(hints)[1] if hints else None


def read_ids(table: Table) -> list[str]:
    lines: dict[str, int] = {}
    for row in table.rows:
        if (label := row.cells.get("id")) is None:
            raise InputError(f"{table.where(row, 'id')}: is empty")
        if lines.setdefault(label, row.line) != row.line:
            raise InputError(f"{table.where(row, 'id')}: {label!r} is in row {lines[label]} too")
    return list(lines)


class RowFault(Exception):
    """A value that spoils one UE, not the file."""


def slice_index(table: Table, row: Row, names: Sequence[str]) -> int:
    name = row.cells.get("slice", "")
    if name in names:
        return names.index(name)
    alike = [at for at, known in enumerate(names) if name_key(known) == name_key(name)]
    if len(alike) != 1:
        known = ", ".join(names)
        raise RowFault(f"{table.where(row, 'slice')}: {name!r} is not one of the slices ({known})")
    return alike[0]


def read_qos(table: Table, row: Row) -> dict[str, float]:
    """The fields of Ue that the row gives. A 5QI fills in those that it leaves blank."""
    numbers = {name: table.number(row, name) for name in _HINTS if name in row.cells}
    qos = {name: value for name, value in numbers.items() if value is not None}
    core_delay_s = qos.pop("core_delay_s", 0.0)
    if "five_qi" not in qos:
        return qos
    try:
        standard = five_qi(qos.pop("five_qi"))
    except ValueError as error:
        raise RowFault(f"{table.where(row, 'five_qi')}: {error}") from None
    if not 0 <= core_delay_s < standard.delay_budget_s:
        budget = f"at least 0 and below the 5QI's budget of {standard.delay_budget_s:g} s"
        raise RowFault(f"{table.where(row, 'core_delay_s')}: must be {budget}")
    qos.setdefault("weight", standard.weight)
    if standard.max_burst_bytes:
        qos.setdefault("packet_size_bytes", standard.max_burst_bytes)
    if qos.get("packet_size_bytes"):
        qos.setdefault("max_delay_s", standard.delay_budget_s - core_delay_s)
        qos.setdefault("delay_reliability", 1 - standard.packet_error_rate)  # late is as lost
    elif standard.resource_type == "gbr" and "min_rate_bps" not in qos:
        needs = "a guaranteed-rate 5QI needs min_rate_bps or packet_size_bytes"
        raise RowFault(f"{table.where(row, 'five_qi')}: {needs}")
    return qos
