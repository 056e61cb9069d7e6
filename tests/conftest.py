import os
import subprocess

import pytest
from hypothesis import HealthCheck, settings

from slicewise.client import Client
from tests.support.servers import COMPILE_S, ROOT, SLICEWISE, Server, clean_environment

pytest.register_assert_rewrite("tests.support.guarantees")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("NO_SKIPS"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def server():
    with Server() as running:
        yield running


@pytest.fixture(scope="session")
def client(server):
    with Client(server.address, timeout_s=30) as connected:
        yield connected


@pytest.fixture
def command(server):
    """Runs `slicewise` against the shared server, and checks its exit status."""

    def run(*arguments, status=0, stdin=None, **env):
        done = subprocess.run(
            [*SLICEWISE, *map(str, arguments)],
            input=stdin,
            capture_output=True,
            text=True,
            cwd=ROOT,
            env=clean_environment(**{"SLICEWISE_SERVER": server.address, **env}),
            timeout=COMPILE_S,
        )
        assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
        return done

    return run


@pytest.fixture
def write(tmp_path):
    def to_file(content, name="input.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return to_file
