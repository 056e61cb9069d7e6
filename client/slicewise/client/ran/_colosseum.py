"""Colosseum's logs, as in the TRACTOR and COMMAG data sets: a CSV per UE, a row per 250 ms."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from slicewise.client._errors import InputError
from slicewise.client.files.table import Row, Table, read_table
from slicewise.client.files.text import FilePath
from slicewise.client.ran._reports import SECONDS_OR_MILLISECONDS, Snapshot, UeReport

_HEADERS = {
    "Timestamp": "Timestamp",
    "IMSI": "IMSI",
    "ul_sinr": "ul_sinr",
    "dl_cqi": "dl_cqi",
    "rx_brate uplink [Mbps]": "rx_brate uplink [Mbps]",
    "tx_brate downlink [Mbps]": "tx_brate downlink [Mbps]",
}
_PERIOD_MS = 250
_NEW_RUN_MS = 3_600_000  # a silence this long separates two experiments
_MAX_ROWS = 2_000_000  # in a file


def read_colosseum(path: FilePath, skipped: Counter[str]) -> list[Snapshot]:
    """One base station's folder, or one UE's file. Counts the rows left out in `skipped`."""
    files = [Path(path)]
    if files[0].is_dir():
        found = sorted(f for f in files[0].iterdir() if f.suffix.lower() == ".csv")
        found = [file for file in found if not file.name.startswith(".")]
        files = [file for file in found if file.stem.lower().endswith("_metrics")] or found
        if not files:
            raise InputError(f"{path} holds no Colosseum logs, such as 1010123456002_metrics.csv")
    rows = sorted((row for file in files for row in _read(file, skipped)), key=lambda row: row[0])
    if not rows:
        return []
    silences = np.flatnonzero(np.diff([time_ms for time_ms, _ in rows]) > _NEW_RUN_MS)
    run = max(np.split(np.arange(len(rows)), silences + 1), key=len)
    skipped["over an hour away from the longest run"] += len(rows) - len(run)

    start_ms = rows[run[0]][0]
    periods: defaultdict[int, dict[int, UeReport]] = defaultdict(dict)
    for time_ms, report in rows[run[0] : run[-1] + 1]:
        period = periods[round((time_ms - start_ms) / _PERIOD_MS)]
        skipped["followed by another of the same UE within 250 ms"] += report.id in period
        period[report.id] = report
    return [
        Snapshot((start_ms + number * _PERIOD_MS) / 1000, "", list(reports.values()))
        for number, reports in periods.items()
    ]


def _read(file: Path, skipped: Counter[str]) -> Iterator[tuple[float, UeReport]]:
    ragged: list[int] = []
    table = read_table(file, _HEADERS, max_rows=_MAX_ROWS, ragged=ragged)
    if missing := [name for name in _HEADERS if name not in table.columns]:
        raise InputError(f"{file} is not a Colosseum log: it has no column {missing[0]}")
    if ragged:
        skipped[f"cut short or run together (first: {file}, row {ragged[0]})"] += len(ragged)
    first_bad = ""
    for row in table.rows:
        try:
            yield _report(table, row)
        except InputError as error:
            first_bad = first_bad or str(error)
            skipped[f"a bad value (first: {first_bad})"] += 1


def _report(table: Table, row: Row) -> tuple[float, UeReport]:
    values = [table.number(row, column) or 0.0 for column in _HEADERS]
    for column, value in zip(_HEADERS, values, strict=True):
        if not math.isfinite(value) or (column in ("Timestamp", "IMSI") and not 0 < value < 2**53):
            raise InputError(f"{table.where(row, column)}: is {value:g}")
    if "e" in row.cells["IMSI"].lower() + row.cells["Timestamp"].lower():
        raise InputError(f"{table.where(row, 'Timestamp or IMSI')}: a spreadsheet has rounded it")
    time_ms, imsi, sinr_db, cqi, uplink_mbps, downlink_mbps = values
    if time_ms < SECONDS_OR_MILLISECONDS:
        raise InputError(f"{table.where(row, 'Timestamp')}: must be milliseconds since 1970")
    return time_ms, UeReport(
        id=int(imsi),
        uplink_sinr_db=sinr_db or None,  # the logs have 0 for "not measured"
        cqi=cqi or None,
        uplink_rate_bps=1e6 * uplink_mbps,
        downlink_rate_bps=1e6 * downlink_mbps,
    )
