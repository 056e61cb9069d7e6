"""The simulator: the paper's cell-free uplink and its traffic, still or moving.

It makes requests; `slicewise.client` takes them to a scheduler.
"""

from slicewise.sim._frames import Frame, independent_frames
from slicewise.sim._moving import moving_frames
from slicewise.sim._scenario import Scenario, load_scenario
from slicewise.sim.queueing import late_share

__all__ = [
    "Frame",
    "Scenario",
    "independent_frames",
    "late_share",
    "load_scenario",
    "moving_frames",
]
