"""The `prove` command."""

import json
from pathlib import Path
from typing import Annotated

import typer

from recfilt_hw.cli.flags import check_suffix, output
from recfilt_hw.files import write_text
from recfilt_hw.generated import check_outputs
from recfilt_hw.generated.folders import core_files

_STATUS = {"proven": 0, "differs": 1, "undecided": 2}


def prove(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A core's folder.")],
    out: Annotated[Path | None, output("FILE", "Also write the verdict to a .json file.")] = None,
) -> None:
    """Prove a core's Verilog file equal to its datapath.

    The exit status is 0 if it is proven, 1 if it differs and 2 if that is undecided.
    """
    import recfilt_hw

    check_suffix(out, ".json")
    check_outputs(out, inputs=core_files(folder))
    verdict = recfilt_hw.prove(folder)
    if out:
        facts = {"outcome": verdict.outcome, "node": verdict.node, "summary": verdict.summary}
        write_text(out, json.dumps(facts, indent=1) + "\n")
    print(f"{folder}: {verdict.summary}")
    raise typer.Exit(_STATUS[verdict.outcome])
