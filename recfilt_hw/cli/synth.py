"""The `synth` command."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from recfilt_hw.cli.console import print_table, progress
from recfilt_hw.cli.flags import check_suffix, output
from recfilt_hw.files import write_text
from recfilt_hw.generated import check_outputs
from recfilt_hw.generated.folders import core_files


def synth(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A core's folder.")],
    target: Annotated[
        str | None,
        typer.Option(metavar="FAMILY", help="ice40, ecp5 or xilinx. Default: as built."),
    ] = None,
    place: Annotated[bool, typer.Option(help="Place and route, for the Fmax.")] = True,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The placer's seed.")] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    out: Annotated[Path | None, output("FILE", "Also write that object to a .json file.")] = None,
) -> None:
    """Measure a core's resources and clock rate with Yosys and nextpnr."""
    import recfilt_hw

    check_suffix(out, ".json")
    check_outputs(out, inputs=core_files(folder))
    with progress() as say:
        result = recfilt_hw.synth(folder, target, place=place, seed=seed, progress=say)
    if out:
        write_text(out, json.dumps(asdict(result), indent=1) + "\n")
    if as_json:
        print(json.dumps(asdict(result)))
        return
    fmax = f"{result.fmax_mhz:.1f} MHz on {result.part}" if result.fmax_mhz else None
    fmax = fmax and fmax + f"; {result.remark}" * bool(result.remark)
    print_table(
        [
            ("target", f"{result.target}, by {result.tool}"),
            ("LUTs", str(result.luts)),
            ("registers", str(result.registers)),
            ("DSP blocks", str(result.dsps)),
            ("block RAMs", str(result.rams)),
            ("Fmax", fmax or f"not measured: {result.remark}"),
            ("cells", ", ".join(f"{count} {cell}" for cell, count in result.cells.items())),
        ]
    )
