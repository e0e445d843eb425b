"""`verify --mutate`: how many planted faults the bench catches, and why not the rest."""

import random
import tempfile
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from recfilt_hw.core import Core
from recfilt_hw.errors import InputError
from recfilt_hw.files import StrPath
from recfilt_hw.limits import check_range
from recfilt_hw.prover import Verdict, decide
from recfilt_hw.verification import edits, stimuli
from recfilt_hw.verification.checker import Run
from recfilt_hw.verification.faults import (
    KINDS,
    Fault,
    faults_in,
    switch,
    with_fault,
    with_switches,
)
from recfilt_hw.verification.run_length import default_samples
from recfilt_hw.verification.simulators import (
    SIMULATORS,
    Icarus,
    Subject,
    Verilator,
)
from recfilt_hw.verification.tables import Script
from recfilt_hw.verification.verifying import DEFAULT_SEED, check_settings

FATES = ("caught", "equivalent", "refuted", "missed", "undecided")
_ICARUS_FAULTS, _ALL_FAULTS = 30, 1_000_000
_FIRST_STEPS = 500


class Mutant(NamedTuple):
    """A fault and its fate: `caught` by the bench, or else what the prover made of it.

    It is `equivalent` if the core is still proven. It is `refuted` if a run goes wrong only from a
    loaded state, and `missed` if a short run from power-up shows what the bench did not.
    """

    kind: str
    where: str
    fate: str


@dataclass(frozen=True)
class Mutation:
    """True if no fault was missed or undecided. `available` is how many there were."""

    name: str
    mutants: tuple[Mutant, ...]
    available: int
    remark: str = ""

    @property
    def passed(self) -> bool:
        fates = {mutant.fate for mutant in self.mutants}
        return "caught" in fates and fates <= {"caught", "equivalent", "refuted"}

    def __bool__(self) -> bool:
        return self.passed

    @property
    def summary(self) -> str:
        fates = Counter(mutant.fate for mutant in self.mutants)
        caught, harmful = fates["caught"], len(self.mutants) - fates["equivalent"]
        share = f" ({caught * 1000 // harmful / 10:g}%)" if harmful else ""
        return (
            f"planted {len(self.mutants)} of {self.available} faults; {fates['equivalent']} are "
            f"proven to change no output; caught {caught} of the other {harmful}{share}"
            + f"; the prover refuted {fates['refuted']} more" * bool(fates["refuted"])
            + (self.remark and f". {self.remark}")
        )


def mutate(
    folder: StrPath,
    *,
    sim: str | None = None,
    seed: int = DEFAULT_SEED,
    faults: int | None = None,
    samples: int | None = None,
    timeout: float | None = None,
    progress: Callable[[str], None] = lambda message: None,
) -> Mutation:
    """Plant faults in a core's Verilog one at a time, and run the bench on each.

    The stimuli are those of the default Icarus run, whichever simulator plays them. `sim` is by
    default Verilator, which tries every fault, or if that is missing Icarus, which tries a sample.
    `faults` sets the size of the sample; it is drawn evenly from the kinds.
    """
    check_settings(sim, seed, samples, timeout)
    check_mutation(sim, faults)
    core = Core.load(folder)
    verilog, remark = core.verilog_in(folder), ""
    if edit := edits.difference(core, verilog):
        if not decide(verilog, core.claim, search=False):
            raise InputError(f"--mutate needs the Verilog as built, but {edit.description}")
        remark = "The faults are in the text that `build` now writes, which equals the file"
    core = core.remade
    kind = SIMULATORS[sim] if sim else Icarus if Verilator.lack() else Verilator
    kind.require()
    available = faults_in(core.verilog())
    chosen = _sample(available, faults or (_ICARUS_FAULTS if kind is Icarus else _ALL_FAULTS), seed)
    scripts = list(stimuli.scripts(core, seed, samples or default_samples(core, "icarus")))

    with tempfile.TemporaryDirectory(prefix="recfilt-") as name:
        bench = _Bench(core, chosen, scripts, kind is Verilator, Path(name), timeout)
        if bench.fails(None):
            raise InputError(f"{folder} fails with no fault planted; run `verify` to see why")
        survivors = []
        for number, fault in enumerate(chosen):
            if number % (10 if kind is Icarus else 100) == 0:
                progress(f"{core.name}: fault {number + 1} of {len(chosen)} in {kind.title}")
            survivors += [] if bench.fails(number) else [fault]
    fates = {}
    for number, fault in enumerate(survivors):
        if number % 10 == 0:
            progress(f"{core.name}: proving survivor {number + 1} of {len(survivors)}")
        fates[fault] = _fate(decide(with_fault(core.verilog(), fault), core.claim))
    mutants = (Mutant(fault.kind, str(fault), fates.get(fault, "caught")) for fault in chosen)
    return Mutation(core.name, tuple(mutants), len(available), remark)


def check_mutation(sim: str | None, faults: int | None) -> None:
    if sim == "amaranth":
        raise InputError("--mutate changes the Verilog; use --sim verilator or icarus")
    if faults is not None:
        check_range("--faults", faults, 1, _ALL_FAULTS)


def _sample(faults: Sequence[Fault], count: int, seed: int) -> list[Fault]:
    shuffled = random.Random(seed).sample(faults, len(faults))
    rounds = zip_longest(*([fault for fault in shuffled if fault.kind == kind] for kind in KINDS))
    drawn = [fault for round in rounds for fault in round if fault][:count]
    return sorted(drawn, key=lambda fault: fault.statement.line)


def _fate(verdict: Verdict) -> str:
    if verdict.refuted:
        return "missed" if verdict.at_ports else "refuted"
    return "equivalent" if verdict else "undecided"


class _Bench:
    """Verilator is slow to compile, so it gets all the faults in one design, with a switch."""

    def __init__(
        self,
        core: Core,
        faults: Sequence[Fault],
        scripts: Sequence[Script],
        verilator: bool,
        scratch: Path,
        timeout: float | None,
    ) -> None:
        self._core, self._faults, self._scratch, self._timeout = core, faults, scratch, timeout
        self._scripts = [scripts[0].first(_FIRST_STEPS), *scripts]  # Most faults show at once.
        self._switched = None
        if verilator:
            design = with_switches(core.verilog(), faults)
            self._switched = Verilator(Subject.of(core, design), scratch, timeout)

    def fails(self, number: int | None) -> bool:
        """A mutant that does not compile or run raises an error; it never counts as caught."""
        core, verilog = self._core, self._core.verilog()
        if number is not None:
            verilog = with_fault(verilog, self._faults[number])
        plusargs = [] if number is None else switch(number)
        simulator = self._switched or Icarus(
            Subject.of(core, verilog), self._scratch, self._timeout
        )
        return any(Run(core, s, simulator.play(s, plusargs)).finding() for s in self._scripts)
