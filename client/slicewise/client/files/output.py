"""Writing files: errors that name the path, and CSV whose text cannot become a formula."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import TextIO

from slicewise.client._errors import InputError


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Makes the path's folder."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield path
    except (BrokenPipeError, TimeoutError):  # standard output's and the scheduler's, not the file's
        raise
    except OSError as error:
        raise InputError(f"cannot write {error.filename or path}: {error.strerror}") from None


def check_writable(path: Path) -> None:
    """Fails now, so that a long run does not fail at its end. It leaves the file as it is."""
    with writing(path), path.open("ab") if path.exists() else TemporaryFile(dir=path.parent):
        pass


def save_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    with writing(path), path.open("w", encoding="utf-8", newline="") as file:
        write_csv(file, rows)


def write_csv(file: TextIO, rows: Iterable[Iterable[object]]) -> None:
    csv.writer(file, lineterminator="\n").writerows(map(_defused, row) for row in rows)


def printable(text: str) -> str:
    """Escapes control characters, which a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _defused(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    # A spreadsheet that splits on semicolons would start a new cell at one.
    parts = printable(cell).split(";")
    return ";".join("'" + p if p.lstrip(' "').startswith(tuple("=+-@")) else p for p in parts)
