"""Reads a Verilog module into a Circuit, if it is in the subset that docs/prover.md states."""

from collections.abc import Iterator
from typing import Any

from pyslang import ast

from recfilt_hw.ports import Ports
from recfilt_hw.prover.circuit import Circuit, LogicLoop, Memory, Nets, Register, Write
from recfilt_hw.prover.expressions import MAX_BITS, Expressions
from recfilt_hw.prover.operators import Operators, is_constant, nets_of, number_of
from recfilt_hw.prover.subset import Source
from recfilt_hw.prover.verdict import Unproven

_MAX_MEMORY_WORDS = 1 << 22
_MAX_TABLE_INPUTS = 12

NextWords = dict[str, Nets]
"""For each register that a clocked block has assigned so far, its word after the edge."""


def read(verilog: str, name: str, ports: Ports) -> Circuit:
    """Raises Unproven, naming the line, unless the text is such a module with these ports."""
    source = Source(verilog)
    if source.module.name != name:
        raise source.refusal(source.module, f"the module must be named {name}")
    try:
        return _Reader(source).circuit(ports)
    except RecursionError:
        raise Unproven("an expression or a statement is nested too deeply") from None


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source, self._operators = source, Operators()
        self._expressions = Expressions(source, self._operators)
        self._symbols: dict[int, Any] = {}
        """The wire or register that each declared net is a bit of."""
        self._registers: dict[str, Register] = {}
        self._driven: set[int] = set()
        self._clocked_by: dict[str, Any] = {}
        self._initialized: set[tuple[str, int]] = set()

    def circuit(self, ports: Ports) -> Circuit:
        members = list(self._source.module)
        for member in members:
            self._declare(member)
        inputs, outputs = self._ports(ports)
        for member in members:
            self._define(member)
        self._check_drivers(outputs)
        expressions = self._expressions
        memories = [*expressions.memories.values(), *expressions.tables.values()]
        registers = list(self._registers.values())
        try:
            return Circuit(inputs, outputs, self._operators.cells, registers, memories)
        except LogicLoop as loop:
            wire = next(self._symbols[net] for net in loop.nets if net in self._symbols)
            reason = f"{wire.name} is in a loop with no register in it"
            raise self._source.refusal(wire, reason) from None

    def _declare(self, member: Any) -> None:
        namespaces = self._expressions.signals, self._expressions.memories, self._expressions.tables
        is_port = isinstance(member, ast.PortSymbol)  # Its wire or register is a member too.
        if not is_port and any(member.name in names for names in namespaces):
            raise self._source.refusal(member, f"{member.name} is declared twice")
        if isinstance(member, ast.SubroutineSymbol):
            self._expressions.tables[member.name] = self._table(member)
        elif isinstance(member, ast.VariableSymbol) and member.type.isUnpackedArray:
            self._expressions.memories[member.name] = self._memory(member)
        elif isinstance(member, ast.NetSymbol | ast.VariableSymbol):
            nets = self._operators.new_nets(self._width(member, member.type))
            self._expressions.signals[member.name] = nets
            self._symbols |= dict.fromkeys(nets, member)
            if isinstance(member, ast.VariableSymbol):
                self._registers[member.name] = Register(
                    member.name, nets, nets, (None,) * len(nets)
                )
                self._driven.update(nets)
            elif member.isImplicit:
                raise self._source.refusal(member, f"{member.name} is not declared")

    def _width(self, symbol: Any, type: Any) -> int:
        is_vector = type.isSimpleBitVector and type.bitWidth <= MAX_BITS
        if not is_vector or type.getBitVectorRange().right != 0:
            reason = f"{symbol.name} must have one range, [N:0], of up to {MAX_BITS} bits"
            raise self._source.refusal(symbol, reason)
        return int(type.bitWidth)

    def _memory(self, symbol: Any) -> Memory:
        bits, addresses = self._width(symbol, symbol.type.elementType), symbol.type.range
        if addresses.lower != 0 or addresses.width > _MAX_MEMORY_WORDS or symbol.initializer:
            reason = f"{symbol.name} must be a plain array from address 0"
            raise self._source.refusal(symbol, reason)
        return Memory(symbol.name, bits, [(None,) * bits] * addresses.width, [])

    def _table(self, function: Any) -> Memory:
        """Reads a function that is one `case` on its input, with a constant for every value."""
        refusal = self._source.refusal(
            function, "a function must be one `case` on one unsigned input, with constant rows"
        )
        body, arguments = list(_statements(function.body)), list(function.arguments)
        if len(body) != 1 or not isinstance(body[0], ast.CaseStatement) or len(arguments) != 1:
            raise refusal
        (case,), (address,) = body, arguments
        selector = case.expr
        while isinstance(selector, ast.ConversionExpression):
            selector = selector.operand
        if (
            not isinstance(selector, ast.NamedValueExpression)
            or selector.symbol.name != address.name
            or address.direction != ast.ArgumentDirection.In
            or address.type.isSigned
            or self._width(address, address.type) > _MAX_TABLE_INPUTS
        ):
            raise refusal

        def row(statement: Any) -> Nets:
            assignments = list(_statements(statement))
            if len(assignments) != 1:
                raise refusal
            assignment = self._assignment(assignments[0], clocked=False)
            target = assignment.left
            if not isinstance(target, ast.NamedValueExpression):
                raise refusal
            if target.symbol.name != function.name:
                raise refusal
            return self._expressions.constant(assignment.right)

        rows: dict[int, Nets] = {}
        for item in case.items:
            for label in item.expressions:
                rows.setdefault(number_of(self._expressions.constant(label)), row(item.stmt))
        default = row(case.defaultCase) if case.defaultCase else ()
        words = [rows.get(number, default) for number in range(1 << address.type.bitWidth)]
        if not all(words):
            raise refusal
        return Memory(function.name, self._width(function, function.returnType), [*words], [])

    def _ports(self, wanted: Ports) -> tuple[dict[str, Nets], dict[str, Nets]]:
        """Returns the inputs but for the clock, and the outputs."""
        inputs, outputs = dict[str, Nets](), dict[str, Nets]()
        module, signals = self._source.module, self._expressions.signals
        if missing := sorted(wanted.keys() - {port.name for port in module.portList}):
            raise self._source.refusal(module, f"the port {missing[0]} is missing")
        for port in module.portList:
            name, is_input = port.name, port.direction == ast.ArgumentDirection.In
            nets = signals.get(name, ())
            if name not in wanted or wanted[name][:2] != (len(nets), is_input):
                raise self._source.refusal(port, f"the port {name} is not as core.json has it")
            if is_input:
                self._drive(port, nets)
            (inputs if is_input else outputs)[name] = nets
        del inputs["clk"], signals["clk"]  # As data, it would race with the blocks that it clocks.
        return inputs, outputs

    def _define(self, member: Any) -> None:
        expressions = self._expressions
        match member:
            case ast.PortSymbol():
                if member.initializer is not None:
                    self._initialize(member, member.name, member.initializer)
            case ast.NetSymbol():
                if member.initializer is not None:
                    self._assign(member, expressions.signals.get(member.name), member.initializer)
            case ast.VariableSymbol():
                if member.initializer is not None:
                    self._initialize(member, member.name, member.initializer)
            case ast.ContinuousAssignSymbol():
                assignment = member.assignment
                self._assign(member, expressions.target(assignment.left), assignment.right)
            case ast.ProceduralBlockSymbol():
                if member.procedureKind == ast.ProceduralBlockKind.Initial:
                    self._initial_block(member)
                else:
                    self._clocked_block(member)
            case ast.SubroutineSymbol():
                pass
            case _:
                raise self._source.refusal(member, "the prover does not read this declaration")

    def _drive(self, where: Any, nets: Nets) -> None:
        for net in nets:
            if net in self._driven:
                raise self._source.refusal(where, f"{self._symbols[net].name} has two drivers")
            self._driven.add(net)

    def _assign(self, where: Any, target: Nets | None, value: Any) -> None:
        if target is None:
            raise self._source.refusal(where, "clk has two drivers")
        self._drive(where, target)
        self._operators.connect(self._expressions.value(value), target)

    def _check_drivers(self, outputs: dict[str, Nets]) -> None:
        ports = [(self._symbols[nets[0]], nets) for nets in outputs.values()]
        for where, nets in (*ports, *self._expressions.reads):
            for net in nets:
                if net not in self._driven and net in self._symbols:
                    raise self._source.refusal(where, f"{self._symbols[net].name} has no driver")

    def _assignment(self, statement: Any, clocked: bool) -> Any:
        """Returns the statement's assignment, which is non-blocking just if it is `clocked`."""
        is_expression = isinstance(statement, ast.ExpressionStatement)
        if not is_expression or not isinstance(statement.expr, ast.AssignmentExpression):
            allowed = "`if` and `<=`" if clocked else "assignments of constants"
            raise self._source.refusal(statement, f"this block may hold only {allowed}")
        if statement.expr.isNonBlocking != clocked:
            if clocked:
                raise self._source.refusal(statement, "a clocked block must assign with `<=`")
            raise self._source.refusal(statement, "only a clocked block may assign with `<=`")
        return statement.expr

    def _initial_block(self, block: Any) -> None:
        for statement in _statements(block.body):
            assignment = self._assignment(statement, clocked=False)
            target = assignment.left
            if isinstance(target, ast.NamedValueExpression):
                self._initialize(statement, target.symbol.name, assignment.right)
                continue
            if not _is_memory_word(target):
                raise self._source.refusal(statement, "an initial value is that of a whole word")
            memory, address = self._expressions.memory_word(target)
            if not is_constant(address):
                raise self._source.refusal(statement, "the address must be a constant")
            self._check_first_value(statement, memory.name, number_of(address))
            memory.rows[number_of(address)] = self._expressions.constant(assignment.right)

    def _initialize(self, where: Any, name: str, value: Any) -> None:
        if name not in self._registers:
            raise self._source.refusal(where, f"{name} is not a register, and has an initial value")
        self._check_first_value(where, name, 0)
        self._registers[name].initial = self._expressions.constant(value)

    def _check_first_value(self, where: Any, name: str, address: int) -> None:
        if (name, address) in self._initialized:
            raise self._source.refusal(where, f"{name} has two initial values")
        self._initialized.add((name, address))

    def _clocked_block(self, block: Any) -> None:
        event = block.body.timing if isinstance(block.body, ast.TimedStatement) else None
        if not (
            isinstance(event, ast.SignalEventControl)
            and event.edge == ast.EdgeKind.PosEdge
            and isinstance(event.expr, ast.NamedValueExpression)
            and event.expr.symbol.name == "clk"
        ):
            reason = "each block must run on the rising edge of clk: `always @(posedge clk)`"
            raise self._source.refusal(block, reason)
        for name, word in self._executed(block, block.body.stmt, {}, (1,)).items():
            self._registers[name].following = word

    def _executed(self, block: Any, body: Any, words: NextWords, enable: Nets) -> NextWords:
        """Returns `words` as they are after the body, which runs if `enable` is high."""
        words = dict(words)
        for statement in _statements(body):
            if isinstance(statement, ast.ConditionalStatement):
                words = self._branched(block, statement, words, enable)
                continue
            assignment = self._assignment(statement, clocked=True)
            value = self._expressions.value(assignment.right)
            if _is_memory_word(assignment.left):
                memory, address = self._expressions.memory_word(assignment.left)
                self._check_one_block(block, statement, memory.name)
                memory.writes.append(self._write(memory, address, value, enable))
                continue
            for net, bit in zip(self._expressions.target(assignment.left), value, strict=True):
                register = self._registers[self._symbols[net].name]
                self._check_one_block(block, statement, register.name)
                word, place = words.get(register.name, register.nets), net - register.nets[0]
                words[register.name] = (*word[:place], bit, *word[place + 1 :])
        return words

    def _branched(self, block: Any, choice: Any, words: NextWords, enable: Nets) -> NextWords:
        cells, select = self._operators, self._expressions.condition(choice)
        high = self._executed(block, choice.ifTrue, words, cells.binary("and", enable, select))
        low = words
        if choice.ifFalse is not None:
            otherwise = cells.binary("and", enable, cells.inverse(select))
            low = self._executed(block, choice.ifFalse, words, otherwise)
        merged = {}
        for name in high | low:
            kept = self._registers[name].nets
            merged[name] = cells.multiplexer(select, high.get(name, kept), low.get(name, kept))
        return merged

    def _write(self, memory: Memory, address: Nets, data: Nets, enable: Nets) -> Write:
        cells, words = self._operators, len(memory.rows)
        outside: Nets = (0,)
        if words < 1 << len(address):
            inside = cells.less(address, nets_of(words, len(address)), signed=False)
            outside = cells.inverse(inside)
        return Write(address, data, enable, outside)

    def _check_one_block(self, block: Any, where: Any, name: str) -> None:
        if self._clocked_by.setdefault(name, block) is not block:
            raise self._source.refusal(where, f"{name} has two drivers")


def _is_memory_word(target: Any) -> bool:
    return isinstance(target, ast.ElementSelectExpression) and target.value.type.isUnpackedArray


def _statements(statement: Any) -> Iterator[Any]:
    """Yields the statements in it, without their `begin` and `end` and without empty ones."""
    if isinstance(statement, ast.BlockStatement):
        yield from _statements(statement.body)
    elif isinstance(statement, ast.StatementList):
        for inner in statement.list:
            yield from _statements(inner)
    elif not isinstance(statement, ast.EmptyStatement):
        yield statement
