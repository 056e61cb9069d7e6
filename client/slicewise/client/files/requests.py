"""Requests in protobuf JSON: one in a file, or one a line in a recording."""

import json
from collections.abc import Iterator
from typing import Any

from google.protobuf import json_format
from google.protobuf.message import Message

from slicewise.client._errors import InputError
from slicewise.client._request import Request
from slicewise.client.files.text import FilePath, expected, name_key, read_lines, read_text
from slicewise.v1 import scheduler_pb2 as pb


def read_request(path: FilePath) -> Request:
    return _parse(read_text(path), path, None)


def read_recording(path: FilePath) -> Iterator[Request]:
    for number, line in enumerate(read_lines(path), 1):
        if line.strip():
            yield _parse(line.rstrip(), path, number)


def json_line(message: Message) -> str:
    fields = json_format.MessageToDict(message, preserving_proto_field_name=True)
    return json.dumps(fields, separators=(",", ":")) + "\n"


def _parse(text: str, path: FilePath, line: int | None) -> Request:
    try:
        fields = _respelled(
            json.loads(text, object_pairs_hook=tuple), pb.AllocateRequest.DESCRIPTOR
        )
        return Request.from_proto(json_format.ParseDict(fields, pb.AllocateRequest()))
    except json.JSONDecodeError as error:
        where = f"{path}, line {line or error.lineno}, column {error.colno}"
        raise InputError(f"{where}: not valid JSON: {error.msg}") from None
    except (json_format.ParseError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}{f', line {line}' if line else ''}: {error}"[:500]) from None


def _respelled(pairs: Any, descriptor: Any, prefix: str = "") -> dict[str, Any]:
    """A JSON object, given as its pairs, with the contract's spelling of keys and enum values."""
    if not isinstance(pairs, tuple):
        raise ValueError(f"{prefix.rstrip('.') or 'a request'} must be a JSON object")
    known = {name_key(field.name): field for field in descriptor.fields}
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if (field := known.get(name_key(key))) is None:
            raise ValueError(
                f"unknown key {prefix + key!r}; {expected(key, descriptor.fields_by_name)}"
            )
        if field.name in fields:
            raise ValueError(f"{prefix}{field.name} is given twice")
        fields[field.name] = _value(value, field, f"{prefix}{field.name}.")
    return fields


def _value(value: Any, field: Any, prefix: str) -> Any:
    if value is None:
        return None
    is_repeated = field.default_value == []  # old protobuf lacks `is_repeated`, and new `label`
    if is_repeated and not isinstance(value, list):  # as MATLAB writes a list of one
        value = [value]
    if field.message_type and is_repeated:
        return [_respelled(each, field.message_type, prefix) for each in value]
    if field.message_type:
        return _respelled(value, field.message_type, prefix)
    if field.enum_type and isinstance(value, str):
        names = list(field.enum_type.values_by_name)
        spellings = (name_key(value), name_key(field.name + value))
        if not (found := [name for name in names if name_key(name) in spellings]):
            raise ValueError(f"{field.name} is {value!r}; expected one of {', '.join(names[1:])}")
        return found[0]
    if field.type == field.TYPE_DOUBLE and isinstance(value, list):
        # Python's json writes NaN bare, which protobuf takes only as a string.
        return [json.dumps(x) if isinstance(x, float) and x - x != 0 else x for x in value]
    return value
