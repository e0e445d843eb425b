"""What a core is put through. docs/verification.md says what each phase is for."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from recfilt_hw.core import Core
from recfilt_hw.files import StrPath
from recfilt_hw.fixed import Format
from recfilt_hw.formats.signals import open_signal
from recfilt_hw.verification.signals import KnifeEdge, noise, worst_cases
from recfilt_hw.verification.tables import ALWAYS, PATTERN_BITS, Column, Script
from recfilt_hw.verification.writer import ScriptWriter

RUN_SAMPLES = 1 << 20
"""More than this is split into runs, each from power-up, to bound the memory."""

_MAX_DIRECTED = 24_000


def scripts(core: Core, seed: int, samples: int) -> Iterator[Script]:
    """Runs with about `samples` samples in all: every phase in the first, and noise beyond that."""
    rng, samples = np.random.default_rng(seed), -(-samples // core.datapath.lanes)
    directed = min(samples, _MAX_DIRECTED)
    yield _Plan(core, rng, directed).script()
    for start in range(directed, samples, RUN_SAMPLES):
        writer = _Plan(core, rng, 0)
        writer.long_noise(min(samples - start, RUN_SAMPLES))
        yield writer.finished()


def signal_scripts(core: Core, seed: int, path: StrPath) -> Iterator[Script]:
    """A user's signal. Its columns go to the channels, as many at a time as the core has."""
    rng, channels = np.random.default_rng(seed), core.options.channels
    for block in _long_blocks(path, core.input):
        writer = ScriptWriter(core, rng)
        writer.phase("your signal")
        for first in range(0, block.shape[1], channels):
            group = writer.words(block[:, first : first + channels])
            writer.reset()
            writer.send(group.ravel(), in_channel=np.tile(np.arange(group.shape[1]), len(group)))
            writer.drain()
        yield writer.script()


def _long_blocks(path: StrPath, port: Format) -> Iterator[Column]:
    with open_signal(path, port.bits, port.coding) as source:
        blocks: list[Column] = []
        for block in source.blocks():
            blocks.append(block - (port.min + port.max + 1) // 2)
            if sum(part.size for part in blocks) >= RUN_SAMPLES:
                yield np.concatenate(blocks)
                blocks = []
        if blocks:
            yield np.concatenate(blocks)


class _Plan:
    """The phases, sharing out `budget` samples. Each runs at least briefly, whatever the budget."""

    def __init__(self, core: Core, rng: np.random.Generator, budget: int) -> None:
        self._core, self._rng, self._budget = core, rng, budget
        self._w = ScriptWriter(core, rng)
        self._loading = 0
        self._channels, self._lanes = core.options.channels, core.datapath.lanes
        self._depth = min(len(core.datapath.delays), core.filter.order, 10) + 2

    def finished(self) -> Script:
        return self._w.script()

    def script(self) -> Script:
        edges = KnifeEdge(self._core.datapath, self._rng)
        self._w.phase("power-up")
        self._w.send(
            self._on_edges(edges, self._depth + 16), in_channel=self._w.below(self._channels)
        )
        self._w.drain()
        self._impulses_and_steps()
        self._stalls(edges)
        if self._channels > 1:
            self._every_channel()
        if self._core.options.reload:
            self._reloads()
        if self._core.datapath.hold:
            self._holds()
        self._resets(edges)
        self._worst_cases()
        self._noise_and_silence()
        self._table_ends(edges)
        return self.finished()

    def long_noise(self, count: int) -> None:
        """A tenth of it under back-pressure."""
        self._w.phase("long noise")
        self._w.reset()
        stalling = np.repeat(self._rng.random(count // 256 + 1) < 0.1, 256)[:count]
        patterns = np.where(stalling, self._patterns(count), ALWAYS)
        self._w.send(self._bursts(count), in_channel=self._any_channels(count), pattern=patterns)
        self._w.drain()

    def _share(self, part: float, least: int) -> int:
        return max(int(part * self._budget), least)

    def _alone(self, samples: list[int] | Column) -> None:
        """Samples on one channel, from reset."""
        self._w.reset()
        self._w.send(self._w.words(samples), in_channel=self._w.below(self._channels))
        self._w.drain()

    def _on_edges(self, edges: KnifeEdge, count: int) -> Column:
        return self._w.words(edges.from_reset(count))

    def _any_channels(self, count: int) -> Column:
        """Random ones, with runs of the same and returns to the last but one."""
        channels = self._rng.integers(self._channels, size=count)
        for back in (1, 2):
            repeats = np.flatnonzero(self._rng.random(count) < 0.2)
            channels[repeats] = channels[np.maximum(repeats - back, 0)]
        return channels

    def _patterns(self, count: int) -> Column:
        """Patterns for `out_ready`, from sparse to dense, each with a bit set."""
        bits = self._rng.random((count, PATTERN_BITS)) < self._rng.random((count, 1))
        bits[np.arange(count), self._rng.integers(PATTERN_BITS, size=count)] = True
        return np.packbits(bits, axis=1).view("<u2")[:, 0]

    def _bursts(self, count: int) -> Column:
        """Noise in bursts: half of them at full scale, the rest at any level."""
        bits, count = self._core.input.bits, count * self._lanes
        shifts = self._rng.integers(bits, size=count // 64 + 1)
        shifts[::2] = 0
        samples = noise(self._rng, bits, count)
        return self._w.words(samples >> np.repeat(shifts, 64)[:count].astype(samples.dtype))

    def _impulses_and_steps(self) -> None:
        format, length = (
            Format(self._core.input.bits, 0),
            self._share(0.015, self._depth + 4) * self._lanes,
        )
        self._w.phase("impulses")
        self._alone([format.max] + [0] * length + [format.min] + [0] * length)
        self._w.phase("full-scale steps")
        swings = [format.max, format.min] * self._depth
        self._alone([format.min] * length + [format.max] * length + [format.min] * length + swings)

    def _traffic(self, count: int) -> None:
        """Samples with gaps before them, and short and long stalls behind them."""
        w = self._w
        columns = zip(w.noise(count), self._any_channels(count), self._patterns(count), strict=True)
        for sample, channel, pattern in columns:
            event = w.below(16)
            if event < 4:
                w.clocks(1 + w.below(w.transit), pattern=ALWAYS * w.below(2))
            elif event == 4:
                clocks = 1 + w.below(2 * w.transit)
                w.clocks(clocks, in_valid=1, in_data=sample, in_channel=channel, pattern=0)
            held = self._core.datapath.hold and w.below(4) == 0
            w.send([sample], in_channel=channel, pattern=pattern, in_hold=held)

    def _holds(self) -> None:
        """From reset, singly and in runs, with samples that would move the state most."""
        w, count = self._w, self._share(0.02, 16)
        w.phase("hold")
        for share in (0.2, 0.5, 0.8):
            w.reset()
            held = np.append(True, self._rng.random(count - 1) < share)
            samples = np.where(held, w.noise(count), self._bursts(count) >> 2)
            w.send(samples, in_channel=self._any_channels(count), in_hold=held)
            w.drain()

    def _stalls(self, edges: KnifeEdge) -> None:
        w = self._w
        w.phase("stalls")
        w.reset()
        for count in range(1, 4):  # The output must come although nobody is ready for it.
            for sample in w.noise(count):
                w.clocks(self._core.interval, in_valid=1, in_data=sample, pattern=0)
            w.send([sample], pattern=ALWAYS - 1)
            w.drain()
            w.send(w.noise(1), pattern=ALWAYS - 1)
            w.clocks(count * w.transit, pattern=0)
            w.drain()
        self._traffic(self._share(0.05, 48))
        w.drain()
        count = self._share(0.2, 16)
        w.reset()
        patterns = self._patterns(count) & ALWAYS - 1 | 1 << 2  # Every sample is held up.
        w.send(self._on_edges(edges, count), in_channel=w.below(self._channels), pattern=patterns)
        w.drain()
        w.reset()
        channel = w.below(self._channels)
        # State that is forwarded comes from its own register only after a gap.
        for sample in self._on_edges(edges, self._share(0.05, self._depth)):
            w.send([sample], in_channel=channel)
            w.clocks(1 + w.below(3))
        w.drain()

    def _every_channel(self) -> None:
        self._w.phase("channels")
        rounds = max(min(self._depth, self._share(0.1, 0) // self._channels), 2)
        for passes in (rounds, 2):  # The second time, the reset must have cleared them all.
            self._w.reset()
            for _ in range(passes):
                order = self._rng.permutation(self._channels)
                self._w.send(self._w.noise(self._channels), in_channel=order)
            self._w.drain()

    def _resets(self, edges: KnifeEdge) -> None:
        """One clock of reset in every state of the handshake, each followed by telling samples."""
        w, latency = self._w, self._core.latency
        w.phase("reset in mid-stream")
        for n in range(min(self._share(0.4, 0) // (2 * self._depth + 4), 400) + 12):
            channel, sample = w.below(self._channels), w.noise(1)[0]
            w.send(w.noise(1 + w.below(3)), in_channel=channel)
            # First with the core full; then on each clock of a sample's way, from its end back.
            mode = n if n < 4 else w.below(4)
            delay = 2 * w.transit if n < 4 else (latency + 4 - n) % (latency + 1)
            offering = {"in_valid": mode // 2, "in_data": sample, "in_channel": channel}
            ready = ALWAYS * (mode % 2)
            w.clocks(delay, pattern=ready, **offering)
            w.clocks(1, rst=1, pattern=ready, **offering)
            w.clocks(w.below(2) * w.below(w.transit))
            # A small error in an early section may take a while to build up in the output.
            length = self._depth * (4 if n % 3 == 2 and n > 10 else 1)
            w.send(self._on_edges(edges, length), in_channel=channel)
        w.drain()

    def _coefficient_sets(self) -> Iterator[list[int]]:
        """Sets near the built one, which stay in range, and any others that the port takes."""
        coefficients = list(self._core.datapath.coefficients.values())
        for kind in cycle(("near", "any", "near", "ends", "near", "small")):
            words = []
            for c in coefficients:
                random = int(noise(self._rng, c.format.bits, 1)[0])
                choices = {
                    "near": c.format.saturate(c.raw + (random >> c.format.bits // 2)),
                    "any": random,
                    "ends": c.format.min if random < 0 else c.format.max,
                    "small": random >> 3,
                }
                words.append(choices[kind])
            yield words

    def _write_set(self, words: list[int]) -> None:
        """In any order, and partly while samples flow."""
        w = self._w
        order = self._rng.permutation(len(words))
        for n, address in enumerate(order):
            write = {"coef_write": 1, "coef_addr": address, "coef_data": words[address]}
            write["coef_channel"] = self._loading
            if n and w.below(len(words)) < 3:
                w.send(w.noise(1), in_channel=self._any_channels(1), **write)
            else:
                w.write(1, **write)

    def _reloads(self) -> None:
        w, sets = self._w, self._coefficient_sets()
        w.phase("reload")
        w.reset()
        for n in range(min(self._share(0.25, 0) // (8 * self._depth + 24), 60) + 6):
            words, own = next(sets), self._core.options.per_channel
            self._loading = w.below(self._channels) if own else 0
            self._write_set(words)
            self._traffic(3)
            channel = self._loading if own else w.below(self._channels)
            sample = {
                "in_data": w.noise(1)[0],
                "in_channel": channel,
                "coef_channel": self._loading,
            }
            if n % 2:  # On the same edge as a sample, if the core will take one.
                w.clocks(w.transit * (n % 4 // 2), in_valid=0)
                w.clocks(1, coef_commit=1, in_valid=1, pattern=0, **sample)
            else:
                w.write(1, coef_commit=1, coef_channel=self._loading)
            # This write comes while the port is busy, or else it lands in the set after next.
            stray = {"coef_write": 1, "coef_addr": 0, "coef_data": ~words[0]}
            w.clocks(1, in_valid=n % 2, pattern=0, **sample, **stray)
            w.send([sample.pop("in_data")], **sample)
            self._traffic(self._depth)
            self._provoke(words, n)
            if n % 3 == 1:
                self._reset_a_reload(next(sets), commit=n % 2)
        w.drain()

    def _provoke(self, words: list[int], turn: int) -> None:
        """One node's worst case under these coefficients, with either sign."""
        path = self._core.datapath
        path = path.reloaded(dict(zip(path.coefficients, words, strict=True)))
        sequences = list(worst_cases(path, 16 * self._depth if turn % 6 == 3 else 8).values())
        sequence = sequences[self._w.below(len(sequences))]
        both = np.concatenate([sequence, ~sequence])
        own = self._core.options.per_channel
        self._w.send(both, in_channel=self._loading if own else self._w.below(self._channels))

    def _reset_a_reload(self, words: list[int], commit: int) -> None:
        """A reset brings back the built set, and cancels a commit that is pending."""
        self._write_set(words)
        self._w.send(self._w.noise(1))
        self._w.write(commit, coef_commit=1, coef_channel=self._loading)
        self._w.reset()
        self._w.send(self._w.noise(self._depth))

    def _worst_cases(self) -> None:
        """Both ways, for the output; then for the nodes at risk and the rest while budget lasts."""
        self._w.phase("worst case")
        left = self._share(0.25, 8 * self._depth) * self._lanes
        sequences = worst_cases(self._core.datapath, left // 4)
        for name in dict.fromkeys(
            [*self._core.datapath.graph.outputs, *self._core.figures.at_risk, *sequences]
        ):
            left -= 2 * len(sequences[name])
            if left < 0:
                break
            self._alone(np.concatenate([sequences[name], ~sequences[name], sequences[name][:2]]))

    def _noise_and_silence(self) -> None:
        w, count = self._w, self._share(0.1, 64 + 2 * self._core.filter.order)
        w.phase("noise")
        w.reset()
        w.send(self._bursts(count), in_channel=self._any_channels(count))
        w.phase("silence")
        w.send([*w.noise(4), *[0] * self._share(0.05, 16)], in_channel=w.below(self._channels))
        w.drain()

    def _table_ends(self, edges: KnifeEdge) -> None:
        """Only a node near its peak reads the outer rows of a table, so go there many times."""
        path, length = self._core.datapath, 4 * self._depth
        addends = (addend for addends in path.addends.values() for addend in addends)
        nodes = {path.graph.origins[a.source] for a in addends if a.kind == "table"}
        peaks = [x for name, x in worst_cases(path, length).items() if name in nodes]
        self._w.phase("worst case")
        for n in range(self._share(0.4, 0) // (length + self._depth) if peaks else 0):
            peak = peaks[n // 2 % len(peaks)]  # It gets other low bits each time.
            peak = peak ^ np.abs(noise(self._rng, path.in_port.bits, len(peak)) >> 6) >> 1
            self._alone(edges.from_reset(self._depth, (~peak if n % 2 else peak).tolist()))
