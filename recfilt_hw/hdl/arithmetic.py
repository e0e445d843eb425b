"""A Datapath as a netlist of adders, tables, multipliers and state, before it has any timing."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from amaranth import Array, Cat, Const, Mux, Value, signed, unsigned

from recfilt_hw.datapath import LAST, Addend, Datapath, Sum
from recfilt_hw.fixed import Format, signed_bits, signed_digits, trailing_zeros
from recfilt_hw.graph import lanes_of
from recfilt_hw.hdl import cast
from recfilt_hw.hdl.adders import Adders, Operand
from recfilt_hw.hdl.netlist import Op


class Arithmetic:
    """`nodes` has an op for each node, and `overflows` a one-bit op for each that may overflow.

    Each lane has an op in `results`. With `hold`, `last` is the state that has the last of them.
    `registers` stand in for the coefficients they name. The trees are shaped for loops that will be
    `skewed`, where any word of the loop may come last, or else for loops in one stage.
    `inverters` is as for Adders.
    """

    def __init__(
        self, datapath: Datapath, registers: Mapping[str, Value], skewed: bool, inverters: bool
    ) -> None:
        self._datapath = datapath
        self._registers = registers
        self._skewed, self._inverters = skewed, inverters
        self._loop_of = {name: set(loop) for loop in datapath.graph.loops for name in loop}
        self._multiples: dict[tuple[str, int], Operand] = {}
        self._ready = dict.fromkeys(datapath.formats, 0)
        self.overflows: dict[str, Op] = {}
        self.nodes = {name: Op(name, signed(f.bits)) for name, f in datapath.formats.items()}
        for name, source in datapath.delays.items():
            self.nodes[name].inputs = [self.nodes[source]]
        for node in datapath.sums:
            self._build(node)
        # The choice between the spare and a new result takes about as long as an adder.
        names, graph = lanes_of("result", datapath.lanes), datapath.graph
        self.results = [
            Op(name, self.nodes[y].shape, [self.nodes[y]], lambda value: value, "gates")
            for name, y in zip(names, graph.outputs, strict=True)
        ]
        self.last = Op(LAST, self.results[0].shape, self.results[:1], init=datapath.rest)
        self.inputs = [self.nodes[name] for name in graph.inputs]
        self.ends = [*self.inputs, *self.results, *self.overflows.values()]
        self.ends += [self.last] * datapath.hold

    def _build(self, node: Sum) -> None:
        needs_top_bits = node.overflow or node.rounding == "toward-zero"
        adders = Adders(
            node.name, self._inverters, None if needs_top_bits else node.format.bits + node.drop
        )
        outside, inside = self._operands(node, adders)
        half_added = node.rounding == "nearest" and node.drop and not node.feedback
        if half_added or not any(operand.plain for operand in outside + inside):
            outside.append(Operand.constant(1 << node.drop - 1 if half_added else 0))
        residue = Op(f"{node.name}_residue", signed(node.drop + 1))
        if node.feedback and node.drop:
            inside.append(Operand(residue, -1 << node.drop, (1 << node.drop) - 1, node.feedback))
        if inside and outside:
            outside = [replace(adders.total(outside), ready=0)]
        total = adders.total(outside + inside)
        shape = signed(max(total.word.shape.width + total.shift, node.drop + 1))
        word = Op(f"{node.name}_total", shape, [total.word], lambda w: w.shift_left(total.shift))
        rounded = self._rounded(node, word, "floor" if half_added else node.rounding, residue)
        op = self.nodes[node.name]
        op.inputs, op.logic = [rounded], lambda v: cast.fitted(v, node.format, node.overflow)
        if node.overflow and node.limits:
            self._limit(node, node.limits, rounded)
        elif node.overflow and rounded.shape.width > node.format.bits:
            op.kind = "gates" if node.overflow == "saturate" else "wires"
            flag = Op(f"{node.name}_overflow", unsigned(1), [rounded], kind="gates")
            flag.logic = lambda v: cast.overflows(v, node.format)
            self.overflows[node.name] = flag
        if not self._skewed:
            self._ready[node.name] = total.ready + rounded.depth + op.depth

    def _limit(self, node: Sum, limits: tuple[int, int], rounded: Op) -> None:
        sides = Op(f"{node.name}_beyond", unsigned(2), [rounded], kind="adder", pinned=True)
        sides.logic = lambda v: Cat(cast.beyond(v, limits))
        op = self.nodes[node.name]
        op.inputs, op.kind = [rounded, sides], "gates"
        op.logic = lambda v, beyond: cast.clipped(v, beyond, limits, node.format)
        self.overflows[node.name] = Op(f"{node.name}_overflow", unsigned(1), [sides], Value.any)

    @staticmethod
    def _rounded(node: Sum, total: Op, rounding: str, residue: Op) -> Op:
        name, drop, bits = f"{node.name}_rounded", node.drop, total.shape.width - node.drop
        if drop == 0:
            return total

        def up(value: Value) -> Value:
            return cast.round_up(value, drop, rounding)

        residue.inputs = [
            Op(f"{node.name}_dropped", residue.shape, [total], lambda v: Cat(v[:drop], up(v)))
        ]
        if rounding == "floor":
            return Op(name, signed(bits), [total], lambda v: v.shift_right(drop))
        return Op(name, signed(bits + 1), [total], lambda v: v.shift_right(drop) + up(v), "adder")

    def _operands(self, node: Sum, adders: Adders) -> tuple[list[Operand], list[Operand]]:
        """The node's operands from outside its loop, and those from inside.

        The oldest of the loop's words are summed first, as they have the most time.
        """
        graph, loop = self._datapath.graph, self._loop_of.get(node.name, set())
        outside, by_age = [], defaultdict[int, list[Operand]](list)
        for addend in self._datapath.addends[node.name]:
            reloads = addend.coefficient in self._registers
            if addend.extremes == (0, 0) and not reloads:
                continue
            operand = self._operand(node, addend)
            if addend.source in loop:
                by_age[1 if reloads else max(graph.lag(addend.source), 1)].append(operand)
            else:
                outside.append(replace(operand, ready=0))
        older: list[Operand] = []
        for age in sorted(by_age.keys() - {1}, reverse=True):
            older = [replace(adders.total(older + by_age[age]), ready=0)]
        return outside, by_age[1] + older

    def _operand(self, node: Sum, addend: Addend) -> Operand:
        name = f"{node.name}_{addend.coefficient or addend.source}"
        if addend.kind == "table":
            return self._table(name, addend)
        if addend.kind == "product":
            exact = self._product(name, addend)
        else:
            exact = self._multiple(addend.source, addend.factor)
            name = addend.source + f"_times{addend.factor}" * (addend.factor > 1)
        return replace(exact.rounded(addend.drop, name), sign=addend.sign)

    def _multiple(self, source: str, factor: int) -> Operand:
        """An odd multiple of a node, built once however many constants use it."""
        if (source, factor) not in self._multiples:
            format = self._datapath.formats[source]
            whole = Operand(self.nodes[source], format.min, format.max, ready=self._ready[source])
            self._multiples[source, factor] = Adders(
                f"{source}_times{factor}", self._inverters
            ).total(
                [
                    replace(whole, sign=1 if digit > 0 else -1, shift=trailing_zeros(digit))
                    for digit in signed_digits(factor)
                ]
            )
        return self._multiples[source, factor]

    def _product(self, name: str, addend: Addend) -> Operand:
        factor: Value = Const(addend.factor, signed(signed_bits(addend.factor)))
        factors, reloads = [addend.factor], addend.coefficient in self._registers
        if addend.coefficient and reloads:
            factor = self._registers[addend.coefficient]
            factors = [Format(len(factor), 0).min, Format(len(factor), 0).max]
        ends = [f * addend.field_range[end] for f in factors for end in (0, -1)]
        inputs = [self.nodes[addend.source]]
        shape = signed(max(signed_bits(*ends), addend.bits))
        word = Op(
            f"{name}_product", shape, inputs, lambda v: v * factor, "multiplier", pinned=reloads
        )
        return Operand(word, min(ends), max(ends), ready=self._ready[addend.source] + word.depth)

    def _table(self, name: str, addend: Addend) -> Operand:
        low, high = addend.extremes
        shape = signed(signed_bits(low, high))
        fields = sorted(addend.field_range, key=lambda field: field % (1 << addend.bits))

        def look_up(source: Value) -> Value:
            rows = [Const(addend.of_field(field), shape) for field in fields]
            address = source[addend.low : addend.low + addend.bits]
            return Array(rows)[address].as_value() if len(rows) > 2 else Mux(address, *rows[::-1])

        word = Op(f"{name}_table{addend.low}", shape, [self.nodes[addend.source]], look_up, "gates")
        return Operand(word, low, high, ready=self._ready[addend.source] + 1)
