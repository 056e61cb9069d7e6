"""The JSON metrics of srsRAN and OCUDU.

Up to srsRAN 25.04 a message has `ue_list[].ue_container`; later it has `cells[].ue_list[]`.
"""

import json
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from slicewise.client._errors import InputError
from slicewise.client.files.text import FilePath, read_lines
from slicewise.client.ran._reports import SECONDS_OR_MILLISECONDS, Snapshot, UeReport

_NO_SNR_DB = -99.9  # the gNB clamps to this, so it is no measurement


def parse_srsran(message: str, received_s: float | None = None) -> list[Snapshot]:
    """A snapshot for each cell with UEs; none for another kind of message.

    A message without a timestamp gets `received_s`, or the time now.
    """
    if not isinstance(message, str | bytes):
        raise InputError(f"a message must be JSON text, not {type(message).__name__}")
    try:
        fields = json.loads(message)
        cells = [fields, *(fields.get("cells") or [])]
        by_cell: defaultdict[str, dict[int, UeReport]] = defaultdict(dict)
        for cell in cells:
            for entry in cell.get("ue_list") or []:
                ue = entry.get("ue_container", entry)
                report = _report(ue)
                by_cell[str(ue.get("pci", cell.get("pci", "")))][report.id] = report
        stamp = next((cell["timestamp"] for cell in cells if "timestamp" in cell), received_s)
    except json.JSONDecodeError:
        raise InputError("not valid JSON") from None
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise InputError("a UE without an rnti, or a value of the wrong type") from None
    time_s = time.time() if stamp is None or not by_cell else _seconds(stamp)
    return [Snapshot(time_s, pci, list(ues.values())) for pci, ues in by_cell.items()]


def read_srsran(path: FilePath, skipped: Counter[str]) -> Iterator[Snapshot]:
    """A file with a message a line. Counts the lines left out in `skipped`."""
    first_lines: dict[str, int] = {}
    next_s = 0.0
    for number, line in enumerate(read_lines(path), 1):
        if not line.strip():
            continue
        try:
            snapshots = parse_srsran(line, next_s)
        except InputError as error:
            skipped[f"{error} (first: line {first_lines.setdefault(str(error), number)})"] += 1
            continue
        skipped["a message without UEs"] += not snapshots
        for snapshot in snapshots:
            next_s = snapshot.time_s + 1  # the gNB's default period
            yield snapshot


def _report(ue: dict[str, Any]) -> UeReport:
    snr_db, cqi = ue.get("pusch_snr_db"), ue.get("cqi")
    rnti = int(ue["rnti"], 0) if isinstance(ue["rnti"], str) else int(ue["rnti"])
    if not 0 <= rnti < 2**63:
        raise ValueError
    return UeReport(
        id=rnti,
        uplink_sinr_db=float(snr_db) if snr_db is not None and float(snr_db) > _NO_SNR_DB else None,
        cqi=float(cqi) if cqi is not None and float(cqi) >= 0 else None,
        uplink_rate_bps=float(ue.get("ul_brate") or 0),
        downlink_rate_bps=float(ue.get("dl_brate") or 0),
    )


def _seconds(stamp: Any) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        if isinstance(stamp, str) and ":" in stamp:
            moment = datetime.fromisoformat(stamp)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        if 0 <= float(stamp) < SECONDS_OR_MILLISECONDS:
            return float(stamp)
    raise InputError("a timestamp that is neither ISO 8601 nor seconds since 1970")
