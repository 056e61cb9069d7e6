"""JSON objects one after another: indented, a line each, or in an array. Memory is bounded."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from slicewise.client.ran.reports import MAX_MESSAGE_CHARACTERS, count_skipped

_BETWEEN = re.compile(r"[\s,\[\]\x1a]*")
_LONGEST_TOKEN = len(r"\ud83d\ude00")  # that is an error when cut, and says so at its start
_OVERLAP = 256  # kept while searching, since a message's start may span two chunks
_RETRY_FREELY = 2**18


def read_objects(
    chunks: Iterable[str], skipped: Counter[str], first_keys: Sequence[str] = ()
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each whole object, with the line where it starts. Damage is counted in `skipped`.

    After damage, reading goes on at a brace that is indented no deeper than the last message's,
    or that opens with one of `first_keys`.
    """
    text, decoder, indent = _Window(chunks), json.JSONDecoder(), 0
    while text.skip(_BETWEEN):
        cause = "not valid JSON"
        if text.buffer[text.at] == "{":
            try:
                found, end = decoder.raw_decode(text.buffer, text.at)
            except json.JSONDecodeError as error:
                if _only_unfinished(error):
                    if text.unread > MAX_MESSAGE_CHARACTERS:
                        cause = f"a message over the limit of {MAX_MESSAGE_CHARACTERS >> 20} MiB"
                    elif text.grow():
                        continue
                    else:
                        cause = "a message that is cut off"
            except (ValueError, RecursionError):  # a number or a nesting beyond Python's limits
                pass
            else:
                indent = text.indent(default=indent)
                yield text.line, found
                text.move_to(end)
                continue
        count_skipped(skipped, cause, f"line {text.line}")
        text.find(_message_start(indent, first_keys))


def _only_unfinished(error: json.JSONDecodeError) -> bool:
    at_end = len(error.doc) - error.pos <= _LONGEST_TOKEN
    return error.msg.startswith("Unterminated string") or at_end


def _message_start(indent: int, first_keys: Sequence[str]) -> re.Pattern[str]:
    starts = [rf"\n[ \t]{{0,{indent}}}(?=\{{)"]
    starts += [rf'(?=\{{\s{{0,64}}"{key}")' for key in first_keys]
    return re.compile("|".join(starts))


class _Window:
    """The part of a text that is in hand, and the place in it."""

    def __init__(self, chunks: Iterable[str]) -> None:
        self._chunks = iter(chunks)
        self.buffer, self.at, self.line = "", 0, 1

    @property
    def unread(self) -> int:
        return len(self.buffer) - self.at

    def grow(self) -> bool:
        """Takes in more text, if there is any. A long message doubles, so parsing stays linear."""
        wanted = self.unread if self.unread > _RETRY_FREELY else 1
        added: list[str] = []
        for chunk in self._chunks:
            added.append(chunk)
            if (wanted := wanted - len(chunk)) <= 0:
                break
        kept_from = max(0, self.at - _OVERLAP)
        self.buffer, self.at = "".join([self.buffer[kept_from:], *added]), self.at - kept_from
        return any(added)

    def move_to(self, place: int) -> None:
        self.line += self.buffer.count("\n", self.at, place)
        self.at = place

    def skip(self, pattern: re.Pattern[str]) -> bool:
        """Moves past what matches. Returns whether any text is left."""
        while True:
            if match := pattern.match(self.buffer, self.at):
                self.move_to(match.end())
            if self.unread or not self.grow():
                return self.unread > 0

    def find(self, pattern: re.Pattern[str]) -> None:
        """Moves to the end of the next match, or of the text."""
        self.move_to(self.at + 1)
        while not (match := pattern.search(self.buffer, self.at)):
            self.move_to(max(self.at, len(self.buffer) - _OVERLAP))
            if not self.grow():
                return self.move_to(len(self.buffer))
        return self.move_to(match.end())

    def indent(self, default: int) -> int:
        """The white space before this place, if nothing else is on its line."""
        _, newline, before = self.buffer[max(0, self.at - _OVERLAP) : self.at].rpartition("\n")
        return len(before) if newline and not before.strip() else default
