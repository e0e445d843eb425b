"""Amaranth values as Verilog expressions in which no width is left to Verilog's rules.

An Amaranth value is a whole number. Any range of its two's-complement bits is written as pieces
side by side, and every operator's operands are exactly as wide as its result.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from amaranth import Const, Signal, Value
from amaranth.hdl import _ast as ast

from recfilt_hw.fixed import signed_bits

_BITWISE = {"&": "&&", "|": "||", "^": "^"}
_REDUCTIONS = {"r|": "|", "b": "|", "r&": "&", "r^": "^"}


class Text(NamedTuple):
    """So many bits, with `operator` outermost; that is empty if no operator could split them."""

    text: str
    bits: int = 1
    operator: str = ""

    def beside(self, operator: str, first: bool = False) -> str:
        chains = operator == self.operator and operator in ("&", "|", "^", "&&", "||")
        leads = first and {operator, self.operator} <= {"+", "-"}
        bare = not self.operator or chains or leads or (self.operator == "!" and operator != "!")
        return self.text if bare else f"({self.text})"


class Bit(NamedTuple):
    name: str
    place: int
    of: int


Piece = Bit | Text | int


class Expressions:
    """`name_of` gives a signal's name, or the value to write in its place. It must not change."""

    def __init__(self, name_of: Callable[[Signal], "str | Value"]) -> None:
        self._name_of = name_of
        self._known: dict[tuple[int, int, int], tuple[Value, list[Piece]]] = {}

    def text(self, value: Value, bits: int | None = None) -> Text:
        """The value's low bits."""
        return self._range(value, 0, len(value) if bits is None else bits)

    def assigned(self, value: Value, target: Value) -> str:
        """As `text`, but a product and a signed number are written as people write them."""
        if isinstance(value, ast.Operator) and value.operator == "*":
            return " * ".join(map(self._factor, value.operands))
        if isinstance(value, Const) and target.shape().signed and value.value:
            return signed_number(Const(value.value, target.shape()).value, len(target))
        return self.text(value, len(target)).text

    def is_trivial(self, value: Value, bits: int) -> bool:
        """Whether these bits are a constant, or another signal as it is."""
        if isinstance(value, ast.Operator) and value.operator == "*":
            return False
        if isinstance(value, ast.SwitchValue) and len(value.cases) > 2:
            return False
        pieces = self._pieces(value, 0, bits)
        first = pieces[0]
        whole = isinstance(first, Bit) and pieces == [Bit(first.name, n, bits) for n in range(bits)]
        return whole or all(isinstance(piece, int) for piece in pieces)

    def _factor(self, value: Value) -> str:
        if isinstance(value, Const):
            number = signed_number(value.value, signed_bits(value.value))
            return f"$signed({number})" if value.value < 0 else number  # Negated at its own width.
        named = isinstance(value, Signal) and isinstance(self._name_of(value), str)
        text = self.text(value, len(value) + (not value.shape().signed)).text
        return text if named and value.shape().signed else f"$signed({text})"

    def _range(self, value: Value, low: int, high: int) -> Text:
        parts = list(_joined(self._pieces(value, low, high)))[::-1]
        if len(parts) == 1:
            return parts[0]
        return Text("{" + ", ".join(part.text for part in parts) + "}", high - low)

    def _pieces(self, value: Value, low: int, high: int) -> list[Piece]:
        key = id(value), low, high  # A value cannot be hashed. Keeping it keeps its id apart.
        if key not in self._known:
            self._known[key] = value, self._found(value, low, high)
        return list(self._known[key][1])

    def _found(self, value: Value, low: int, high: int) -> list[Piece]:
        width, signed = len(value), value.shape().signed
        if isinstance(value, Const):
            return [value.value >> place & 1 for place in range(low, high)]
        if isinstance(value, ast.SwitchValue):
            return self._chosen(value, low, high)
        if isinstance(value, ast.Operator) and (pieces := self._exact(value, low, high)):
            return pieces
        inside = self._inside(value, low, min(high, width)) if low < width else []
        beyond = high - max(low, width)
        sign = self._inside(value, width - 1, width) if signed and beyond > 0 else [0]
        return inside + sign * beyond

    def _exact(self, value: ast.Operator, low: int, high: int) -> list[Piece]:
        """For operators that commute with taking these bits, however far they reach."""
        operator, operands = value.operator, value.operands
        if operator in _BITWISE:
            sides = [self._pieces(side, low, high) for side in operands]
            for constant, other in (sides, sides[::-1]):
                if constant == [int(operator == "&")] * (high - low):
                    return other
                if operator != "^" and constant == [int(operator == "|")] * (high - low):
                    return constant
            operator = _BITWISE[operator] if high - low == 1 else operator
        elif operator not in ("+", "-", "<<"):
            return []
        elif low:
            raise ValueError("a sum must have a name before its low bits can be left out")
        texts = [self._range(side, low, high) for side in operands]
        if operator == "<<":
            texts[1] = self.text(operands[1])
        if len(texts) == 1:
            return [Text(f"-{texts[0].beside('!')}", high, "negate")]
        words = texts[0].beside(operator, first=True), operator, texts[1].beside(operator)
        return [Text(" ".join(words), high - low, operator)]

    def _chosen(self, value: ast.SwitchValue, low: int, high: int) -> list[Piece]:
        (_, otherwise), (_, then) = value.cases
        select = self._pieces(value.test if len(value.test) == 1 else value.test.any(), 0, 1)
        if select in ([0], [1]):
            return self._pieces(then if select == [1] else otherwise, low, high)
        test, first, second = (
            next(_joined(select)),
            *(self._range(side, low, high) for side in (then, otherwise)),
        )
        if (first.text, second.text) == ("1'b1", "1'b0"):
            return select
        last = second.text if second.operator == "?" else second.beside("?")
        return [Text(f"{test.beside('?')} ? {first.beside('?')} : {last}", high - low, "?")]

    def _inside(self, value: Value, low: int, high: int) -> list[Piece]:
        """Bits within the value's own width."""
        if isinstance(value, Signal):
            name = self._name_of(value)
            if isinstance(name, str):
                return [Bit(name, place, len(value)) for place in range(low, high)]
            return self._pieces(name, low, high)
        if isinstance(value, ast.Slice):
            return self._pieces(value.value, value.start + low, value.start + high)
        if isinstance(value, ast.Concat):
            pieces, start = [], 0
            for part in value.parts:
                if max(low - start, 0) < min(high - start, len(part)):
                    pieces += self._pieces(part, max(low - start, 0), min(high - start, len(part)))
                start += len(part)
            return pieces
        if isinstance(value, ast.Part):
            return [Text(f"{self.text(value.value).text}[{self.text(value.offset).text}]")]
        return self._operated(value.operator, value.operands, low, high)

    def _operated(
        self, operator: str, operands: Sequence[Value], low: int, high: int
    ) -> list[Piece]:
        if operator in ("s", "u"):
            return self._pieces(operands[0], low, high)
        if operator == "~":
            if isinstance(operands[0], ast.Operator) and operands[0].operator == "~":
                return self._pieces(operands[0].operands[0], low, high)
            pieces = self._pieces(operands[0], low, high)
            if all(isinstance(piece, int) for piece in pieces):
                return [int(not piece) for piece in pieces]
            text = self._range(operands[0], low, high).beside("!")
            return [Text(("!" if high - low == 1 else "~") + text, high - low, "!")]
        if operator in _REDUCTIONS:
            if len(operands[0]) < 2:
                return self._pieces(operands[0].as_unsigned(), 0, 1)
            return [Text(_REDUCTIONS[operator] + self.text(operands[0]).beside("!"), 1, "reduce")]
        if operator in ("<", ">"):
            word, limit = operands
            assert word.shape().signed and isinstance(limit, Const)
            bits = max(len(word), signed_bits(limit.value))
            left = (
                self._factor(word)
                if bits == len(word)
                else f"$signed({self.text(word, bits).text})"
            )
            return [Text(f"{left} {operator} {signed_number(limit.value, bits)}", 1, operator)]
        if operator not in ("==", "!="):
            raise ValueError(f"the Verilog writer does not know the operator {operator}")
        bits = max(len(side) for side in operands)
        if all(isinstance(side, Const) for side in operands):
            return [int((operands[0].value == operands[1].value) == (operator == "=="))]
        a, b = (self.text(side, bits).beside(operator) for side in operands)
        return [Text(f"{a} {operator} {b}", 1, operator)]


def signed_number(value: int, bits: int) -> str:
    return f"{'-' * (value < 0)}{bits}'sd{abs(value)}"


def _joined(pieces: Sequence[Piece]) -> Iterator[Text]:
    """Runs of constants, of one signal's bits, and of one bit repeated, the lowest first."""
    at = 0
    while at < len(pieces):
        first, end = pieces[at], at + 1

        def continues(piece: Piece, step: int, first: Piece = first) -> bool:
            if isinstance(first, Bit):
                return piece == first._replace(place=first.place + step)
            return isinstance(piece, int) if isinstance(first, int) else piece == first and not step

        rising = isinstance(first, Bit) and end < len(pieces) and continues(pieces[end], 1)
        while end < len(pieces) and continues(pieces[end], (end - at) * rising):
            end += 1
        count = end - at
        if isinstance(first, int):
            value = sum(1 << n for n, bit in enumerate(pieces[at:end]) if bit)
            digits = f"b{value}" if count == 1 else f"d{value}" if value < 256 else f"h{value:x}"
            yield Text(f"{count}'{digits}", count)
        elif isinstance(first, Bit) and rising:
            place = f"[{first.place + count - 1}:{first.place}]"
            yield Text(first.name + place * (count < first.of), count)
        else:
            if isinstance(first, Bit):
                first = Text(first.name + f"[{first.place}]" * (first.of > 1))
            yield first if count == 1 else Text(f"{{{count}{{{first.text}}}}}", count * first.bits)
        at = end
