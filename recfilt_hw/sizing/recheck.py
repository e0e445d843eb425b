"""Derives a core's proven figures again, to find those that a changed core.json has made stale."""

import math
from collections.abc import Sequence

from recfilt_hw.analysis.gains import gains_of
from recfilt_hw.datapath import Datapath
from recfilt_hw.errors import InfeasibleError
from recfilt_hw.figures import Figures
from recfilt_hw.filter import Filter
from recfilt_hw.options import Options
from recfilt_hw.sizing.proof import Proof

ERROR_BOUND, OVERFLOW, LIMIT_CYCLES = "error bound", "overflow", "limit cycles"

_LAST_DIGITS = 1e-7
"""A stored bound has eight digits, and the last of them may differ between processors."""


def stale_claims(
    stated: Figures, datapath: Datapath, ideals: Sequence[Filter], options: Options
) -> dict[str, str]:
    """Returns, by its label, why each stated claim does not follow from the filters and datapath.

    `ideals` has one filter, or one for each channel.
    """
    claims = {
        ERROR_BOUND: stated.error_bound_lsb is not None,
        OVERFLOW: stated.overflow_free,
        LIMIT_CYCLES: stated.limit_cycle_bound_lsb is not None,
    }
    claimed = [label for label, is_made in claims.items() if is_made]
    stale: dict[str, str] = {}
    if not claimed:
        return stale
    channels = range(max(len(datapath.channel_words), 1))
    distinct = {(ideals[n % len(ideals)], datapath.channel_words[n : n + 1]): n for n in channels}
    for (ideal, _), channel in distinct.items():
        try:
            proof = _proof_without_overflow(datapath.of_channel(channel), ideal, options)
        except InfeasibleError as obstacle:
            return dict.fromkeys(claimed, f"core.json claims a proof, but {obstacle}")
        stale |= _exceeded(stated, proof, ideal)
    return stale


def _proof_without_overflow(datapath: Datapath, ideal: Filter, options: Options) -> Proof:
    """Raises InfeasibleError if no bound at all follows."""
    if options.reload:
        raise InfeasibleError("the coefficients can change")
    if not ideal.stable:
        raise InfeasibleError("its filter is not stable")
    if not gains_of(datapath.graph).transfers.stable:
        raise InfeasibleError("its datapath is not stable")
    proof = Proof(datapath)
    if proof.harmful_risks:
        raise InfeasibleError(f"node {proof.harmful_risks[0]} may overflow")
    return proof


def _exceeded(stated: Figures, proof: Proof, ideal: Filter) -> dict[str, str]:
    stale = {}
    error = sum(proof.budget(ideal))
    if _is_below(stated.error_bound_lsb, error):
        stale[ERROR_BOUND] = (
            f"core.json states an error bound of {stated.error_bound_lsb:.8g} LSB, but its filter "
            f"and datapath give {error:.8g}"
        )
    if _is_below(stated.limit_cycle_bound_lsb, proof.limit_cycle_bound):
        stale[LIMIT_CYCLES] = (
            f"core.json bounds limit cycles by {stated.limit_cycle_bound_lsb:g} LSB, but its "
            f"datapath gives {proof.limit_cycle_bound}"
        )
    if stated.overflow_free:
        for name, peak in proof.peaks.items():
            if name not in stated.levels or _is_below(stated.levels[name].peak, peak):
                stale[OVERFLOW] = f"node {name} may exceed the peak that core.json states"
            elif name in proof.at_risk and name not in stated.at_risk:
                stale[OVERFLOW] = f"node {name} may saturate, which core.json rules out"
    return stale


def _is_below(stated: float | None, derived: float) -> bool:
    return stated is not None and not derived <= stated * (1 + _LAST_DIGITS) < math.inf
