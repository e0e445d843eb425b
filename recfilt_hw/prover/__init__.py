"""Proves Verilog text equal to a Datapath. docs/prover.md describes the method.

It shares no code with the hardware generator, and knows a core by its ports alone.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from recfilt_hw.prover.arithmetic import Arithmetic, Unsettled
from recfilt_hw.prover.circuit import Circuit
from recfilt_hw.prover.contract import Scene
from recfilt_hw.prover.hints import Hints, Wiring
from recfilt_hw.prover.invariant import POWER_UP, RESET, Invariant, Place
from recfilt_hw.prover.machine import Machine
from recfilt_hw.prover.parallel import ParallelContract
from recfilt_hw.prover.quantities import Quantities
from recfilt_hw.prover.reading import read
from recfilt_hw.prover.refutation import counterexample, search_length
from recfilt_hw.prover.replay import Replay
from recfilt_hw.prover.serial import SerialContract
from recfilt_hw.prover.simulation import Simulation
from recfilt_hw.prover.verdict import Claim, Unproven, Verdict
from recfilt_hw.prover.witness import disagreements

__all__ = ["Claim", "Verdict", "decide"]

_ROUNDS = 4
_CONTRACTS = {"parallel": ParallelContract, "serial": SerialContract}


def decide(verilog: str, claim: Claim, search: bool = True) -> Verdict:
    """Where the proof fails, `search` looks for a run that refutes it, and tries harder."""
    started = time.perf_counter()
    try:
        verdict = _Attempt(claim, read(verilog, claim.name, claim.ports)).verdict(search)
    except Unproven as reason:
        verdict = Verdict("undecided", f"undecided: {reason}")
    return replace(verdict, seconds=time.perf_counter() - started)


class _Failure(NamedTuple):
    """Why a proof failed, and its invariant if it got as far as the arithmetic."""

    reason: Unproven
    invariant: Invariant | None


class _Attempt:
    def __init__(self, claim: Claim, circuit: Circuit) -> None:
        self._claim, self._circuit, self._run = claim, circuit, Simulation(circuit)
        self._quantities, wiring = Quantities(claim), Wiring(circuit, claim.interval == 1)
        self._machine = Machine(circuit, self._quantities, wiring.per_channel)
        self._hints = Hints(claim, self._machine, wiring, self._run)

    def verdict(self, search: bool) -> Verdict:
        """Raises Unproven if there is neither a proof nor a run that goes wrong."""
        if failure := self._failure([POWER_UP, RESET], fine=False):
            if not search:
                raise failure.reason
            if wrong := counterexample(self._claim, self._circuit, self._run):
                return self._differs(wrong, self._wrong_node(failure), from_power_up=True)
            if self._failure([POWER_UP], fine=True) or self._failure([RESET], fine=True):
                return self._from_loaded_state(failure)
        said = "equals the datapath for every input and every pattern of stalls"
        return Verdict("proven", f"proven: {self._claim.name}.v {said}")

    def _failure(self, origins: list[Scene], fine: bool) -> _Failure | None:
        """Returns why the proof fails, if it does.

        A hint may be wrong, or a stored bit that nothing needs. So it tries again without those.
        """
        claim, failures, ignored = self._claim, list[_Failure](), set[Place]()
        for _ in range(_ROUNDS):
            try:
                contract = _CONTRACTS[claim.options.arch](claim, self._machine, self._hints, fine)
                invariant = Invariant(contract, origins, ignored)
                debts = invariant.debts()
                with _room_to_recurse(4 * len(self._circuit.cells) * claim.interval):
                    Arithmetic(self._quantities, debts).check()
            except Unsettled as reason:
                failures.append(_Failure(reason, invariant))
                owners = reason.mismatch.owners
                if owners <= ignored:
                    break
                # A wrong guess at a passing word also spoils the state that is copied from it.
                hinted = self._hints.states.keys() | self._hints.outputs
                guessed = {(store, bit) for store, bit in owners if store not in hinted}
                ignored |= (guessed - ignored) or owners
            except Unproven as reason:
                failures.append(_Failure(reason, None))
                break
            else:
                return None
        return failures[0]

    def _wrong_node(self, failure: _Failure) -> str | None:
        """Returns the node at which the proof fails, if some state makes its word wrong."""
        if not isinstance(failure.reason, Unsettled):
            return None
        mismatch = failure.reason.mismatch
        example = next(disagreements(self._claim, self._quantities, mismatch), None)
        return mismatch.node if example else None

    def _from_loaded_state(self, failure: _Failure) -> Verdict:
        claim, (reason, invariant) = self._claim, failure
        if not (isinstance(reason, Unsettled) and invariant and self._hints.unambiguous):
            raise reason
        replay = Replay(claim, self._quantities, self._hints, self._run, invariant.idle_words())
        starts = disagreements(claim, self._quantities, reason.mismatch)
        if not (wrong := replay.wrong_run(starts, search_length(claim, self._circuit))):
            raise reason
        said = f"from a loaded state within the proven ranges, {wrong}"
        return self._differs(said, reason.mismatch.node, from_power_up=False)

    def _differs(self, run: str, node: str | None, from_power_up: bool) -> Verdict:
        place = f" at node {node}" if node else ""
        said = f"DIFFERS: {self._claim.name}.v is not the datapath{place}: {run}"
        return Verdict("differs", said, node, from_power_up)


@contextmanager
def _room_to_recurse(calls: int) -> Iterator[None]:
    """An adder's range rests on those of the adders before it, however long their chain is."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(limit + min(calls, 20_000))
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)
