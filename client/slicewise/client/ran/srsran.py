"""The JSON metrics of srsRAN and OCUDU.

Up to srsRAN 25.04 a message has `ue_list[].ue_container`; later it has `cells[].ue_list[]`.
"""

import json
import math
import re
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from slicewise.client._errors import InputError
from slicewise.client.files.text import FilePath, read_chunks
from slicewise.client.ran._json_stream import read_objects
from slicewise.client.ran.reports import (
    SECONDS_OR_MILLISECONDS,
    LinkReport,
    Snapshot,
    UeReport,
    count_skipped,
)

_NO_SNR_DB = -99.9  # the gNB clamps to this, so it is no measurement
_FEWEST_BLOCKS = 10  # one failure in one block does not show a dead channel
_MAX_LAYERS, _MAX_MCS, _MAX_CQI = 8, 31, 15


def recognises(head: str) -> bool:
    return bool(re.search(r'"(ue_list|cells|cmd|timestamp)"\s*:', head))


def parse_srsran(message: str, received_s: float | None = None) -> list[Snapshot]:
    """A snapshot for each cell with UEs; none for another kind of message.

    Args:
        message: One JSON object, as text.
        received_s: The time for a message without a timestamp. By default it is the time now.
    """
    if not isinstance(message, str | bytes):
        raise InputError(f"a message must be JSON text, not {type(message).__name__}")
    try:
        fields = json.loads(message)
    except (ValueError, RecursionError):
        raise InputError("not valid JSON") from None
    return snapshots_of(fields, received_s)


def read_srsran(path: FilePath, skipped: Counter[str]) -> Iterator[Snapshot]:
    """Reads a log as a stream. Its messages may be indented, a line each, or in an array.

    Args:
        path: A file, or "-" for standard input.
        skipped: Gets a count of what was left out, by cause.
    """
    next_s = 0.0
    for line, fields in read_objects(read_chunks(path), skipped, ("timestamp", "cells")):
        try:
            snapshots = snapshots_of(fields, next_s)
        except InputError as error:
            count_skipped(skipped, str(error), f"line {line}")
            continue
        skipped["a message without UEs"] += not snapshots
        for snapshot in snapshots:
            next_s = snapshot.time_s + 1  # the gNB's default period
            yield snapshot


def snapshots_of(fields: Any, received_s: float | None) -> list[Snapshot]:
    """As `parse_srsran`, for a message that has been parsed."""
    try:
        cells = [fields, *(fields.get("cells") or [])]
        by_cell: defaultdict[str, dict[int, UeReport]] = defaultdict(dict)
        for cell in cells:
            pci = cell.get("pci", (cell.get("cell_metrics") or {}).get("pci", ""))
            for entry in cell.get("ue_list") or []:
                ue = entry.get("ue_container", entry)
                report = _report(ue)
                by_cell[str(ue.get("pci", pci))[:32]][report.id] = report
        stamp = next((cell["timestamp"] for cell in cells if "timestamp" in cell), received_s)
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        raise InputError("a UE without an rnti, or a value of the wrong type") from None
    time_s = time.time() if stamp is None or not by_cell else _seconds(stamp)
    return [Snapshot(time_s, pci, list(ues.values())) for pci, ues in by_cell.items()]


def _report(ue: dict[str, Any]) -> UeReport:
    rnti = int(ue["rnti"], 0) if isinstance(ue["rnti"], str) else int(ue["rnti"])
    if not 0 <= rnti < 2**63:
        raise ValueError
    snr_db = _number(ue, "pusch_snr_db", low=_NO_SNR_DB)
    return UeReport(
        id=rnti,
        uplink_sinr_db=None if snr_db in (0, _NO_SNR_DB) else snr_db,  # older gNBs send 0 for none
        cqi=_number(ue, "cqi", high=_MAX_CQI),
        uplink_rate_bps=_number(ue, "ul_brate") or 0.0,
        downlink_rate_bps=_number(ue, "dl_brate") or 0.0,
        uplink=_link(ue, "ul", rank="ul_ri", buffer="bsr"),
        downlink=_link(ue, "dl", rank="dl_ri" if "dl_ri" in ue else "ri", buffer="dl_bs"),
    )


def _link(ue: dict[str, Any], link: str, rank: str, buffer: str) -> LinkReport:
    mcs = _number(ue, f"{link}_mcs", high=_MAX_MCS)
    good, failed, rate = (
        _number(ue, f"{link}_{key}") or 0 for key in ("nof_ok", "nof_nok", "brate")
    )
    sent = failed or (rate and (good or mcs))  # an idle UE has MCS 0
    return LinkReport(
        mcs=mcs if sent else None,
        layers=_number(ue, rank, low=1, high=_MAX_LAYERS) or 1.0,
        failed_share=failed / max(good + failed, _FEWEST_BLOCKS),
        waiting_bytes=_number(ue, buffer),
    )


def _number(ue: dict[str, Any], key: str, low: float = 0, high: float = 1e15) -> float | None:
    """None if it is absent or out of range, which is how a gNB says "not measured"."""
    given = ue.get(key)
    value = math.nan if given is None or given == "n/a" else float(given)
    return value if low <= value <= high else None


def _seconds(stamp: Any) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        if isinstance(stamp, str) and ":" in stamp:
            moment = datetime.fromisoformat(stamp)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        if 0 <= float(stamp) < SECONDS_OR_MILLISECONDS:
            return float(stamp)
    raise InputError("a timestamp that is neither ISO 8601 nor seconds since 1970")
