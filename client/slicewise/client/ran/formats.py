"""The formats that `slicewise replay` reads. A new one is a module and a line in FORMATS."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from slicewise.client._errors import InputError
from slicewise.client.files.text import FilePath, Source
from slicewise.client.ran import _colosseum, _trace, srsran
from slicewise.client.ran.reports import Snapshot
from slicewise.radio.carrier import LINKS, Link


class Format(NamedTuple):
    """Each function of a `head` is given the start of the text."""

    description: str
    recognises: Callable[[str], bool]
    read: Callable[[Source, Counter[str]], Iterable[Snapshot]]  # counts what it leaves out
    links: Callable[[str], tuple[Link, ...]] = lambda head: LINKS  # the default first
    names_slices: Callable[[str], bool] = lambda head: False


def _is_recording(head: str) -> bool:
    return bool(re.search(r'(?i)"(ues|grid|bandwidth_?hz)"\s*:', head))


RECORDING = Format("a recording from --record", _is_recording, lambda *_: ())  # it has requests
_COLOSSEUM = Format(
    "Colosseum's logs",
    _colosseum.recognises,
    _colosseum.read_colosseum,
    names_slices=lambda _: True,
)
FORMATS = (
    RECORDING,
    Format("the JSON metrics of srsRAN or OCUDU", srsran.recognises, srsran.read_srsran),
    _COLOSSEUM,
    Format("a trace", _trace.recognises, _trace.read_trace, _trace.links, _trace.names_slices),
)


class Log(NamedTuple):
    """A file, folder or pipe whose format is known, and which has not been read yet."""

    source: Source
    format: Format
    links: tuple[Link, ...]
    names_slices: bool

    def snapshots(self, skipped: Counter[str], run: int | None = None) -> Iterable[Snapshot]:
        if run is None:
            return self.format.read(self.source, skipped)
        if self.format is not _COLOSSEUM:
            raise InputError(f"{self.source} has no runs to choose from, as Colosseum's logs have")
        return _colosseum.read_colosseum(self.source, skipped, run=run)


def open_log(path: FilePath) -> Log:
    source, head = Source(path), ""
    if Path(path).is_dir():
        return Log(source, _COLOSSEUM, LINKS, names_slices=True)
    for head in source.heads():
        for format_ in FORMATS:
            if format_.recognises(head):
                return Log(source, format_, format_.links(head), format_.names_slices(head))
    if not head.strip():
        raise InputError(f"{source} is empty")
    *others, last = (format_.description for format_ in FORMATS)
    raise InputError(
        f"{source} is not in a format that replay reads: {', '.join(others)}, or {last}. "
        "Any other source converts to a trace: a CSV with the columns time_s, id, and one of "
        "spectral_efficiency, sinr_db and cqi"
    )
