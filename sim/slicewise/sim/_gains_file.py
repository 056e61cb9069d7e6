"""A matrix of large-scale gains, UEs by APs, from a .npy, .mat or CSV file."""

import itertools
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slicewise.client import InputError
from slicewise.client.files.table import decimal_mark_in, split_rows
from slicewise.client.files.text import name_key, read_text, warn
from slicewise.radio.units import parse_quantity
from slicewise.sim._propagation import Floats
from slicewise.sim._scenario import MAX_LINKS
from slicewise.v1.limits import MAX_UES

_SUMMARIES = {"total", "totals", "grandtotal", "sum", "mean", "average"}


def read_gains(path: Path, unit: str | None = None, variable: str | None = None) -> Floats:
    """Linear power gains. Without a `unit`, the values must be all from 0 to 1, or all negative."""
    kind = path.suffix.lower()
    if kind == ".npz":
        raise InputError(f"{path} is an archive of arrays; save the gains alone with numpy.save")
    matrix = _binary(path, variable) if kind in (".npy", ".mat") else _csv(path)
    if matrix.dtype.kind not in "fiu":
        raise InputError(f"{path}: expected real power gains, not {matrix.dtype} values")
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"{path}: expected a matrix of UEs by APs, not shape {matrix.shape}")
    if matrix.size > MAX_LINKS or len(matrix) > MAX_UES:
        limit = f"{MAX_UES:,} UEs and {MAX_LINKS:,} gains"
        raise InputError(f"{path}: shape {matrix.shape} is over the limit of {limit}")
    values = np.array(matrix, np.float64, order="C")
    _require(path, values, ~np.isnan(values), "a number")
    if unit is None:
        unit = "db" if (values < 0).all() else "linear"
    with np.errstate(over="ignore"):
        gains = values if unit == "linear" else 10 ** (values / (10 if unit == "db" else -10))
    bound = {"linear": "from 0 to 1", "db": "at most 0 dB", "loss-db": "at least 0 dB"}[unit]
    hint = "; if the unit is wrong, set gains_unit to linear, db or loss-db"
    _require(path, values, (gains >= 0) & (gains <= 1), bound + hint)
    if not gains.any():
        raise InputError(f"{path}: every gain is 0; were they saved with too few digits?")
    return gains


def _require(path: Path, values: Floats, good: NDArray[np.bool_], what: str) -> None:
    if not good.all():
        ue, ap = np.unravel_index(good.argmin(), good.shape)
        raise InputError(
            f"{path}: UE {ue + 1}, AP {ap + 1} has {values[ue, ap]:g}, which must be {what}"
        )


def _binary(path: Path, variable: str | None) -> NDArray[Any]:
    try:
        if path.suffix.lower() == ".npy":
            return np.lib.format.open_memmap(path, mode="r")
        return _matlab(path, variable)
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(f"{path} is in MATLAB's v7.3 format; save it with -v7") from None
    except Exception as error:  # the two parsers raise many kinds on a damaged file
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from None


def _matlab(path: Path, variable: str | None) -> NDArray[Any]:
    from scipy import io

    shapes = {name: shape for name, shape, _ in io.whosmat(str(path), appendmat=False)}
    matrices = [name for name, shape in shapes.items() if math.prod(shape) > 1]
    name = variable or (matrices[0] if len(matrices) == 1 else "")
    if name not in shapes:
        raise InputError(f"{path}: set gains_variable to one of {', '.join(shapes)}")
    if math.prod(shapes[name]) > MAX_LINKS:
        raise InputError(f"{path}: {name} is over the limit of {MAX_LINKS:,} gains")
    matrix: Any = io.loadmat(str(path), appendmat=False, variable_names=[name])[name]
    return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix)


def _csv(path: Path) -> Floats:
    """Titles, a header row and a column of labels are left out."""
    lines = read_text(path).split("\n")
    last = next((line.strip() for line in reversed(lines) if re.search("[0-9]", line)), "")
    # MATLAB and NumPy write spaces. A comma beside a space is a decimal mark only inside digits.
    spaced = re.search(r"[0-9] +[-+0-9]", last)
    delimiter = next((mark for mark in "\t;|" if mark in last), " " if spaced else ",")
    rows = list(split_rows(path, (line.strip(" ") + "\n" for line in lines), delimiter))
    width = max((at + 1 for at, cell in enumerate(rows[-1][1]) if cell), default=0) if rows else 0
    headings = list(itertools.takewhile(lambda row: _is_heading(row[1], width), rows))
    rows = rows[len(headings) :]
    if not rows:
        raise InputError(f"{path} holds no numbers")
    if name_key(rows[-1][1][0]) in _SUMMARIES:
        raise InputError(f"{path}, row {rows[-1][0]}: {rows[-1][1][0]!r} is not a UE; remove it")
    blank_corner = headings and not headings[-1][1][0]
    first = 1 if blank_corner or not any(_is_numeric(cells[0]) for _, cells in rows) else 0
    mark = decimal_mark_in((cell for _, cells in rows[:100] for cell in cells), delimiter)
    values = np.empty((len(rows), width - first))
    for at, (line, cells) in enumerate(rows):
        if len(cells) < width or any(cells[width:]):
            raise InputError(f"{path}, row {line}: expected {width} cells, as in the last row")
        for column in range(first, width):
            try:
                values[at, column - first] = parse_quantity(cells[column], "gain_db", mark)
            except ValueError as error:
                raise InputError(f"{path}, row {line}, column {column + 1}: {error}") from None
    if min(values.shape) > 1 and len(values) > 2 and _counts_up(values[:, 0]):
        warn(f"{path}: the first column counts up, so it was taken as the UEs' numbers")
        values = values[:, 1:]
    return values


def _is_heading(cells: list[str], width: int) -> bool:
    if not any(map(_is_numeric, cells)):
        return True
    numbers = [cell for cell in cells if cell][-max(width - 1, 1) :]
    return (
        len(numbers) > 1
        and all(map(str.isdecimal, numbers))
        and _counts_up(np.array(numbers, float))
    )


def _is_numeric(cell: str) -> bool:
    return bool(re.fullmatch(r"(?i)\W?([0-9.,]+(e[-+]?[0-9]+)?|inf|nan)( ?db)?", cell))


def _counts_up(values: Floats) -> bool:
    return bool(values[0] in (0, 1, 2) and (np.diff(values) == 1).all() and values[-1] > 1)
