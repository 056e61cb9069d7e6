"""The paper's experiments: success and sum-rate against K, the three mixes, and runtime."""

import itertools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from time import perf_counter
from typing import NamedTuple

from slicewise.client import Client
from slicewise.sim._frames import Frame, independent_frames
from slicewise.sim._peer import best_peer, p2_of
from slicewise.sim._scenario import load_scenario, paper_traffic
from slicewise.sim.compare import Estimate, Samples, Scheme, compare, mean_of


class Load(NamedTuple):
    ues: int
    urllc_share: float = 0.3


BY_UES = [Load(ues) for ues in (20, 40, 50, 60, 80, 100)]
BY_MIX = [Load(100, share) for share in (0.3, 0.5, 0.7)]
LOADS = list(dict.fromkeys(BY_UES + BY_MIX))

_TIMED_NETWORKS = 40  # of each size
_STREAMS = 2  # so that the simulator and the scheduler work at the same time


@dataclass(frozen=True)
class Results:
    networks: int
    samples: dict[Load, dict[Scheme, Samples]]
    peer_name: str
    our_runtime_s: dict[Load, Estimate]
    peer_runtime_s: dict[Load, Estimate]

    def mean(self, load: Load, scheme: Scheme, measure: str) -> Estimate:
        return self.samples[load][scheme].mean(measure)


def run_experiments(
    client: Client, networks: int, seed: int, advance: Callable[[], None]
) -> Results:
    """Calls `advance` after each of `networks` times `len(LOADS)` networks."""
    abandoned = threading.Event()

    def run(load: Load) -> dict[Scheme, Samples]:
        frames = itertools.takewhile(
            lambda _: not abandoned.is_set(), _frames(load, networks, seed)
        )
        with client.stream() as stream:
            return compare(frames, stream, advance)

    with ThreadPoolExecutor(_STREAMS) as pool:
        try:
            samples = dict(zip(LOADS, pool.map(run, LOADS), strict=True))
        finally:
            abandoned.set()
    return Results(networks, samples, *_runtimes(client, min(networks, _TIMED_NETWORKS), seed))


def _runtimes(
    client: Client, networks: int, seed: int
) -> tuple[str, dict[Load, Estimate], dict[Load, Estimate]]:
    """Our admission and allocation as the server reports them, and the peer's P2 alone."""
    name, solve_p2 = best_peer()
    # The sizes take turns, or a busy moment of the machine would look like a trend.
    turns = zip(*(_frames(load, networks, seed) for load in BY_UES), strict=True)
    requests = [frame.request for turn in turns for frame in turn]
    with client.stream() as stream:
        decisions = [stream.allocate(request) for request in requests]
    solve_p2(p2_of(decisions[0]))  # imports and warms it
    ours: dict[Load, list[float]] = {load: [] for load in BY_UES}
    theirs: dict[Load, list[float]] = {load: [] for load in BY_UES}
    for load, decision in zip(itertools.cycle(BY_UES), decisions):
        problem, started = p2_of(decision), perf_counter()
        solve_p2(problem)
        theirs[load].append(perf_counter() - started)
        ours[load].append(decision.solve_time_s)
    return name, _means(ours), _means(theirs)


def _means(times_s: dict[Load, list[float]]) -> dict[Load, Estimate]:
    return {load: mean_of(times) for load, times in times_s.items()}


def _frames(load: Load, count: int, seed: int) -> Iterator[Frame]:
    changes = {"ues": load.ues, "traffic": paper_traffic(load.urllc_share)}
    return itertools.islice(independent_frames(load_scenario(changes=changes), seed), count)
