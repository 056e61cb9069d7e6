import tempfile
from pathlib import Path
from typing import Annotated

from slicewise.cli._connection import Connection
from slicewise.cli._demo import print_policies
from slicewise.cli._printing import note, progress, say, table


def reproduce(
    connection: Connection,
    networks: Annotated[int, "Networks for each point.", (2, 100_000)] = 1000,
    seed: Annotated[int, "The same seed draws the same networks.", (0, None)] = 0,
    out: Annotated[Path, "Folder for the figures and their CSV files."] = Path("results"),
) -> None:
    """Run the paper's experiments, draw its figures and check its claims."""
    from slicewise.client.files.output import writing
    from slicewise.sim.claims import claims
    from slicewise.sim.compare import BASELINE, OPTIMUM, PROPOSED
    from slicewise.sim.experiments import BY_UES, LOADS, run_experiments
    from slicewise.sim.paper_figures import write_figures

    with writing(out / "claims.csv"):  # fails now, not after the experiments
        tempfile.TemporaryFile(dir=out).close()
    with connection.open() as client, progress("Networks", networks * len(LOADS)) as advance:
        note(f"Running {len(LOADS)} loads of {networks:,} networks under every policy.")
        results = run_experiments(client, networks, seed, advance)

    rows = []
    for load in LOADS:
        successes = [
            results.mean(load, scheme, f"{kind}_success")
            for scheme in (PROPOSED, BASELINE)
            for kind in ("urllc", "embb")
        ]
        ours, best, robin = (
            results.mean(load, scheme, "weighted_sum_rate_bps").value
            for scheme in (PROPOSED, OPTIMUM, BASELINE)
        )
        rates = [
            f"{100 * value:.1f} \N{PLUS-MINUS SIGN}{100 * margin:.1f}"
            for value, margin in successes
        ]
        rows.append(
            [
                load.ues,
                f"{load.urllc_share:.0%}",
                *rates,
                f"{robin / ours:.2f}",
                f"{1 - ours / best:.1%}",
            ]
        )
    say("Success in %, with 95% intervals. RR is round robin; the gap is to the best sum-rate.")
    header = ["K", "URLLC\nshare", "URLLC\nsuccess", "eMBB\nsuccess", "RR URLLC\nsuccess"]
    table([*header, "RR eMBB\nsuccess", "RR sum-rate\nratio", "gap"], rows, text=())

    say()
    say(f"Every policy at K = {BY_UES[-1].ues}")
    print_policies(results.samples[BY_UES[-1]])

    say()
    checked = claims(results)
    verdicts = [(*claim[:3], "yes" if claim.reproduces else "NO") for claim in checked]
    table(["claim", "paper", "ours", "reproduces"], verdicts, text=(0, 3))
    say()
    say(f"{sum(claim.reproduces for claim in checked)} of {len(checked)} claims reproduce.")
    say("That means a rate within 2 points, a ratio within 10%, or a bound that holds.")
    if "CVXPY" not in results.peer_name:
        say("The paper's runtime claim is against a convex solver: install cvxpy to check it.")
    write_figures(out, results, checked)
    say(f"The figures and their CSV files are in {out}")
