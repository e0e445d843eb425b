"""Atomic output: a reader sees the old file or the new one, never a part."""

import errno
import os
import secrets
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from recfilt_hw.errors import InputError

StrPath = str | os.PathLike[str]

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
"""The errors of a write to a full disk, past a quota, or past a limit on the size of files."""


@contextmanager
def writing_to(path: StrPath, scratch: Path | None = None) -> Iterator[None]:
    """Makes a failed write name `path`, where it would name no file, or only `scratch`."""
    try:
        yield
    except OSError as error:
        unnamed = error.filename is None and error.errno in NO_ROOM
        if unnamed or (scratch is not None and str(error.filename) == str(scratch)):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` if the block succeeds."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder; give the name of a file")
    if target.exists() and not target.is_file():
        with writing_to(path):
            yield target  # A pipe or a device is written to, never replaced.
        return
    target = target.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{secrets.token_hex(6)}.part{target.suffix}")
    try:
        with writing_to(path, scratch):
            yield scratch
            scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: StrPath, text: str) -> None:
    """Write one UTF-8 file atomically."""
    write_together({Path(path): text})


def write_new(path: Path, content: bytes) -> None:
    """Writes a file whole or not at all. Raises FileExistsError if its name is taken."""
    with writing_to(path), _interrupts_held():
        path.touch(exist_ok=False)
        try:
            path.write_bytes(content)
        except OSError:
            path.unlink()
            raise


def write_together(texts: Mapping[Path, str]) -> None:
    """Write files that belong together: none is replaced until all are on disk."""
    with ExitStack() as renames:
        for path, text in texts.items():
            renames.enter_context(replacing(path)).write_bytes(text.encode())
        with _interrupts_held():
            renames.close()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield  # Python runs signal handlers in the main thread only.
        return
    held: list[int] = []
    handlers = {
        number: signal.signal(number, lambda caught, _: held.append(caught))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for caught in held:
            signal.raise_signal(caught)
