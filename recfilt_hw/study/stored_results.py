"""Checks a result that a study's journal holds, before the study relies on it."""

from collections.abc import Callable
from typing import Any, get_type_hints

from recfilt_hw.errors import InputError
from recfilt_hw.formats.records import check_keys, read_record
from recfilt_hw.study.axes import Need
from recfilt_hw.study.rows import Row, Tailored
from recfilt_hw.study.setting import Point

_COLUMNS = get_type_hints(Row)
_SYNTHESIZED = [name for name in _COLUMNS if name.startswith("synth_")]
_NOT_MEASURED = {*Point._fields, *_SYNTHESIZED, "meets_goal", "missed"}
_MEASURED = [name for name in _COLUMNS if name not in _NOT_MEASURED]
_OF_A_BUILT_POINT = [name for name in _MEASURED if name != "remark"]
_MAY_BE_NULL = {
    *("passband_error_db", "stopband_error_db", "mask_margin_db"),
    *("limit_cycle_bound_lsb", "limit_cycle_found_lsb", "error_bound_lsb"),
}


def check_result(entry: Any) -> None:
    """Raises InputError, naming the key, unless `entry` is [key, result] as a study records it."""
    key, result = read_record(tuple[str, Any], entry)
    for label, check in _CHECKS.items():
        if key.startswith(f"{label} "):
            check(result, key)
            return
    raise InputError(f"unknown key {key!r:.200}")


def _check_point(result: Any, key: str) -> None:
    is_refused = isinstance(result, dict) and "cost" not in result and "luts" not in result
    _check_columns(result, key, _MEASURED, ["remark"] if is_refused else _OF_A_BUILT_POINT)


def _check_synthesis(result: Any, key: str) -> None:
    _check_columns(result, key, _SYNTHESIZED, _SYNTHESIZED)


def _check_tailored(result: Any, key: str) -> None:
    if result is not None:
        read_record(Tailored, result, key)


def _check_columns(result: Any, key: str, known: list[str], required: list[str]) -> None:
    check_keys(result, known, key, required)
    for name, value in result.items():
        read_record(_COLUMNS[name], value, f"{key}.{name}")
        if value is None and name not in _MAY_BE_NULL:
            raise InputError(f"'{key}.{name}' must not be null")


_CHECKS: dict[str, Callable[[Any, str], object]] = {
    "ranges": lambda result, key: read_record(Need, result, key),
    "points": _check_point,
    "tailored cores": _check_tailored,
    "syntheses": _check_synthesis,
}
