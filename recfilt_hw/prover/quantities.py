"""The variables in which the prover says what a store holds.

All are about one watched channel, and are counted from one of its samples, the frame's.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

from recfilt_hw.datapath import LAST, Sum
from recfilt_hw.fixed import signed_bits, trailing_zeros
from recfilt_hw.graph import INPUT, OUTPUT, lanes_of
from recfilt_hw.prover.terms import Substitution, Terms, Word, constant, extended
from recfilt_hw.prover.verdict import Claim, Unproven

# The taints. A store's unknown content has two bits of its own above these.
SAMPLE, ACTIVE, STAGED, CHANNEL, PENDING, PASSING, UNDEFINED, _CONTENT = (1 << n for n in range(8))
LASTING = SAMPLE | ACTIVE | STAGED | CHANNEL
"""What keeps its meaning from one clock to the next."""


class Signal(NamedTuple):
    """A node's word or, with a `residue` of 1 or -1, that times what its rounding took off."""

    node: str
    residue: int = 0


class SampleBit(NamedTuple):
    """Place -1 is the zeros that pad the word below."""

    signal: Signal
    lag: int
    place: int


class World(NamedTuple):
    """What is known beyond the general case.

    Only so many samples came `before` the frame's since reset, or None for any number. With
    `built`, the coefficients are those of the datapath.
    """

    before: int | None = None
    built: bool = False


GENERAL = World()


class Quantities:
    def __init__(self, claim: Claim) -> None:
        self.terms, self.datapath = Terms(), claim.datapath
        self.reloadable = claim.datapath.coefficients if claim.options.reload else {}
        self.tabled = claim.datapath.coefficients if claim.options.tabled else {}
        columns = zip(*claim.datapath.channel_words, strict=True)
        self.columns = dict(zip(self.tabled, columns, strict=False))
        """Each coefficient's built word in each channel, where those differ."""
        ports = claim.ports
        bits = ports["in_channel"].bits if "in_channel" in ports else 0
        self._port_bits = ports["coef_data"].bits if self.reloadable else 0
        self.channel = self.terms.variable(("channel",), bits, CHANNEL)
        self._drops = {node.name: node.drop for node in claim.datapath.sums}
        self._idle_bits = {node.name: self._always_zero(node) for node in claim.datapath.sums}
        self.state = self._state()
        """The signal and the lag of each word of the datapath's state, by its name as built."""
        self._check_datapath()
        self.unchanged = self.replacing(0, {})
        self.in_world: Callable[[World], Substitution] = cache(self._in_world)
        self.aged: Callable[[int], Substitution] = cache(self._aged)

    def _state(self) -> dict[str, tuple[Signal, int]]:
        path = self.datapath
        state = {n: (Signal(path.graph.origins[n]), path.graph.lag(n)) for n in path.delays}
        for node in (node for node in path.sums if node.feedback and node.drop):
            state[f"{node.name}_residue"] = Signal(node.name, 1), 1
            state[f"{node.name}_residue, negated"] = Signal(node.name, -1), 1
        return state | ({LAST: (Signal(OUTPUT), 1)} if path.hold else {})

    def _check_datapath(self) -> None:
        """Refuses datapaths that these variables cannot describe. `build` makes none of them."""
        path = self.datapath
        if any(c.digits or c.table_bits for c in self.tabled.values()):
            raise Unproven("core.json has a coefficient that can change, but has no multiplier")
        if path.rest and set(path.graph.outputs) & set(path.delays.values()):
            raise Unproven("core.json has a delay of an output that does not start at zero")

    def _always_zero(self, node: Sum) -> int:
        """How many low bits of a residue no addend reaches. The arithmetic checks this."""
        zeros = [
            -a.drop + (0 if a.coefficient in self.tabled else trailing_zeros(a.factor))
            for a in self.datapath.addends[node.name]
            if a.factor or a.coefficient in self.tabled
        ]
        return max(min([node.drop, *zeros]), 0)

    def bits(self, signal: Signal) -> int:
        if signal.residue:
            return self._drops[signal.node] + 1
        return self.datapath.formats[signal.node].bits

    def sample(self, signal: Signal, lag: int) -> Word:
        """The datapath's word so many samples before the frame's; at rest from before reset."""
        word, zeros = self.terms.variable(("sample", signal, lag), self.bits(signal), SAMPLE), 0
        if signal.residue:
            zeros = self._idle_bits[signal.node]
        elif signal.node in self.datapath.graph.inputs and self.datapath.in_coding == "unsigned":
            return (*word[:-1], 0)
        return (0,) * zeros + word[zeros:]

    def code(self, node: str, lag: int) -> Word:
        """The input or the output as its port has it."""
        port = self.datapath.in_port if node == INPUT else self.datapath.out_port
        word: Word = ()
        for lane in lanes_of(node, self.datapath.lanes):
            *low, top = self.sample(Signal(lane), lag)[: port.bits]
            word += (*low, top ^ bool(port.zero))
        return word

    def is_result(self, bit: SampleBit) -> bool:
        """Whether it is computed for the frame's sample, as opposed to given."""
        return bit.lag == 0 and bit.signal.node not in self.datapath.graph.inputs

    def sample_bit(self, literal: int) -> SampleBit | None:
        match self.terms.nodes[literal >> 1]:
            case "variable", ("sample", signal, lag), place if not literal & 1:
                return SampleBit(signal, lag, place)
        return None

    def active(self, name: str) -> Word:
        """A tabled coefficient now in use."""
        if not self.reloadable:
            return self.built(name)
        return self.committed(name)[: self.reloadable[name].format.bits]

    def committed(self, name: str) -> Word:
        """Returns all of the word that was written for a coefficient now in use."""
        return self.terms.variable(("active", name), self._port_bits, ACTIVE)

    def built(self, name: str) -> Word:
        """The watched channel's word in the datapath. Coefficients that are alike share one."""
        coefficient = self.tabled[name]
        if not self.columns:
            return constant(coefficient.raw, coefficient.format.bits)
        column = self.columns[name]
        first = next(other for other in self.columns if self.columns[other] == column)
        word = self.terms.variable(("built", first), signed_bits(*column), ACTIVE)
        return extended(word, coefficient.format.bits)

    def staged(self, name: str) -> Word:
        """The word last written for it, which may be wider than the coefficient."""
        return self.terms.variable(("staged", name), self._port_bits, STAGED)

    def written(self, name: str) -> int:
        """Whether it has been written since the last switch or reset."""
        return self.terms.variable(("written", name), 1, STAGED)[0]

    def content(self, store: int, bits: int) -> Word:
        """Returns a variable for whatever a store holds, X included."""
        return self.terms.variable(("content", store), bits, _CONTENT << 2 * store)

    def defined_content(self, store: int, bits: int) -> Word:
        """Returns a variable for whatever a store holds, where that is known to have no X."""
        return self.terms.variable(("defined", store), bits, _CONTENT << 2 * store + 1)

    def pending(self, store: int, bits: int) -> Word:
        """Holds the place of a word that is yet to be worked out. Two must not cancel."""
        return self.terms.variable(("pending", store), bits, PENDING)

    def other_channel(self, word: Word) -> Word:
        """The word, unless it is the watched channel's number: then its neighbour."""
        same = self.terms.unequal(word, self.channel) ^ 1
        return (self.terms.differ(word[0], same), *word[1:])

    def replacing(self, taint: int, words: Mapping[Any, Word]) -> Substitution:
        """By the variables' keys."""
        return Substitution(self.terms, taint, lambda k, n: words[k][n] if k in words else None)

    def _aged(self, samples: int) -> Substitution:
        """Restates a term for a frame so many samples later."""
        return Substitution(
            self.terms,
            SAMPLE * bool(samples),
            lambda key, place: self.sample(key[1], key[2] + samples)[place],
        )

    def _in_world(self, world: World) -> Substitution:
        def rule(key: Any, place: int) -> int | None:
            if key[0] != "sample":
                is_built = key[0] == "active" and place < len(self.built(key[1]))
                return self.built(key[1])[place] if is_built else None
            before_reset = self.datapath.rest * (key[1] in map(Signal, self.datapath.graph.outputs))
            return before_reset >> place & 1 if key[2] > world.before else None

        taint = SAMPLE * (world.before is not None) | ACTIVE * world.built
        return Substitution(self.terms, taint, rule)
