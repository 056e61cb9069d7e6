"""A whole control loop: srsRAN's metrics in, a decision, OCUDU's quota commands out.

    python examples/control_loop.py [HOST:PORT] < examples/srsran-metrics.jsonl

For a live gNB, connect standard input and output to its WebSocket.
"""

import json
import sys
from pathlib import Path

from slicewise.client import Allocation, Client, Grid, Request, SlicewiseError, ran
from slicewise.client.files import read_slices
from slicewise.radio import prb_count

here = Path(__file__).parent
slices, slice_ids = read_slices(here / "slices.toml"), ran.read_slice_ids(here / "slices.toml")
tracker = ran.UeTracker(ran.read_ue_map(here / "srsran-ue-map.csv", slices))
carrier_prbs = prb_count(20e6, 30e3)
grid = Grid(30_000, carrier_prbs - ran.spare_prbs(carrier_prbs, len(slices)))

with (
    Client(*sys.argv[1:2], timeout_s=0.5) as client,
    client.stream(carry_admissions=True) as stream,
):
    for message in sys.stdin:
        try:
            for snapshot in ran.parse_srsran(message):
                request = Request(
                    tracker.ues(snapshot),
                    cell_id=snapshot.cell_id,
                    grid=grid,
                    slices=slices,
                    allocation=Allocation.FAIR,
                    newcomer_headroom_percent=5,
                )
                decision = stream.allocate(request)
                for command in ran.ocudu_commands(decision, slice_ids, prb_count=carrier_prbs):
                    print(json.dumps(command), flush=True)
        except SlicewiseError as error:
            print(f"keeping the last quotas: {error}", file=sys.stderr)
