"""The `sweep` command."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from recfilt_hw.cli import source
from recfilt_hw.cli.console import note, print_table, progress
from recfilt_hw.cli.flags import option, output, switch, with_options
from recfilt_hw.errors import InputError
from recfilt_hw.generated.writing import noting_copies
from recfilt_hw.options import CHOICES, SHARED_OPTIONS, STRUCTURES

List = list[str] | None
_POINTS, _MEASURING, _RUNNING = "The points (comma-separated lists)", "Measuring", "Running"
_LENGTHS = "Lengths such as 8,12,16 or 8:24 or 8:24:2. Default: around what the goal needs."


def _names(choices: tuple[str, ...], default: str) -> Any:
    return option("A,B", f"Any of {', '.join(choices)}. Default: {default}.", _POINTS)


def _band(default: str) -> Any:
    return option(
        "LO:HI",
        f"Repeatable. Default: {default}. With --ripple, a mask's edges as for build.",
        _MEASURING,
    )


@source.reads_filter
@with_options(("max_error", "snr", "response_error", "meet_mask", *SHARED_OPTIONS))
def sweep(
    filter: source.FilterArgument,
    reading: source.Reading,
    out: Annotated[Path, output("DIR", "The study's folder.")],
    structure: Annotated[List, _names(STRUCTURES, "all that suit the filter")] = None,
    coef_bits: Annotated[List, option("LIST", _LENGTHS, _POINTS)] = None,
    data_bits: Annotated[List, option("LIST", _LENGTHS, _POINTS)] = None,
    rounding: Annotated[List, _names(CHOICES["rounding"], "nearest,floor")] = None,
    signs: Annotated[List, _names(CHOICES["signs"], "all, for the one-multiplier lattice")] = None,
    stimulus: Annotated[
        str | None, option("FILE", "A .wav, .npy or text signal. Default: white noise.", _MEASURING)
    ] = None,
    samples: Annotated[
        int | None,
        option("N", "Per point. Default: 100000 of noise, up to 1000000 of a file.", _MEASURING),
    ] = None,
    passband: Annotated[List, _band("within 3 dB of the peak gain")] = None,
    stopband: Annotated[List, _band("40 dB or more below the peak gain")] = None,
    ripple: source.RippleOption = None,
    attenuation: source.AttenuationOption = None,
    synth: Annotated[
        str | None,
        option("WHICH", "Cost by Yosys, for: best (of each structure), front or all.", _MEASURING),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            "-j",
            "--jobs",
            metavar="N",
            help="Processes. Default: one per CPU.",
            rich_help_panel=_RUNNING,
        ),
    ] = None,
    scheduler: Annotated[
        str | None, option("ADDRESS", "Run on this Dask cluster.", _RUNNING)
    ] = None,
    restart: Annotated[
        bool, switch("--restart", "Discard the points already in DIR.", _RUNNING)
    ] = False,
    **options: Any,
) -> None:
    """Study word lengths: sweep.csv, report.html and a recommendation.

    After an interrupt, the same command resumes.
    """
    import recfilt_hw
    from recfilt_hw.study import wording

    options.update(
        structure=_split(structure),
        coef_bits=_lengths(coef_bits, "coef_bits"),
        data_bits=_lengths(data_bits, "data_bits"),
        rounding=_split(rounding),
        signs=_split(signs),
        passband=_bands(passband, "passband") if ripple is attenuation is None else passband,
        stopband=_bands(stopband, "stopband") if ripple is attenuation is None else stopband,
    )
    options.update(ripple=ripple, attenuation=attenuation)
    options.update(stimulus=stimulus, samples=samples, synth=synth)
    options.update(jobs=jobs, scheduler=scheduler, restart=restart)
    origin = source.load(filter, reading)
    try:
        with progress() as say, noting_copies(lambda message: note(f"warning: {message}")):
            study = recfilt_hw.sweep(origin, out, progress=say, **options)
    except KeyboardInterrupt:
        again = "the same command" + " without --restart" * restart
        note(f"interrupted; finished points are saved in {out}, and {again} resumes the study")
        raise typer.Exit(130) from None
    header, *rows = wording.leader_table(study)
    print_table(rows, header)
    print(f"\n{wording.tally(study)} See {out / 'report.html'} and {out / 'sweep.csv'}.")
    advice = [wording.verdict(study) + (f"\n\n  {study.command()}" if study.best else "")]
    if study.tailored_leads:
        advice.insert(0, f"{wording.tailored_verdict(study)}\n\n  {study.tailored_command}")
    print("\n\n".join(advice))
    if warning := wording.mask_warning(study):
        note(f"warning: {warning}")


def _split(texts: List) -> list[str] | None:
    return [word.strip() for text in texts for word in text.split(",")] if texts else None


def _lengths(texts: List, name: str) -> list[int] | None:
    lengths: list[int] = []
    for word in _split(texts) or ():
        found = re.fullmatch(r"(\d{1,4})(?:(?::|-|\.\.)(\d{1,4})(?::([1-9]\d{0,3}))?)?", word)
        if not found or int(found[2] or found[1]) < int(found[1]):
            raise InputError(
                f"--{name.replace('_', '-')} takes lengths such as 8,12,16, or LOW:HIGH with both "
                f"ends included, or LOW:HIGH:STEP; not {word!r}"
            )
        lengths += range(int(found[1]), int(found[2] or found[1]) + 1, int(found[3] or 1))
    return lengths or None


def _bands(texts: List, name: str) -> list[tuple[float, float]]:
    try:
        pairs = (text.split(":") for text in texts or ())
        return [(float(low), float(high)) for low, high in pairs]
    except ValueError:
        raise InputError(
            f"--{name} takes LO:HI, two frequencies, not {' '.join(texts or ())}"
        ) from None
