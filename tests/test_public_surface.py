"""What users may rely on. A line may be added to the list, but never changed or removed."""

import importlib
import inspect
from enum import Enum

from typer.main import get_command

from slicewise import client, solver
from slicewise.cli._app import app
from slicewise.service._gate import Gate
from slicewise.service._metrics import Metrics
from slicewise.solver import _checks
from slicewise.v1.limits import DEFAULT_SLICE_NAMES, MAX_BUDGET_S, MAX_UES
from tests.support.servers import ROOT

PACKAGES = ("client", "client.files", "client.ran", "radio", "sim", "solver")
ONLY_RETURNED = ("Decision", "Stream", "UeMap", "UeTable")  # their constructors are private


def described(name, thing):
    if name.endswith(ONLY_RETURNED):
        return name
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Enum | Exception)):
        return name
    parameters = inspect.signature(thing).parameters.values()
    words = (f"{'*' * (p.kind == p.KEYWORD_ONLY)}{p.name}" for p in parameters if p.name != "self")
    return f"{name}({', '.join(words)})"


def surface():
    for package in PACKAGES:
        module = importlib.import_module(f"slicewise.{package}")
        for name in module.__all__:
            thing = getattr(module, name)
            yield described(f"{package}.{name}", thing)
            members = vars(thing) if inspect.isclass(thing) else {}
            for member in sorted(members):
                if not member.startswith(("_", "model_")):
                    yield described(f"{package}.{name}.{member}", members[member])
    for name, command in get_command(app).commands.items():
        yield from (f"slicewise {name} {parameter.opts[0]}" for parameter in command.params)
    yield from (metric.name for metric in Metrics(Gate(1, 1), 1).collect())


def test_the_surface_is_the_recorded_one():
    assert list(surface()) == (ROOT / "tests/data/public-surface.txt").read_text().splitlines()


def test_what_the_client_and_the_solver_each_state_agrees():
    for kind in ("Admission", "Allocation", "Outcome"):
        ours, theirs = ({m.name: m.value for m in getattr(side, kind)} for side in (client, solver))
        assert ours == theirs
    assert tuple(each.name for each in solver.Cell.slices) == DEFAULT_SLICE_NAMES
    assert (MAX_UES, MAX_BUDGET_S) == (_checks.MAX_UES, _checks.MAX_BUDGET_S)
