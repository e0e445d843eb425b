"""Seeded build requests that between them combine every pair of options."""

import random
from itertools import combinations

import numpy as np
from scipy import signal

from recfilt_hw import InfeasibleError, InputError, build
from recfilt_hw.options import CHOICES, DECLARED, Options

VALUES = {
    "structure": [name for name in CHOICES["structure"] if name != "auto"],
    "in_bits": [3, 6, 8, 10, 12, 14, 18, 24],
    "out_bits": [6, 8, 12, 16, 24],
    "out_frac": [4, 7, 11, 15, 18],
    "max_error": [0.6, 0.75, 2, 8],
    "snr": [20, 30, 40],
    "response_error": [-30, -40, -60],
    "coef_bits": [8, 12, 16, 18, 24],
    "data_bits": [10, 14, 18, 20, 27],
    "sigmas": [1, 4],
    "signs": ["search", "plus"],
    "rounding": list(CHOICES["rounding"]),
    "overflow": ["wrap"],
    "arch": ["serial", "serial", "serial", "auto"],
    "mult": ["logic", "dsp"],
    "target": ["xilinx", "xilinx", "ecp5"],
    "pipeline": [False],
    "channels": [2, 3, 3, 4, 5],
    "in_coding": ["offset", "unsigned"],
    "out_coding": ["offset", "unsigned"],
    "out_limits": [(0, 0.9), (0.1, 0.75), (-0.9, 0.9), (-0.5, 0.25)],
    "clock": [20e6, 60e6, 125e6],
    "samples_per_clock": [2, 2, 3, 4],
    "max_latency": [2, 4, 8, 200],
    "look_ahead": [2, 4, 8],
    "logic_depth": [1, 2, 4],
    "dsps": [1, 2, 3],
    **{name: [True] for name, declared in DECLARED.items() if declared.default is False},
}
NEEDS = {
    "sigmas": [{"data_bits": 16}, {"snr": 30}, {"response_error": -40}],
    "dsps": [{"arch": "serial"}, {"arch": "auto"}],
    "per_channel": [{"arch": "serial", "channels": 2}, {"arch": "serial", "channels": 3}],
    "axi_lite": [{"reload": True}],
    "integrator": [{"out_limits": (-0.9, 0.9)}, {"coef_bits": 14, "data_bits": 18}],
    "signs": [{"structure": "lattice1"}],
}
"""What an option is refused without."""

PAIRS = list(combinations(DECLARED, 2))
_OTHER_OPTIONS = 0.16
_DRAWS, _BUILDS = 300, 25


def stable_filter(rng):
    """A filter as people design or type one, or else at random, as second-order sections."""
    order, cutoff = rng.choice([1, 2, 2, 3, 3, 4]), rng.choice([0.02, 0.05, 0.1, 0.25, 0.5, 0.7])
    side, leak = rng.choice(["lowpass", "highpass"]), 2.0 ** -rng.randint(1, 7)
    pole = rng.uniform(0.2, 0.97) * np.exp(1j * rng.uniform(0.1, 3))
    taps = [round(rng.uniform(-0.6, 0.6), 2) or 0.1 for _ in range(3)]
    designs = [
        lambda: signal.butter(order, cutoff, side, output="sos"),
        lambda: signal.cheby1(order, 1, cutoff, side, output="sos"),
        lambda: signal.ellip(order, 0.5, 40, cutoff, side, output="sos"),
        lambda: signal.butter(min(order, 2), [cutoff, 1.25 * cutoff], "bandpass", output="sos"),
        lambda: signal.butter(min(order, 2), rng.choice([1e-3, 1e-4]), output="sos"),
        lambda: signal.tf2sos(*signal.iirnotch(cutoff, rng.choice([2, 30]))),
        lambda: [[leak, 0, 0, 1, leak - 1, 0]],
        lambda: [[1, -1, 0, 1, leak - 1, 0]],
        lambda: [[0.25, 0.5, 0.25, 1, rng.choice([-1, -0.5, 0]), 0.5]],
        lambda: [[*taps, 1, -2 * pole.real, abs(pole) ** 2]],
    ]
    return np.array(rng.choice(designs)(), float)


def controller(rng):
    proportional, integral = rng.choice([0, 0.25, 0.8, 3]), rng.choice([0.01, 0.05, 0.125])
    derivative = rng.choice([0, 0, 0.1])
    b = [proportional + integral + derivative, -proportional - 2 * derivative, derivative]
    return np.array([[*b, 1, -1, 0]])


def request(rng, required):
    """Keywords for `build` with the required options and a few more, or None if they conflict."""
    for draw in range(_DRAWS):
        share = _OTHER_OPTIONS * (1 - draw / _DRAWS)
        names = [name for name in VALUES if name in required or rng.random() < share]
        options = {"in_bits": 10, "structure": rng.choice(["auto", *VALUES["structure"] * 2])}
        for name in names:
            options |= rng.choice(NEEDS.get(name, [{}]))
        options |= {name: rng.choice(VALUES[name]) for name in names}
        try:
            Options(**options)
        except InputError:
            continue
        filters = _filters(rng, options)
        return options | filters
    return None


def _filters(rng, options):
    if options.get("meet_mask"):
        cutoff = rng.choice([0.1, 0.2, 0.3])
        mask = {"passband": cutoff * 6e3, "stopband": cutoff * 72e3, "ripple": 3, "attenuation": 9}
        b, a = signal.butter(rng.choice([2, 3]), cutoff)
        return {"filter": (0.95 * b, a), "fs": 48e3} | mask
    integrates = options.get("integrator") or (options.get("out_limits") and rng.random() < 0.3)
    if integrates:
        options["structure"] = rng.choice(["df1", "df2t", options["structure"]])
    draw = controller if integrates else stable_filter
    if options.get("per_channel") and rng.random() < 0.8:
        return {"bank": [draw(rng) for _ in range(options["channels"])], "fs": 48e3}
    return {"filter": draw(rng), "fs": 48e3}


def built(seed, required=()):
    """The first request of this seed that gives a core, with that core; None if none does."""
    rng = random.Random(seed)
    for _ in range(_BUILDS):
        if (keywords := request(rng, required)) is None:
            return None
        try:
            return keywords, build(**keywords)
        except (InfeasibleError, InputError):
            continue
    return None
