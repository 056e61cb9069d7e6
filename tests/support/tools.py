"""Outside programs, which a plain `make test` does without."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.servers import ROOT


def tool(name):
    """Its path, or a skip that names it."""
    found = shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name)
    return found or pytest.skip(f"{name} is not installed")


def passes(name, *arguments, **options):
    command = [tool(name), *map(str, arguments)]
    options = {"cwd": ROOT, "timeout": 300, **options}
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
