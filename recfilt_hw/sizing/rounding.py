"""The error that each rounding adds: a true bound, and its statistics for a busy signal."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from recfilt_hw.datapath import Addend, Datapath
from recfilt_hw.fixed import MAX_FRAC, trailing_zeros


class RoundingError(NamedTuple):
    bound: float = 0.0
    variance: float = 0.0
    mean: float = 0.0

    def at(self, frac: int) -> "RoundingError":
        """From units of a last bit that weighs 2^-frac to absolute ones."""
        bound, mean = math.ldexp(self.bound, -frac), math.ldexp(self.mean, -frac)
        return RoundingError(bound, math.ldexp(self.variance, -2 * frac), mean)


def combined(errors: Iterable[RoundingError]) -> RoundingError:
    return RoundingError(*map(sum, zip(*errors, strict=True)))


def cast_error(drop: int, rounding: str) -> RoundingError:
    """In LSBs of the result, when the `drop` dropped bits take every value equally often."""
    if drop <= 0:
        return RoundingError()
    step = 2.0 ** -min(drop, 200)
    variance = (1 - step**2) / 12
    return {
        "nearest": RoundingError(0.5, variance, step / 2),
        "ties-to-even": RoundingError(0.5, variance + step**2 / 4, 0),
        "floor": RoundingError(1 - step, variance, (step - 1) / 2),
        "toward-zero": RoundingError(1 - step, variance + (1 - step) ** 2 / 4, 0),
    }[rounding]


def addend_error(addend: Addend) -> RoundingError:
    """In LSBs of the sum."""
    drop = addend.drop - trailing_zeros(addend.factor)
    if drop <= 0 or not addend.factor:
        return RoundingError()
    if addend.kind == "table":
        scale = 1 << addend.drop
        errors = [
            (addend.of_field(field) * scale - addend.sign * field * addend.factor) / scale
            for field in addend.field_range
        ]
        mean = sum(errors) / len(errors)
        variance = sum((error - mean) ** 2 for error in errors) / len(errors)
        return RoundingError(max(map(abs, errors)), variance, mean)
    size = abs(addend.factor << addend.bits - 1) / (1 << addend.drop)
    if size < 0.5:  # It always rounds to zero, so the error is the addend itself.
        return RoundingError(size, size**2 / 3)
    error = cast_error(drop, "nearest")
    return error._replace(mean=addend.sign * error.mean)


class NodeErrors(NamedTuple):
    """In absolute units. Error feedback shapes the cast's error only."""

    addends: RoundingError
    cast: RoundingError


def node_errors(datapath: Datapath) -> dict[str, NodeErrors]:
    fracs = used_fracs(datapath)
    return {
        node.name: NodeErrors(
            combined(map(addend_error, datapath.addends[node.name])).at(node.sum_frac),
            cast_error(fracs[node.name] - node.format.frac, node.rounding).at(node.format.frac),
        )
        for node in datapath.sums
    }


def used_fracs(datapath: Datapath) -> dict[str, int]:
    """For each sum, the fraction length past which its total's bits are always zero."""
    origins = datapath.graph.origins
    steps = {name: coefficient.format.frac for name, coefficient in datapath.coefficients.items()}
    totals = dict.fromkeys(datapath.graph.inputs, datapath.input.frac)
    totals |= {node.name: -MAX_FRAC for node in datapath.sums}
    while True:
        before = dict(totals)
        for node in datapath.sums:
            finest = max(
                min(totals[origins[t.source]], datapath.formats[t.source].frac)
                + steps.get(t.coefficient or "", 0)
                for t in node.terms
            )
            totals[node.name] = min(finest, node.sum_frac)
        if totals == before:
            return totals
