"""`design`: coefficients from a magnitude, an impulse response or band edges."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from recfilt_hw.cli import source
from recfilt_hw.cli.console import note, print_table, progress
from recfilt_hw.cli.flags import option, output, switch
from recfilt_hw.cli.help import GroupedHelp
from recfilt_hw.cli.targets import TABLE, listed, parsed, target_of
from recfilt_hw.errors import InfeasibleError, InputError
from recfilt_hw.generated import check_outputs
from recfilt_hw.limits import check_choice
from recfilt_hw.options import flag

if TYPE_CHECKING:
    from recfilt_hw.design import Design

_AIM = (*TABLE, "impulse", "step", "zeros", "poles", "phase", "delay")
_TIME = (*_AIM, "error", "reflect", "exponentials")
_MAGNITUDE = (*TABLE, "order", "error", "form", "headroom", "reflect")
_CLASSIC = ("order", "cutoff", "band", "passband", "stopband", "ripple", "attenuation")
_OPTIONS = {
    **dict.fromkeys(("minimax", "remez", "lsq"), (*_MAGNITUDE, "start", "iterations", "max_q")),
    "maehly": (*_MAGNITUDE, "warp"),
    "power-pade": (*_MAGNITUDE, "warp", "estimate"),
    **dict.fromkeys(("pade", "prony"), (*_TIME, "allow_unstable", "refine", "weights")),
    "equation-error": (*_TIME, "allow_unstable"),
    "complex": (*_TIME, "allow_unstable", "radius"),
    "cf": (*_TIME, "tolerance", "length", "window", "factor", "fft_size"),
    "hankel": _AIM,
    "allpass": ("order", "phase", "group_delay", "equalize", "passband", "delay", "cascade"),
    **dict.fromkeys(("butter", "cheby1", "cheby2", "ellip"), _CLASSIC),
}
_IN_TIME = "It needs --zeros, --poles, and --impulse, --step or --magnitude."
_NEEDS = {
    "minimax": "The least largest error from a magnitude. It needs --order and --magnitude.",
    "remez": "The least largest error, by Remez exchange. It needs --order and --magnitude.",
    "lsq": "The least rms error from a magnitude. It needs --order and --magnitude.",
    "maehly": "A Chebyshev-series fit, without iteration. It needs --order and --magnitude.",
    "power-pade": "A power-series fit, without iteration. It needs --order and --magnitude.",
    **dict.fromkeys(
        ("pade", "prony", "equation-error", "cf"),
        f"A fit in magnitude and phase. {_IN_TIME}",
    ),
    "complex": f"The least largest error in magnitude and phase, in the listed bands. {_IN_TIME}",
    "hankel": "No filter, but the least error that each number of poles allows, up to --poles "
    "(20). It needs --impulse, --step or --magnitude.",
    "allpass": "An all-pass. It needs --order, and --phase FILE, --group-delay or --equalize.",
    **dict.fromkeys(
        ("butter", "cheby1", "cheby2", "ellip"),
        "A classic design. It needs --order and --cutoff, or --passband and --stopband; and "
        "--ripple and --attenuation where the bands are to keep to them.",
    ),
}
_COMMON = ("out", "plot", "fs")
_TARGET, _ORDER, _FIT, _BANDS = "The target", "The order", "The fit", "The bands"
_UNITS = "Frequencies are in Hz with --fs, else normalized: 0 to 0.5 cycles/sample."


class MethodHelp(GroupedHelp):
    """After a METHOD, `--help` has only what that method takes."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        # --help is served before any argument is parsed.
        ctx.meta["method"] = next((word for word in args if word in _OPTIONS), None)
        return super().parse_args(ctx, args)

    def shows(self, context: Any, name: str) -> bool:
        method = context.meta.get("method")
        return name != "method" and (not method or name in ("help", *_COMMON, *_OPTIONS[method]))

    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        if method := ctx.meta.get("method"):
            formatter.write_paragraph()
            with formatter.indentation():
                formatter.write_text(f"{method}: {_NEEDS[method]}\n\n{_UNITS}")
        else:
            super().format_help_text(ctx, formatter)


def design(
    method: Annotated[str, typer.Argument(metavar="METHOD", show_default=False)],
    out: Annotated[Path | None, output("FILE", "The filter file to write.")] = None,
    plot: Annotated[Path | None, option("FILE", "Draw the design: .png, .svg or .pdf.")] = None,
    fs: Annotated[float | None, option("HZ", "Sample rate; frequencies are then in Hz.")] = None,
    magnitude: Annotated[
        Path | None, option("FILE", "Frequency, gain, optional weight.", _TARGET)
    ] = None,
    db: Annotated[bool, switch("--db", "The table's gains are in dB.", _TARGET)] = False,
    skip: Annotated[
        list[str] | None, option("LO:HI", "A don't-care band. Repeatable.", _TARGET)
    ] = None,
    join: Annotated[
        str | None, option("HOW", "Join the table's rows by: lines, curve.", _TARGET)
    ] = None,
    smooth: Annotated[
        float | None, option("N", "Smooth the table over 1/N octave.", _TARGET)
    ] = None,
    normalize: Annotated[
        str | None, option("F[:F]", "Scale the table to 0 dB there.", _TARGET)
    ] = None,
    invert: Annotated[
        bool, switch("--invert", "Design what corrects the response.", _TARGET)
    ] = False,
    error: Annotated[
        str | None, option("KIND", "What is minimized: linear, db, squared.", _FIT)
    ] = None,
    order: Annotated[int | None, option("N", "The filter's order.", _ORDER)] = None,
    form: Annotated[
        str | None, option("FORM", "The way back to z: factor, symmetric.", _FIT)
    ] = None,
    headroom: Annotated[
        float | None, option("DB", "Rise allowed in don't-care bands.", _FIT)
    ] = None,
    start: Annotated[str | None, option("FIT", "linearized, maehly or power-pade.", _FIT)] = None,
    iterations: Annotated[int | None, option("N", "Give up after this many.", _FIT)] = None,
    warp: Annotated[float | None, option("A", "Frequency warp.", _FIT)] = None,
    estimate: Annotated[
        str | None, option("KIND", "The first polynomial: series or best.", _FIT)
    ] = None,
    max_q: Annotated[float | None, option("Q", "The highest Q of any pole.", _FIT)] = None,
    step: Annotated[
        Path | None, option("FILE", "Step response, one sample per line.", _TARGET)
    ] = None,
    group_delay: Annotated[
        Path | None, option("FILE", "Frequency, and group delay in samples.", _TARGET)
    ] = None,
    equalize: Annotated[
        Path | None, option("FILTER", "Level this filter's group delay.", _TARGET)
    ] = None,
    cascade: Annotated[
        bool, switch("--cascade", "Write that filter and the all-pass as one.", _FIT)
    ] = False,
    refine: Annotated[
        bool, switch("--refine", "Go on to the least squared error in time.", _FIT)
    ] = False,
    weights: Annotated[
        Path | None, option("FILE", "With --refine: a weight for each sample.", _FIT)
    ] = None,
    radius: Annotated[float | None, option("R", "The largest pole radius.", _FIT)] = None,
    impulse: Annotated[
        Path | None, option("FILE", "Impulse response, one sample per line.", _TARGET)
    ] = None,
    zeros: Annotated[int | None, option("M", "The numerator's order.", _ORDER)] = None,
    poles: Annotated[int | None, option("N", "The denominator's order.", _ORDER)] = None,
    phase: Annotated[
        str | None, option("PHASE", "minimum, linear, or a file of frequency and radians.", _TARGET)
    ] = None,
    delay: Annotated[
        float | None, option("SAMPLES", "The delay. Default: searched.", _TARGET)
    ] = None,
    reflect: Annotated[
        bool, switch("--reflect", "Reflect unstable poles; keeps only the magnitude.", _FIT)
    ] = False,
    allow_unstable: Annotated[
        bool, switch("--allow-unstable", "Keep an unstable result.", _FIT)
    ] = False,
    exponentials: Annotated[
        bool, switch("--exponentials", "Print the result as a sum of exponentials.", _FIT)
    ] = False,
    tolerance: Annotated[
        float | None, option("ERROR", "Pick the order by its error.", _ORDER)
    ] = None,
    length: Annotated[int | None, option("N", "Cut the response to N samples.", _FIT)] = None,
    window: Annotated[str | None, option("NAME", "The taper: none or hamming.", _FIT)] = None,
    factor: Annotated[str | None, option("C0,C1", "A known factor, such as 1,-1.", _FIT)] = None,
    fft_size: Annotated[int | None, option("N", "Points to sample a magnitude at.", _FIT)] = None,
    cutoff: Annotated[str | None, option("F[:F]", "With --order: the band edges.", _BANDS)] = None,
    band: Annotated[
        str | None, option("KIND", "lowpass, highpass, bandpass, bandstop.", _BANDS)
    ] = None,
    passband: Annotated[str | None, option("F[:F]", "The pass band's edges.", _BANDS)] = None,
    stopband: Annotated[str | None, option("F[:F]", "The stop band's edges.", _BANDS)] = None,
    ripple: Annotated[float | None, option("DB", "Largest loss in the pass band.", _BANDS)] = None,
    attenuation: Annotated[
        float | None, option("DB", "Least loss in the stop band.", _BANDS)
    ] = None,
) -> None:
    """Design a filter's coefficients.

    \b
    METHOD                            needs
    minimax, remez, lsq,              --order and --magnitude
      maehly, power-pade
    complex, cf, pade, prony,         --zeros, --poles, and --impulse, --step or
      equation-error                  --magnitude
    allpass                           --order, and --phase, --group-delay or --equalize
    hankel                            --impulse, --step or --magnitude; it only lists
    butter, cheby1, cheby2, ellip     --order and --cutoff, or --passband and --stopband;
                                      --ripple and --attenuation

    Frequencies are in Hz with --fs, else normalized: 0 to 0.5 cycles/sample.
    `design METHOD --help` lists the options of one method.
    """
    given = {k: v for k, v in locals().items() if v is not None and v is not False and v != []}
    check_choice("METHOD", method, tuple(_OPTIONS))
    for name in given.keys() - {"method", *_COMMON, *_OPTIONS[method]}:
        raise InputError(f"{method} has no {flag(name)}; it takes {listed(_OPTIONS[method])}")
    phase_file = None if phase in ("minimum", "linear") else phase
    check_outputs(
        out, plot, inputs=[magnitude, impulse, step, group_delay, equalize, weights, phase_file]
    )
    options = {k: given[k] for k in _OPTIONS[method] if k in given}
    if method == "hankel":
        _list_singular_values(options, fs, out, plot)
        return
    from recfilt_hw.design.progress import reporting

    with progress() as say, reporting(say), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        result = _run(method, options, fs)
    refused = result.useless and not allow_unstable
    if plot:
        result.plot(plot)
    if out and not refused:
        result.filter.save(out)
    print(result)
    if exponentials:
        _print_exponentials(result)
    if refused:
        raise InfeasibleError("; ".join(result.warnings))
    for warning in result.warnings:
        note(f"warning: {warning}")
    note(f"wrote {out}" if out else "no filter file written; name one with -o")


def _run(method: str, options: dict[str, Any], fs: float | None) -> "Design":
    from recfilt_hw import design as methods

    function = getattr(methods, method.replace("-", "_"))
    if _OPTIONS[method] is _CLASSIC:
        return function(**parsed(options), fs=fs)
    in_time = "impulse" in _OPTIONS[method]
    needed = [] if "tolerance" in options else ["zeros", "poles"]
    needed = needed if in_time else ["order", *["magnitude"] * (method != "allpass")]
    if missing := [name for name in needed if name not in options]:
        raise InputError(f"{method} needs {listed(missing)}")
    options = parsed(options)
    if method == "allpass":
        if isinstance(options.get("phase"), str):
            raise InputError("allpass takes --phase FILE, with columns of frequency and radians")
        if path := options.get("equalize"):
            options["equalize"] = source.load(str(path), {"fs": fs}).filter
        return function(**options, fs=fs)
    options.pop("exponentials", None)
    reflect, keep = options.pop("reflect", False), options.pop("allow_unstable", False)
    if reflect and keep:
        raise InputError("give --reflect or --allow-unstable, not both")
    if "allow_unstable" in _OPTIONS[method]:  # The other methods are stable as they are.
        options["unstable"] = "reflect" if reflect else "keep" if keep else "refuse"
    target = target_of(options, fs, inverts="refine" in _OPTIONS[method])
    return function(target, **options, **({"fs": fs} if in_time else {}))


def _list_singular_values(
    options: dict[str, Any], fs: float | None, out: Path | None, plot: Path | None
) -> None:
    from recfilt_hw.design.hankel import SingularValues

    if out:
        raise InputError("hankel designs no filter, so it has no -o; cf makes the one you choose")
    options = parsed(options)
    values = SingularValues.of(target_of(options, fs, inverts=False), **options, fs=fs)
    if plot:
        values.plot(plot)
    print_table(values.rows(), ("poles", "zeros", "Hankel singular value"))
    note("no stable filter of that order has a smaller largest error in H, over all frequencies")


def _print_exponentials(result: "Design") -> None:
    amplitudes, bases, direct = result.exponentials()
    print(
        "\nh[n] = sum of amplitude * base^n" + (f" + {direct.tolist()}[n]" if len(direct) else "")
    )
    rate = result.filter.fs or 1
    rows = [
        (
            f"{c:.9g}",
            f"{z:.9g}",
            f"{abs(z):.9g}",
            f"{math.atan2(z.imag, z.real) / math.tau * rate:.7g}",
        )
        for c, z in zip(amplitudes, bases, strict=True)
    ]
    print_table(rows, ("amplitude", "base", "radius", "frequency"))
