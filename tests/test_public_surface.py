"""What users may rely on. Names and optional arguments may be added; released ones must stay."""

import dataclasses
import importlib
import inspect
import re
from inspect import Parameter

import pytest
from typer.main import get_command

from slicewise import client, solver
from slicewise.cli._app import app
from slicewise.client.files import read_ues
from slicewise.client.ran import UeTracker, read_ue_map
from slicewise.service._gate import Gate
from slicewise.service._metrics import Metrics
from tests.support.servers import ROOT

PACKAGES = ("client.files", "client.ran", "client", "radio", "service", "sim", "solver")
RELEASED = (ROOT / "tests/data/public-surface.txt").read_text().splitlines()
# For each released callable that needs any, the arguments that it needs.
REQUIRED = {
    name: arguments
    for name, *arguments in map(
        str.split, (ROOT / "tests/data/required-arguments.txt").read_text().splitlines()
    )
}


def find(path):
    package = next(each for each in PACKAGES if path.startswith(f"{each}."))
    module = importlib.import_module(f"slicewise.{package}")
    name, _, member = path.removeprefix(f"{package}.").partition(".")
    assert name in module.__all__, f"{path} is no longer public"
    thing = getattr(module, name)
    if dataclasses.is_dataclass(thing) and member in {f.name for f in dataclasses.fields(thing)}:
        return None
    return getattr(thing, member) if member else thing


def broken_calls(function, released, required):
    """How a call written against the `released` arguments could now fail."""
    now = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    by_position = [p.name for p in now if p.kind == Parameter.POSITIONAL_OR_KEYWORD]
    by_name = by_position + [p.name for p in now if p.kind == Parameter.KEYWORD_ONLY]
    for place, name in enumerate(released):
        if name.lstrip("*") not in by_name:
            yield f"{name} is gone"
        elif not name.startswith("*") and by_position[place : place + 1] != [name]:
            yield f"{name} has moved"
    for p in now:
        if p.default is p.empty and p.name in by_name and p.name not in required:
            yield f"{p.name} has become required"


def test_released_names_stay_and_take_the_same_calls():
    for line in RELEASED:
        if match := re.fullmatch(r"(\w+\.[\w.]+)(?:\((.*)\))?", line):
            path, arguments = match.groups()
            thing = find(path)
            if arguments is not None:
                released = arguments.replace(",", " ").split()
                assert not list(broken_calls(thing, released, REQUIRED.get(path, ()))), path


@pytest.mark.parametrize(
    ("function", "faults"),
    [
        (lambda a, b=1, new=2, *, c=3, newer=4: None, []),
        (lambda a, b=1, c=3: None, []),
        (lambda a, *, c=3: None, ["b is gone"]),
        (lambda a, new=2, b=1, *, c=3: None, ["b has moved"]),
        (lambda a, b, *, c=3: None, ["b has become required"]),
        (lambda a, b=1, *, c=3, new: None, ["new has become required"]),
    ],
)
def test_the_check_allows_additions_and_nothing_else(function, faults):
    assert list(broken_calls(function, ["a", "b", "*c"], ["a"])) == faults


def test_released_flags_and_metrics_stay():
    present = {
        f"slicewise {name} {option}"
        for name, command in get_command(app).commands.items()
        for parameter in command.params
        for option in parameter.opts
    }
    present |= {metric.name for metric in Metrics(Gate(1, 1), 1).collect()}
    assert {line for line in RELEASED if line.startswith("slicewise")} <= present


def test_released_attributes_of_instances_stay(client, write):
    table = read_ues(ROOT / "examples/ues.csv")
    ues = solver.Ues(slice_index=[0], spectral_efficiency=[1])
    for instance, names in (
        (table, "ues labels lines faults"),
        (client.allocate(client_request(table)), "id request"),
        (UeTracker(read_ue_map(write("id,slice\n1,embb\n"))), "skipped"),
        (
            solver.solve(ues, solver.Cell(bandwidth_hz=1e6)),
            "outcome weighted_sum_rate_bps solve_time_s iterations",
        ),
        (solver.ProblemError("field", "reason"), "field reason"),
    ):
        assert [name for name in names.split() if not hasattr(instance, name)] == []


def client_request(table):
    return client.Request(table.ues, bandwidth_hz=1e6)


def test_the_enums_of_the_client_and_the_solver_agree():
    for kind in ("Admission", "Allocation", "Outcome"):
        ours, theirs = ({m.name: m.value for m in getattr(side, kind)} for side in (client, solver))
        assert ours == theirs
