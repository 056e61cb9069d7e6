"""Runs `slicewise control`, with any flags given, against a stand-in gNB until Ctrl-C."""

import signal
import subprocess
import sys
from pathlib import Path

here = Path(__file__).parent
slicewise = [sys.executable, "-m", "slicewise.cli"]
gnb = ["--gnb-config", here / "gnb.yml"]
ues = ["--slices", here / "slices.toml", "--ue-map", here / "ue-map.csv"]

# Ctrl-C is for the controller alone, which still needs the stand-in to give its shares back.
emulate = [*slicewise, "emulate", *gnb, "--listen", "127.0.0.1:0"]
with subprocess.Popen(
    emulate, stderr=subprocess.PIPE, text=True, start_new_session=True
) as stand_in:
    try:
        url = stand_in.stderr.readline().split()[-1]
        stand_in.stderr.close()
        for number in (signal.SIGINT, signal.SIGHUP):
            signal.signal(number, lambda *_: None)
        control = [*slicewise, "control", url, *gnb, *ues, "--metrics-listen", "off", *sys.argv[1:]]
        with subprocess.Popen(control) as controller:
            signal.signal(signal.SIGTERM, lambda *_: controller.terminate())
    finally:
        stand_in.terminate()
sys.exit(controller.returncode)
