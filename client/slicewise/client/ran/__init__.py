"""Base stations: their metrics in, their slice quotas out."""

from slicewise.client.ran._colosseum import read_colosseum
from slicewise.client.ran.gnb_config import GnbConfig, read_gnb_config
from slicewise.client.ran.quotas import (
    QuotaError,
    SliceId,
    ocudu_commands,
    read_slice_ids,
    spare_prbs,
)
from slicewise.client.ran.reports import LinkReport, Snapshot, UeReport
from slicewise.client.ran.srsran import parse_srsran, read_srsran
from slicewise.client.ran.tracker import UeTracker
from slicewise.client.ran.ue_map import UeMap, read_ue_map

__all__ = [
    "GnbConfig",
    "LinkReport",
    "QuotaError",
    "SliceId",
    "Snapshot",
    "UeMap",
    "UeReport",
    "UeTracker",
    "ocudu_commands",
    "parse_srsran",
    "read_colosseum",
    "read_gnb_config",
    "read_slice_ids",
    "read_srsran",
    "read_ue_map",
    "spare_prbs",
]
