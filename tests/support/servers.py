"""Real `slicewise` processes on loopback, for tests and benchmarks."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

SLICEWISE = [sys.executable, "-m", "slicewise.cli"]
ROOT = Path(__file__).parents[2]
COMPILE_S = 300  # the first start on a slow machine


def clean_environment(**extra):
    return {k: v for k, v in os.environ.items() if not k.startswith("SLICEWISE_")} | extra


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, timeout_s=20):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def fetch(url):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(url, timeout=10) as response:
        return response.read().decode()


class Server:
    def __init__(self, *flags, listen="127.0.0.1:0", env=None, wait=True):
        command = [*SLICEWISE, "serve", "--listen", listen, "--metrics-listen", "127.0.0.1:0"]
        self.process = subprocess.Popen(
            [*command, *map(str, flags)],
            stderr=subprocess.PIPE,
            text=True,
            env=clean_environment(**env or {}),
        )
        self.log = []
        threading.Thread(target=self._read_log, daemon=True).start()
        try:
            listening = self.event("listening")
            self.address, self.metrics_address = listening["address"], listening["metrics"]
            if wait:
                self.event("ready")
        except BaseException:
            self.stop()
            raise

    def _read_log(self):
        with self.process.stderr as lines:
            for line in lines:
                self.log.append(json.loads(line) if line.startswith("{") else {"event": line})

    def event(self, name):
        def find():
            found = next((line for line in self.log if line["event"] == name), None)
            assert found or self.process.poll() is None, self.log
            return found

        return wait_until(find, COMPILE_S)

    def metrics_text(self):
        return fetch(f"http://{self.metrics_address}/metrics")

    def samples(self, name, **labels):
        families = text_string_to_metric_families(self.metrics_text())
        samples = (sample for family in families for sample in family.samples)
        return [s for s in samples if s.name == name and labels.items() <= s.labels.items()]

    def metric(self, name, **labels):
        return sum(sample.value for sample in self.samples(name, **labels))

    def resident_bytes(self):
        return memory_bytes("VmRSS", self.process.pid)

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)
        # Until the last thread has stopped, the server can still answer.
        os.waitpid(self.process.pid, os.WUNTRACED)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


def memory_bytes(field, pid="self"):
    """Linux only."""
    status = Path(f"/proc/{pid}/status").read_text()
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", status)[1])
