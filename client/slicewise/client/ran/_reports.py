"""What a base station says of its UEs, whatever its format."""

from dataclasses import dataclass

# Since 1970, a date in seconds is below this, and one in milliseconds is above it (from 1973 on).
SECONDS_OR_MILLISECONDS = 10**11


@dataclass(frozen=True, kw_only=True)
class UeReport:
    """One UE at one time. None is a measurement that is missing."""

    id: int  # the IMSI or the RNTI
    uplink_sinr_db: float | None = None
    cqi: float | None = None
    uplink_rate_bps: float = 0.0
    downlink_rate_bps: float = 0.0


@dataclass(frozen=True)
class Snapshot:
    """One cell at one time."""

    time_s: float
    cell_id: str
    reports: list[UeReport]
