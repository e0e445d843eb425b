"""The check that every command makes of its outputs, before it writes any."""

import os
import stat
from collections.abc import Hashable, Iterable
from pathlib import Path

from recfilt_hw.errors import InputError
from recfilt_hw.files import StrPath
from recfilt_hw.generated.folders import is_signed, own_files


def check_outputs(
    *named: StrPath | None,
    generated: Iterable[Path] = (),
    inputs: Iterable[StrPath | None] = (),
) -> None:
    """Raises InputError if an output cannot be written, or if writing it would lose something.

    No output may be one of the `inputs`, where "-" is standard input, or another output. A file
    that the user has `named` may replace any other, except one of a core or a study. A `generated`
    file, whose name we chose, may replace only a file with our signature. None stands for no file.
    """
    chosen, ours = [Path(path) for path in named if path is not None], list(generated)
    read = {_identity(0 if os.fspath(path) == "-" else path): path for path in inputs if path}
    written: dict[Hashable, Path] = {}
    for path in (*chosen, *ours):
        _check_writable(path)
        if (identity := _identity(path)) is None:
            continue
        if identity in read:
            raise InputError(
                f"{path} is an input of this command{_alias(path, read[identity])}, so it stays; "
                "write the output elsewhere"
            )
        if identity in written:
            raise InputError(
                f"two outputs would go to {path}{_alias(path, written[identity])}; give each a "
                "file of its own"
            )
        written[identity] = path
    for path in chosen:
        folder = Path(os.path.realpath(path)).parent
        if path.is_file() and _identity(path) in map(_identity, own_files(folder)):
            raise InputError(
                f"{path} belongs to the core or study in {folder}, so it stays; give the output "
                "another name"
            )
    for path in ours:
        if path.is_file() and path.stat().st_size and not is_signed(path):
            raise InputError(
                f"{path} does not look like a file recfilt-hw wrote, so it stays; "
                "move it, or choose another folder"
            )


def _identity(file: StrPath | int) -> Hashable:
    """Returns what all names and links of one file share, or None for a pipe or a device."""
    try:
        status = os.stat(file)
    except OSError:
        return None if isinstance(file, int) else os.path.realpath(file)
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _alias(path: Path, other: StrPath) -> str:
    if path == Path(other):
        return ""
    return " (standard input)" if os.fspath(other) == "-" else f" (the same file as {other})"


def _check_writable(path: Path) -> None:
    target = Path(os.path.realpath(path))
    if target.is_symlink():
        raise InputError(f"{path} is a link that leads back to itself; give the name of a file")
    if target.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file, or move the folder")
    if path.exists() and not path.is_file():
        return  # A pipe or a device is written to, whatever its folder allows.
    folder = next(parent for parent in target.parents if os.path.lexists(parent))
    if not folder.is_dir():
        raise InputError(f"{folder} is a file, and {path} needs a folder there; choose another")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{path}: the folder {folder} cannot be written to; choose another")
