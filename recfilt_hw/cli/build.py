"""The `build` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from recfilt_hw.cli import source
from recfilt_hw.cli.console import note, print_table, progress
from recfilt_hw.cli.flags import option, output, switch, with_options
from recfilt_hw.errors import InputError, VerificationError
from recfilt_hw.generated import check_outputs
from recfilt_hw.generated.folders import core_file_names, core_folder
from recfilt_hw.names import check_name
from recfilt_hw.options import DECLARED, MASK, SPEED, flag


@source.reads_filter
@with_options(DECLARED)
def build(
    reading: source.Reading,
    filters: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FILTER]...", help=f"{source.FILTER_HELP} Several are one for each channel."
        ),
    ] = None,
    out: Annotated[Path | None, output("DIR", "Default: rtl_out/NAME.")] = None,
    name: Annotated[
        str | None, typer.Option("--name", help="Module and file name. Default: the file's stem.")
    ] = None,
    report: Annotated[bool, switch("--report", "Also write a datasheet, report.html.")] = False,
    bench: Annotated[
        bool, switch("--bench", "Also write a plain Verilog bench and a FuseSoC core file.")
    ] = False,
    verify: Annotated[bool, typer.Option(help="Simulate the Verilog against the model.")] = True,
    place: Annotated[
        bool, switch("--place", "Measure the clock rate; on a miss, try a faster core.", SPEED)
    ] = False,
    passband: Annotated[str | None, option("F[:F]", "The pass band's edges.", MASK)] = None,
    stopband: Annotated[str | None, option("F[:F]", "The stop band's edges.", MASK)] = None,
    ripple: source.RippleOption = None,
    attenuation: source.AttenuationOption = None,
    magnitude: Annotated[
        Path | None, option("FILE", "Instead of edges: a table of frequency and gain.", MASK)
    ] = None,
    db: Annotated[bool, switch("--db", "The table's gains are in dB.", MASK)] = False,
    tolerance: Annotated[float | None, option("DB", "How far from the table.", MASK)] = None,
    effort: Annotated[int, option("N", "Search about N times as long for the filter.", MASK)] = 1,
    **options: Any,
) -> None:
    """Size, emit, prove and verify a core, for a FILTER or for a mask.

    A mask's frequencies are in Hz with --fs, else normalized: 0 to 0.5 cycles/sample.
    """
    import recfilt_hw
    from recfilt_hw import circle, pace, sharing, summary
    from recfilt_hw.architectures import area_of
    from recfilt_hw.origin import DEFAULT_NAME

    heeded, fs = circle.NEARLY * options["integrator"], reading["fs"]
    read = {path: source.load(path, reading, heeded) for path in dict.fromkeys(filters or ())}
    origins = [read[path] for path in filters or ()]
    given = [flag(key) for key, value in reading.items() if value is not None and key != "fs"]
    if given and not origins:
        raise InputError(f"{given[0]} says how to read a FILTER, and none is given")
    name = name if name is not None else origins[0].name if origins else DEFAULT_NAME
    check_name(name)
    folder = core_folder(name, out)
    wrappers = {"axi": options["axi"], "axi_lite": options["axi_lite"]}
    names = core_file_names(name, chosen=not origins, bench=bench, report=report, **wrappers)
    inputs = [magnitude, *(file for origin in origins for file in origin.files)]
    check_outputs(generated=[folder / file for file in names], inputs=inputs)
    options.update(passband=passband, stopband=stopband, ripple=ripple, attenuation=attenuation)
    options.update(magnitude=magnitude, db=db, tolerance=tolerance, effort=effort, fs=fs)

    with progress() as say:
        core = recfilt_hw.build(bank=origins, name=name, place=place, progress=say, **options)
        rows = [*summary.rows(core), *pace.rows(core, core.timing), summary.equality(core.proof)]
        try:
            done = recfilt_hw.deliver(
                core, folder, verify=verify, report=report, bench=bench, progress=say
            )
        except VerificationError as error:
            print_table([*rows, ("verification", error.summary)])
            note(f"the core failed verification; it is in {error.folder}")
            raise typer.Exit(1) from None
    for warning in (*done.warnings, *pace.warnings(core, core.timing)):
        note(f"warning: {warning}")
    if not core.proof:
        note(f"warning: the core is NOT PROVEN, as the proof is {core.proof.summary}")
    if (margins := core.mask_margins) and not margins.met:
        note(f"warning: the core misses its filter's mask by {-margins.least:.3g} dB")
    unsure = not (core.filter.fs and core.options.clock) and core.options.arch == "parallel"
    if options["arch"] == "auto" and unsure:
        note("--arch auto needs --fs and --clock to tell whether a serial core keeps up")
    if core.options.arch == "parallel" and (
        hint := sharing.hint(core.filter, core.structure, core.options, area_of(core))
    ):
        note(hint)
    if len(core.candidates) > 1:
        print_table(summary.candidates(core), ("candidate", "LUTs", "DSPs", ""))
        print()
    outcome = "skipped" if done.verification is None else done.verification.summary
    written = f"{folder}: {', '.join(done.files)}"
    print_table([*rows, ("verification", outcome), ("written", written)])
