"""A netlist's operations laid out in stages, with the registers between them."""

from collections import Counter
from collections.abc import Sequence

from amaranth import Const, Mux, Signal, Value

from recfilt_hw.datapath import Sum
from recfilt_hw.hdl import cast, equations
from recfilt_hw.hdl.arithmetic import Arithmetic
from recfilt_hw.hdl.interface import FilterCore
from recfilt_hw.hdl.netlist import Op
from recfilt_hw.hdl.retiming import Schedule
from recfilt_hw.hdl.sheet import Access, Block, Sheet

_AHEAD = "Retimed: the terms on older taps, for samples yet to come. NAME_dN is NAME N samples on."


class Pipeline:
    """`valid` and `channel` have a register for each stage. The caller loads those of `valid`.

    So has `held`, for a core that can hold. `filtered` says that a stage has a sample that is not.
    """

    def __init__(
        self,
        sheet: Sheet,
        core: FilterCore,
        arithmetic: Arithmetic,
        schedule: Schedule,
        flow: Block,
        stalled: Signal,
    ) -> None:
        self._m, self._core, self._schedule, self._stalled = sheet.m, core, schedule, stalled
        self._stage = stage = schedule.stage
        self._nodes = set(arithmetic.nodes.values())
        stages, port = range(schedule.last_stage + 1), core.datapath.in_port
        self._shared = core.options.channels > 1
        self.valid = [flow.register(f"valid{s}") for s in stages]
        self._words: dict[Op, Value] = {
            x: flow.register(x.name, x.shape) for x in arithmetic.inputs
        }
        self.channel = [
            flow.register(f"channel{s}", len(core.in_channel)) for s in stages if self._shared
        ]
        self.held = [flow.register(f"held{s}") for s in stages if core.datapath.hold]
        self.filtered: list[Value] = [*self.valid]
        for s, held in enumerate(self.held):
            self.filtered[s] = flow.wire(f"filtered{s}", self.valid[s] & ~held)
        self._arriving = [core.in_channel, *self.channel] if self._shared else []
        with self._m.If(~stalled):
            for lane, x in enumerate(arithmetic.inputs):
                code = core.input.payload.word_select(lane, port.bits)
                self._m.d.sync += self._words[x].eq(cast.decoded(code, port))
            if self.held:
                entering = [core.in_hold, *self.held]
                self._m.d.sync += [
                    now.eq(new) for now, new in zip(self.held, entering, strict=False)
                ]
            self._m.d.sync += [
                now.eq(new) for now, new in zip(self.channel, self._arriving, strict=False)
            ]

        self._memories, self._blocks = [], []
        for s in stages:
            self._memories.append(sheet.block(f"Stage {s}: the state of each channel"))
            self._blocks.append(sheet.block(f"Stage {s}"))
        self._moves = [flow.wire(f"moves{s}", self.filtered[s] & ~stalled) for s in stages]
        self._last_read = {source: 0 for op in stage for source in op.inputs}
        for op, at in stage.items():
            if not op.is_state:
                self._last_read |= {s: max(self._last_read[s], at) for s in op.inputs}
        self._stateful = {at + schedule.is_forwarded(op) for op, at in stage.items() if op.is_state}
        self._held: dict[tuple[Op, int], Value] = {}
        self._memory_names = Counter[str]()
        self._recalls: dict[int, tuple[Value, Value, Value]] = {}
        self._lay_out(arithmetic)

    def _lay_out(self, arithmetic: Arithmetic) -> None:
        """State first, as it needs nothing; then sum by sum."""
        taps = (arithmetic.nodes[name] for name in self._core.datapath.delays)
        states = [
            op for op in dict.fromkeys([*taps, *self._stage]) if op in self._stage and op.is_state
        ]
        loads = [self._state(op) for op in states]
        self._words |= {op: word for op, (word, _) in zip(states, loads, strict=True)}
        for node in self._core.datapath.sums:
            ops = self._parts([arithmetic.nodes[node.name], arithmetic.overflows.get(node.name)])
            early = [op for op in ops if op in self._schedule.ahead]
            self._compute(early, _AHEAD)
            self._compute([op for op in ops if op not in early], equations.equation(node), node)
        self._compute(self._parts([*arithmetic.results, *self._stage]), "")
        for op, (_, load) in zip(states, loads, strict=True):
            (source,) = op.inputs
            self._m.d.comb += load.eq(
                self.word(source, self._stage[op] + self._schedule.is_forwarded(op))
            )

    def _parts(self, ends: Sequence[Op | None]) -> list[Op]:
        """The ops not yet laid out that these need, each after its inputs."""
        parts: dict[Op, None] = {}

        def visit(op: Op) -> None:
            if op.is_state and op not in self._nodes:
                origin = op
                while origin.is_state:
                    origin = origin.inputs[0]
                if origin in self._schedule.ahead:
                    visit(origin)
            elif op not in parts and op not in self._words:
                for source in op.inputs:
                    visit(source)
                parts[op] = None

        for end in (op for op in ends if op and op in self._stage):
            visit(end)
        return list(parts)

    def reporting(self, flag: Op) -> int:
        """The stage that reports an overflow: the next, if this one reads forwarded state."""
        stage, schedule = self._stage[flag], self._schedule
        return stage + any(
            schedule.is_forwarded(op) for op in self._stage if self._stage[op] == stage
        )

    def _compute(self, ops: list[Op], note: str, node: Sum | None = None) -> None:
        """The note stands above the logic in every stage; a sum's constants in the first."""
        recipes = equations.recipes(node, self._core.datapath) if node else []
        for stage in sorted({self._stage[op] for op in ops}):
            block = self._blocks[stage]
            here = [op for op in ops if self._stage[op] == stage]
            named = [op for op in here if op in self._nodes or (op.depth and note)]
            if named:
                block.note(note, *recipes)
                recipes = []
            if named and node:
                block.title[0] += f"{',' if ':' in block.title[0] else ':'} {node.name}"
            for op in here:
                assert op.logic is not None
                inputs = [self.word(source, stage) for source in op.inputs]
                value = op.logic(*inputs)
                if op.wiring:
                    value = op.wiring(block.wire(op.name, value), *inputs)
                self._words[op] = word = Signal(op.shape, name=op.name)
                self._m.d.comb += word.eq(value)
                if op in named and not op.wiring:
                    block.own(word)

    def word(self, op: Op, stage: int) -> Value:
        """The op's value for the sample that is now in `stage`."""
        if stage == self._stage[op] or op.is_constant:
            return self._words[op]
        if stage == self._stage[op] + 1 and self._schedule.is_forwarded(op):
            return self._held[op.inputs[0], stage]
        if (op, stage - 1) not in self._held:
            self._pass_on(op, stage - 1, self.word(op, stage - 1))
        return self._held[op, stage - 1]

    def _pass_on(self, op: Op, stage: int, value: Value) -> None:
        """Only a sample's own logic reads this register, so it needs no reset.

        Beside state it has one all the same, as two kinds of enable would slow the stage.
        """
        name = f"{op.name}_q{stage}" + "_n" * op.subtracted
        register = self._blocks[stage].register(name, op.shape, reset=stage in self._stateful)
        self._load(op, stage, register, ~value if op.subtracted else value)
        self._held[op, stage] = ~register if op.subtracted else register

    def _load(self, op: Op, stage: int, register: Signal, value: Value) -> None:
        """The register has the op's value in the last sample to leave the stage."""
        self._held[op, stage] = register
        with self._m.If(self._moves[stage]):
            self._m.d.sync += register.eq(value)

    def _state(self, op: Op) -> tuple[Value, Signal]:
        """The state's word, and a signal for its next. One register is both delay and cut."""
        (source,) = op.inputs
        following, stage = Signal(op.shape, name=f"{op.name}_next"), self._stage[op]
        if self._schedule.is_forwarded(op):
            return self._forwarded(op, following), following
        if (source, stage) not in self._held:
            name, remark = op.name, ""
            if self._shared or self._last_read.get(source, 0) > stage:
                name, remark = f"{source.name}_q{stage}", "" if self._shared else f"also {op.name}"
            register = self._blocks[stage].register(name, op.shape, remark, op.init)
            self._load(source, stage, register, following)
        last = self._held[source, stage]
        if not self._shared:
            return last, following
        block, (again, known, reading) = self._memories[stage], self._recall(stage)
        self._memory_names[op.name] += 1  # Two sums may each keep a part under one name.
        copy = self._memory_names[op.name]
        stored = block.ram(
            f"{op.name}_memory" if copy == 1 else f"{op.name}_{copy}_memory",
            1 << len(self.channel[stage]),
            Access(self._arriving[stage], reading),
            Access(self.channel[stage], self._moves[stage], following),
            "",
        )
        return block.wire(op.name, Mux(again, last, Mux(known, stored, op.init))), following

    def _forwarded(self, op: Op, following: Signal) -> Value:
        """The next stage has the last sample, and so the word, unless that sample has left it."""
        (source,), stage = op.inputs, self._stage[op]
        kept = self._blocks[stage + 1].register(f"{source.name}_q{stage + 1}", op.shape)
        self._load(source, stage + 1, kept, following)
        word = Mux(self.filtered[stage + 1], following, kept)
        return self._blocks[stage].wire(op.name, word, f"forwarded from stage {stage + 1}")

    def _recall(self, stage: int) -> tuple[Value, Value, Value]:
        """A channel's state is read as its sample enters the stage, and written as it leaves."""
        if stage not in self._recalls:
            m, block, stalled = self._m, self._memories[stage], self._stalled
            channel, arriving = self.channel[stage], self._arriving[stage]
            repeats = block.wire(f"repeats{stage}", self.filtered[stage] & (arriving == channel))
            reading = block.wire(f"reading{stage}", ~stalled & ~repeats)
            remark = "the sample ahead has the same channel, so the memory is a sample behind"
            again = block.register(f"again{stage}", remark=remark)
            remark = "by channel, since reset cannot clear a memory"
            started = block.register(f"started{stage}", 1 << len(channel), remark)
            known = block.register(f"known{stage}", remark="this sample's channel has started")
            with m.If(~stalled):
                m.d.sync += [again.eq(repeats), known.eq(started.bit_select(arriving, 1))]
            with m.If(self._moves[stage]):
                m.d.sync += started.eq(started | (Const(1) << channel))
            self._recalls[stage] = again, known, reading
        return self._recalls[stage]
