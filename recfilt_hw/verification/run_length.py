"""How long a run is. It follows from the core alone, so it is the same on every machine."""

from recfilt_hw.core import Core

_ICARUS_SECONDS = 8
_AMARANTH_SECONDS = 3
_VERILATOR_CLOCKS = 20_000_000


def icarus_seconds_a_sample(core: Core) -> float:
    """A rough forecast. Icarus evaluates a loop's adders again for each change ahead of them."""
    if core.options.arch == "serial":
        return 50e-6 * core.interval
    path = core.datapath
    addends = sum(map(len, path.addends.values()))
    sums = (sum(name in path.addends for name in loop) for loop in path.graph.loops)
    return 300e-6 + addends * (12e-6 + 1.1e-6 * max(sums, default=0))


def default_samples(core: Core, sim: str) -> int:
    return core.datapath.lanes * _default_words(core, sim)


def _default_words(core: Core, sim: str) -> int:
    if sim == "verilator":
        return min(_VERILATOR_CLOCKS // core.interval, 1_000_000 // core.datapath.lanes)
    if sim == "amaranth":
        seconds = max(icarus_seconds_a_sample(core), 400e-6 * core.interval)
        return max(int(_AMARANTH_SECONDS / seconds), 1)
    return min(max(int(_ICARUS_SECONDS / icarus_seconds_a_sample(core)), 600), 6000)
