"""From the accumulator to a word: rounding, error feedback and overflow."""

from functools import cached_property, partial

from amaranth import Cat, Mux, Value, signed

from recfilt_hw.datapath import Sum
from recfilt_hw.fixed import Format
from recfilt_hw.graph import OUTPUT
from recfilt_hw.hdl import cast
from recfilt_hw.hdl.serial.sequencer import Sequencer, selected
from recfilt_hw.hdl.serial.storage import Samples
from recfilt_hw.hdl.sheet import Block
from recfilt_hw.microcode import Cast, Step


class Rounder:
    """Casts `total` in the write stage. Most rounding is done by starting the sum from a half."""

    def __init__(self, block: Block, sequencer: Sequencer, samples: Samples, total: Value) -> None:
        self._block, self._sequencer, self._samples, self._total = block, sequencer, samples, total
        self._program = program = sequencer.program
        self._point, self._stage = program.alignment.point, program.write_stage
        remark = "how the sum is rounded, and where"
        self._writing = sequencer.choice("cast", remark, self._stage, self._late_cast)

    def _cast_of(self, step: Step) -> Cast:
        return self._program.alignment.cast(step.node) if step.node else Cast()

    def _late_cast(self, step: Step) -> Cast | None:
        """All that need no more than their start value count as one."""
        kind = self._cast_of(step)
        plain = kind.rounding in ("nearest", "floor") and not kind.increments
        return (Cast() if plain else kind) if step.last else None

    def start_value(self, block: Block, stage: int) -> Value:
        """What the sum of the step in `stage` starts from."""

        def half_of(step: Step) -> int | None:
            kind = self._cast_of(step)
            half = 1 << self._point + kind.pad >> 1
            biased = (
                step.node and step.node.drop and kind.rounding != "floor" and not kind.increments
            )
            return (half if biased else 0) if step.first else None

        sequencer = self._sequencer
        halves = sequencer.choice("start", "the value that the sum starts from", stage, half_of)
        half = selected((chosen, value) for value, chosen in halves.items())
        half = block.wire("half", half, "of the result's last bit")
        if not any(kind.feedback for kind in self._writing.all):
            return half
        remark = "it starts from its last residue"
        shaped = sequencer.flag("shaped", remark, stage, lambda step: self._cast_of(step).feedback)
        return Mux(shaped & self._samples.started(stage), self._fed_back(stage), half)

    def stored(self) -> tuple[Value, Value]:
        """The word to store, and a bit for an overflow that is to be reported."""
        sequencer, stage = self._sequencer, self._stage
        format = Format(self._program.alignment.word_bits, 0)

        def overflow_of(step: Step) -> str | None:
            return step.node.overflow if step.node and not step.emits else None

        def saturates(step: Step) -> bool | None:
            return step.node.overflow == "saturate" if step.node and step.stores else None

        wire, rounded = self._block.wire, self._rounded
        outside = wire("outside", cast.overflows(rounded, format), "the word's range")
        saturating = sequencer.field("saturates", "", stage, saturates) & outside
        word = wire(
            "fitted",
            Mux(saturating, cast.limit(rounded, format), rounded),
            shape=signed(format.bits),
        )
        word, outside = self._within_limits(word, outside)
        padding = wire("padding", self._padding(), "the low bits that a narrow word lacks")
        result = wire("result", _cleared(word, padding))
        remark = "an overflow is reported"
        guarded = sequencer.flag("guarded", remark, stage, lambda s: s.last and overflow_of(s))
        return result, guarded & outside

    def _within_limits(self, word: Value, outside: Value) -> tuple[Value, Value]:
        """For inner nodes whose limits are not those of their words."""
        wire, format = self._block.wire, Format(len(word), 0)
        for node in dict.fromkeys(step.node for step in self._program.steps if not step.emits):
            if node and node.limits and node.overflow and node.name != OUTPUT:
                pad, name = self._program.alignment.pads[node.name], node.name
                is_it = self._sequencer.flag(
                    f"is_{name}", "", self._stage, partial(_computes, node)
                )
                sides = cast.beyond(self._rounded.shift_right(pad), node.limits)
                beyond = wire(f"{name}_beyond", Mux(is_it, Cat(sides), 0))
                limits = node.low << pad, node.high << pad
                word = wire(
                    f"{name}_limited",
                    cast.clipped(word, beyond, limits, format),
                    shape=word.shape(),
                )
                outside |= beyond.any()
        return word, outside

    def output(self) -> tuple[Value, Value]:
        """The same for the filter's output, which has a place of its own in the result."""
        node = next(step.node for step in self._program.steps if step.node and step.emits)
        rounded = self._rounded.shift_right(self._program.alignment.pads[node.name])
        if node.limits and node.overflow:
            sides = self._block.wire("y_beyond", Cat(cast.beyond(rounded, node.limits)))
            return cast.clipped(rounded, sides, node.limits, node.format), sides.any()
        outside = self._block.wire(
            "y_outside", cast.overflows(rounded, node.format) & bool(node.overflow)
        )
        return Mux(
            outside & (node.overflow == "saturate"), cast.limit(rounded, node.format), rounded
        ), outside

    @cached_property
    def _rounded(self) -> Value:
        """The total from the result's place up. Its padding is not yet cleared."""
        total, casts = self._total, self._writing.items()
        ties = selected(
            (chosen & ~total[: self._point + kind.pad].any(), 1 << kind.pad)
            for kind, chosen in casts
            if kind.rounding == "ties-to-even" and not kind.increments and self._point + kind.pad
        )
        ties = self._block.wire("ties", ties, "on a tie, clear the last bit to make it even")
        rounded = _cleared(total[self._point :].as_signed(), ties)
        ups = [
            (chosen & self._up(kind), 1 << kind.pad) for kind, chosen in casts if kind.increments
        ]
        if ups:
            rounded += self._block.wire("round_up", selected(ups))
        return self._block.wire("rounded", rounded)

    def _up(self, kind: Cast) -> Value:
        return cast.round_up(self._total, self._point + kind.pad, kind.rounding)

    def _padding(self) -> Value:
        """Only stored words need it cleared."""
        pads = self._sequencer.choice("pad", "how narrow the word is", self._stage, self._pad_of)
        return selected((chosen, (1 << pad) - 1) for pad, chosen in pads.items())

    def _pad_of(self, step: Step) -> int | None:
        if not step.stores:
            return None
        return self._program.alignment.pads[step.node.name] if step.node else 0

    def _fed_back(self, stage: int) -> Value:
        """What rounding took off this node's previous total, with the feedback's sign."""
        nodes = {s.node.name: s.node for s in self._program.steps if s.node}
        slots = [name for name, n in nodes.items() if self._program.alignment.cast(n).feedback]

        def slot_of(step: Step) -> int | None:
            return slots.index(step.node.name) if step.node and step.node.name in slots else None

        shaped = {kind: chosen for kind, chosen in self._writing.items() if kind.feedback}
        residue = selected(
            (chosen, Cat(self._total[: self._point + kind.pad], self._up(kind)).as_signed())
            for kind, chosen in shaped.items()
        )
        residue = self._block.wire("residue", residue, "what rounding takes off")
        if negated := [chosen for kind, chosen in shaped.items() if kind.feedback < 0]:
            residue = self._block.wire("fed_back", Mux(Cat(negated).any(), -residue, residue))
        sequencer, samples, last = self._sequencer, self._samples, self._stage
        ends = sequencer.flag(
            "shapes", "its residue is kept", last, lambda s: s.last and slot_of(s) is not None
        )
        slot = sequencer.field("residue_write", "", last, slot_of)
        write = samples.writing(self._block, "shaping", slot, ends, residue)
        slot = sequencer.field("residue_read", "", stage - 1, slot_of)
        return samples.memory(self._block, "residues", ", ".join(slots), stage - 1, slot, write)


def _computes(node: Sum, step: Step) -> bool:
    return step.node is node


def _cleared(word: Value, mask: Value) -> Value:
    """The signed word with zeros where the unsigned mask, which may be shorter, has ones."""
    return (word & ~Cat(mask, 0).as_signed())[: len(word)].as_signed()
