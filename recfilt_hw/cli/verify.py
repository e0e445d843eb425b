"""The `verify` command."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from recfilt_hw.cli.console import note, print_table, progress
from recfilt_hw.cli.flags import option, output
from recfilt_hw.errors import InputError
from recfilt_hw.generated import check_outputs
from recfilt_hw.generated.folders import core_files

if TYPE_CHECKING:
    from recfilt_hw.verification import Mutation, Outcome

_LISTED = 24


def verify(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Cores' folders.")],
    sim: Annotated[
        str | None,
        option("CHOICE", "icarus (default); verilator, for long runs; or amaranth."),
    ] = None,
    seed: Annotated[int, option("N", "For the noise, the stalls and the resets.")] = 1,
    stimulus: Annotated[
        Path | None, option("FILE", "Also play this signal: .wav, .npy or text.")
    ] = None,
    samples: Annotated[
        int | None, option("N", "About how many samples. Default: by simulator and core.")
    ] = None,
    mutate: Annotated[
        bool, typer.Option("--mutate", help="Also plant faults, and report the share caught.")
    ] = False,
    faults: Annotated[
        int | None, option("N", "How many to plant. Default: all, or 30 under Icarus.")
    ] = None,
    jobs: Annotated[int | None, option("N", "Cores at a time. Default: one per CPU.")] = None,
    junit: Annotated[
        Path | None, output("FILE", "Write the results as JUnit XML.", "--junit")
    ] = None,
    timeout: Annotated[
        float | None, option("SECONDS", "Stop a tool after this long. Default: by the work.")
    ] = None,
) -> None:
    """Check cores' Verilog files against their models."""
    from recfilt_hw.verification import verify_many, write_junit

    if faults is not None and not mutate:
        raise InputError("--faults goes with --mutate")
    check_outputs(junit, inputs=[stimulus, *(file for own in folders for file in core_files(own))])
    shared = {"seed": seed, "samples": samples, "timeout": timeout}
    mutation = {"sim": sim, "faults": faults, **shared} if mutate else None
    settings: dict[str, Any] = {"sim": sim or "icarus", "stimulus": stimulus, **shared}
    with progress() as say:
        outcomes = list(
            verify_many(folders, jobs=jobs, mutation=mutation, progress=say, **settings)
        )
    if junit:
        write_junit(outcomes, junit)
    for outcome in outcomes:
        _print(outcome, among_many=len(outcomes) > 1)
    if len(outcomes) > 1:
        print(f"{sum(map(bool, outcomes))} of {len(outcomes)} cores passed")
    if any(outcome.error is not None for outcome in outcomes):
        raise typer.Exit(2)
    raise typer.Exit(0 if all(outcomes) else 1)


def _print(outcome: "Outcome", among_many: bool) -> None:
    if (result := outcome.verification) is not None:
        print(f"{outcome.folder}: {result.summary}")
        rows = [("  run", f"seed {result.seed}, {result.seconds:.1f} s")]
        if result.passed and result.proof is not None:
            only = "" if result.proof else "simulated only; the proof is "
            rows.append(("  proof", only + result.proof.summary))
            rows.append(("  handshake", _reached(result.handshake)))
            rows.append(("  saturation", _reached(result.saturation) or "no node can overflow"))
        print_table(rows)
    if outcome.mutation is not None:
        _print_mutation(outcome.mutation)
    if outcome.error is not None:
        unclear = among_many and outcome.folder not in outcome.error
        note(f"error: {outcome.folder}: {outcome.error}" if unclear else f"error: {outcome.error}")


def _reached(cases: Mapping[str, int]) -> str:
    lists = {
        "reached": [name for name, count in cases.items() if count],
        "not reached": [name for name, count in cases.items() if not count],
    }
    return "\n".join(
        f"{label} {len(names)} of {len(cases)}: {', '.join(names[:_LISTED])}"
        + ", ..." * (len(names) > _LISTED)
        for label, names in lists.items()
        if names
    )


def _print_mutation(mutation: "Mutation") -> None:
    from recfilt_hw.verification.faults import KINDS
    from recfilt_hw.verification.mutation import FATES

    counts = Counter((mutant.kind, mutant.fate) for mutant in mutation.mutants)
    rows = [(f"  {kind}", *(str(counts[kind, fate]) for fate in FATES)) for kind in KINDS]
    print(f"mutation {'passed' if mutation else 'FAILED'}: {mutation.summary}")
    print_table(rows, ("  fault", *FATES))
    for mutant in mutation.mutants:
        if mutant.fate in ("missed", "undecided"):
            print(f"  {mutant.fate}: {mutant.where}")
