"""The loop of `slicewise control`, on a transport of your own: metrics in, quota commands out.

    python examples/control_loop.py [HOST:PORT] < examples/srsran-metrics.jsonl

With a gNB's WebSocket, `controller.run("ws://127.0.0.1:8001")` takes the place of the loop below.
"""

import json
import sys
import warnings
from pathlib import Path

from slicewise.client import Client, SlicewiseError, ran
from slicewise.control import Controller

warnings.showwarning = lambda message, *_: print(message, file=sys.stderr)
here = Path(__file__).parent
gnb = ran.read_gnb_config(here / "srsran-gnb.yml")

with Client(*sys.argv[1:2], timeout_s=0.5) as client:
    ue_map, slices = here / "srsran-ue-map.csv", here / "slices.toml"
    controller = Controller(client, gnb, ue_map, slices=slices, link="uplink")
    for message in sys.stdin:
        try:
            plan = controller.step(message)
        except SlicewiseError as error:
            print(f"keeping the last quotas: {error}", file=sys.stderr)
            continue
        if plan:
            for command in plan.commands:
                print(json.dumps(command), flush=True)
            for problem in plan.warnings + [
                f"{ue.id:#x}: {ue.reason}" for ue in plan.ues if ue.reason
            ]:
                print(problem, file=sys.stderr)
