"""A design's target and error, by frequency and in time."""

from typing import NamedTuple

import numpy as np

from recfilt_hw.design.checks import Floats


class TimeCurves(NamedTuple):
    """The filter's output for the input `drive`, and the one that was asked for."""

    title: str
    drive: Floats
    wanted: Floats
    weight: Floats
    got: Floats

    def sizes(self, output: Floats) -> tuple[float, float]:
        """An output's largest and rms error, weighted."""
        with np.errstate(all="ignore"):
            errors = np.where(self.weight > 0, self.weight * (output - self.wanted), 0)
            return float(np.abs(errors).max()), float(np.sqrt(np.mean(errors**2)))


class Curves(NamedTuple):
    """The target's gain, the error, and where they apply the error in phase, in degrees, and the
    target's group delay. All are NaN where nothing is asked for.
    """

    frequency: Floats
    target: Floats
    error: Floats
    logarithmic: bool = False
    phase_error: Floats | None = None
    delay: Floats | None = None
    time: TimeCurves | None = None
    before: Floats | None = None
    """An equalized filter's own group delay. `after` has the equalizer's added."""
    after: Floats | None = None
