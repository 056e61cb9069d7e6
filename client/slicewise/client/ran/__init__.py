"""Base stations: their metrics in, their slice quotas out."""

from slicewise.client.ran._colosseum import read_colosseum
from slicewise.client.ran._quotas import (
    QuotaError,
    SliceId,
    ocudu_commands,
    read_slice_ids,
    spare_prbs,
)
from slicewise.client.ran._reports import Snapshot, UeReport
from slicewise.client.ran._srsran import parse_srsran, read_srsran
from slicewise.client.ran._tracker import UeTracker
from slicewise.client.ran._ue_map import UeMap, read_ue_map

__all__ = [
    "QuotaError",
    "SliceId",
    "Snapshot",
    "UeMap",
    "UeReport",
    "UeTracker",
    "ocudu_commands",
    "parse_srsran",
    "read_colosseum",
    "read_slice_ids",
    "read_srsran",
    "read_ue_map",
    "spare_prbs",
]
