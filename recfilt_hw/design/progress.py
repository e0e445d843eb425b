"""Lets a long design say how it is getting on, from deep inside its solver."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_QUIET_SECONDS = 2

_listener: ContextVar[Callable[[str], None]] = ContextVar("listener", default=lambda message: None)


@contextmanager
def reporting(say: Callable[[str], None]) -> Iterator[None]:
    """Pass on a message every few seconds, so that a quick design says nothing."""
    told = time.monotonic()

    def listener(message: str) -> None:
        nonlocal told
        if time.monotonic() >= told + _QUIET_SECONDS:
            told = time.monotonic()
            say(message)

    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(message: str) -> None:
    _listener.get()(message)
