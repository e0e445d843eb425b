"""What the user wants of a point. The options mean what they mean to `build`."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from recfilt_hw.errors import InputError
from recfilt_hw.figures import Figures
from recfilt_hw.options import Options
from recfilt_hw.sizing import goal as limits
from recfilt_hw.study.rows import Row


@dataclass(frozen=True)
class Goal:
    """`options` would make `build` size a core for this goal."""

    options: Options

    @classmethod
    def of(
        cls, shared: Options, max_error: float | None, snr: float | None, response: float | None
    ) -> "Goal":
        """A mask alone goes with the SNR at which inner rounding is as loud as the output's."""
        if shared.meet_mask and (max_error, snr, response) == (None, None, None):
            snr = round(limits.snr_db(2 / 12, 2.0**-shared.output_frac), 1)
        statistical = snr is not None or response is not None
        if statistical and max_error is not None:
            raise InputError("give one goal: --max-error, or --snr and --response-error")
        if shared.sigmas and not statistical:
            raise InputError(
                "--sigmas lets nodes overflow, so no error bound can be proven; "
                "state the goal with --snr or --response-error"
            )
        aims: dict[str, Any] = {"max_error": max_error, "snr": snr, "response_error": response}
        options = replace(shared, coef_bits=None, data_bits=None, **aims)
        limits.goal_of(options)
        return cls(options)

    @cached_property
    def limits(self) -> limits.Goal:
        return limits.goal_of(self.options)

    @property
    def max_error(self) -> float | None:
        return self.limits.max_error if isinstance(self.limits, limits.WorstCase) else None

    @property
    def snr(self) -> float | None:
        if isinstance(self.limits, limits.WorstCase):
            return None
        return 10 * math.log10(self._sine_power / self.limits.noise_power)

    @property
    def response_error(self) -> float | None:
        if isinstance(self.limits, limits.WorstCase) or self.left_to_mask:
            return None
        return 20 * math.log10(self.limits.response_error)

    @property
    def left_to_mask(self) -> bool:
        """Whether the mask is all that is asked of the coefficients."""
        options = self.options
        return options.meet_mask and options.statistical and options.response_error is None

    def __str__(self) -> str:
        mask = "the mask, and " * self.options.meet_mask
        if self.max_error is not None:
            return f"{mask}within {self.max_error:g} LSB of the ideal filter for every input"
        response = (
            "" if self.left_to_mask else f" and a response error of {self.response_error:.4g} dB"
        )
        return f"{mask}an SNR of {self.snr:.4g} dB{response}"

    def shortfall(self, row: Row) -> float:
        """By how many dB the row misses the goal; 0 or less if it meets it.

        An SNR must hold as predicted and as measured, with the DC offset counted as noise.
        """
        return max(self._shortfalls(row).values())

    def missed(self, row: Row) -> str:
        """Why the row misses the goal, if it does."""
        if not row.buildable:
            return "unstable" if row.stable is False else "no core"
        misses = ((what, db) for what, db in self._shortfalls(row).items() if db > 0)
        return ", ".join(
            what if math.isinf(db) else f"{what} by {db:.3g} dB" for what, db in misses
        )

    def _shortfalls(self, row: Row) -> dict[str, float]:
        asked = self.options.meet_mask and row.mask_margin_db is not None
        mask = {"mask": -(row.mask_margin_db or 0)} if asked else {}
        if not row.buildable or row.overflows or not (row.overflow_free or self.options.sigmas):
            return {"overflows" if row.overflows else "may overflow": math.inf, **mask}
        if isinstance(self.limits, limits.WorstCase):
            return {"bound": _excess(row.error_bound_lsb or 0, self.limits.max_error, 20), **mask}
        runs = {
            "predicted": (row.snr_predicted_db, row.dc_offset_predicted_lsb),
            "measured": (row.snr_measured_db, row.dc_offset_measured_lsb),
        }
        noises = [
            (self._sine_power * 10 ** (-snr / 10), offset**2, how)
            for how, (snr, offset) in runs.items()
            if snr is not None and offset is not None
        ]
        noise, offset, how = max(noises, key=lambda run: run[0] + run[1])
        cause = f"{how} {'DC offset' if offset > noise else 'noise'}"
        response = 0 if self.left_to_mask else 10 ** ((row.response_error_db or 0) / 20)
        return {
            cause: _excess(noise + offset, self.limits.noise_power, 10),
            "response": _excess(response, self.limits.response_error, 20),
            **mask,
        }

    def of_figures(self, figures: Figures) -> float:
        """The same for a core that `build` has sized for the goal."""
        if isinstance(self.limits, limits.WorstCase):
            return _excess(figures.error_bound_lsb or 0, self.limits.max_error, 20)
        margins = [(self.snr or 0) - (figures.snr_measured_db or math.inf)]
        if self.response_error is not None and figures.response_error_db is not None:
            margins.append(figures.response_error_db - self.response_error)
        return max(*margins, -120)

    def met_by(self, row: Row) -> bool:
        return self.shortfall(row) <= 0

    @property
    def _sine_power(self) -> float:
        return 0.5 / self.limits.lsb**2


def _excess(value: float, limit: float, db_per_decade: int) -> float:
    return db_per_decade * math.log10(value / limit) if value else -math.inf
