"""Turns slang's expressions into cells. slang has already given each its width and its sign."""

from collections.abc import Iterator
from typing import Any

from pyslang import ast

from recfilt_hw.prover.circuit import Memory, Nets
from recfilt_hw.prover.operators import Operators, is_constant, nets_of, number_of, resized
from recfilt_hw.prover.subset import Source

MAX_BITS = 1 << 16

_WORD_OPERATORS = {
    "Add": "add",
    "Subtract": "sub",
    "Multiply": "mul",
    "BinaryAnd": "and",
    "BinaryOr": "or",
    "BinaryXor": "xor",
}
_LEFT_SHIFTS = ("LogicalShiftLeft", "ArithmeticShiftLeft")
_RIGHT_SHIFTS = ("LogicalShiftRight", "ArithmeticShiftRight")
_UNARY_WORD_OPERATORS = ("Plus", "Minus", "BitwiseNot")
_WIDTH_DEPENDENT = ("Add", "Subtract", "Multiply", "Minus", "BitwiseNot", "BinaryXnor")


class Expressions:
    """Reads expressions over the `signals`, `memories` and constant `tables`, each by its name.

    `reads` has each use of a signal's bits, with the expression that makes it.
    """

    def __init__(self, source: Source, operators: Operators) -> None:
        self._source, self._operators = source, operators
        self.signals: dict[str, Nets] = {}
        self.memories: dict[str, Memory] = {}
        self.tables: dict[str, Memory] = {}
        self.reads: list[tuple[Any, Nets]] = []

    def value(self, expression: Any) -> Nets:
        if expression.type.bitWidth > MAX_BITS or not expression.type.isIntegral:
            raise self._source.refusal(expression, f"a value must have 1 to {MAX_BITS} bits")
        match expression:
            case ast.IntegerLiteral():
                return nets_of(int(expression.value), expression.type.bitWidth)
            case ast.ElementSelectExpression() if expression.value.type.isUnpackedArray:
                return self._operators.read(*self.memory_word(expression))
            case ast.ElementSelectExpression() if not _is_number(expression.selector):
                word, index = self.value(expression.value), self._index(expression.selector)
                return self._operators.shifted_down(word, index, None)[:1]
            case ast.NamedValueExpression() | ast.ElementSelectExpression():
                return self._read(expression)
            case ast.RangeSelectExpression():
                return self._read(expression)
            case ast.ConversionExpression():
                # An operand takes the sign of its context before it is extended. An assigned
                # value is extended by its own.
                is_operand = expression.conversionKind == ast.ConversionKind.Propagated
                signed = (expression if is_operand else expression.operand).type.isSigned
                return resized(self.value(expression.operand), expression.type.bitWidth, signed)
            case ast.ConcatenationExpression():
                parts = [self._part(operand) for operand in expression.operands]
                return tuple(net for part in reversed(parts) for net in part)
            case ast.ReplicationExpression():
                return self.value(expression.concat) * self._number(expression.count)
            case ast.ConditionalExpression():
                select = self.condition(expression)
                high, low = self.value(expression.left), self.value(expression.right)
                return self._operators.multiplexer(select, high, low)
            case ast.UnaryExpression():
                return self._unary(expression)
            case ast.BinaryExpression():
                return self._binary(expression)
            case ast.CallExpression():
                return self._call(expression)
        raise self._source.refusal(expression, "the prover does not read this kind of expression")

    def constant(self, expression: Any) -> Nets:
        """Returns the value of an expression of numbers alone."""
        before = len(self.reads), len(self._operators.cells)
        nets = self.value(expression)
        if (len(self.reads), len(self._operators.cells)) != before or not is_constant(nets):
            raise self._source.refusal(expression, "this must be a constant")
        return nets

    def condition(self, choice: Any) -> Nets:
        """Returns the test of an `if` or of a `?:` as one bit."""
        if len(choice.conditions) != 1:
            raise self._source.refusal(choice, "a choice has one condition")
        return self._operators.any(self._whole(choice.conditions[0].expr))

    def target(self, expression: Any) -> Nets:
        """Returns the nets that an assignment drives."""
        if isinstance(expression, ast.ConcatenationExpression):
            return tuple(net for part in expression.operands[::-1] for net in self.target(part))
        return self._selected(expression, is_target=True)

    def memory_word(self, select: Any) -> tuple[Memory, Nets]:
        memory, address = self.memories[select.value.symbol.name], self._index(select.selector)
        if is_constant(address) and number_of(address) >= len(memory.rows):
            raise self._source.refusal(select, f"the index is outside {memory.name}")
        return memory, address

    def _read(self, expression: Any) -> Nets:
        nets = self._selected(expression, is_target=False)
        self.reads.append((expression, nets))
        return nets

    def _selected(self, expression: Any, is_target: bool) -> Nets:
        """Returns a signal's nets, or those that constant indices select from a word."""
        match expression:
            case ast.NamedValueExpression():
                if expression.symbol.name not in self.signals:
                    reason = f"{expression.symbol.name} cannot be used as a value here"
                    raise self._source.refusal(expression, reason)
                return self.signals[expression.symbol.name]
            case ast.RangeSelectExpression():
                high, low = self._number(expression.left), self._number(expression.right)
            case ast.ElementSelectExpression():
                high = low = self._number(expression.selector)
            case _:
                raise self._source.refusal(expression, "the prover does not read this target")
        if is_target or isinstance(expression.value, ast.NamedValueExpression):
            word = self._selected(expression.value, is_target)
        else:
            word = self.value(expression.value)
        if not low <= high < len(word):
            raise self._source.refusal(expression, "the index is outside the word")
        return word[low : high + 1]

    def _number(self, expression: Any) -> int:
        if not _is_number(expression) or int(expression.value) < 0:
            raise self._source.refusal(expression, "this must be a plain number")
        return int(expression.value)

    def _index(self, expression: Any) -> Nets:
        if _is_number(expression):
            number = self._number(expression)
            return nets_of(number, max(number.bit_length(), 1))
        if expression.type.isSigned:
            raise self._source.refusal(expression, "an index must be unsigned")
        if any(_operator(part) in _WIDTH_DEPENDENT for part in _context(expression)):
            reason = "tools compute an index at different widths; give it a wire of its own"
            raise self._source.refusal(expression, reason)
        return self._whole(expression)

    def _part(self, expression: Any) -> Nets:
        if any(map(_is_unsized, _context(expression))):
            raise self._source.refusal(expression, "a number in a concatenation needs a size")
        return self.value(expression)

    def _whole(self, expression: Any) -> Nets:
        """Returns a value that no assignment cuts to a width, so that its top bits count."""
        self._check_width(expression)
        return self.value(expression)

    def _check_width(self, *expressions: Any) -> None:
        """Icarus widens arithmetic that has an unsized number in it, and other tools do not."""
        parts = [part for expression in expressions for part in _context(expression)]
        operators = {_operator(part) for part in parts}
        if any(map(_is_unsized, parts)) and operators & {*_WIDTH_DEPENDENT, *_LEFT_SHIFTS}:
            reason = "tools give this different widths; give each number in it a size"
            raise self._source.refusal(expressions[0], reason)

    def _call(self, call: Any) -> Nets:
        (argument,) = call.arguments
        if call.isSystemCall:  # $signed or $unsigned, which change only the type.
            return self._whole(argument)
        if call.subroutineName not in self.tables:
            raise self._source.refusal(call, "a function's rows must be constants")
        return self._operators.read(self.tables[call.subroutineName], self.value(argument))

    def _unary(self, expression: Any) -> Nets:
        cells, operator, operand = self._operators, expression.op.name, expression.operand
        if operator == "BitwiseNot" and _operator(operand) == "Add":
            # ~(a + b) is ~a - b, which the algebra takes as one equation among bits.
            a, b = self.value(operand.left), self.value(operand.right)
            return cells.binary("sub", cells.inverse(a), b)
        if operator in _UNARY_WORD_OPERATORS:
            word = self.value(operand)
            if operator == "Minus":
                return cells.binary("sub", (0,) * len(word), word)
            return cells.inverse(word) if operator == "BitwiseNot" else word
        reduction, inverted = {
            "BitwiseAnd": (cells.all, False),
            "BitwiseNand": (cells.all, True),
            "BitwiseOr": (cells.any, False),
            "BitwiseNor": (cells.any, True),
            "LogicalNot": (cells.any, True),
            "BitwiseXor": (cells.parity, False),
            "BitwiseXnor": (cells.parity, True),
        }[operator]
        bit = reduction(self._whole(operand))
        return cells.inverse(bit) if inverted else bit

    def _binary(self, expression: Any) -> Nets:
        cells, operator = self._operators, expression.op.name
        left, right = expression.left, expression.right
        if operator in _WORD_OPERATORS:
            return cells.binary(_WORD_OPERATORS[operator], self.value(left), self.value(right))
        if operator == "BinaryXnor":
            return cells.inverse(cells.binary("xor", self.value(left), self.value(right)))
        if operator in _LEFT_SHIFTS:
            return cells.shifted_down(self.value(left)[::-1], self._whole(right), 0)[::-1]
        if operator in _RIGHT_SHIFTS:
            word = self._whole(left)
            keeps_sign = operator == "ArithmeticShiftRight" and expression.type.isSigned
            return cells.shifted_down(word, self._whole(right), word[-1] if keeps_sign else 0)
        if operator in ("LogicalAnd", "LogicalOr"):
            a, b = cells.any(self._whole(left)), cells.any(self._whole(right))
            return cells.binary("and" if operator == "LogicalAnd" else "or", a, b)
        return self._comparison(operator, left, right)

    def _comparison(self, operator: str, left: Any, right: Any) -> Nets:
        self._check_width(left, right)
        cells, a, b = self._operators, self.value(left), self.value(right)
        if operator in ("Equality", "Inequality"):
            holds = cells.any(cells.binary("xor", a, b))
        elif operator in ("LessThan", "GreaterThanEqual"):
            holds = cells.less(a, b, left.type.isSigned)
        else:
            holds = cells.less(b, a, left.type.isSigned)
        if operator in ("Equality", "GreaterThanEqual", "LessThanEqual"):
            return cells.inverse(holds)
        return holds


def _operator(expression: Any) -> str | None:
    if isinstance(expression, ast.UnaryExpression | ast.BinaryExpression):
        return str(expression.op.name)
    return None


def _is_number(expression: Any) -> bool:
    return isinstance(expression, ast.IntegerLiteral)


def _is_unsized(expression: Any) -> bool:
    return _is_number(expression) and expression.isDeclaredUnsized


def _context(expression: Any) -> Iterator[Any]:
    """Yields the expression, and those of its operands that Verilog evaluates at its width."""
    frontier = [expression]
    while frontier:
        part = frontier.pop()
        yield part
        operator = _operator(part)
        if isinstance(part, ast.UnaryExpression):
            if operator in _UNARY_WORD_OPERATORS:
                frontier.append(part.operand)
        elif isinstance(part, ast.ConversionExpression):
            frontier.append(part.operand)
        elif operator in (*_LEFT_SHIFTS, *_RIGHT_SHIFTS):
            frontier.append(part.left)
        elif operator in (*_WORD_OPERATORS, "BinaryXnor") or isinstance(
            part, ast.ConditionalExpression
        ):
            frontier += [part.left, part.right]
