"""Tells what a path to replay holds."""

import itertools
import re
from pathlib import Path
from typing import Literal

from slicewise.client._errors import InputError
from slicewise.client.files.text import read_lines

_HEAD_LINES = 100


def kind_of(path: Path) -> Literal["recording", "srsran", "colosseum"]:
    if path.is_dir():
        return "colosseum"
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a pipe or a device; save what it gives to a file")
    is_json = False
    for line in itertools.islice(read_lines(path), _HEAD_LINES):
        if re.search(r'"(ue_list|cells|timestamp)"\s*:', line):
            return "srsran"
        if re.search(r'(?i)"(ues|grid|bandwidth_?hz)"\s*:', line):
            return "recording"
        is_json |= line.lstrip().startswith("{")
    return "srsran" if is_json else "colosseum"
