"""`deliver`: a core into its folder, only once it has passed verification."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from recfilt_hw.core import CHOSEN_FILTER, MANIFEST, Core
from recfilt_hw.errors import InputError, VerificationError
from recfilt_hw.files import StrPath
from recfilt_hw.generated import check_replaceable
from recfilt_hw.reports import REPORT, datasheet
from recfilt_hw.verification import Verification, write_bench
from recfilt_hw.verification.verifying import verify_core

FAILED = "failed"


@dataclass(frozen=True)
class Delivery:
    """The `files` written to `folder`. `verification` is None if nothing was simulated.

    `warnings` name files of an earlier core that were left as they are.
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
    folder = destination(
        core.name,
        folder,
        axi=core.options.axi,
        axi_lite=core.options.axi_lite,
        report=report,
        bench=bench,
        chosen=core.chose_filter,
    )
    written = list(core.files())
    verification = verify_core(core, folder / FAILED, progress=progress) if verify else None
    if verification is not None and not verification.passed:
        raise VerificationError(verification.summary, core.save(folder / FAILED))
    core.save(folder)
    if bench:
        written += write_bench(core, folder)
    if report:
        written.append(datasheet(core, folder, verification).name)
    stale = (
        f"{folder / file} was left as it is, and may not fit the new core"
        for file in _extras(core.name)
        if file not in written and (folder / file).exists()
    )
    return Delivery(folder, tuple(written), verification, tuple(stale))


def destination(
    name: str,
    folder: StrPath | None,
    *,
    axi: bool,
    report: bool,
    bench: bool,
    chosen: bool = False,
    axi_lite: bool = False,
) -> Path:
    """The folder for a core, if nothing of the user's is in the way. It can be asked at once."""
    folder = Path("rtl_out", name) if folder is None else Path(folder)
    asked = [
        file
        for file, on in zip(
            (*_extras(name), CHOSEN_FILTER),
            (axi, report, bench, axi_lite, axi_lite, chosen),
            strict=True,
        )
        if on
    ]
    check_replaceable(folder, [f"{name}.v", MANIFEST, *asked])
    return folder


def _extras(name: str) -> tuple[str, ...]:
    return f"{name}_axis.v", REPORT, f"{name}_tb.v", f"{name}_axil.v", f"{name}.h"
