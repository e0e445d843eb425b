"""Proves Verilog text equal to a Datapath. docs/proofs.md describes the method.

It shares no code with the hardware generator, and knows a core by its ports alone.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from recfilt_hw.prover.arithmetic import Arithmetic, Unsettled
from recfilt_hw.prover.circuit import Circuit
from recfilt_hw.prover.contract import Scene
from recfilt_hw.prover.hints import Hints, Wiring
from recfilt_hw.prover.invariant import POWER_UP, RESET, Invariant, Place
from recfilt_hw.prover.machine import Machine
from recfilt_hw.prover.parallel import ParallelContract
from recfilt_hw.prover.quantities import Quantities
from recfilt_hw.prover.reading import read
from recfilt_hw.prover.refutation import counterexample
from recfilt_hw.prover.serial import SerialContract
from recfilt_hw.prover.simulation import Simulation
from recfilt_hw.prover.verdict import Claim, Unproven, Verdict
from recfilt_hw.prover.witness import can_differ

__all__ = ["Claim", "Verdict", "decide"]

_ROUNDS = 3
_CONTRACTS = {"parallel": ParallelContract, "serial": SerialContract}


def decide(verilog: str, claim: Claim, search: bool = True) -> Verdict:
    """Where the proof fails, `search` looks for an example that refutes it, and tries harder."""
    started = time.perf_counter()
    try:
        verdict = _Attempt(claim, read(verilog, claim)).verdict(search)
    except Unproven as gap:
        verdict = Verdict("undecided", f"undecided: {gap}", gap.node)
    return replace(verdict, seconds=time.perf_counter() - started)


class _Attempt:
    def __init__(self, claim: Claim, circuit: Circuit) -> None:
        self._claim, self._circuit, self._run = claim, circuit, Simulation(circuit)
        self._quantities, wiring = Quantities(claim), Wiring(circuit, claim.interval == 1)
        self._machine = Machine(circuit, self._quantities, wiring.per_channel)
        self._hints = Hints(claim, self._machine, wiring, self._run)

    def verdict(self, search: bool) -> Verdict:
        file, gap = f"{self._claim.name}.v", self._gap([POWER_UP, RESET], fine=False)
        if gap:
            differs = f"DIFFERS: {file} is not the datapath" + f" at node {gap.node}" * bool(
                gap.node
            )
            if search and (wrong := counterexample(self._claim, self._circuit, self._run)):
                return Verdict("differs", f"{differs}: {wrong}", gap.node, at_ports=True)
            if not search:
                raise gap
            if self._gap([POWER_UP], fine=True) or self._gap([RESET], fine=True):
                if not (
                    isinstance(gap, Unsettled)
                    and self._hints.certain
                    and can_differ(self._quantities, gap.pairs, gap.dropped)
                ):
                    raise gap
                said = f"{differs}: some sample and state give another result, though seldom"
                return Verdict("differs", said, gap.node)
        said = f"proven: {file} equals the datapath for every input and every pattern of stalls"
        return Verdict("proven", said)

    def _gap(self, origins: list[Scene], fine: bool) -> Unproven | None:
        """Why the proof fails, if it does.

        A hint may be wrong, or a stored bit that nothing needs. So it tries again without those.
        """
        claim, gaps, ignored = self._claim, list[Unproven](), set[Place]()
        for _ in range(_ROUNDS):
            try:
                contract = _CONTRACTS[claim.options.arch](claim, self._machine, self._hints, fine)
                debts = Invariant(contract, origins, ignored).debts()
                with _room_to_recurse(4 * len(self._circuit.cells) * claim.interval):
                    Arithmetic(self._quantities, debts).check()
            except Unproven as gap:
                gaps.append(gap)
                if not isinstance(gap, Unsettled) or gap.owners <= ignored:
                    break
                # A wrong guess at a passing word also spoils the state that is copied from it.
                hinted = self._hints.states.keys() | self._hints.outputs
                guessed = {(store, bit) for store, bit in gap.owners if store not in hinted}
                ignored |= (guessed - ignored) or gap.owners
            else:
                return None
        return gaps[0]


@contextmanager
def _room_to_recurse(calls: int) -> Iterator[None]:
    """An adder's range rests on those of the adders before it, however long their chain is."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(limit + min(calls, 20_000))
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)
