"""A core's bit-true model on a signal file, in constant memory."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from recfilt_hw.core import Core
from recfilt_hw.errors import InputError
from recfilt_hw.files import StrPath
from recfilt_hw.formats.signals import create_signal, open_signal
from recfilt_hw.generated import check_outputs
from recfilt_hw.generated.folders import core_files
from recfilt_hw.structures.controller import INTEGRAL


@dataclass(frozen=True)
class Run:
    """What happened in a run. `samples` is per channel; the counts are over all channels.

    `overflows` has the nodes that overflowed, and in how many samples. `clipped` counts outputs
    beyond the range of a WAV file. `output_range` spans the raw outputs and the code for 0.
    """

    samples: int
    channels: int
    overflows: Mapping[str, int]
    clipped: int
    output_range: tuple[int, int]
    warnings: tuple[str, ...]


def run(
    core: Core | StrPath, input_path: StrPath, output_path: StrPath, *, fs: float | None = None
) -> Run:
    """Filter a .wav, .npy or text file as the hardware would, each channel with its own state.

    `core` is a Core or its folder. A WAV output gets the rate `fs`, else that of a WAV input, else
    the filter's.
    """
    inputs = [input_path]
    if not isinstance(core, Core):
        inputs += core_files(core)
        core = Core.load(core)
    if os.fspath(output_path) != "-":
        check_outputs(output_path, inputs=inputs)
    samples = 0
    with open_signal(input_path, core.input.bits, core.input.coding) as source:
        if core.bank and source.channels > len(core.bank):
            raise InputError(
                f"the signal has {source.channels} channels, and the core only {len(core.bank)}"
            )
        models = [core.model(n * bool(core.bank)) for n in range(source.channels)]
        rate = next((r for r in (fs, source.rate, core.filter.fs) if r is not None), None)
        with create_signal(
            output_path,
            bits=core.output.bits,
            frac=core.output.frac,
            channels=source.channels,
            rate=rate,
            coding=core.output.coding,
            sample_bits=source.sample_bits
            and max(source.sample_bits, min(core.output.frac + 1, 24)),
        ) as sink:
            for block in source.blocks():
                outputs = [model.run(x) for model, x in zip(models, block.T, strict=True)]
                sink.write(outputs[0] if len(models) == 1 else np.column_stack(outputs))
                samples += len(block)
    overflows = sum((Counter(model.overflows) for model in models), Counter[str]())
    lows, highs = zip(
        *(model.ranges[y.name] for model in models for y in core.datapath.ys), strict=True
    )
    warnings = _warnings(core, overflows, sink.clipped, source.rate)
    span = min(lows) + core.output.zero, max(highs) + core.output.zero
    return Run(samples, len(models), dict(overflows), sink.clipped, span, warnings)


def _warnings(
    core: Core, overflows: Mapping[str, int], clipped: int, rate: int | None
) -> tuple[str, ...]:
    warnings = []
    if rate and core.filter.fs and abs(rate - core.filter.fs) >= 1:
        warnings.append(
            f"the signal's rate is {rate} Hz but the filter is for {core.filter.fs:g} Hz, so its "
            f"frequencies are scaled by {rate / core.filter.fs:.4g}"
        )
    outputs = core.datapath.graph.outputs
    outer = {*outputs, INTEGRAL, *(node.name for node in core.datapath.sums if node.limits)}
    if inner := [f"{name} ({count})" for name, count in overflows.items() if name not in outer]:
        warnings.append(
            f"inner nodes overflowed, in so many samples: {', '.join(inner)}; lower the input, or "
            "build with more --data-bits or --sigmas"
        )
    if limited := _samples_at_a_limit(core, overflows):
        warnings.append(f"the output was held at a limit in {limited} samples")
    elif saturated := sum(overflows.get(y, 0) for y in outputs):
        warnings.append(
            f"the core's output saturated in {saturated} samples; lower the input, or "
            "build with more --out-bits than --out-frac + 1"
        )
    if clipped:
        warnings.append(
            f"{clipped} samples lie outside the [-1, 1) of a WAV file and were clipped; lower the "
            "input, or write .npy or .txt"
        )
    return tuple(warnings)


def _samples_at_a_limit(core: Core, overflows: Mapping[str, int]) -> int:
    """An integrator has the output's limits, and counts only if the output has no check itself."""
    limited = [node for node in core.datapath.sums if node.limits and node.overflow]
    outputs = [node for node in limited if node in core.datapath.ys]
    return sum(overflows.get(node.name, 0) for node in outputs or limited)
