import itertools
from typing import TYPE_CHECKING, Annotated

from slicewise.cli._connection import Connection
from slicewise.cli._printing import in_units, percent, progress, say, table

if TYPE_CHECKING:
    from slicewise.sim.compare import Samples, Scheme


def demo(
    connection: Connection,
    ues: Annotated[int, "UEs in each network.", (1, 100_000)] = 100,
    steps: Annotated[int, "Networks to draw.", (1, 100_000)] = 200,
    seed: Annotated[int, "The same seed draws the same networks.", (0, None)] = 0,
) -> None:
    """Stream the paper's scenario to a scheduler and compare the policies."""
    from slicewise.sim import independent_frames, load_scenario
    from slicewise.sim.compare import compare

    scenario = load_scenario(changes={"ues": ues})
    frames = itertools.islice(independent_frames(scenario, seed), steps)
    with (
        connection.open() as client,
        client.stream() as stream,
        progress("Networks", steps) as advance,
    ):
        samples = compare(frames, stream, advance)
    band = in_units(scenario.bandwidth_hz, "Hz")
    say(f"{steps:,} networks of {ues:,} UEs and {scenario.network.aps} APs on {band}, over gRPC")
    say()
    print_policies(samples)


def print_policies(samples: "dict[Scheme, Samples]") -> None:
    header = ["admission + allocation", "URLLC\nsuccess", "eMBB\nsuccess", "premium\nsuccess"]
    header += ["UEs\nserved", "weighted\nsum-rate", "Jain's\nindex", "solve", "round\ntrip"]
    rows = [
        (
            scheme.name,
            *(percent(of.mean(f"{kind}_success").value) for kind in ("urllc", "embb", "premium")),
            f"{of.mean('served_ues').value:.1f}",
            in_units(of.mean("weighted_sum_rate_bps").value, "bit/s"),
            f"{of.mean('jain_index').value:.2f}",
            in_units(of.median("solve_time_s"), "s"),
            in_units(of.median("round_trip_s"), "s"),
        )
        for scheme, of in samples.items()
    ]
    table(header, rows)
    say()
    say("The first three are the paper's Proposed, CVX and Baseline. Success is the share of UEs")
    say("whose QoS is met, and Jain's index is of their rates. Times are medians.")
