"""The 3GPP tables. Their sources are in tables/README.md."""

import csv
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from numbers import Real

_DEFAULT_BEARER_PRIORITY = 90  # of 5QI 9


@dataclass(frozen=True)
class FiveQi:
    """A standard 5QI. Its delay budget includes 1 to 20 ms in the core network."""

    resource_type: str  # "gbr", "non_gbr" or "delay_critical_gbr"
    priority: int  # lower is more important
    delay_budget_s: float
    packet_error_rate: float
    max_burst_bytes: int | None

    @property
    def weight(self) -> float:
        """Our choice, as 3GPP gives only an order: 90 / priority, which is 1 for 5QI 9."""
        return _DEFAULT_BEARER_PRIORITY / self.priority


def five_qi(value: float) -> FiveQi:
    """The standard 5QI with this number, from 3GPP TS 23.501, table 5.7.4-1."""
    if not isinstance(value, Real):
        raise ValueError(f"a 5QI is a number such as 82, not {value!r:.40}")
    for row in _rows("nr-5qi.csv"):
        if int(row["five_qi"]) == value:
            return FiveQi(
                resource_type=row["resource_type"],
                priority=int(row["priority"]),
                delay_budget_s=int(row["pdb_ms"]) / 1000,
                packet_error_rate=float(row["per"]),
                max_burst_bytes=int(row["mdbv_bytes"]) if row["mdbv_bytes"] else None,
            )
    raise ValueError(f"{value:g} is not a standard 5QI")


def prb_count(
    bandwidth_hz: float, subcarrier_spacing_hz: float, frequency_range: str | None = None
) -> int:
    """The PRBs of an NR carrier, from 3GPP TS 38.104, section 5.3.2.

    Args:
        bandwidth_hz: The channel's width, guard bands included, such as 20e6.
        subcarrier_spacing_hz: 15e3, 30e3, 60e3 or 120e3.
        frequency_range: "FR1" or "FR2". It matters only at 60 kHz.
    """
    rows = [
        row
        for row in _rows("nr-prb-counts.csv")
        if int(row["scs_khz"]) * 1e3 == subcarrier_spacing_hz
        and frequency_range in (None, row["frequency_range"])
    ]
    spacing = f"{subcarrier_spacing_hz / 1e3:g} kHz"
    if not rows:
        raise ValueError(f"no carrier has {spacing}: FR1 has 15, 30 and 60, and FR2 60 and 120")
    carrier = f"{bandwidth_hz / 1e6:g} MHz at {spacing}"
    found = [row for row in rows if int(row["channel_bw_mhz"]) * 1e6 == bandwidth_hz]
    if not found:
        widths = ", ".join(map(str, sorted({int(row["channel_bw_mhz"]) for row in rows})))
        raise ValueError(f"{carrier} is not an NR carrier; the widths are {widths} MHz")
    if len(found) > 1:
        counts = " and ".join(f"{row['n_rb']} PRBs in {row['frequency_range']}" for row in found)
        raise ValueError(f"{carrier} has {counts}")
    return int(found[0]["n_rb"])


@cache
def cqi_table(table: int) -> list[float]:
    rows = [row for row in _rows("nr-cqi.csv") if int(row["table"]) == table]
    if not rows:
        raise ValueError(f"the CQI table must be 1, 2 or 3, not {table}")
    return [float(row["efficiency"] or 0) for row in rows]


@cache
def mcs_bits(table: str) -> list[float]:
    """For each MCS index, the bits of data in a resource element."""
    rows = [row for row in _rows("nr-mcs.csv") if row["table"] == table]
    return [int(row["modulation_order"]) * float(row["code_rate_x1024"]) / 1024 for row in rows]


@cache
def _rows(name: str) -> list[dict[str, str]]:
    text = (files("slicewise.radio") / "tables" / name).read_text(encoding="ascii")
    return list(csv.DictReader(text.splitlines()))
