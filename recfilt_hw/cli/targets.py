"""From the `design` command's files and lists to what its methods take."""

from pathlib import Path
from typing import Any

from recfilt_hw.errors import InputError
from recfilt_hw.options import flag

TABLE = ("magnitude", "db", "skip", "join", "smooth", "normalize", "invert")


def parsed(options: dict[str, Any]) -> dict[str, Any]:
    """With lists as numbers, and the lesser tables read."""
    from recfilt_hw.formats import read_impulse

    options = dict(options)
    for name in options.keys() & {"cutoff", "passband", "stopband", "factor", "normalize"}:
        options[name] = _numbers(options[name], name)
    if options.get("phase", "linear") not in ("minimum", "linear"):
        if not Path(name := options["phase"]).exists():
            raise InputError(
                f"--phase takes minimum, linear or a file, and there is no file {name!r}"
            )
        options["phase"] = _pairs(name, "a phase has frequency and radians")
    if path := options.get("group_delay"):
        options["group_delay"] = _pairs(path, "a group delay has frequency and samples")
    if path := options.get("weights"):
        options["weights"] = read_impulse(path)
    return options


def target_of(options: dict[str, Any], fs: float | None, inverts: bool) -> Any:
    """Read the target that `options` names, and take its options out.

    A method that `inverts` samples by itself keeps that option.
    """
    import numpy as np

    from recfilt_hw.design import Magnitude, Step
    from recfilt_hw.formats import read_impulse, read_magnitude

    kinds = options.keys() & {"impulse", "step", "magnitude"}
    if len(kinds) != 1:
        raise InputError("give one target: --impulse FILE, --step FILE or --magnitude FILE")
    (kind,) = kinds
    own = ("invert",) * (kind != "magnitude" and inverts)
    table = {name: options.pop(name) for name in TABLE if name in options and name not in own}
    if kind != "magnitude":
        if "invert" in table:
            raise InputError(f"--invert with {flag(kind)} needs prony or pade")
        if table:
            raise InputError(f"{listed(table)}: only for --magnitude, not for {flag(kind)}")
        samples = read_impulse(options.pop(kind))
        return Step(samples) if kind == "step" else samples
    frequency, gain, weight = read_magnitude(table.pop("magnitude"), db=table.get("db", False))
    if table.get("db"):
        gain = 20 * np.log10(np.maximum(gain, 1e-50))
    table["skip"] = [_numbers(text, "skip") for text in table.get("skip", ())]
    return Magnitude(frequency, gain, weight, fs=fs, **table)


def _pairs(path: str | Path, meaning: str) -> Any:
    from recfilt_hw.formats import read_columns

    columns = read_columns(path).T
    if len(columns) != 2:
        raise InputError(f"{path} has {len(columns)} columns; {meaning}")
    return tuple(columns)


def _numbers(text: str, name: str) -> list[float]:
    try:
        return [float(part) for part in text.replace(",", ":").split(":")]
    except ValueError:
        raise InputError(
            f"{flag(name)} takes colon- or comma-separated numbers, not {text!r}"
        ) from None


def listed(names: Any) -> str:
    return ", ".join(map(flag, names))
