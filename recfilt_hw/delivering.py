"""`deliver`: a core into its folder, only once it has passed verification."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from recfilt_hw.core import Core
from recfilt_hw.errors import InputError, VerificationError
from recfilt_hw.files import StrPath
from recfilt_hw.generated import check_outputs
from recfilt_hw.generated.folders import core_file_names, core_files, core_folder
from recfilt_hw.generated.writing import noting_copies
from recfilt_hw.reports import datasheet
from recfilt_hw.verification import Verification, write_bench
from recfilt_hw.verification.verifying import verify_core

FAILED = "failed"


@dataclass(frozen=True)
class Delivery:
    """The `files` written to `folder`. `verification` is None if nothing was simulated.

    `warnings` name the copies kept of edited files, and files of an earlier core that remain.
    """

    folder: Path
    files: tuple[str, ...]
    verification: Verification | None
    warnings: tuple[str, ...]


def deliver(
    core: Core,
    folder: StrPath | None = None,
    *,
    verify: bool = True,
    report: bool = False,
    bench: bool = False,
    progress: Callable[[str], None] = lambda message: None,
) -> Delivery:
    """Simulate a core, then write it to `folder` (rtl_out/NAME), as the `build` command does.

    `report` adds the datasheet, and `bench` a plain Verilog bench with a FuseSoC file. A core that
    fails raises VerificationError and goes to `folder`/failed, so an earlier one stays whole.
    """
    if not isinstance(core, Core):
        raise InputError(f"deliver takes a core, as build returns it, not a {type(core).__name__}.")
    folder = core_folder(core.name, folder)
    written = core_file_names(
        core.name,
        axi=core.options.axi,
        axi_lite=core.options.axi_lite,
        chosen=core.chose_filter,
        bench=bench,
        report=report,
    )
    check_outputs(generated=[folder / file for file in written])
    verification = verify_core(core, folder / FAILED, progress=progress) if verify else None
    if verification is not None and not verification.passed:
        with noting_copies(progress):
            raise VerificationError(verification.summary, core.save(folder / FAILED))
    warnings: list[str] = []
    with noting_copies(warnings.append):
        core.save(folder)
        if bench:
            write_bench(core, folder)
        if report:
            datasheet(core, folder, verification)
    for path in core_files(folder):
        if path.name not in written:
            warnings.append(f"{path} was left as it is, and may not fit the new core")
    return Delivery(folder, tuple(written), verification, tuple(warnings))
