"""The `reload` command."""

import json
from pathlib import Path
from typing import Annotated

import typer

from recfilt_hw.cli import source
from recfilt_hw.cli.console import note, print_table
from recfilt_hw.cli.flags import check_suffix, output
from recfilt_hw.generated import check_outputs
from recfilt_hw.generated.folders import core_files


@source.reads_filter
def reload(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A core built with --reload.")],
    filter: source.FilterArgument,
    reading: source.Reading,
    out: Annotated[
        Path | None,
        output(
            "FILE",
            "Also write the words in address order: .hex or .mem for $readmemh, .txt with "
            "one integer per line, .json by name, or .h as a C array.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the words as JSON.")] = False,
) -> None:
    """Turn another filter into the words to write into a reloadable core."""
    from recfilt_hw import driver
    from recfilt_hw.core import Core
    from recfilt_hw.files import write_text
    from recfilt_hw.reloading import reloading

    check_suffix(out, ".hex", ".mem", ".txt", ".json", ".h")
    core, origin = Core.load(folder), source.load(filter, reading)
    check_outputs(out, inputs=[*origin.files, *core_files(folder)])
    result = reloading(core, origin)
    coefficients = core.datapath.reloaded(result.words).coefficients
    bits = max(c.format.bits for c in coefficients.values())
    hexes = [f"{c.raw % (1 << bits):0{(bits + 3) // 4}x}" for c in coefficients.values()]
    by_name = json.dumps(result.words, indent=1)
    if out:
        texts = {".json": by_name, ".txt": "\n".join(map(str, result.words.values()))}
        texts[".h"] = driver.array(core, out.stem, result.words)
        write_text(out, texts.get(out.suffix.lower(), "\n".join(hexes)) + "\n")
    if as_json:
        print(by_name)
    else:
        rows = [
            (str(address), hexes[address], str(c.raw), name, f"{float(c.value):+.9g}")
            for address, (name, c) in enumerate(coefficients.items())
        ]
        print_table(rows, ("coef_addr", "coef_data", "raw", "name", "value"))
    if figures := result.figures:
        error = figures.response_error_db
        response = "none" if error is None else f"{error:.1f} dB from the peak"
        noise = f"{figures.noise_rms_lsb:.2f} LSB rms ({figures.noise_source})"
        note(f"response error {response}; noise {noise}")
    for warning in result.warnings:
        note(f"warning: {warning}")
