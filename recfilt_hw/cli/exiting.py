"""How a command ends after Ctrl-C, or after an error of the operating system."""

import os
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from recfilt_hw.files import NO_ROOM, writing_to

INTERRUPTED = 128 + signal.SIGINT


@contextmanager
def interrupt_status() -> Iterator[None]:
    """Exits with status 130 after Ctrl-C, even if a library has made another error of it."""
    interrupted = False

    def interrupt(number: int, frame: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    # A job that a shell has put in the background ignores Ctrl-C, and must go on doing so.
    if (earlier := signal.getsignal(signal.SIGINT)) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except KeyboardInterrupt:
        interrupted = True
    finally:
        signal.signal(signal.SIGINT, earlier)
        if interrupted:
            sys.exit(INTERRUPTED)


@contextmanager
def flushing_output() -> Iterator[None]:
    """Flushes standard output while a failure to write it can still be reported."""
    try:
        yield
    finally:
        try:
            with writing_to("standard output"):
                print(end="", flush=True)
        except OSError as error:
            # Python would try the same write again as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            if not isinstance(error, BrokenPipeError):
                raise


def describe(error: Exception) -> str:
    """Returns an error's message, which for a failed write has the file and the way out."""
    if not isinstance(error, OSError):
        return str(error)
    if error.errno not in NO_ROOM:
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    file = error.filename or f"standard output, or a file in {tempfile.tempdir or 'TMPDIR'}"
    return f"{file}: {error.strerror}; make room, or write elsewhere"
