"""Butterworth, Chebyshev and elliptic filters, through scipy.

Give an `order` and a `cutoff`, or `passband` and `stopband` edges with `ripple` and `attenuation`
in dB, which pick the least order. Frequencies are in Hz with `fs`, else normalized (0 to
0.5, where scipy counts to 1). Two edges make a band-pass or band-stop filter, whose order is twice
the `order` given, as in scipy.
"""

from dataclasses import replace
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from recfilt_hw.design import checks
from recfilt_hw.design.checks import Floats
from recfilt_hw.design.grid import Grid
from recfilt_hw.design.measuring import against_magnitude
from recfilt_hw.design.result import Design
from recfilt_hw.design.target import Magnitude
from recfilt_hw.errors import InfeasibleError, InputError
from recfilt_hw.filter import Filter
from recfilt_hw.limits import check_choice
from recfilt_hw.mask import Mask

_MAX_PROTOTYPE_ORDER = 64
_GAINS = {"lowpass": (1, 0), "highpass": (0, 1), "bandpass": (0, 1, 0), "bandstop": (1, 0, 1)}
_LOSSES = {
    "butter": (),
    "cheby1": ("ripple",),
    "cheby2": ("attenuation",),
    "ellip": ("ripple", "attenuation"),
}
_ORDERS = {
    "butter": signal.buttord,
    "cheby1": signal.cheb1ord,
    "cheby2": signal.cheb2ord,
    "ellip": signal.ellipord,
}


class Specification(TypedDict, total=False):
    """`band` is "lowpass", "highpass", "bandpass" or "bandstop"; band edges imply it."""

    band: str
    passband: ArrayLike
    stopband: ArrayLike
    ripple: float
    attenuation: float
    fs: float | None


def butter(
    order: int | None = None, cutoff: ArrayLike | None = None, **spec: Unpack[Specification]
) -> Design:
    """Maximally flat. The gain at `cutoff` is -3 dB."""
    return _classic("butter", order, cutoff, **spec)


def cheby1(
    order: int | None = None, cutoff: ArrayLike | None = None, **spec: Unpack[Specification]
) -> Design:
    """Equal `ripple` in the pass band, which ends at `cutoff`."""
    return _classic("cheby1", order, cutoff, **spec)


def cheby2(
    order: int | None = None, cutoff: ArrayLike | None = None, **spec: Unpack[Specification]
) -> Design:
    """Equal `attenuation` in the stop band, which starts at `cutoff`."""
    return _classic("cheby2", order, cutoff, **spec)


def ellip(
    order: int | None = None, cutoff: ArrayLike | None = None, **spec: Unpack[Specification]
) -> Design:
    """Equal ripple in both bands. The pass band ends at `cutoff`.

    >>> ellip(passband=0.2, stopband=0.25, ripple=0.5, attenuation=60).filter.order
    7
    """
    return _classic("ellip", order, cutoff, **spec)


def _classic(
    method: str,
    order: Any,
    cutoff: Any,
    band: str | None = None,
    passband: Any = None,
    stopband: Any = None,
    ripple: float | None = None,
    attenuation: float | None = None,
    fs: float | None = None,
) -> Design:
    given = [value is not None for value in (order, cutoff, passband, stopband)]
    by_edges = given == [False, False, True, True]
    if not by_edges and given != [True, True, False, False]:
        raise InputError(
            f"{method} needs either --order and --cutoff, or --passband and --stopband"
        )
    _check_losses(method, by_edges, ripple, attenuation)
    if by_edges:
        passed, stopped = _edges(passband, fs, "passband"), _edges(stopband, fs, "stopband")
        implied = _band_of(passed, stopped)
        if band not in (None, implied):
            raise InputError(f"these band edges make a {implied} filter, not {band}")
        band = implied
        order, edges = _ORDERS[method](
            passed.squeeze(), stopped.squeeze(), ripple, attenuation, fs=1
        )
        if order > _MAX_PROTOTYPE_ORDER:
            raise InfeasibleError(
                f"{method} needs order {order} for this, and the limit is {_MAX_PROTOTYPE_ORDER}: "
                "widen the transition or allow more ripple"
            )
    else:
        edges = passed = stopped = _edges(cutoff, fs, "cutoff")
        band = band or ("lowpass" if len(edges) == 1 else "bandpass")
        check_choice("band", band, tuple(_GAINS))
        if len(edges) != len(_GAINS[band]) - 1:
            raise InputError(f"{band} needs {'two cutoffs' if len(edges) == 1 else 'one cutoff'}")
    order = checks.whole(order, "order", 1, _MAX_PROTOTYPE_ORDER)
    with np.errstate(all="ignore"):
        sos = signal.iirfilter(
            order, np.squeeze(edges), ripple, attenuation, band, False, method, "sos", fs=1
        )
    if not np.isfinite(sos).all() or not sos[0, :3].any() or not Filter.from_sos(sos).stable:
        raise InfeasibleError(f"doubles cannot hold this {method} filter; lower the order")
    filter = Filter.from_sos(sos, fs)
    if by_edges and min(ripple or 0, attenuation or 0) >= 1e-6:
        filter = replace(filter, mask=Mask.of(passband, stopband, ripple, attenuation, fs=fs))
    return _measured(method, filter, band, passed, stopped)


def _check_losses(method: str, by_edges: bool, ripple: Any, attenuation: Any) -> None:
    for name, value in (("ripple", ripple), ("attenuation", attenuation)):
        needed = by_edges or name in _LOSSES[method]
        if needed != (value is not None):
            raise InputError(
                f"{method} {'needs' if needed else 'of a given order has no'} --{name}"
            )
        if needed and not 1e-9 <= checks.positive(value, name) <= 300:
            raise InputError(f"{name} must be from 1e-9 to 300 dB, not {value}")
    if ripple and attenuation and ripple >= attenuation:
        raise InputError("the attenuation must be larger than the ripple")


def _edges(values: Any, fs: float | None, what: str) -> Floats:
    edges = checks.cycles(checks.vector(values, what), fs, what)
    if len(edges) > 2 or (np.diff([0, *edges, 0.5]) <= 0).any():
        raise InputError(
            f"{what} must be one frequency or two rising ones, above 0 and below half the "
            f"sample rate, not {values}"
        )
    return edges


def _band_of(passed: Floats, stopped: Floats) -> str:
    if len(passed) == len(stopped):
        rises = tuple(np.sign(passed - stopped))
        for band, gains in _GAINS.items():
            if rises == tuple(np.diff(gains)):
                return band
    raise InputError("give one different edge for each band, or two with one pair inside the other")


def _measured(method: str, filter: Filter, band: str, passed: Floats, stopped: Floats) -> Design:
    """The error in gain over the bands whose edges were given."""
    rate, gains = filter.fs or 1, np.repeat(_GAINS[band], 2)
    corners = np.sort(np.r_[0, passed, stopped, 0.5]) * rate
    by_cutoff = passed is stopped
    weight = np.where(gains == (method == "cheby2"), not by_cutoff, 1.0)
    skip = [] if by_cutoff else corners[1:-1].reshape(-1, 2)
    target = Magnitude(corners, gains, weight, fs=filter.fs, skip=skip)
    grid = Grid.of(target, min(filter.order, 64), "linear")
    with np.errstate(divide="ignore"):
        loss = -20 * np.log10(np.abs(filter.response(grid.frequency)))
    details: dict[str, float | str] = {"band": band}
    if (passing := grid.care & (grid.gain > 0)).any():
        details["largest pass-band loss, dB"] = loss[passing].max()
    if (stopping := grid.care & (grid.gain == 0)).any():
        details["least stop-band loss, dB"] = loss[stopping].min()
    return against_magnitude(method, filter, target, "linear", details)
