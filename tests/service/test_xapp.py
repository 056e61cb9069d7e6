"""examples/xapp.py, in the environment that .ci/xapp builds on an old Python."""

import shutil
import subprocess

import pytest

from tests.support.servers import ROOT

PYTHON = ROOT / ".venv/xapp/bin/python"


@pytest.mark.skipif(not PYTHON.exists(), reason="run .ci/xapp")
def test_an_xapp_needs_only_the_proto_file(server, tmp_path):
    def python(*arguments):
        return subprocess.check_output([PYTHON, "-E", *arguments], cwd=tmp_path, text=True)

    shutil.copy(ROOT / "proto/slicewise/v1/scheduler.proto", tmp_path)
    shutil.copy(ROOT / "examples/xapp.py", tmp_path)
    outputs = ("--python_out=.", "--grpc_python_out=.")
    python("-m", "grpc_tools.protoc", "-I", ".", *outputs, "scheduler.proto")
    # A PRB is 360 kHz: UE 17 needs 2 and UE 18 needs 14, which leaves no 45 for UE 19.
    assert python("xapp.py", server.address).splitlines() == [
        "17 OUTCOME_ADMITTED 2 PRBs",
        "18 OUTCOME_ADMITTED 49 PRBs",
        "19 OUTCOME_NO_ROOM 0 PRBs",
    ]
