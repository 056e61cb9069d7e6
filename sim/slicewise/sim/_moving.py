"""A network in time: UEs walk in straight lines, arrive and leave, and keep their ids."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from slicewise.client import InputError
from slicewise.sim._frames import Frame, request_for
from slicewise.sim._propagation import Floats, Ints, ShadowField, large_scale_gains, scatter
from slicewise.sim._scenario import Scenario
from slicewise.sim._traffic import Traffic
from slicewise.sim._uplink import connect, sinr
from slicewise.sim.seeds import Stage, stream


class _Crowd(NamedTuple):
    """A row per UE."""

    id: Ints
    position_m: Floats
    velocity_mps: Floats
    pilot: Ints
    traffic_class: Ints
    demands: Floats


def moving_frames(scenario: Scenario, seed: int = 0, cell: int = 0) -> Iterator[Frame]:
    """One cell, a frame every `motion.interval_s`, without end. It has `ues` UEs on average."""
    if scenario.network.gains_file:
        raise InputError("a gains file has no positions, so its UEs cannot move")
    return map(_Cell(scenario, seed, cell).next_frame, itertools.count())


class _Cell:
    def __init__(self, scenario: Scenario, seed: int, cell: int) -> None:
        self._scenario, self._name = scenario, f"cell-{cell}"
        self._rng = {stage: stream(seed, stage, cell) for stage in Stage}
        self._traffic = Traffic(scenario)
        network, distance_m = scenario.network, scenario.motion.shadowing_distance_m
        self._aps_m = scatter(network.aps, network, self._rng[Stage.APS])
        self._shadows = ShadowField(network, distance_m, self._rng[Stage.SHADOWING])
        self._next_id = 0
        self._crowd = self._arrivals(
            self._traffic.exact_mix(scenario.ues, self._rng[Stage.TRAFFIC])
        )

    def next_frame(self, step: int) -> Frame:
        scenario, crowd = self._scenario, self._crowd
        ues_m, network = crowd.position_m, scenario.network
        gains = large_scale_gains(ues_m, self._aps_m, self._shadows.at(ues_m), network, smooth=True)
        link = connect(gains, crowd.pilot, network, scenario.bandwidth_hz)
        wobble_db = self._rng[Stage.WOBBLE].normal(0, scenario.motion.wobble_db, len(crowd.id))
        reported = sinr(link) * 10 ** (wobble_db / 10)
        ues = self._traffic.ues(crowd.id, crowd.traffic_class, crowd.demands, reported)
        self._advance()
        request = request_for(scenario, ues, step, self._name)
        return Frame(request, crowd.traffic_class, ues_m, self._aps_m)

    def _advance(self) -> None:
        scenario, crowd, churn = self._scenario, self._crowd, self._rng[Stage.CHURN]
        moved_m = crowd.position_m + crowd.velocity_mps * scenario.motion.interval_s
        crowd = crowd._replace(position_m=moved_m % scenario.network.side_m)
        leaving = -math.expm1(-scenario.motion.interval_s / scenario.motion.mean_stay_s)
        stays = churn.random(len(crowd.id)) >= leaving
        arriving = churn.poisson(scenario.ues * leaving)
        if arriving or not stays.all():
            new = self._arrivals(self._traffic.random_mix(arriving, self._rng[Stage.TRAFFIC]))
            columns: list[Any] = [
                np.concatenate([old[stays], fresh]) for old, fresh in zip(crowd, new, strict=True)
            ]
            crowd = _Crowd(*columns)
        self._crowd = crowd

    def _arrivals(self, classes: Ints) -> _Crowd:
        count, network = len(classes), self._scenario.network
        heading = self._rng[Stage.MOTION].uniform(0, 2 * math.pi, count)
        speed_mps = self._rng[Stage.MOTION].uniform(*self._scenario.motion.speed_mps, count)
        self._next_id += count
        return _Crowd(
            id=np.arange(self._next_id - count, self._next_id),
            position_m=scatter(count, network, self._rng[Stage.UES]),
            velocity_mps=np.column_stack([np.cos(heading), np.sin(heading)]) * speed_mps[:, None],
            pilot=self._rng[Stage.PILOTS].integers(network.pilots, size=count),
            traffic_class=classes,
            demands=self._traffic.demands(classes, self._rng[Stage.TRAFFIC]),
        )
