"""What follows `pade` and `prony` for measured data: refining, inverting, or else a warning."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from recfilt_hw.design import checks
from recfilt_hw.design.aims import Aim
from recfilt_hw.design.choosing import Brief, Fit
from recfilt_hw.design.measuring import Wanted, measured
from recfilt_hw.design.refining import Record, inverse, refined
from recfilt_hw.design.result import Design, Details
from recfilt_hw.errors import InfeasibleError, InputError

MAX_REFINED_ORDER = 64
_FAR_WORSE = 2
_CHECKED_WORK = 4e6
"""Up to so many samples times parameters squared, a plain fit is held against the refined one."""


def in_time(
    method: str,
    brief: Brief,
    plain: Callable[[], tuple[Aim, Fit, int]],
    orders: tuple[int, int],
    refine: bool,
    weights: ArrayLike | None,
    invert: bool,
) -> Design:
    if (invert or weights is not None) and brief.record is None:
        raise InputError("weights and invert go with samples; a Magnitude has its own")
    if not (refine or invert):
        if weights is not None:
            raise InputError("--weights needs --refine")
        return _checked(brief.finished(method, *plain()), brief.record, orders)
    if max(orders) > MAX_REFINED_ORDER:
        raise InputError(f"--refine takes up to {MAX_REFINED_ORDER} zeros and poles")
    if brief.record is None:
        aim, fit, _ = plain()
        ones = np.ones(len(aim.samples))
        record = Record("", np.eye(1, len(ones))[0], aim.samples, ones)
        return brief.finished(
            method, aim, Fit(refined(record, *orders, [fit.filter.poles]), _REFINED)
        )
    brief.record = record = _weighted(brief.record, weights, int(brief.delay or 0), sum(orders) + 1)
    (aim,) = brief.aims("minimum", ())
    if invert:
        return _inverse(method, brief, record, orders)
    try:
        starts = [plain()[1].filter.poles]
    except InfeasibleError:
        starts = []
    return brief.finished(method, aim, Fit(refined(record, *orders, starts), _REFINED))


_REFINED: dict[str, float | str] = {"refined": "to the least squared error in time"}


def _weighted(record: Record, weights: ArrayLike | None, delay: int, needed: int) -> Record:
    if weights is not None:
        weight, count = checks.vector(weights, "weights"), len(record.wanted) - delay
        if len(weight) != count or weight.min() < 0:
            raise InputError(f"give a weight of 0 or more for each of the {count} samples")
        record = replace(record, weight=np.r_[np.full(delay, weight[0]), weight])
    if (counted := np.count_nonzero(record.weight[delay:])) < needed:
        raise InputError(f"this order needs {needed} samples and there are {counted}: lower it")
    return record


def _inverse(method: str, brief: Brief, late: Record, orders: tuple[int, int]) -> Design:
    """The brief's delay is that of the corrected response, not of the measured one."""
    shift = int(brief.delay or 0)
    count = len(late.drive) - shift
    record = Record(late.title, late.drive[:count], late.wanted[shift:], late.weight[shift:])
    delay = record.onset if brief.delay is None else shift
    if count - max(delay, record.onset) <= sum(orders):
        raise InputError(f"too few of the {count} samples follow sample {max(delay, record.onset)}")
    filter = replace(inverse(record, *orders, delay), fs=brief.fs)
    spectrum = Wanted.of_samples(brief.target)
    wanted = replace(spectrum, gain=1 / np.maximum(spectrum.gain, 1e-30), phase=None)
    details: Details = {
        "inverse": f"of the {record.title.lower()}; the error is the corrected one's",
        "delay": delay,
    }
    return measured(method, filter, wanted, "time", details, record.inverted(delay).curves(filter))


def _checked(design: Design, record: Record | None, orders: tuple[int, int]) -> Design:
    """Noise biases the linear equations, most where the response is slow."""
    if record is None or len(record.wanted) * (sum(orders) + 1) ** 2 > _CHECKED_WORK:
        return design
    error, peak = record.rms_error(design.filter), np.abs(record.wanted).max()
    if error < 1e-6 * peak or len(record.wanted) < 2 * (sum(orders) + 1):
        return design
    try:
        least = record.rms_error(refined(record, *orders, [design.filter.poles]))
    except InfeasibleError:
        return design
    if error < _FAR_WORSE * least:
        return design
    said = f"the rms error in time is {error:.3g}, where --refine reaches {least:.3g}"
    return replace(design, warnings=(*design.warnings, said))
