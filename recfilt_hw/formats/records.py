"""Reads stored JSON into the annotated classes that wrote it, and names any key that is wrong."""

import difflib
import inspect
import json
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

from recfilt_hw.errors import InputError

Record = TypeVar("Record")

_DESCRIPTIONS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    NoneType: "null",
}


def read_record(kind: type[Record], stored: Any, key: str = "") -> Record:
    """Makes a dataclass from a JSON object, or a named tuple from a list, checking every type.

    `key` says where `stored` lies in its file. An InputError names the key that is at fault.
    """
    record: Record = _read(kind, stored, key)
    return record


def check_keys(
    stored: Any, known: Collection[str], key: str = "", required: Collection[str] = ()
) -> None:
    """Refuses anything but a JSON object that has the `required` keys, and only `known` ones."""
    if not isinstance(stored, Mapping):
        raise _wrong(key, "an object", stored)
    problems = []
    for name in stored:
        if name not in known:
            absent = [other for other in known if other not in stored]
            close = difflib.get_close_matches(str(name), absent, 1)
            hint = f", perhaps for {close[0]!r}" if close else ""
            problems.append(f"unknown key {_within(key, name)!r:.200}{hint}")
    problems += [f"{_within(key, name)!r} is missing" for name in required if name not in stored]
    if problems:
        raise InputError("; ".join(problems[:3]))


@contextmanager
def errors_under(key: str) -> Iterator[None]:
    """Puts `key` before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"in {key!r}, {error}" if key else str(error)) from None


def _read(kind: Any, stored: Any, key: str) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Any:
        return stored
    if origin in (Union, UnionType):
        return _read_any_of(arguments, stored, key)
    if origin is tuple:
        return _read_tuple(arguments, stored, key)
    if origin in (dict, Mapping):
        check_keys(stored, stored, key)
        return {name: _read(arguments[1], v, _within(key, name)) for name, v in stored.items()}
    if hasattr(kind, "__dataclass_fields__"):
        types, required = _fields(kind)
        check_keys(stored, types, key, required)
        values = {name: _read(types[name], v, _within(key, name)) for name, v in stored.items()}
        with errors_under(key):
            return kind(**values)
    if issubclass(kind, tuple):
        types, required = _fields(kind)
        length = max(len(stored), len(required)) if isinstance(stored, list | tuple) else None
        return kind(*_read_tuple(tuple(types.values())[:length], stored, key))
    if not _is_a(kind, stored):
        raise _wrong(key, _DESCRIPTIONS[kind], stored)
    return stored


def _read_any_of(kinds: tuple[Any, ...], stored: Any, key: str) -> Any:
    if any(kind in _DESCRIPTIONS and _is_a(kind, stored) for kind in kinds):
        return stored
    return _read(kinds[0], stored, key)


def _read_tuple(kinds: tuple[Any, ...], stored: Any, key: str) -> tuple[Any, ...]:
    if not isinstance(stored, list | tuple):
        raise _wrong(key, "a list", stored)
    if kinds[-1] is Ellipsis:
        kinds = kinds[:1] * len(stored)
    if len(stored) != len(kinds):
        raise _wrong(key, f"a list of {len(kinds)}", stored)
    return tuple(_read(kind, stored[n], f"{key}[{n}]") for n, kind in enumerate(kinds))


def _is_a(kind: type, stored: Any) -> bool:
    if isinstance(stored, bool):
        return kind is bool
    if kind is float and isinstance(stored, int):
        return abs(stored) <= sys.float_info.max
    return isinstance(stored, kind)


@cache
def _fields(kind: type) -> tuple[dict[str, Any], list[str]]:
    """Returns the type of each field of a class, and the fields that have no default."""
    types, parameters = get_type_hints(kind), inspect.signature(kind).parameters
    required = [name for name, own in parameters.items() if own.default is own.empty]
    return {name: types[name] for name in parameters}, required


def _within(key: str, name: str) -> str:
    return f"{key}.{name}" if key else name


def _wrong(key: str, expected: str, stored: Any) -> InputError:
    what = repr(key) if key else "it"
    return InputError(f"{what} must be {expected}, not {json.dumps(stored, default=repr):.60}")
