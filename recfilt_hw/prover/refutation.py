"""Looks for a run from power-up in which a circuit's ports go wrong. A failed proof is not that."""

import random
from collections.abc import Callable

from recfilt_hw.prover.circuit import Circuit
from recfilt_hw.prover.judge import Judge, Ports
from recfilt_hw.prover.simulation import Simulation
from recfilt_hw.prover.verdict import Claim

_CELL_STEPS = 12_000_000
"""The length of the search, as clocks times cells: a few seconds."""


def search_length(claim: Claim, circuit: Circuit) -> int:
    """Returns how many clocks a search for a wrong run may simulate."""
    return max(_CELL_STEPS // (len(circuit.cells) + 100), 50 * claim.interval)


def counterexample(claim: Claim, circuit: Circuit, run: Simulation) -> str | None:
    """What went wrong, if anything was found to."""
    rng = random.Random(0)
    traffic, judge = _Traffic(claim, circuit, rng), Judge(claim)
    run.power_up()
    for clock in range(search_length(claim, circuit)):
        inputs = traffic.inputs(judge.may_commit)
        if wrong := judge.wrong(inputs, run.clock(inputs)):
            return f"{wrong}, {clock} clocks after power-up"
    return None


class _Traffic:
    """Random inputs, in spells that each have a manner of their own and may end in a reset."""

    def __init__(self, claim: Claim, circuit: Circuit, rng: random.Random) -> None:
        self._claim, self._rng, self._ports = claim, rng, claim.ports
        format = claim.datapath.in_port
        # A fault that waits for one sample has that number in the circuit.
        compared = (cell.inputs for cell in circuit.cells if cell.op == "xor")
        numbers = (nets for inputs in compared for nets in inputs if max(nets) < 2)
        self._special = sorted({sum(bit << n for n, bit in enumerate(nets)) for nets in numbers})
        self._special += [format.min, format.max, format.zero, format.zero - 1]
        self._left, self._manner = 12 * claim.interval + claim.latency, (1.0, 1.0, 0.0, 0, 1)
        self._sample = 0

    def inputs(self, may_commit: Callable[[int], bool]) -> Ports:
        rng, claim = self._rng, self._claim
        self._left -= 1
        inputs = {name: rng.getrandbits(p.bits) for name, p in self._ports.items() if p.is_input}
        inputs["rst"] = int(not self._left and rng.random() < 0.7)
        if not self._left:
            samples = len(claim.datapath.delays) * rng.choice([1, 2, 4, 24]) + 4
            self._left = rng.randint(1, samples * claim.interval + 2 * claim.latency)
            # The rarest leave a result waiting long enough for a whole reload to pass it by.
            shares = (rng.choice([1, 1, 1, 0.7, 0.7, 0.2, 0.2, 0.03]) for _ in range(2))
            level = rng.choice([0, 0, rng.randrange(claim.datapath.input.bits)])
            channels = rng.choice([1, 2, claim.options.channels])
            self._manner = (next(shares), next(shares), rng.choice([0, 0, 0.3, 1]), level, channels)
        offers, takes, special, level, channels = self._manner
        port, lanes = claim.datapath.in_port, claim.datapath.lanes
        if rng.random() >= special:
            block = port.unpacked(inputs["in_data"], lanes)
            self._sample = port.packed([(code - port.zero >> level) + port.zero for code in block])
        elif rng.random() * claim.interval < 0.3:
            self._sample = port.packed([rng.choice(self._special[rng.choice([0, -4]) :])] * lanes)
        inputs["in_data"] = self._sample
        inputs["in_hold"] = int(claim.datapath.hold and rng.random() < 0.3)
        inputs["in_channel"] = (self._left // 64 + rng.randrange(channels)) % claim.options.channels
        inputs |= {"in_valid": int(rng.random() < offers), "out_ready": int(rng.random() < takes)}
        if claim.options.reload:
            coefficients = list(claim.datapath.coefficients.values())
            inputs["coef_addr"] = rng.randrange(len(coefficients))
            near = coefficients[inputs["coef_addr"]].raw ^ inputs["coef_data"] % 16
            inputs["coef_data"] = inputs["coef_data"] if special else near
            channel = (self._left // 256) % claim.options.channels * claim.options.per_channel
            inputs["coef_channel"] = channel
            inputs["coef_commit"] = int(may_commit(channel) and rng.random() * claim.interval < 0.2)
        return inputs
