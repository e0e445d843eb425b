"""A search for outputs that go on after the input has stopped."""

import cmath
import random
from collections.abc import Iterator

import numpy as np

from recfilt_hw.analysis.response import poles_of
from recfilt_hw.datapath import Datapath
from recfilt_hw.fixed import Format
from recfilt_hw.model.compiled import Model, Words

_TRIALS = range(6, 49)
_SAMPLES = 200_000
"""What a search spends, as far as `_TRIALS` allows."""
_MAX_SILENCE = 4_000_000
_MAX_BURST = 4096


def largest_limit_cycle(datapath: Datapath, pole_radius: float = 0.0) -> int | None:
    """The largest |output|, in LSBs, seen long after bursts of many sizes. A stuck value counts.

    It waits for the datapath's own slowest pole, or for one at `pole_radius` if that is slower.
    None if the filter rings for too long to tell.
    """
    slowest = max(poles_of(datapath.graph).tolist(), key=abs, default=0j)
    decay, order = 1 - max(abs(slowest), pole_radius), len(datapath.delays)
    # By then a full-scale ring is far below a last bit, even if all the poles coincide.
    time_constants = datapath.output.bits + 12 + 2 * order
    if decay * _MAX_SILENCE < time_constants:
        return None
    settling = int(time_constants / decay)
    trials = min(max(_SAMPLES // settling, _TRIALS[0]), _TRIALS[-1])
    silence = np.zeros(settling // 4 + 16, np.int64)
    length = min(settling // 8 + 2, _MAX_BURST)
    model, largest = Model(datapath.in_values), 0
    for burst in _bursts(datapath.input, cmath.phase(slowest), length, trials):
        model.reset()
        model.run(np.maximum(burst, 0) if datapath.in_coding == "unsigned" else burst)
        for _ in range(5):
            tail = model.run(silence)
        largest = max(largest, datapath.rest - int(tail.min()), int(tail.max()) - datapath.rest)
    return largest


def _bursts(format: Format, angle: float, length: int, count: int) -> Iterator[Words]:
    """Noise, steps and square waves at a pole's angle: at full scale first, then at any level.

    The loud ones can start an overflow oscillation.
    """
    rng, kind = random.Random(0), np.int64 if format.bits <= 64 else object
    for trial in range(count):
        shift = rng.randrange(format.bits) if trial > 2 else 0
        extremes = np.array([format.min >> shift, format.max >> shift], kind)
        steps = np.arange(rng.randint(length // 2, length))
        if trial % 3 == 0:
            yield extremes[(np.cos(angle * steps) > 0).astype(int)]
        elif trial % 3 == 1:
            yield extremes[np.full(len(steps), trial % 2)]
        else:
            words = [rng.randint(*extremes.tolist()) for _ in range(rng.randint(1, 40))]
            yield np.array(words, kind)
