"""What a design method returns: the filter, and how far it lies from its target."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, NamedTuple, ParamSpec

import numpy as np

from recfilt_hw import exact
from recfilt_hw.design.checks import Complexes, Floats
from recfilt_hw.design.curves import Curves
from recfilt_hw.errors import InfeasibleError
from recfilt_hw.filter import Filter
from recfilt_hw.plots import Pictured

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNITS = {
    "linear": "in gain",
    "db": "dB",
    "squared": "in squared gain",
    "complex": "in H",
    "time": "in time",
    "phase": "degrees",
    "group delay": "samples",
}

SAMPLE_ERROR = "largest sample error, of the peak"
DONT_CARE_PEAK = "peak in don't-care bands, dB"

Arguments = ParamSpec("Arguments")

Details = Mapping[str, float | str]


class Exponentials(NamedTuple):
    """h[n] = sum(amplitudes * bases**n) + direct[n]."""

    amplitudes: Complexes
    bases: Complexes
    direct: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Design(Pictured):
    """A designed `filter` with its largest and its rms error, both weighted.

    They are measured on the filter as it is saved, in the target's bands. `error_kind` is "linear",
    "db" or "squared" against a magnitude; "complex" against one with a phase, or an impulse
    response; "time" against a step or for an inverse; and "phase" or "group delay" for an all-pass.
    `details` holds the other figures, by the names under which the command prints them. A `useless`
    design is no nearer to a target in frequency than no filter is, by either error.
    """

    method: str
    filter: Filter
    error: float
    rms_error: float
    error_kind: str
    details: Details
    _curves: Curves
    warnings: tuple[str, ...] = ()
    useless: bool = False

    def __repr__(self) -> str:
        error = f"{self.error:.4g} {UNITS[self.error_kind]}"
        return f"<Design {self.method}: order {self.filter.order}, largest error {error}>"

    def __str__(self) -> str:
        """The figures, one a line, as the command prints them."""
        rows = self._facts()
        width = max(len(name) for name, _ in rows)
        return "\n".join(f"{name:{width}}  {value}" for name, value in rows)

    def _facts(self) -> list[tuple[str, str]]:
        unit = UNITS[self.error_kind]
        stability = "stable" if self.filter.stable else "UNSTABLE"
        figures = {k: v if isinstance(v, str) else f"{v:.7g}" for k, v in self.details.items()}
        if (
            SAMPLE_ERROR in figures
            and self._curves.time is None
            and np.isnan(self._curves.target).any()
        ):
            del figures[SAMPLE_ERROR]  # Those samples are not the user's: they fill the gaps in.
        return [
            ("method", self.method),
            ("order", str(self.filter.order)),
            ("largest error", f"{self.error:.5g} {unit}"),
            ("rms error", f"{self.rms_error:.5g} {unit}"),
            *figures.items(),
            ("largest pole radius", f"{self.filter.pole_radius:.9g} ({stability})"),
        ]

    def _figure(self) -> "Figure":
        from recfilt_hw.design.plotting import picture

        return picture(self.filter, self._curves, self.method, UNITS[self.error_kind])

    def exponentials(self) -> Exponentials:
        """Prony's form of the impulse response, by partial fractions."""
        poles, b, a = self.filter.poles, self.filter.b, self.filter.a
        if len(np.unique(poles)) < len(poles):
            raise InfeasibleError("a pole is repeated, so the response is no sum of exponentials")
        delay = exact.leading_zeros(b)
        amplitudes = [
            float(b[delay])
            * pole**-delay
            * np.prod(1 - self.filter.zeros / pole)
            / np.prod(1 - poles[poles != pole] / pole)
            for pole in poles
        ]
        direct = exact.from_flint(exact.to_flint(b) // exact.to_flint(a))
        paired = np.where(poles.imag, amplitudes, np.real(amplitudes)).astype(complex)
        return Exponentials(paired, poles, np.array(direct, float))


def warning(method: Callable[Arguments, Design]) -> Callable[Arguments, Design]:
    """Issues the warnings of a method's result, but not those of the designs that it rejected."""

    @wraps(method)
    def warned(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Design:
        design = method(*args, **kwargs)
        for said in design.warnings:
            warnings.warn(said, stacklevel=2)
        return design

    return warned
