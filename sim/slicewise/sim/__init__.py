"""The simulator: the paper's cell-free uplink and its traffic, still or moving.

`load_scenario` says what is simulated, `independent_frames` and `moving_frames` draw its networks,
and `sweep` compares policies on them, your own among them.
"""

from slicewise.sim._frame import Frame
from slicewise.sim._independent import independent_frames
from slicewise.sim._load import load_scenario
from slicewise.sim._moving import moving_frames
from slicewise.sim._problem import Problem
from slicewise.sim._scenario import Scenario
from slicewise.sim._sweep import sweep
from slicewise.sim._sweep_results import Sweep
from slicewise.sim.guarantees import broken_guarantees
from slicewise.sim.queueing import late_share

__all__ = [
    "Frame",
    "Problem",
    "Scenario",
    "Sweep",
    "broken_guarantees",
    "independent_frames",
    "late_share",
    "load_scenario",
    "moving_frames",
    "sweep",
]
