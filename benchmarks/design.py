"""Accuracy and time of the design methods, each beside a reference. Prints a Markdown table.

Usage: python benchmarks/design.py
"""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

sys.path.insert(0, str(Path(__file__).parents[1]))

from recfilt_hw import design
from tests.design import targets as t


class Case(NamedTuple):
    name: str
    run: Callable[[], design.Design]
    measure: Callable[[design.Design], str]
    reference: str


def audio_error(curve: Any, saved: Any) -> str:
    return f"{np.abs(t.gain_db(saved, t.AUDIO) - t.analog_db(curve, t.AUDIO)).max():.3g} dB"


def bilinear(curve: Any) -> dict[str, Any]:
    sos = signal.zpk2sos(*signal.bilinear_zpk(*curve, 1, 48_000))
    sos[0, :3] /= abs(t.response({"sos": sos, "fs": 48_000}, [1000])[0])
    return {"sos": sos, "fs": 48_000}


def magnitude_cases() -> Iterator[Case]:
    for order, optimum in ((4, "6.1675e-03"), (8, "1.3532e-05")):
        for method in (design.minimax, design.remez):
            yield Case(
                f"`{method.__name__}`, low-pass in squared gain, order {order}",
                partial(method, t.LOWPASS, order, error="squared"),
                lambda result: f"{t.lowpass_error(result, 2):.4e}",
                f"elliptic optimum: {optimum}",
            )
    for name, curve, order in (("A-weighting", t.A_WEIGHTING, 6), ("RIAA playback", t.RIAA, 4)):
        for fit in (design.minimax, design.lsq, design.maehly):
            yield Case(
                f"`{fit.__name__}`, {name}, order {order}",
                partial(fit, t.audio_table(curve), order),
                partial(audio_error, curve),
                f"bilinear transform: {audio_error(curve, bilinear(curve))}",
            )


def recovery_cases() -> Iterator[Case]:
    known = {
        "elliptic, order 6": (signal.ellip(6, 1, 60, 0.3, output="sos"), design.pade, design.prony),
        "narrow Butterworth, order 8": (signal.butter(8, 0.02, output="sos"), design.prony),
    }
    for name, (sos, *methods) in known.items():
        samples = signal.sosfilt(sos, signal.unit_impulse(4096))
        for method in methods:
            yield Case(
                f"`{method.__name__}`, {name}",
                partial(method, samples, 2 * len(sos), 2 * len(sos)),
                lambda result: f"{result.error:.1e}",
                "the filter itself",
            )
    yield Case(
        "`pade`, modem band-pass, order 24",
        partial(design.pade, t.modem_bandpass(), 24, 24),
        lambda result: f"{result.details['largest sample error, of the peak']:.4f} of peak sample",
        "paper: 0.0018",
    )


def cf_cases() -> Iterator[Case]:
    yield Case(
        "`cf`, example 1, (6, 7)",
        partial(design.cf, t.STEP_60_DB, 6, 7, length=80, window="hamming", fft_size=256),
        lambda result: f"{result.details['largest complex error']:.4f}",
        "paper: about 0.02",
    )
    room = np.random.default_rng(0).normal(size=4096) * np.exp(-np.arange(4096) / 600) / 50
    for name, samples, orders in (
        ("example 2", t.EQUIRIPPLE_FIR, (6, 7)),
        ("4,096 samples of decaying noise", room, (64, 64)),
    ):
        yield Case(
            f"`cf`, {name}, {orders}",
            partial(design.cf, samples, *orders),
            lambda result: f"{result.error:.3g}",
            f"`prony`: {design.prony(samples, *orders).error:.2f}",
        )
    for order, paper in ((2, 0.011), (4, 0.0021)):
        options: dict[str, Any] = {"factor": [1, -1], "length": 30 * order + 1, "fft_size": 1024}
        yield Case(
            f"`cf`, example 3, ({order}, {order})",
            partial(design.cf, t.RAMP, order, order, **options),
            lambda result: f"{result.error:.4f}",
            f"paper: {paper}",
        )


def phase_cases() -> Iterator[Case]:
    quarter_turn = [0.05, 0.45], [-np.pi / 2] * 2
    for name, band, order, options in (
        ("delay of 3.3 samples", [0, 0.4], 4, {"phase": "linear", "delay": 3.3}),
        ("Hilbert transformer", [0.05, 0.45], 12, {"phase": quarter_turn, "delay": 11}),
    ):
        job = design.Magnitude(band, [1, 1]), order, order
        yield Case(
            f"`complex`, {name}, {band[0]} to {band[1]}, ({order}, {order})",
            partial(design.complex, *job, **options),
            lambda result: f"{result.error:.4f}",
            f"`equation-error`: {design.equation_error(*job, **options).error:.4f}",
        )


def noisy_cases() -> Iterator[Case]:
    n = np.arange(4000)
    ringing = np.exp(-n / 400) * np.cos(0.02 * np.pi * n)
    measured = ringing + np.random.default_rng(0).normal(0, 0.01, len(n))

    def distance(result: design.Design) -> str:
        return f"{np.abs(signal.sosfilt(result.filter.sos, n == 0) - ringing).max():.2g}"

    yield Case(
        "`prony --refine`, a ringing in 1% noise, against the clean one",
        partial(design.prony, measured, 1, 2, refine=True),
        distance,
        f"`prony`: {distance(design.prony(measured, 1, 2))}",
    )


def main() -> None:
    print("| design | largest error | reference | CPU s |\n|---|---|---|---|")
    for case in (
        *magnitude_cases(),
        *recovery_cases(),
        *cf_cases(),
        *phase_cases(),
        *noisy_cases(),
    ):
        began = time.process_time()
        result = case.run()
        spent = time.process_time() - began
        print(f"| {case.name} | {case.measure(result)} | {case.reference} | {spent:.2f} |")


if __name__ == "__main__":
    main()
