"""Read a filter file: recognize its family by content, and apply what the user said about it."""

import os
import re
import warnings
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from recfilt_hw import exact
from recfilt_hw.errors import InputError
from recfilt_hw.files import StrPath
from recfilt_hw.filter import Filter
from recfilt_hw.formats import biquads, cmsis, declarations, fcf, octave, parametric
from recfilt_hw.formats.analog import LARGE_DB, Conversion, Prototype, comparison
from recfilt_hw.formats.assignments import scan
from recfilt_hw.formats.binary import binary_variables
from recfilt_hw.formats.cmsis import Hints
from recfilt_hw.formats.doubts import doubts
from recfilt_hw.formats.draft import Choice, Draft
from recfilt_hw.formats.named import from_variables
from recfilt_hw.formats.numbers import REAL, depth, flat, is_number, parse_number
from recfilt_hw.formats.readings import settled
from recfilt_hw.formats.structured import from_structured
from recfilt_hw.formats.text import decode, named_errors, plain, read_bytes
from recfilt_hw.formats.variables import Variable
from recfilt_hw.formats.words import QFormat, hexadecimal_advice, refuse_patterns
from recfilt_hw.limits import MAX_FILTER_FILE_BYTES, MAX_ORDER

MAX_TOKENS = 50_000
"""Words, signs and lines in a filter file's text; many times what the highest order needs."""

_MAX_NUMBERS = 16 * MAX_ORDER
_GAIN_REMARK = re.compile(rf"(?i)\b(?:gain|g)\b ?[=:,;\t]? ?(?!1(?:\.0*)?\s){REAL}(?![\w.]| ?db)")


class Reading(NamedTuple):
    """A filter, the layout and sign convention it was read in, and what looks wrong with it.

    For a filter in s, `analog` is that filter and `notes` say how well the digital one follows it.
    """

    filter: Filter
    layout: str
    warnings: list[str]
    notes: tuple[str, ...] = ()
    analog: Prototype | None = None


def read_filter(
    path: StrPath,
    *,
    format: str | None = None,
    fs: float | None = None,
    gain: Any = None,
    q_format: str | None = None,
    analog: str | None = None,
    transform: str | None = None,
    prewarp: float | None = None,
) -> Filter:
    """Read a filter file of any layout in docs/formats.md; "-" is standard input.

    `format` picks a layout and sign convention. `fs` is the sample rate in Hz. `gain` is a gain
    kept apart from the file: a number, MATLAB's vector G, or a file with either. `q_format`, such
    as "Q2.14", says that the numbers are fixed-point words. `analog`, "hz" or "rad", says that the
    filter is in s: it is made digital by the "bilinear" or "matched" `transform`, the first exact
    at `prewarp` Hz. Too few digits or an implausible peak gain cause a UserWarning.
    """
    conversion = {"analog": analog, "transform": transform, "prewarp": prewarp}
    reading = interpret(path, format=format, fs=fs, gain=gain, q_format=q_format, **conversion)
    for warning in reading.warnings:
        warnings.warn(warning, stacklevel=2)
    return reading.filter


def interpret(
    path: StrPath,
    *,
    format: str | None = None,
    fs: float | None = None,
    gain: Any = None,
    q_format: str | None = None,
    **analog: Any,
) -> Reading:
    """`read_filter`, returning how the file was understood in place of issuing warnings."""
    conversion = Conversion.parse(*map(analog.get, ("analog", "transform", "prewarp")))
    words = None if q_format is None else QFormat.parse(q_format)
    choice = replace(Choice.parse(format), words=words, analog=bool(conversion))
    if fs is not None and exact.number(fs, "fs") <= 0:
        raise InputError(f"fs must be a sample rate above 0 Hz, not {fs}")
    gains = [] if gain is None else _separate_gains(gain)
    data = read_bytes(path, MAX_FILTER_FILE_BYTES)
    with named_errors(path), hexadecimal_advice(words):
        draft = _draft(data, Path(path).suffix.lower(), choice, fs)
        if choice.key:
            if choice.key != draft.key or (choice.negated and draft.key not in ("b", "sos")):
                raise InputError(f"--format {format} does not fit {draft.describe()}")
            draft.negated, draft.rivals = choice.negated, []
        _refuse_spare(draft, choice, bool(gains))
        if gains and draft.gains:
            draft.doubts.append("the file has a gain of its own, and --gain multiplies it")
        if None not in (fs, draft.fs) and fs != draft.fs:
            draft.doubts.append(f"--fs {fs:g} replaces the file's sample rate of {draft.fs!r:.20}")
        if draft.mask and draft.mask.fs and (fs or draft.fs) != draft.mask.fs:
            draft.doubts.append(
                f"the file's mask is for {draft.mask.fs:g} Hz, so its frequencies are scaled to "
                "the new rate, as the filter's are"
            )
        draft.gains = [_checked_gain(gain) for gain in draft.gains + gains]
        draft.fs = draft.fs if fs is None else fs
        if conversion:
            return _from_analog(draft, conversion)
        refuse_patterns(flat([*draft.spec.values(), draft.gains]))
        draft = settled(draft)
        filt = draft.filter()
        return Reading(filt, draft.describe(), draft.doubts + doubts(draft, filt))


def _refuse_spare(draft: Draft, choice: Choice, gain_given: bool) -> None:
    if draft.spare_gains and not gain_given:
        raise InputError(
            f"{draft.spare_gains[0]}, and may be the filter's gain; give it with --gain, or leave "
            "it out with --gain 1"
        )
    if draft.spare and not (choice.key or choice.name):
        flag = draft.flag or {"b": "ba", "zeros": "zpk", "k": "lattice"}.get(draft.key, "sos")
        raise InputError(f"{draft.spare[0]}. If the filter is whole without, give --format {flag}")


def _from_analog(draft: Draft, conversion: Conversion) -> Reading:
    if draft.fs is None:
        raise InputError("--analog needs the sample rate: give --fs HZ")
    fs = float(exact.number(draft.fs, "fs"))
    if fs <= 0:
        raise InputError(f"fs must be a sample rate above 0 Hz, not {draft.fs}")
    analog = Prototype.of(draft, conversion.unit)
    filt = conversion.digital(analog, fs)
    note, decibels = comparison(analog, filt, fs)
    advice = (
        f"the digital magnitude is up to {decibels:.1f} dB from the analog one. `design minimax` "
        "fits it closer, given the table that `show --magnitude FILE` writes"
    )
    found = draft.doubts + [advice] * (decibels > LARGE_DB)
    return Reading(filt, f"{draft.what()}, {conversion}", found, (note,), analog)


def _draft(data: bytes, suffix: str, choice: Choice, fs: float | None) -> Draft:
    if (variables := binary_variables(data, _MAX_NUMBERS)) is not None:
        return _from_variables(variables, "", choice, Hints())
    text = _bounded_text(data)
    if parametric.is_parametric(text):
        if choice.words or choice.analog:
            raise InputError("--q-format and --analog do not apply to parametric settings")
        return parametric.from_settings(text, fs, choice.name)
    if draft := from_structured(text, suffix, choice):
        return _with_a0_mended(draft, choice.words)
    if declarations.is_hdl(text):
        bits = choice.words.bits if choice.words else None
        variables = scan(declarations.assignments(text, bits), lone_comma=False)
    else:
        lone_comma = choice.layout == "fir" if choice.key else None
        variables = _text_variables(
            choice.words.with_prefixes(text) if choice.words else text, lone_comma
        )
    draft = _from_variables(variables, text, choice, Hints.of(text, suffix))
    has_gain = draft.gains or draft.spare_gains or any("gain" in d for d in draft.doubts)
    if draft.key == "sos" and not has_gain and (remark := _GAIN_REMARK.search(text)):
        if all(b[:1] == a[:1] for b, a in draft.stages()):
            draft.spare_gains.append(f"{remark[0]!r:.60} was not applied")
        else:
            draft.doubts.append(f"{remark[0]!r:.60} was not applied; --gain applies a gain")
    return draft


def _from_variables(variables: list[Variable], text: str, choice: Choice, hints: Hints) -> Draft:
    words = choice.words
    if words and (hints.post_shifts or cmsis.has_integers(variables, choice, hints)):
        return from_variables(variables, cmsis.with_shift(choice, words, hints), hints)
    variables = words.variables(variables) if words else variables
    if text and biquads.has_labels(variables):
        return _with_a0_mended(biquads.from_labels(variables, text, choice), words)
    return _with_a0_mended(from_variables(variables, choice, hints), words)


def _with_a0_mended(draft: Draft, words: QFormat | None) -> Draft:
    if words is None:
        return draft
    mended = draft.with_stages(lambda b, a: (b, [*map(words.a0, a[:1]), *a[1:]]))
    return replace(mended, words=words)


def _bounded_text(data: bytes) -> str:
    text = decode(data)
    tokens = re.finditer(r"[\w.+-]{1,40}|[^ ]", text)
    if next(islice(tokens, MAX_TOKENS, None), None):
        raise InputError(
            f"the text is past the limit of {MAX_TOKENS} words and lines; a filter of the highest "
            f"order, {MAX_ORDER}, needs far fewer"
        )
    return text


def _text_variables(text: str, lone_comma: bool | None) -> list[Variable]:
    if octave.is_octave_text(text):
        return octave.octave_variables(text)
    if fcf.is_fcf(text):
        return fcf.fcf_variables(text)
    return scan(text, lone_comma)


def _checked_gain(gain: Any) -> Any:
    if not exact.number(gain, "a gain"):
        raise InputError("a gain is zero; if it was rounded, print more digits (format long)")
    return gain.real if isinstance(gain, complex) else gain


def _separate_gains(gain: Any) -> list[Any]:
    if not isinstance(gain, str | os.PathLike):
        return flat(np.asarray(gain, object).tolist())
    word = plain(os.fspath(gain)).strip().replace(",", ".")
    if is_number(word):
        return [parse_number(word)]
    if word != "-" and not os.path.exists(gain):
        raise InputError(f"--gain must be a number or a file, and {os.fspath(gain)!r} is neither")
    data = read_bytes(gain, MAX_FILTER_FILE_BYTES)
    with named_errors(gain):
        variables = binary_variables(data, _MAX_NUMBERS)
        if variables is None:
            variables = _text_variables(_bounded_text(data), lone_comma=True)
        found = [v for v in variables if v.role == "gain"] or variables
        if len(found) != 1 or depth(found[0].value) > 1 or not flat(found[0].value):
            raise InputError("expected one number or one vector, alone or named G")
        return flat(found[0].value)
