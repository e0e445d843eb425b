"""What a core asks of its FPGA, in words: the clock rate, the reset and the block RAM."""

import math

from recfilt_hw.blueprint import Blueprint
from recfilt_hw.figures import Timing
from recfilt_hw.limits import MAX_LANES
from recfilt_hw.sizing.cost import block_rams
from recfilt_hw.sizing.parts import largest_part
from recfilt_hw.structures import STRUCTURES

_NEAR = 1.15

_ICE40_RESET_MICROSECONDS = 15
"""Five times the 3 us for which block RAM reads zero, as Amaranth's iCE40 platform allows."""


def rows(core: Blueprint, timing: Timing) -> list[tuple[str, str]]:
    options, clock = core.options, core.options.clock
    text = _depth(timing)
    if timing.calibrated:
        how = "measured" if timing.measured else "estimated"
        text = f"{_speed(timing)} on {options.target} ({how}), {text}"
        if clock:
            text += f"; it {'reaches' if timing.reaches(clock) else 'MISSES'} {_mhz(clock)}"
    elif clock:
        text += f"; {_mhz(clock)} is not checked on {options.target}"
    return [
        *_engine(core, timing),
        ("clock", text),
        *_keeping_up(core, timing),
        *_first_reset(core),
    ]


def _first_reset(core: Blueprint) -> list[tuple[str, str]]:
    """For every core with a memory, since another tool may put any of them in block RAM."""
    options = core.options
    if options.target != "ice40" or (options.arch == "parallel" and options.channels == 1):
        return []
    duration = f"{_ICE40_RESET_MICROSECONDS} us"
    if options.clock:
        duration += f" ({math.ceil(options.clock * _ICE40_RESET_MICROSECONDS / 1e6)} clocks)"
    reason = "an iCE40's block RAM reads zero at first"
    return [("reset", f"hold rst for {duration} after configuration, as {reason}")]


def _engine(core: Blueprint, timing: Timing) -> list[tuple[str, str]]:
    if timing.busy is None:
        return []
    text = f"busy on {timing.busy:.0%} of a sample's clocks"
    if core.latency > core.interval:
        text += (
            f"; hold in_valid until in_ready, or leave {core.latency + 2} clocks between samples"
        )
    return [("engine", text)]


def warnings(core: Blueprint, timing: Timing) -> list[str]:
    clock, target = core.options.clock, core.options.target
    said = [f"the clock rate was not measured: {core.unplaced}"] * bool(core.unplaced)
    if clock and not timing.calibrated:
        said.append(
            f"there is no placer for {target}, so nothing shows that the core reaches "
            f"{_mhz(clock)}. Its deepest path has {_depth(timing)}, where an adder is "
            "one; check its timing in the vendor's tools"
        )
    elif clock and not timing.reaches(clock):
        said.append(
            f"no core found reaches {_mhz(clock)} on {target}; this is the fastest, at "
            f"{_speed(timing)}. Try {', or '.join(_ways_out(core, clock / timing.hertz))}"
        )
    if core.options.arch == "serial" and clock and clock < _needed(core):
        said.append(
            f"the core does not keep up: its sample rate needs {_mhz(_needed(core))}. "
            f"Try {', or '.join(_ways_to_keep_up(core, clock))}"
        )
    return said + _too_many_rams(core)


def _too_many_rams(core: Blueprint) -> list[str]:
    options = core.options
    part = largest_part(options.target, core.figures.cost.dsps)
    needed = block_rams(core.datapath, options)
    if part is None or needed <= part.rams:
        return []
    ways = []
    if options.channels > 1:  # A memory's depth is the next power of two.
        ways.append(
            f"fewer --channels: {1 << (options.channels - 1).bit_length() - 1} take about half"
        )
    if options.arch == "serial" and core.figures.cost.dsps > 1:
        ways.append("fewer --dsps, as each has its own copy of the memories")
    if options.target == "ice40":
        ways.append("--target ecp5")
    return [
        f"the core does not fit the {part.name}: it takes about {needed} block RAMs, and the part "
        f"has {part.rams}. Try {', or '.join(ways or ['fewer bits'])}"
    ]


def keeps_up(core: Blueprint, timing: Timing) -> bool:
    """At the clock rate that was asked for."""
    clock = core.options.clock
    return bool(clock and clock >= _needed(core) and timing.reaches(clock))


def _needed(core: Blueprint) -> float:
    return (core.filter.fs or 0) * core.options.channels * core.interval / core.datapath.lanes


def _keeping_up(core: Blueprint, timing: Timing) -> list[tuple[str, str]]:
    fs, clock = core.filter.fs, core.options.clock
    if fs is None:
        return []
    needed = _needed(core)
    too_slow = timing.calibrated and not timing.reaches(needed)
    if clock is None and needed == fs and not too_slow:
        return []
    text = f"{fs:g} samples/s per channel need {_mhz(needed)}"
    if too_slow:
        text += ", so it DOES NOT keep up"
    elif clock and clock < needed:
        text += f"; at {_mhz(clock)} it DOES NOT keep up ({needed / clock:.1%} busy)"
    elif clock and not timing.calibrated:
        text += f"; it would be {needed / clock:.1%} busy at {_mhz(clock)}"
    elif clock and timing.reaches(clock):
        text += f"; at {_mhz(clock)} it keeps up ({needed / clock:.1%} busy)"
    elif clock:
        text += f", so a clock slower than {_mhz(clock)} would do"
    return [("sample rate", text)]


def _ways_to_keep_up(core: Blueprint, clock: float) -> list[str]:
    options = core.options
    fitting = int(options.channels * clock / _needed(core))
    ways = [f"several cores of up to {fitting} channel{'s' * (fitting > 1)}"] * (fitting > 0)
    ways += ["--arch auto without --dsps"] * (not options.per_channel)
    return ways or ["fewer bits or a larger --max-error"]


def _ways_out(core: Blueprint, factor: float) -> list[str]:
    """For a core that is `factor` times too slow."""
    options, ways = core.options, []
    hindrances = {
        "--place, as the estimate may be low": factor < _NEAR and not core.measured_mhz,
        "--arch parallel": options.arch == "serial",
        "without --reload, which rules out look-ahead": options.reload,
        "without --no-pipeline": not options.pipeline,
        "a higher --max-latency": options.max_latency and core.latency > options.max_latency - 2,
        "without --logic-depth": (options.logic_depth or 1) > 1 and not core.measured_mhz,
        "--structure sos-df1, which can look ahead": not STRUCTURES[core.structure].looks_ahead
        and core.filter.stable,
    }
    ways += [way for way, hinders in hindrances.items() if hinders]
    lanes = math.ceil(options.samples_per_clock * factor * 1.2)
    in_blocks = options.arch == "parallel" and not (options.reload or options.hold)
    if (
        in_blocks
        and core.filter.stable
        and lanes <= MAX_LANES
        and options.clock
        and factor >= _NEAR
    ):
        slower = options.clock * options.samples_per_clock / lanes
        ways.append(f"--samples-per-clock {lanes} at {_mhz(slower)}, for the same sample rate")
    ways += ["--target ecp5"] * (options.target == "ice40")
    return [*ways, "fewer bits or a larger --max-error"]


def _depth(timing: Timing) -> str:
    return f"{timing.levels} level{'s' * (timing.levels > 1)} of logic"


def _speed(timing: Timing) -> str:
    return f"{timing.mhz:.1f} MHz" if timing.measured else f"about {math.floor(timing.mhz)} MHz"


def _mhz(hertz: float) -> str:
    return f"{hertz / 1e6:.6g} MHz"
