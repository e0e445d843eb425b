"""The project's own filter file, as JSON or TOML. Unlike a paste, it may have no unknown key."""

import json
import re
import tomllib
from contextlib import suppress
from dataclasses import replace
from typing import Any

from recfilt_hw.errors import InputError
from recfilt_hw.formats.assignments import scan
from recfilt_hw.formats.draft import Choice, Draft
from recfilt_hw.formats.numbers import depth, flat, is_number, parse_number
from recfilt_hw.formats.shapes import is_unit, named_pair
from recfilt_hw.formats.text import without_comments
from recfilt_hw.formats.variables import ROLE_OF, Variable
from recfilt_hw.mask import Mask

_REMARKS = ("name", "title", "description", "comment", "notes", "source", "$schema")
_MAX_DEPTH = 4
_WITHOUT_A0 = (
    "a is one shorter than b, and its first number was taken as a0; if it is a1, give --format "
    "ba-no-a0, or --q-format for integers"
)


def from_structured(text: str, suffix: str, choice: Choice) -> Draft | None:
    """The filter in a JSON or TOML file; None if the text is neither."""
    if start := re.search(r"""\A[^{}\[\]=]*?^\s?\{(?=\s*["}])""", without_comments(text), re.M):
        return _draft(_json(text, start.end() - 1), "JSON", choice)
    if suffix != ".toml" and (choice.words or re.search(r"\b0x", text)):  # TOML hides hexadecimal.
        return None
    try:
        table = tomllib.loads(text, parse_float=lambda word: parse_number(word.replace("_", "")))
    except (ValueError, RecursionError) as error:
        return (
            _draft(_lenient(text, f"not valid TOML: {error}"), "TOML", choice)
            if suffix == ".toml"
            else None
        )
    if len(table) == 1 and isinstance(inner := next(iter(table.values())), dict):
        table = inner
    if suffix == ".toml":
        return _draft(list(table.items()), "TOML", choice)
    with suppress(InputError):  # Lines from a script may happen to be TOML too.
        draft = _draft(list(table.items()), "TOML", choice)
        draft.filter()
        if draft.key != "b" or draft.implies_a0:
            return draft
        pair = named_pair(draft.spec["b"], draft.spec["a"], choice, "")
        return replace(pair, names=["b", "a"], gains=draft.gains, fs=draft.fs, mask=draft.mask)
    return None


def _json(text: str, start: int) -> list[tuple[str, Any]]:
    def parsed(source: str) -> Any:
        return json.loads(source, parse_float=parse_number, object_pairs_hook=tuple)

    with suppress(ValueError, RecursionError):
        return list(parsed(text))
    tidied = without_comments(text)
    tidied = "\n" * tidied.count("\n", 0, start) + tidied[start:]
    try:
        return list(parsed(re.sub(r",(?=\s*+[\]}])", "", tidied)))
    except (ValueError, RecursionError) as error:
        if tidied.count("{") != tidied.count("}"):
            raise InputError(f"not valid JSON: {error}") from None
        return _lenient(text, f"not valid JSON: {error}")


def _lenient(text: str, complaint: str) -> list[tuple[str, Any]]:
    """Numbers such as .5, and other slips that leave no doubt."""
    variables = [v for v in scan(text) if v.name.lower() not in _REMARKS]
    if not variables or not all(v.readable and not v.anonymous for v in variables):
        raise InputError(complaint)
    return [(v.name, flat(v.value)[0] if v.scalar else v.value) for v in variables]


def _draft(items: list[tuple[str, Any]], origin: str, choice: Choice) -> Draft:
    masks = [dict(v) if isinstance(v, tuple) else v for name, v in items if name == "mask"]
    draft = _filter_in([item for item in items if item[0] != "mask"], origin, choice)
    if not masks:
        return draft
    mask = Mask.from_dict(masks[-1])
    return replace(draft, fs=mask.fs if draft.fs is None else draft.fs, mask=mask)


def _filter_in(items: list[tuple[str, Any]], origin: str, choice: Choice) -> Draft:
    spec: dict[str, Any] = {}
    for name, value in items:
        lower = name.strip().lower()
        key = ROLE_OF.get(lower, name)
        if key in spec:
            raise InputError(f"{key!r} is given twice")
        if lower not in _REMARKS:
            spec[key] = _numbers(value)
    if "zeros" in spec and "k" in spec and "gain" not in spec:
        spec["gain"] = spec.pop("k")
    gains = flat(spec.pop("gain")) if "gain" in spec and {"sos", "b"} & set(spec) else []
    for key in set(spec) & {"b", "a"}:
        spec[key] = spec[key] if isinstance(spec[key], list) else [spec[key]]
    if depth(spec.get("sos")) < 2 and spec.get("sos", []) != []:
        spec["sos"] = [flat(spec["sos"])]
    fs = spec.pop("fs", None)
    if choice.words:
        named = [Variable(key, value) for key, value in (*spec.items(), ("gains", gains))]
        spec = {variable.name: variable.checked for variable in choice.words.variables(named)}
        gains = spec.pop("gains")
    if (choice.words or choice.layout == "ba-no-a0") and set(spec) == {"b", "a"}:
        return replace(
            named_pair(flat(spec["b"]), flat(spec["a"]), choice, origin), gains=gains, fs=fs
        )
    draft = Draft(spec, origin, gains=gains, fs=fs)
    b, a = spec.get("b", []), spec.get("a", [])
    if (
        len(a) == len(b) - 1 > 0
        and isinstance(a[0], int | float)
        and not (choice.key or choice.analog)
    ):
        draft.doubts += [_WITHOUT_A0] * (not is_unit(a[0]))
    return draft


def _numbers(value: Any, level: int = 0) -> Any:
    """Numbers stored as text count as numbers."""
    if isinstance(value, tuple | dict) or level > _MAX_DEPTH:
        return "a nested object"
    if isinstance(value, list):
        return [_numbers(item, level + 1) for item in value]
    return (
        parse_number(value.strip())
        if isinstance(value, str) and is_number(value.strip())
        else value
    )
