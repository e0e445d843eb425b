"""A Datapath as LLVM IR: one loop over the samples, with the delays in machine registers.

Every value has the fewest 64-bit limbs that hold it for any words its sources can have. What
outlives a call lies in one block of memory, the state.
"""

from dataclasses import dataclass
from typing import NamedTuple

from recfilt_hw.datapath import Addend, Datapath, Sum
from recfilt_hw.fixed import signed_bits
from recfilt_hw.model.regrouping import VECTOR_BITS, Bundle, bundled, merged

LIMB = 64

# A word within the range seen so far cannot have overflowed, so the loop makes one comparison a
# node and leaves all else to this function. Its record holds: low, high - low, overflows, word.
_WIDEN = """
define internal preserve_mostcc void @{mode}{bits}(ptr %record, {i} %min, {i} %max)
    cold noinline nounwind {{
  %span_at = getelementptr i8, ptr %record, i64 {size}
  %count_at = getelementptr i8, ptr %span_at, i64 {size}
  %word_at = getelementptr i8, ptr %count_at, i64 {size}
  %low = load {i}, ptr %record, align 8
  %span = load {i}, ptr %span_at, align 8
  %count = load {i}, ptr %count_at, align 8
  %rounded = load {i}, ptr %word_at, align 8
  {fit}
  %overflowed = icmp ne {i} %word, %rounded
  %one = zext i1 %overflowed to {i}
  %new_count = add {i} %count, %one
  %high = add {i} %low, %span
  %new_low = call {i} @llvm.smin.{i}({i} %low, {i} %word)
  %new_high = call {i} @llvm.smax.{i}({i} %high, {i} %word)
  %new_span = sub {i} %new_high, %new_low
  store {i} %new_low, ptr %record, align 8
  store {i} %new_span, ptr %span_at, align 8
  store {i} %new_count, ptr %count_at, align 8
  store {i} %word, ptr %word_at, align 8
  ret void
}}"""
_FITS = {
    "saturate": """%capped = call {i} @llvm.smin.{i}({i} %rounded, {i} %max)
  %word = call {i} @llvm.smax.{i}({i} %capped, {i} %min)""",
    "wrap": """%mask = sub {i} %max, %min
  %offset = sub {i} %rounded, %min
  %wrapped = and {i} %offset, %mask
  %word = add {i} %wrapped, %min""",
}


class Slot(NamedTuple):
    """Where an integer lies in the state, in bytes."""

    offset: int
    size: int


class Record(NamedTuple):
    """What is noted about one sum. `span` is its greatest word less its least, unsigned."""

    low: Slot
    span: Slot
    overflows: Slot
    word: Slot


@dataclass(frozen=True)
class Program:
    """`ir` defines run(state, inputs, outputs, count), for 1 or more words of all lanes.

    The state has `size` bytes, all zero at reset but for the `coefficients` that can be reloaded.
    """

    ir: str
    size: int
    records: dict[str, Record]
    coefficients: dict[str, Slot]


class _Value(NamedTuple):
    text: str
    bits: int

    def __str__(self) -> str:
        return f"i{self.bits} {self.text}"


def machine_bits(bits: int) -> int:
    """The width of the machine integer for a word of so many bits."""
    return -(-bits // LIMB) * LIMB


def program_of(datapath: Datapath) -> Program:
    return _Writer(datapath).program()


def _declarations_for(mode: str, bits: int) -> set[str]:
    """The function that fits a word of so many bits to its format, and what that calls."""
    i = f"i{bits}"
    body = _WIDEN.format(mode=mode, bits=bits, i=i, size=bits // 8, fit=_FITS[mode].format(i=i))
    return {body, *(f"declare {i} @llvm.{name}.{i}({i}, {i})" for name in ("smin", "smax"))}


class _Writer:
    def __init__(self, datapath: Datapath) -> None:
        self._path = datapath
        self._lines: list[str] = []
        self._block = "loop"
        self._size = 0
        self._records: dict[str, Record] = {}
        self._declarations: set[str] = set()
        self._coefficients = {
            name: self._slot(coefficient.format.bits)
            for name, coefficient in datapath.coefficients.items()
            if not (coefficient.digits or coefficient.table_bits)
        }
        self._words: dict[str, _Value] = {}
        self._residues: dict[str, _Value] = {}

    def program(self) -> Program:
        path = self._path
        widths = [path.formats[name].bits for name in path.delays]
        shaped = [node for node in path.sums if node.feedback and node.drop]
        memory = [self._slot(bits) for bits in widths + [node.drop + 1 for node in shaped]]
        carried = [_Value(f"%m{n}", 8 * slot.size) for n, slot in enumerate(memory)]
        self._words = dict(zip(path.delays, carried, strict=False))
        self._residues = {n.name: v for n, v in zip(shaped, carried[len(widths) :], strict=True)}

        first = [self._load(slot) for slot in memory]
        self._lines += ["br label %loop", "loop:"]
        top = len(self._lines)
        self._sample()
        following = [self._words[source] for source in path.delays.values()]
        following += self._residues.values()
        self._lines[top:top] = [
            f"{now.text} = phi i{now.bits} [{start.text}, %entry], [{then.text}, %{self._block}]"
            for now, start, then in zip(
                [_Value("%n", LIMB), *carried],
                [_Value("0", LIMB), *first],
                [_Value("%next", LIMB), *following],
                strict=True,
            )
        ]
        self._lines += ["%next = add i64 %n, 1", "%more = icmp ne i64 %next, %count"]
        self._lines += ["br i1 %more, label %loop, label %exit", "exit:"]
        for slot, value in zip(memory, following, strict=True):
            self._store(slot, value)
        return Program(self._module(), self._size, self._records, self._coefficients)

    def _module(self) -> str:
        parts = [
            "define void @run(ptr noalias %state, ptr noalias %in, ptr noalias %out, i64 %count) "
            "nounwind {\nentry:",
            *self._lines,
            "ret void\n}",
            '!0 = !{!"branch_weights", i32 1, i32 1000000}',
        ]
        return "\n".join(parts + sorted(self._declarations))

    def _sample(self) -> None:
        path, graph = self._path, self._path.graph

        def element(array: str, bits: int, place: int) -> str:
            word = f"[{path.lanes} x [{bits // LIMB} x i64]]"
            return self._emit(f"getelementptr {word}, ptr {array}, i64 %n, i64 {place}").text

        bits = machine_bits(path.input.bits)
        for place, x in enumerate(graph.inputs):
            address = element("%in", bits, place)
            self._words[x] = self._emit(f"load i{bits}, ptr {address}, align 8", bits)
        for node in path.sums:
            self._words[node.name] = self._fitted(node, self._rounded(node))
        for place, y in enumerate(self._words[name] for name in graph.outputs):
            self._lines.append(f"store {y}, ptr {element('%out', y.bits, place)}, align 8")

    def _rounded(self, node: Sum) -> _Value:
        """The sum's total with its low bits rounded off."""
        addends = merged(self._path.addends[node.name], self._coefficients)
        reach = sum(self._reach(a) >> a.drop if a.drop > 0 else self._reach(a) for a in addends)
        reach += len(addends) + (2 << node.drop)  # Rounding and error feedback add no more.
        bits = machine_bits(signed_bits(reach))
        total = _Value("0", bits)
        if residue := self._residues.get(node.name):
            total = self._apply("add" if node.feedback > 0 else "sub", total, residue)
        # What is computed last joins last, which shortens the path around the loops.
        order = list(self._words)
        for piece in sorted(bundled(addends), key=lambda piece: order.index(piece.source)):
            if isinstance(piece, Bundle):
                total = self._apply("add", total, self._bundle(piece))
            else:
                total = self._apply("add" if piece.sign > 0 else "sub", total, self._addend(piece))
        rounded = self._round_off(total, node.drop, node.rounding)
        if residue:
            taken = self._apply("sub", total, self._apply("shl", rounded, node.drop))
            self._residues[node.name] = self._resized(taken, residue.bits)
        return self._resized(
            rounded, machine_bits(max(signed_bits(reach) - node.drop, node.format.bits))
        )

    def _reach(self, addend: Addend) -> int:
        """A bound on the size of an addend before its low bits are rounded off."""
        factor = abs(addend.factor)
        if addend.coefficient in self._coefficients:
            factor = -self._path.coefficients[addend.coefficient].format.min
        product = factor << addend.bits - addend.signed
        return product + (1 << addend.drop) if addend.drop > 0 else product << -addend.drop

    def _addend(self, addend: Addend) -> _Value:
        """Without its sign."""
        field = self._apply("ashr", self._words[addend.source], addend.low)
        if not addend.signed:
            field = self._apply("and", field, (1 << addend.bits) - 1)
        field = self._resized(field, machine_bits(signed_bits(self._reach(addend))))
        slot = self._coefficients.get(addend.coefficient or "")
        product = self._apply("mul", field, self._load(slot) if slot else addend.factor)
        return self._round_off(product, addend.drop, "nearest")

    def _bundle(self, bundle: Bundle) -> _Value:
        count, i = 1 << (len(bundle.factors) - 1).bit_length(), f"i{VECTOR_BITS}"
        vector, add_up = f"<{count} x {i}>", f"@llvm.vector.reduce.add.v{count}{i}"
        self._declarations.add(f"declare {i} {add_up}({vector})")

        def constant(values: list[int]) -> str:
            padded = values + [0] * (count - len(values))
            return "<" + ", ".join(f"{i} {value % (1 << bundle.drop)}" for value in padded) + ">"

        word = self._words[bundle.source]
        remainders = self._resized(word, VECTOR_BITS)
        for step in (
            f"insertelement {vector} poison, {i} {{}}, i32 0",
            f"shufflevector {vector} {{}}, {vector} poison, <{count} x i32> zeroinitializer",
            f"mul {vector} {{}}, {constant(bundle.factors)}",
            f"add {vector} {{}}, {constant(bundle.offsets)}",
            f"and {vector} {{}}, {constant([-1] * count)}",
            f"call {i} {add_up}({vector} {{}})",
            f"zext {i} {{}} to i{LIMB}",
        ):
            remainders = self._emit(step.format(remainders.text))
        factor, offset = sum(bundle.factors), sum(bundle.offsets)
        reach = (max(abs(factor), 1) << self._path.formats[bundle.source].bits - 1) + 4 * offset
        product = self._apply("mul", self._resized(word, machine_bits(signed_bits(reach))), factor)
        whole = self._apply("sub", self._apply("add", product, offset), remainders)
        return self._apply("ashr", whole, bundle.drop)

    def _round_off(self, value: _Value, drop: int, rounding: str) -> _Value:
        if drop <= 0:
            return self._apply("shl", value, -drop)
        half = 1 << drop - 1
        if rounding == "nearest":
            value = self._apply("add", value, half)
        elif rounding == "ties-to-even":
            odd = self._apply("and", self._apply("ashr", value, drop), 1)
            value = self._apply("add", self._apply("add", value, half - 1), odd)
        elif rounding == "toward-zero":
            negative = self._apply("ashr", value, value.bits - 1)
            value = self._apply("add", value, self._apply("and", negative, 2 * half - 1))
        return self._apply("ashr", value, drop)

    def _fitted(self, node: Sum, rounded: _Value) -> _Value:
        """The node's word, with its range and its overflows noted."""
        bits, mode = rounded.bits, node.overflow or "wrap"
        record = self._records[node.name] = Record(*(self._slot(bits) for _ in Record._fields))
        self._declarations |= _declarations_for(mode, bits)
        above_low = self._apply("sub", rounded, self._load(record.low))
        unseen = self._emit(f"icmp ugt {above_low}, {self._load(record.span).text}").text
        before, rare, self._block = self._block, f"rare.{node.name}", f"after.{node.name}"
        self._lines += [
            f"br i1 {unseen}, label %{rare}, label %{self._block}, !prof !0",
            f"{rare}:",
        ]
        self._store(record.word, rounded)
        low, high = (node.low, node.high) if node.overflow else (node.format.min, node.format.max)
        arguments = f"ptr {self._address(record.low)}, i{bits} {low}, i{bits} {high}"
        self._lines.append(f"call preserve_mostcc void @{mode}{bits}({arguments})")
        fitted = self._load(record.word)
        self._lines += [f"br label %{self._block}", f"{self._block}:"]
        word = self._emit(
            f"phi i{bits} [{rounded.text}, %{before}], [{fitted.text}, %{rare}]", bits
        )
        return self._resized(word, machine_bits(node.format.bits))

    def _apply(self, operation: str, left: _Value, right: _Value | int) -> _Value:
        """The result is as wide as `left`."""
        if right == {"mul": 1, "and": -1}.get(operation, 0):
            return left
        text = right if isinstance(right, int) else self._resized(right, left.bits).text
        return self._emit(f"{operation} {left}, {text}", left.bits)

    def _resized(self, value: _Value, bits: int) -> _Value:
        if bits == value.bits:
            return value
        return self._emit(f"{'sext' if bits > value.bits else 'trunc'} {value} to i{bits}", bits)

    def _slot(self, bits: int) -> Slot:
        slot = Slot(self._size, machine_bits(bits) // 8)
        self._size += slot.size
        return slot

    def _address(self, slot: Slot) -> str:
        return self._emit(f"getelementptr i8, ptr %state, i64 {slot.offset}").text

    def _load(self, slot: Slot) -> _Value:
        bits = 8 * slot.size
        return self._emit(f"load i{bits}, ptr {self._address(slot)}, align 8", bits)

    def _store(self, slot: Slot, value: _Value) -> None:
        self._lines.append(f"store {value}, ptr {self._address(slot)}, align 8")

    def _emit(self, instruction: str, bits: int = LIMB) -> _Value:
        name = f"%v{len(self._lines)}"
        self._lines.append(f"{name} = {instruction}")
        return _Value(name, bits)
