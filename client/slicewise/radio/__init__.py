"""Pure conversions from what a base station reports to what the scheduler takes."""

from slicewise.radio._efficiency import cqi_efficiency, shannon_efficiency, short_packet_efficiency
from slicewise.radio._tables import FiveQi, five_qi, prb_count
from slicewise.radio.carrier import Carrier

__all__ = [
    "Carrier",
    "FiveQi",
    "cqi_efficiency",
    "five_qi",
    "prb_count",
    "shannon_efficiency",
    "short_packet_efficiency",
]
