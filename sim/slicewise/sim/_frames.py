"""Independent networks, as in the paper: everything is drawn afresh for each."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from slicewise.client import InputError, Request, Ues
from slicewise.sim._gains_file import read_gains
from slicewise.sim._propagation import Floats, Ints, large_scale_gains, scatter
from slicewise.sim._scenario import Scenario
from slicewise.sim._traffic import Traffic
from slicewise.sim._uplink import connect, sinr
from slicewise.sim.seeds import Stage, stream


@dataclass(frozen=True, eq=False)
class Frame:
    """One network at one time."""

    request: Request  # under the default policy
    traffic_class: Ints  # each UE's, as an index into the scenario's `traffic`
    ues_m: Floats | None  # positions, unless the gains came from a file
    aps_m: Floats | None


def independent_frames(scenario: Scenario, seed: int = 0) -> Iterator[Frame]:
    """Networks without end. With a gains file, only the pilots and the traffic change."""
    network, traffic = scenario.network, Traffic(scenario)
    own_gains = _own_gains(scenario)
    count = scenario.ues if own_gains is None else len(own_gains)

    def frame(index: int) -> Frame:
        gains, ues_m, aps_m = own_gains, None, None
        if gains is None:
            aps_m = scatter(network.aps, network, stream(seed, Stage.APS, index))
            ues_m = scatter(count, network, stream(seed, Stage.UES, index))
            shadowing = stream(seed, Stage.SHADOWING, index).standard_normal((count, network.aps))
            gains = large_scale_gains(ues_m, aps_m, shadowing, network)
            del shadowing
        pilot = stream(seed, Stage.PILOTS, index).integers(network.pilots, size=count)
        rng = stream(seed, Stage.TRAFFIC, index)
        classes = traffic.exact_mix(count, rng)
        link = connect(gains, pilot, network, scenario.bandwidth_hz)
        ues = traffic.ues(np.arange(count), classes, traffic.demands(classes, rng), sinr(link))
        return Frame(request_for(scenario, ues, index), classes, ues_m, aps_m)

    return map(frame, itertools.count())


def request_for(scenario: Scenario, ues: Ues, step: int, cell_id: str = "") -> Request:
    slices = [section.to_slice() for section in scenario.slices]
    band_hz = scenario.bandwidth_hz
    return Request(ues, bandwidth_hz=band_hz, slices=slices, request_id=str(step), cell_id=cell_id)


def _own_gains(scenario: Scenario) -> Floats | None:
    network = scenario.network
    if network.gains_file is None:
        return None
    gains = read_gains(network.gains_file, network.gains_unit, network.gains_variable)
    for axis, (section, key) in enumerate([(scenario, "ues"), (network, "aps")]):
        if key in section.model_fields_set and getattr(section, key) != gains.shape[axis]:
            raise InputError(
                f"{network.gains_file} has {gains.shape[0]} rows (UEs) and {gains.shape[1]} "
                f"columns (APs), but {key} is {getattr(section, key)}"
            )
    return gains
