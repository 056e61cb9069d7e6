"""From UEs as `Ue`s, dicts or a DataFrame to columns."""

import difflib
import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, fields
from typing import Any, NamedTuple, Protocol, TypeAlias

from slicewise.client._errors import InvalidRequestError
from slicewise.client._ues import Ue, Ues
from slicewise.v1.limits import UNKNOWN_SLICE


class DataFrame(Protocol):
    """That of pandas or of Polars."""

    @property
    def columns(self) -> Iterable[Any]: ...

    def __getitem__(self, name: str, /) -> Any: ...


Rows: TypeAlias = Sequence[Ue] | Sequence[Mapping[str, Any]] | Mapping[str, Any] | DataFrame


class Labels(NamedTuple):
    """The UEs' ids and slices as the caller wrote them, where the columns have only numbers."""

    id: Sequence[Any] | None = None
    slice: Sequence[Any] | None = None


_DEFAULTS = {field.name: field.default for field in fields(Ue)}


def to_columns(
    rows: Rows, slice_names: Sequence[str], coupled: bool, one_cell: bool = True
) -> tuple[Ues, Labels]:
    columns = _lists(rows)
    if coupled and all(value is None for value in columns.get("spectral_efficiency", ())):
        columns.pop("spectral_efficiency", None)
    elif "spectral_efficiency" not in columns:
        raise InvalidRequestError("ues: there is no column 'spectral_efficiency'")
    index_of = {name: index for index, name in enumerate(slice_names)}
    slices, text_ids = columns.pop("slice"), None
    if any(isinstance(id, str) for id in columns["id"]):
        text_ids = columns["id"]
        if one_cell and (error := repeated_id(text_ids)):
            raise error
        columns["id"] = [_number(id) if isinstance(id, str) else id for id in text_ids]
    indices = [index_of.get(str(name), UNKNOWN_SLICE) for name in slices]
    return Ues(slice_index=indices, **columns), Labels(text_ids, slices)


def _lists(rows: Any) -> dict[str, list[Any]]:
    """The columns, by the names of Ue's fields."""
    try:
        if isinstance(rows, Mapping) or hasattr(rows, "columns"):
            table = {name: list(rows[name]) for name in getattr(rows, "columns", rows)}
            if getattr(getattr(rows, "index", None), "name", None) == "id":
                table.setdefault("id", list(rows.index))
            return _with_defaults(table)
        rows = list(rows)
        if rows and all(isinstance(row, Mapping) for row in rows):
            names = dict.fromkeys(name for row in rows for name in row)
            return _with_defaults({name: [row.get(name) for row in rows] for name in names})
        return {name: [getattr(ue, name) for ue in rows] for name in _DEFAULTS}
    except (AttributeError, TypeError):
        raise InvalidRequestError(
            "ues: must be Ues, a list of Ue, a list of dicts or a DataFrame"
        ) from None


def _with_defaults(table: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """A table's blanks take the defaults. A column that we would ignore may be a lost guarantee."""
    for name in table:
        if name not in _DEFAULTS:
            close = difflib.get_close_matches(str(name), _DEFAULTS, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"they are {', '.join(_DEFAULTS)}"
            raise InvalidRequestError(f"ues: {name!r} is not one of the columns; {hint}")
    for name, default in _DEFAULTS.items():
        if default is MISSING and name not in table:
            raise InvalidRequestError(f"ues: there is no column {name!r}")
        if default is not MISSING and name in table:
            table[name] = [default if _is_blank(value) else value for value in table[name]]
    if blank := [row for row, id in enumerate(table["id"]) if _is_blank(id)]:
        raise InvalidRequestError(f"ues.id: is blank in row {blank[0]}, counting from 0")
    if "was_admitted" in table:  # blanks make pandas hold these as floats
        table["was_admitted"] = [bool(x) if x in (0, 1) else x for x in table["was_admitted"]]
    return table


def _is_blank(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas.NA
        return True


def repeated_id(ids: Sequence[Any]) -> InvalidRequestError | None:
    """The server would name it by its number."""
    ((commonest, count),) = Counter(ids).most_common(1)
    return InvalidRequestError(f"ues.id: {commonest!r} is used twice") if count > 1 else None


def _number(text: str) -> int:
    """It depends on the text alone, so a UE keeps its number from request to request."""
    digest = hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest) >> 1
