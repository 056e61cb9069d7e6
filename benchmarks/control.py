"""What the controller gains on the stand-in gNB, on six measured channels."""

import tempfile
from pathlib import Path

from slicewise.client import Client
from tests.support import loop
from tests.support.servers import Server

# The uplink carries under half as much, so its guarantees are 2 and 1 Mbit/s, not 5 and 2.5.
_LOWER_RATES = "id,slice,min_rate_bps\n0x4601,gold,2Mbps\n0x4602,gold,2Mbps\n*,bulk,1Mbps\n"
_TWO_CELLS = "".join(f"{rnti:#x},gold,5Mbps\n" for rnti in (0x4601, 0x4602, 0x4701, 0x4702))


def run():
    with tempfile.TemporaryDirectory() as folder, Server() as server, Client(server.address) as c:
        lower, two = Path(folder, "lower.csv"), Path(folder, "two.csv")
        lower.write_text(_LOWER_RATES)
        two.write_text(f"id,slice,min_rate_bps\n{_TWO_CELLS}*,bulk,2.5Mbps\n")
        cases = {
            "downlink": {},
            "uplink, lower rates": {"link": "uplink", "ue_map": lower},
            "both links, lower rates": {"link": "both", "ue_map": lower},
            "two cells": {"cells": ("1", "2"), "ue_map": two},
            "two UEs idle": {"idle": [0x4602, 0x4605]},
            "20% less than the model": {"delivers": 0.8},
            "uplink, overloaded": {"link": "uplink"},
        }
        print(f"{'':<26}{'no controller':>16}{'controller':>16}")
        print(f"{'':<26}{'gold':>8}{'bulk':>8}{'gold':>8}{'bulk':>8}   promises broken")
        for name, case in cases.items():
            alone, ours = (
                loop.outcome(loop.run(*loop.cell(c, **case), obey=obey)) for obey in (False, True)
            )
            shares = "".join(f"{each[s]:>8.1%}" for each in (alone, ours) for s in ("gold", "bulk"))
            print(f"{name:<26}{shares}   {ours['broken']:.1%} of {ours['promises']}")
