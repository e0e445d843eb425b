"""`verify`: plays every script into one core and gives the verdict."""

import json
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from recfilt_hw.core import MANIFEST, Core
from recfilt_hw.errors import InputError
from recfilt_hw.files import StrPath
from recfilt_hw.generated import SIGNATURE, write_generated
from recfilt_hw.limits import check_choice, check_range
from recfilt_hw.prover import Verdict
from recfilt_hw.verification import axi, coverage, edits, stimuli
from recfilt_hw.verification.checker import Run
from recfilt_hw.verification.run_length import default_samples
from recfilt_hw.verification.simulators import (
    SIMULATORS,
    Amaranth,
    BadVerilog,
    Icarus,
    Simulator,
    Subject,
)
from recfilt_hw.verification.tables import Script
from recfilt_hw.verification.waveform import waveform

DEFAULT_SEED = 1
_WRAPPER_SAMPLES = 500


@dataclass(frozen=True)
class Verification:
    """The verdict on one core. It is true if the core passed.

    `samples` is how many outputs were compared. `handshake` counts how often each case came up, and
    `saturation` says for each way that a node can overflow whether the run reached it. `proof` is
    the prover's verdict on the same file.
    """

    name: str
    passed: bool
    summary: str
    sim: str
    seed: int
    samples: int = 0
    seconds: float = 0.0
    waveform: Path | None = None
    handshake: Mapping[str, int] = field(default_factory=dict)
    saturation: Mapping[str, bool] = field(default_factory=dict)
    proof: Verdict | None = None

    def __bool__(self) -> bool:
        return self.passed


def verify(
    folder: Core | StrPath,
    *,
    sim: str | None = None,
    seed: int = DEFAULT_SEED,
    stimulus: StrPath | None = None,
    samples: int | None = None,
    timeout: float | None = None,
    progress: Callable[[str], None] = lambda message: None,
) -> Verification:
    """Check the Verilog file now in a core's folder against the model in its core.json.

    Given a Core in place of a folder, it checks the Verilog that `Core.save` would write.
    `sim` is "icarus", "verilator" or "amaranth". None is Icarus or, where that is missing,
    Amaranth's simulator, which does not read the Verilog file. `stimulus` is a signal file to play
    after about `samples` of the bench's own. `timeout` is in seconds, for each run of a tool.

    A faulty core gives a false result. A tool that is missing or hangs raises ToolError.
    """
    check_settings(sim, seed, samples, timeout)
    if isinstance(folder, Core):
        texts = _Texts.as_built(folder, None)
    else:
        texts = _Texts.stored(Path(folder))
    return _verified(texts, sim, seed, stimulus, samples, timeout, progress)


def verify_core(core: Core, evidence: Path, progress: Callable[[str], None]) -> Verification:
    """The default run. The folder `evidence` is made only if there is a waveform to keep."""
    return _verified(
        _Texts.as_built(core, evidence), None, DEFAULT_SEED, None, None, None, progress
    )


class _Texts(NamedTuple):
    """What is verified. `proof` is the verdict on `verilog`, if that is known already."""

    core: Core
    verilog: str
    wrapper: str | None
    folder: Path | None
    proof: Verdict | None = None
    ready_in_reset: bool = False

    @classmethod
    def as_built(cls, core: Core, folder: Path | None) -> "_Texts":
        core = core.remade
        files = core.files()
        return cls(
            core, files[f"{core.name}.v"], files.get(f"{core.name}_axis.v"), folder, core.proof
        )

    @classmethod
    def stored(cls, folder: Path) -> "_Texts":
        core = Core.load(folder)
        verilog = core.verilog_in(folder)
        wrapper = core.verilog_in(folder, "_axis") if core.options.axi else None
        # The first release's wrappers are ready during reset.
        generator = json.loads((folder / MANIFEST).read_bytes()).get("generator")
        return cls(core, verilog, wrapper, folder, None, generator == f"{SIGNATURE} 0.1.0")


def _verified(
    texts: _Texts,
    sim: str | None,
    seed: int,
    stimulus: StrPath | None,
    samples: int | None,
    timeout: float | None,
    progress: Callable[[str], None],
) -> Verification:
    started = time.perf_counter()
    core, verilog, wrapper, folder, proof, ready_in_reset = texts
    lack = None if sim else Icarus.lack()
    sim = sim or ("amaranth" if lack else "icarus")
    kind = SIMULATORS[sim]
    kind.require()
    stored, core = core, core.remade if kind is Amaranth else core
    samples = samples or default_samples(core, sim)
    scripts: Iterable[Script] = stimuli.scripts(core, seed, samples)
    if stimulus is not None:
        theirs = stimuli.signal_scripts(core, seed, stimulus)
        first = next(theirs, None)  # Read now, so that a bad file is refused at once.
        if first is None:
            raise InputError(f"{stimulus} holds no samples")
        scripts = chain(scripts, [first], theirs)

    tally = _Tally(core, folder, kind, timeout, progress)
    tally.play(Subject.of(core, verilog), scripts)
    if wrapper is not None and kind is not Amaranth and not tally.failure:
        subject = axi.subject(core, verilog, wrapper, ready_in_reset)
        through_wrapper = _Tally(core, folder, kind, timeout, progress)
        through_wrapper.play(subject, stimuli.scripts(core, seed, min(samples, _WRAPPER_SAMPLES)))
        tally.failure = through_wrapper.failure and f"{subject.file}: {through_wrapper.failure}"
        tally.waveform = through_wrapper.waveform
    if proof is None:
        proof = stored.verdict_on(verilog)
    passed, summary = _verdict(tally, kind, verilog, proof)
    return Verification(
        core.name,
        passed,
        f"{summary}. {lack}" if lack else summary,
        sim,
        seed,
        tally.samples,
        time.perf_counter() - started,
        tally.waveform,
        dict(tally.handshake),
        {case: count > 0 for case, count in tally.saturation.items()},
        proof,
    )


def check_settings(sim: str | None, seed: int, samples: int | None, timeout: float | None) -> None:
    if sim is not None:
        check_choice("--sim", sim, tuple(SIMULATORS))
    check_range("--seed", seed, 0, (1 << 64) - 1)
    if samples is not None:
        check_range("--samples", samples, 1, 10**12)
    if timeout is not None and not 0 < timeout <= 1e6:
        raise InputError(f"--timeout must lie between 0 and 1000000 seconds, not {timeout}")


class _Tally:
    """What the runs so far have shown. They stop at the first failure."""

    def __init__(
        self,
        core: Core,
        folder: Path | None,
        kind: type[Simulator],
        timeout: float | None,
        progress: Callable[[str], None],
    ) -> None:
        self.core, self._folder = core, folder
        self._kind, self._timeout, self._progress = kind, timeout, progress
        self.samples = 0
        self.failure: str | None = None
        self.waveform: Path | None = None
        self.handshake: Counter[str] = Counter()
        self.saturation: Counter[str] = Counter()

    def play(self, subject: Subject, scripts: Iterable[Script]) -> None:
        self._progress(f"verifying {subject.file.removesuffix('.v')} in {self._kind.title}")
        with tempfile.TemporaryDirectory(prefix="recfilt-") as scratch:
            try:
                self._judge(self._kind(subject, Path(scratch), self._timeout), scripts)
            except BadVerilog as error:
                self.failure = str(error)

    def _judge(self, simulator: Simulator, scripts: Iterable[Script]) -> None:
        for number, script in enumerate(scripts):
            if number > 1:
                self._progress(f"{self.samples:,} samples agree so far")
            run = Run(self.core, script, simulator.play(script), simulator.pins)
            if finding := run.finding():
                self.samples += run.samples_before(finding.row)
                self.waveform = self._saved(waveform(run, finding.row))
                self.failure = f"{finding.message}. Waveform: {self.waveform}"
                return
            self.samples += run.samples
            self.handshake.update(coverage.handshake_cases(run))
            self.saturation.update(coverage.saturation_cases(run))

    def _saved(self, vcd: str) -> Path:
        """Beside the core if we may write there, else in a temporary folder that stays."""
        name = f"{self.core.name}_failure.vcd"
        if self._folder is not None:
            with suppress(InputError, OSError):
                write_generated(self._folder, {name: vcd})
                return self._folder / name
        folder = Path(tempfile.mkdtemp(prefix="recfilt-"))
        write_generated(folder, {name: vcd})
        return folder / name


def _verdict(
    tally: _Tally, kind: type[Simulator], verilog: str, proof: Verdict
) -> tuple[bool, str]:
    core, file = tally.core, f"{tally.core.name}.v"
    if tally.failure or not tally.samples:
        place = f", at node {proof.node}" if proof.node else ""
        return False, f"FAILED in {kind.title}{place}: {tally.failure or 'no output came'}"
    if proof.refuted or proof.stale_bounds:
        return False, f"FAILED, though no output differed in {kind.title}. {proof.summary}"
    agreed = f"equals the model on {tally.samples:,} samples in {kind.title}"
    edit = None if proof else edits.difference(core, verilog)
    if kind is Amaranth:
        if edit:
            said = f"{file} is not as built ({edit.description}), and {kind.title} cannot read it"
            return False, f"FAILED: {said}; build the core again, or use Icarus"
        return True, f"passed: the design {agreed}, but the Verilog file was not simulated"
    if edit and edit.constants_only:
        # Such a change may show once in a billion samples, which no simulation would find.
        said = f"a constant in {file} has changed: {edit.description}"
        return False, f"FAILED: {said}, though no output differed; build the core again"
    remarks = [f"; so does {core.name}_axis.v"] * core.options.axi
    remarks += ["; it is not the text as built"] * bool(edit)
    return True, f"passed: {file} {agreed}{''.join(remarks)}"
