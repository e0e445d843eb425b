"""The command line: parse, call the API, print.

Commands import the API inside their bodies, so that `--help` does not wait for numpy.
"""

import gc
import sys
from typing import Annotated

import typer

from recfilt_hw import __version__
from recfilt_hw.cli import build, design, prove, reload, run, show, sweep, synth, verify
from recfilt_hw.cli.exiting import describe, flushing_output, interrupt_status
from recfilt_hw.cli.help import GroupedHelp
from recfilt_hw.errors import ProofError, RecfiltError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

app.command(cls=design.MethodHelp)(design.design)
for _command in (
    show.show,
    build.build,
    prove.prove,
    verify.verify,
    run.run,
    sweep.sweep,
    synth.synth,
    reload.reload,
):
    app.command(cls=GroupedHelp)(_command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"recfilt-hw {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Turn a recursive (IIR) filter into small, provably accurate, verified Verilog."""


def main() -> None:
    gc.set_threshold(100_000)  # Sizing and proving make many objects, and few cycles.
    try:
        with interrupt_status(), flushing_output():
            app(prog_name="recfilt-hw")
    except (RecfiltError, OSError) as error:
        print(f"error: {describe(error)}", file=sys.stderr)
        sys.exit(1 if isinstance(error, ProofError) else 2)
