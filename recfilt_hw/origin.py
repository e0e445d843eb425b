"""The one way from what a user gives as a filter to a Filter, and as a mask to a Mask."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from recfilt_hw.errors import InputError
from recfilt_hw.files import StrPath
from recfilt_hw.filter import Filter
from recfilt_hw.formats.analog import Prototype
from recfilt_hw.formats.filters import interpret
from recfilt_hw.formats.responses import read_magnitude
from recfilt_hw.mask import Mask
from recfilt_hw.names import legal_name

DEFAULT_NAME = "iir"


class HasFilter(Protocol):
    """Such as a design."""

    @property
    def filter(self) -> Filter: ...


FilterLike: TypeAlias = (
    Filter | HasFilter | StrPath | Mapping[str, Any] | Sequence[Any] | NDArray[Any]
)


@dataclass(frozen=True)
class Origin:
    """A filter and where it came from. All but `filter` is empty unless that was a file.

    `flags` are the options that it was read with, and `layout` says how it was understood.
    """

    filter: Filter
    path: str | None = None
    flags: tuple[tuple[str, str], ...] = ()
    layout: str = ""
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    analog: Prototype | None = None

    @classmethod
    def read(cls, path: StrPath, **options: Any) -> "Origin":
        """`options` are those of `read_filter`."""
        filter, layout, warnings, notes, analog = interpret(path, **options)
        flags = tuple(
            (
                "--" + name.replace("_", "-"),
                f"{value:.17g}" if isinstance(value, float) else str(value),
            )
            for name, value in options.items()
            if value
        )
        return cls(filter, os.fspath(path), flags, layout, (*warnings,), notes, analog)

    @classmethod
    def of(cls, given: FilterLike, fs: float | None = None, heeded: str = "") -> "Origin":
        """A file's warnings, but for one already `heeded`, are issued for our caller's caller."""
        if isinstance(given, Origin):
            return given
        if not isinstance(given, str | os.PathLike):
            return cls(Filter.of(given, fs))
        origin = cls.read(given, fs=fs)
        for warning in origin.warnings:
            if warning != heeded:
                warnings.warn(warning, stacklevel=3)
        return origin

    @property
    def name(self) -> str:
        """A core's default name."""
        return DEFAULT_NAME if self.path is None else legal_name(Path(self.path).stem)

    @property
    def files(self) -> list[str]:
        """The names that the filter was read from. A --gain may be a number, and name no file."""
        gains = [value for flag, value in self.flags if flag == "--gain"]
        return [self.path, *gains] if self.path else []

    def words(self, folders: bool) -> tuple[str, ...]:
        """The words that name the filter in a command, with or without the files' folders."""
        if self.path is None:
            return ("FILTER",)

        def shown(path: str) -> str:
            return path if folders else Path(path).name

        flags = ((flag, shown(value) if flag == "--gain" else value) for flag, value in self.flags)
        return (shown(self.path), *(word for pair in flags for word in pair))


class Specification(NamedTuple):
    """A mask's options as they were given, if any were."""

    passband: Any = None
    stopband: Any = None
    ripple: Any = None
    attenuation: Any = None
    magnitude: Any = None
    db: bool = False
    tolerance: Any = None

    def mask(self, fs: float | None) -> Mask | None:
        if self.db and self.magnitude is None:
            raise InputError("--db applies to --magnitude only")
        if all(value is None or value is False for value in self):
            return None
        return Mask.of(*self[:4], self._table(), self.tolerance, fs)

    def words(self, mask: Mask | None) -> list[str]:
        """For a command line."""
        table = []
        if self.magnitude is not None:
            is_file = isinstance(self.magnitude, str | os.PathLike)
            table = ["--magnitude", Path(self.magnitude).name if is_file else "TABLE"]
        return [*table, *["--db"] * self.db, *mask.flags()] if mask else []

    def _table(self) -> Any:
        if self.magnitude is None:
            return None
        if isinstance(self.magnitude, str | os.PathLike):
            frequencies, gains, _ = read_magnitude(self.magnitude, db=self.db)
        else:
            try:
                frequencies, gains = np.array(self.magnitude, float)
            except (TypeError, ValueError):
                raise InputError(
                    "magnitude must be a file, or frequencies and as many gains"
                ) from None
            if self.db:
                return list(zip(frequencies, gains, strict=True))
        with np.errstate(all="ignore"):
            return list(zip(frequencies, 20 * np.log10(gains), strict=True))
