"""The accuracy a core must have, as limits on its coefficient and rounding errors."""

import math
from dataclasses import dataclass, replace

from recfilt_hw.analysis.gains import Deviation, Gain
from recfilt_hw.errors import InfeasibleError
from recfilt_hw.options import Options
from recfilt_hw.sizing.rounding import RoundingError

_STRICTLY = 1 - 4e-4
"""Ends far enough under a limit for the printed figure, rounded up, to be under it too."""

_OUTPUT_NOISE = 1 / 12
_LEAST_MARGIN_DB = 0.05
_OFFSET_WEIGHT = 10
"""A DC offset counts as noise this many times its power, which keeps it well below the noise."""


@dataclass(frozen=True)
class WorstCase:
    """Both kinds of error draw on one bound, in output LSBs."""

    lsb: float
    max_error: float

    @property
    def guard_bits(self) -> int:
        """Bits the output's sum keeps below its last, so that its addends' ties leave no DC."""
        return max(4 - int(math.log2(self.max_error)), 0)

    @property
    def coefficient_limits(self) -> list[float]:
        """Ways to share the bound that are worth trying, the likeliest first."""
        return [share * (self.max_error - 0.5) for share in (0.35, 0.55, 0.2)]

    @property
    def coefficient_ceiling(self) -> float:
        return 0.85 * (self.max_error - 0.5)

    def coefficient_error(self, deviation: Deviation) -> float:
        return deviation.peak / self.lsb

    def lane_errors(self, deviation: Deviation) -> list[float]:
        return [peak / self.lsb for peak in deviation.peaks]

    def rounding_error(self, error: RoundingError, gain: Gain) -> float:
        return error.bound * gain.peak / self.lsb

    def rounding_limit(self, coefficient_error: float) -> float:
        return 0.5 + (self.max_error - 0.5) * _STRICTLY - coefficient_error


@dataclass(frozen=True)
class Statistical:
    """A limit on the response error, as a ratio, and another on the noise power, in LSB^2."""

    lsb: float
    response_error: float
    noise_power: float
    guard_bits = 0

    @property
    def coefficient_limits(self) -> list[float]:
        return [share * self.response_error for share in (0.7, 0.9, 0.5)]

    @property
    def coefficient_ceiling(self) -> float:
        return 0.99 * self.response_error  # The frequency grid may just miss the true peak.

    def coefficient_error(self, deviation: Deviation) -> float:
        return deviation.response_error

    def lane_errors(self, deviation: Deviation) -> list[float]:
        return [deviation.response_error] * deviation.lanes

    def rounding_error(self, error: RoundingError, gain: Gain) -> float:
        return self.noise(error.variance * gain.rms**2, error.mean * gain.dc)

    def noise(self, power: float, offset: float) -> float:
        return (power + _OFFSET_WEIGHT * offset**2) / self.lsb**2

    def rounding_limit(self, coefficient_error: float) -> float:
        return self.noise_power * _STRICTLY


Goal = WorstCase | Statistical


def snr_db(power: float, lsb: float) -> float:
    """A full-scale sine against a noise power in LSB^2."""
    return 10 * math.log10(0.5 / lsb**2 / power)


def stricter(options: Options, excess: float) -> Options:
    """Statistical options that allow the inner nodes 1 / `excess` of the noise power."""
    goal = goal_of(options)
    assert isinstance(goal, Statistical)
    power = _OUTPUT_NOISE + (goal.noise_power - _OUTPUT_NOISE) / excess
    snr = min(snr_db(power, goal.lsb), snr_db(_OUTPUT_NOISE, goal.lsb) - 2 * _LEAST_MARGIN_DB)
    left_to_mask = options.meet_mask and options.response_error is None
    response = None if left_to_mask else 20 * math.log10(goal.response_error)
    return replace(options, snr=snr, response_error=response)


def goal_of(options: Options) -> Goal:
    frac = options.output_frac
    lsb = 2.0**-frac
    if not options.statistical:
        return WorstCase(lsb, options.max_error or 1)
    best_snr = snr_db(_OUTPUT_NOISE, lsb)
    # Either figure, given alone, sets the other at the same level.
    snr = options.snr or min(-(options.response_error or 0), best_snr - 1)
    if snr > best_snr - _LEAST_MARGIN_DB:
        enough = frac + math.ceil((snr + 1 - best_snr) / 6.02)
        raise InfeasibleError(
            f"rounding the output alone limits the SNR to {best_snr:.1f} dB; "
            f"for --snr {snr:g} use --out-frac {enough}"
        )
    response_error = 10 ** ((options.response_error or -snr) / 20)
    return Statistical(lsb, response_error, 0.5 / lsb**2 * 10 ** (-snr / 10))
