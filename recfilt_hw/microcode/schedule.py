"""The clock at which each sum starts, and the memory slot of each word.

Each delay has a slot. A sum is written straight over the delay that follows it if that has been
read for the last time; otherwise it waits in a scratch slot and is copied later.

Samples can overlap: one starts every `interval` clocks, so no two steps may be a multiple of that
apart. The next sample may be of the same channel. Hence state must be written before that sample
reads it, and a word must be read, or relayed to another slot, before that sample overwrites it.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from recfilt_hw.datapath import Datapath
from recfilt_hw.graph import INPUT, OUTPUT
from recfilt_hw.microcode.passes import Pass, Passes

_LATENCY_PRICE = 0.04
"""Of a clock of latency, against one of the interval."""


class Job(NamedTuple):
    """A sum or a copy, from clock `start` on. Each step has a pass for some of the multipliers."""

    name: str
    start: int
    steps: list[list[Pass]]
    write: int | None = None

    @property
    def end(self) -> int:
        return self.start + len(self.steps) - 1


class Machine(NamedTuple):
    """A sum is written `depth` clocks after its last word is read, and is ready a clock later."""

    multipliers: int
    depth: int

    def length(self, passes: list[Pass]) -> int:
        return -(-len(passes) // self.multipliers)


class Crowded(Exception):
    """The interval is too short."""


class Scheduler:
    """List scheduling. A job bears the name of the sum it computes or the delay it fills.

    Without an `interval`, samples do not overlap. The longest job is hard to fit in late, so it
    can be `pinned` to start at that clock of an interval.
    """

    def __init__(
        self,
        datapath: Datapath,
        passes: Passes,
        machine: Machine,
        interval: int | None = None,
        pinned: int | None = None,
    ) -> None:
        self._path, self._passes, self._machine = datapath, passes, machine
        self._interval, self._delays = interval, datapath.delays
        self._waiting = passes.sums | {name: passes.copy(s) for name, s in self._delays.items()}
        self._readers: dict[str, set[str]] = defaultdict(set)
        for job, parts in self._waiting.items():
            for part in parts:
                self._readers[part.term.source].add(job)
        self._urgency = dict.fromkeys(self._delays, 0)
        for name in reversed(passes.sums):
            after = (self._urgency[job] for job in self._readers[name] if job in passes.sums)
            own = machine.length(passes.sums[name]) + machine.depth
            self._urgency[name] = own + max(after, default=0)
        self._readable = dict.fromkeys([INPUT, *self._delays], 0)
        self._reads: dict[str, list[int]] = defaultdict(list)
        self._over: dict[str, str] = {}
        self._written: dict[str, int] = {}
        self._relays: dict[str, str] = {}
        self._placed: list[tuple[str, int, list[list[tuple[Pass, str]]]]] = []
        self._clock, self._taken, self._pin = 0, 0, ("", 0)
        if pinned is not None:
            longest = max(passes.sums, key=lambda name: len(passes.sums[name]))
            self._pin = longest, pinned
            self._taken = self._columns(pinned, machine.length(passes.sums[longest]))

    def jobs(self) -> list[Job]:
        """Raises Crowded."""
        while self._waiting:
            starts = {job: self._start(job) for job in self._waiting if self._can_start(job)}
            # The least wait first, then the longest chain of sums, then what saves a copy.
            job = min(
                starts, key=lambda j: (starts[j], -self._urgency[j], not self._spent_delay(j))
            )
            self._issue(job, starts[job])
        if self._interval and self._interval < self.recurrence:
            raise Crowded
        return sorted(self._with_slots(), key=lambda job: job.start)

    @property
    def recurrence(self) -> int:
        """The least interval at which the next sample finds its state written."""
        read = (delay for delay in self._delays if self._reads[delay])
        return max((self._written[d] + 1 - min(self._reads[d]) for d in read), default=0)

    def _can_start(self, job: str) -> bool:
        if job in self._delays and self._readers[job]:
            return False
        return all(part.term.source in self._readable for part in self._waiting[job])

    def _ordered(self, parts: list[Pass]) -> list[list[Pass]]:
        """What is ready last comes last, and only the first step may leave a multiplier idle."""
        parts = sorted(parts, key=lambda part: self._readable[part.term.source])
        width = self._machine.multipliers
        ends = range(len(parts) % width or width, len(parts) + 1, width)
        return [parts[max(end - width, 0) : end] for end in ends]

    def _start(self, job: str) -> int:
        steps = self._ordered(self._waiting[job])
        ready = (self._readable[step[-1].term.source] - n for n, step in enumerate(steps))
        start = max(self._clock, *ready)
        if not self._interval:
            return start
        if job == self._pin[0]:
            return start + (self._pin[1] - start) % self._interval
        return self._free(range(start, start + self._interval), len(steps))

    def _columns(self, start: int, length: int) -> int:
        """A bit for each clock of the interval that is taken."""
        if not (interval := self._interval):
            return (1 << length) - 1 << start
        mask = (1 << length) - 1 << start % interval
        return (mask | mask >> interval) & (1 << interval) - 1

    def _free(self, starts: range, length: int) -> int:
        for start in starts:
            if not self._columns(start, length) & self._taken:
                return start
        raise Crowded

    def _spent_delay(self, job: str) -> str | None:
        """A delay that follows this sum, and that no other job has yet to read."""
        followers = (name for name in self._readers[job] if name in self._delays)
        return min((name for name in followers if self._readers[name] <= {job}), default=None)

    def _issue(self, job: str, start: int) -> None:
        steps = self._ordered(self._waiting.pop(job))
        for part in (part for step in steps for part in step):
            self._readers[part.term.source].discard(job)
        self._place(job, start, steps)
        self._clock = start + len(steps)
        if job in self._delays:
            return
        self._make_room(job)
        if delay := self._spent_delay(job):
            self._over[job], self._written[delay] = delay, self._written[job]
            self._readers[job].remove(delay)
            del self._waiting[delay]

    def _make_room(self, job: str) -> None:
        """The sum is still in the pipeline, so its delay's old word can yet be moved on."""
        for delay in sorted(self._readers[job] & self._delays.keys()):
            if len(self._readers[delay]) == 1:
                (copy,) = self._readers[delay]
                if copy in self._delays and self._can_start(copy):
                    start = self._start(copy)
                    if start + self._machine.length(self._waiting[copy]) <= self._written[job]:
                        self._issue(copy, start)

    def _place(self, job: str, start: int, steps: list[list[Pass]], copied: str = "") -> None:
        self._taken |= self._columns(start, len(steps))
        placed = []
        for clock, step in enumerate(steps, start):
            words = [copied or self._holder(part.term.source, clock) for part in step]
            for word in words:
                self._reads[word].append(clock)
            placed.append(list(zip(step, words, strict=True)))
        self._placed.append((job, start, placed))
        self._written[job] = start + len(steps) - 1 + self._machine.depth
        self._readable.setdefault(job, self._written[job] + 1)

    def _holder(self, source: str, clock: int) -> str:
        """The word that has the source's value at this clock: itself, or a relay."""
        word = source
        while self._interval and word not in self._delays:
            # The input's register is read a stage later than a slot, and written on clock -1.
            last = self._written.get(word, -1) + self._interval - 1
            if clock <= last:
                break
            if word not in self._relays:
                steps = self._ordered(self._passes.copy(source))
                latest = min(last, clock - self._machine.depth - 1) - len(steps) + 1
                start = self._free(range(latest, self._readable[word] - 1, -1), len(steps))
                self._relays[word] = f"{word}'"
                self._place(self._relays[word], start, steps, word)
            word = self._relays[word]
        if clock < self._readable[word]:
            raise Crowded
        return word

    def _with_slots(self) -> Iterator[Job]:
        slots = {name: slot for slot, name in enumerate(self._delays)}
        slots |= {name: slots[delay] for name, delay in self._over.items()}
        in_use: dict[int, int] = defaultdict(int)
        for name, *_ in self._placed:
            if name not in slots and self._reads[name]:
                written = self._written[name]
                life = self._columns(written, max(self._reads[name]) - written + 1)
                slots[name] = next(s for s in count(len(self._delays)) if not in_use[s] & life)
                in_use[slots[name]] |= life
        for name, start, steps in self._placed:
            located = [
                [p._replace(slot=slots.get(word), state=word in self._delays) for p, word in step]
                for step in steps
            ]
            yield Job(name, start, located, slots.get(name))


def latency_of(jobs: list[Job], machine: Machine) -> int:
    """A clock to take the sample, and one to show the result."""
    return max(job.end for job in jobs) + machine.depth + 2


def overlapped(
    datapath: Datapath, passes: Passes, machine: Machine, most_inside: int
) -> tuple[list[Job], int, int] | None:
    """The jobs, the latency and the interval of the best found, if overlapping gains anything."""
    alone = Scheduler(datapath, passes, machine).jobs()
    longest, least = max(len(job.steps) for job in alone), latency_of(alone, machine)
    interval = max(sum(len(job.steps) for job in alone), longest + machine.depth)
    best, best_price = None, least + _LATENCY_PRICE * least
    while interval + _LATENCY_PRICE * least < best_price:
        for pinned in (None, *sorted({interval * n // 8 for n in range(8)})):
            try:
                jobs = Scheduler(datapath, passes, machine, interval, pinned).jobs()
            except Crowded:
                continue
            latency = latency_of(jobs, machine)
            # The result is shown within an interval, and before the next one takes its place.
            latency += {0: 2, 1: 1}.get(latency % interval, 0)
            emitted = next(job.end for job in jobs if job.name == OUTPUT) + machine.depth
            price = interval + _LATENCY_PRICE * latency
            if latency <= min(emitted + interval, most_inside * interval) and price < best_price:
                best, best_price = (jobs, latency, interval), price
        interval += 1 + interval // 60
    return best
