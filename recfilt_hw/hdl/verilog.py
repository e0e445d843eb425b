"""An Amaranth design as Verilog-2005 that is meant to be read, and the same on every machine.

Amaranth's own writer flattens a design into one generated wire for each operator. This one keeps
the blocks, names and remarks of the design's Sheet.
"""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from amaranth import Const, Fragment, Signal, Value
from amaranth.hdl import _ast as ast

from recfilt_hw.hdl.expressions import Expressions
from recfilt_hw.hdl.interface import FilterCore
from recfilt_hw.hdl.sheet import Block, Named, Note, Ram
from recfilt_hw.names import KEYWORDS
from recfilt_hw.ports import ports_of

_COLUMNS = 100

OPENING = "`timescale 1ns / 1ps\n`default_nettype none\n"
CLOSING = "`default_nettype wire\n"

_DROPPED = """\
// Rounding drops low bits, and so does an adder's carry input; nothing else goes unused.
/* verilator lint_save */
/* verilator lint_off UNUSED */
"""


def module(design: FilterCore, name: str) -> str:
    text = "\n".join(_Writer(design, name).lines())
    return f"{OPENING}\n{_DROPPED}{text}\n/* verilator lint_restore */\n{CLOSING}"


def comment(lines: Iterable[str], indent: str = "") -> str:
    """A comment that no text can break out of."""
    return "".join(
        f"{indent}// {re.sub(r'[^ -~]', '?', line)}".rstrip(" \\") + "\n" for line in lines
    )


def vector(bits: int, signed: bool = False) -> str:
    return f"{'signed ' * signed}[{bits - 1}:0] " if bits > 1 or signed else ""


def port_list(name: str, ports: Sequence[tuple[str, str]]) -> list[str]:
    """A module's head, from each port's declaration and remark."""
    lines = [f"  {text}{',' * (n < len(ports))}" for n, (text, _) in enumerate(ports, 1)]
    width = max(map(len, lines))
    remarks = (remark for _, remark in ports)
    return [f"module {name} (", *map(_remarked, (s.ljust(width) for s in lines), remarks), ");"]


def _remarked(line: str, remark: str) -> str:
    return f"{line}  {comment([remark]).strip()}" if remark else line.rstrip()


class _Writer:
    def __init__(self, design: FilterCore, name: str) -> None:
        self._design, self._name = design, name
        sheet = design.sheet()
        self._blocks = sheet.blocks
        statements = Fragment.get(sheet.m, None).statements
        self._drivers = ast.SignalDict((s.lhs, s.rhs) for s in statements.get("comb", ()))
        self._clocked = statements.get("sync", ())
        self._ports = ast.SignalDict((signal, port) for port, (signal, _) in design.ports().items())
        self._names = ast.SignalDict(self._ports.items())
        self._taken = {name, "clk", "rst", "address", *design.ports(), *KEYWORDS}
        self._remarks = ast.SignalDict()
        self._memories: dict[str, str] = {}
        self._name_all([item for block in self._blocks for item in block.items])
        self._expressions = Expressions(self._name_of)
        self._signals = {name: signal for signal, name in self._names.items()}
        self._needed = self._reaching_ports()
        self._declared = ast.SignalSet(self._ports.keys())

    def _name_all(self, items: Sequence[Note | Named | Ram]) -> None:
        for item in items:
            if isinstance(item, Ram):
                self._memories[item.name] = self._unique(item.name)
                self._names[item.memory.read_ports[0].data] = self._unique(f"{item.name}_read")
            elif isinstance(item, Named) and item.signal not in self._ports:
                self._names[item.signal] = self._unique(item.signal.name)
                self._remarks[item.signal] = item.remark
        for signal in (item.signal for item in items if isinstance(item, Named)):
            value = self._drivers.get(signal) if signal not in self._ports else None
            if value is not None and Expressions(self._name_of).is_trivial(value, len(signal)):
                del self._names[signal]

    def _unique(self, name: str) -> str:
        numbered = (f"{name}_{number}" for number in range(2, len(self._taken) + 3))
        free = next(word for word in (name, *numbered) if word not in self._taken)
        self._taken.add(free)
        return free

    def _name_of(self, signal: Signal) -> "str | Value":
        if signal not in self._names:
            return self._drivers.get(signal, Const(signal.init, signal.shape()))
        return str(self._names[signal])

    def _mentions(self, lines: Iterable[str]) -> tuple[list[str], list[Signal]]:
        """The lines, and the signals that they read."""
        lines = list(lines)
        words = re.findall(r"(?<!')\b[A-Za-z]\w*", re.sub("//.*", "", "\n".join(lines)))
        return lines, [
            self._signals[word] for word in dict.fromkeys(words) if word in self._signals
        ]

    def _reaching_ports(self) -> ast.SignalSet:
        """The signals on which some output depends."""
        reads = ast.SignalDict()
        for item in (item for block in self._blocks for item in block.items):
            if isinstance(item, Ram):
                reads[item.memory.read_ports[0].data] = self._mentions(self._memory(item))[1]
            elif isinstance(item, Named) and item.signal in self._drivers:
                reads[item.signal] = self._mentions(self._driven(item.signal, ""))[1]
        for signal, path in self._loads(self._clocked, []):
            texts = (self._expressions.assigned(value, target) for value, target in path)
            reads[signal] = reads.get(signal, []) + self._mentions(texts)[1]
        needed, frontier = ast.SignalSet(), list(self._ports.keys())
        while frontier:
            if (signal := frontier.pop()) not in needed:
                needed.add(signal)
                frontier += reads.get(signal, [])
        return needed

    def _loads(self, statements: Any, tests: list[Any]) -> Iterator[tuple[Signal, list[Any]]]:
        """Each assignment's register, with its conditions and its value, each beside its target."""
        for statement in statements:
            if isinstance(statement, ast.Assign):
                yield statement.lhs, [*tests, (statement.rhs, statement.lhs)]
            else:
                for count, (_, body, _) in enumerate(statement.cases, 1):
                    before = [(test, test) for test in statement.test.parts[:count]]
                    yield from self._loads(body, tests + before)

    def lines(self) -> Iterator[str]:
        declarations, owned = [], ast.SignalSet(s for s, _ in self._loads(self._clocked, []))
        signals = {name: signal for signal, name in self._ports.items()}
        for name, port in ports_of(self._design.datapath, self._design.options).items():
            kind, start = "input  wire" if port.is_input else "output wire", ""
            if name in signals and signals[name] in owned:
                kind, start = "output reg ", f" = {self._initial(signals[name])}"
            declarations.append((f"{kind} {vector(port.bits):<8}{name}{start}", port.meaning))
        yield from port_list(self._name, declarations)
        for block in self._blocks:
            if lines := self._block(block, owned):
                rule = "-" * (_COLUMNS - 5)
                yield from ("", *_notes([rule, *block.title]), *lines)
        yield "endmodule"

    def _block(self, block: Block, registers: ast.SignalSet) -> list[str]:
        """Registers are declared at the head of the first block that reads or loads them."""
        head, body, notes, loaded = list[str](), list[str](), list[str](), []
        for item in block.items:
            if isinstance(item, Note):
                notes = ["", *_notes(item.lines)]
                continue
            signal = item.signal if isinstance(item, Named) else item.memory.read_ports[0].data
            if signal not in self._needed or signal not in self._names:
                continue
            if signal in registers:
                loaded.append(signal)
                continue
            lines, read = self._mentions(
                self._memory(item) if isinstance(item, Ram) else self._wire(signal, item.remark)
            )
            if isinstance(item, Ram):
                lines[1:1] = self._declarations([signal])
            self._declared.add(signal)
            head += self._declarations(read)
            body, notes = body + notes + lines, []
        for group in ([s for s in loaded if s.reset_less == less] for less in (False, True)):
            lines, read = self._mentions(self._always(group))
            head += self._declarations([*group, *read])
            body += ["", *lines] if lines else []
        return head + body

    def _declarations(self, signals: Iterable[Signal]) -> list[str]:
        lines = []
        for signal in signals:
            if signal not in self._declared:
                self._declared.add(signal)
                text = f"{vector(*_shape(signal))}{self._names[signal]}"
                if signal in self._drivers:
                    text = f"wire {text}"
                else:
                    text = f"reg {text}" + f" = {self._initial(signal)}" * (signal in self._remarks)
                lines.append(_remarked(f"  {text};", self._remarks.get(signal, "")))
        return lines

    def _initial(self, signal: Signal) -> str:
        return self._expressions.assigned(Const(signal.init, signal.shape()), signal)

    def _wire(self, signal: Signal, remark: str) -> Iterator[str]:
        name = self._names[signal]
        if signal in self._declared:
            return self._driven(signal, f"assign {name}")
        return self._driven(signal, f"wire {vector(*_shape(signal))}{name}", remark)

    def _driven(self, signal: Signal, target: str, remark: str = "") -> Iterator[str]:
        value = self._drivers.get(signal, Const(0))
        if isinstance(value, ast.SwitchValue) and len(value.cases) > 2:
            table, address = f"{self._names[signal]}_rows", self._expressions.text(value.test)
            yield from self._table(table, address.bits, [row for _, row in value.cases], signal)
            text = f"{table}({address.text})"
        else:
            text = self._expressions.assigned(value, signal)
        yield from _statement(f"{target} =", text, "  ", remark)

    def _table(self, name: str, bits: int, rows: list[Value], result: Signal) -> Iterator[str]:
        yield f"  function {vector(*_shape(result))}{name}(input {vector(bits)}address);"
        yield "    case (address)"
        labels = [*(f"{bits}'d{number}" for number in range(len(rows) - 1)), "default"]
        for label, row in zip(labels, rows, strict=True):
            yield f"      {label}: {name} = {self._expressions.assigned(row, result)};"
        yield from ("    endcase", "  endfunction")

    def _memory(self, ram: Ram) -> Iterator[str]:
        """The template for a simple dual-port RAM with one clock, or for a ROM."""
        memory, name, text = ram.memory, self._memories[ram.name], self._expressions.text
        yield _remarked(
            f"  reg {vector(memory.shape.width)}{name} [0:{memory.depth - 1}];", ram.remark
        )
        if ram.rows:
            yield "  initial begin"
            for number, row in enumerate(ram.rows):
                fields = [self._expressions.assigned(field, field) for field in row.fields[::-1]]
                word = fields[0] if len(fields) == 1 else f"{{{', '.join(fields)}}}"
                yield _remarked(f"    {name}[{number}] = {word};", row.remark)
            yield "  end"
        yield "  always @(posedge clk) begin"
        (read,) = memory.read_ports
        for port in (*memory.write_ports, read):
            word, enable = f"{name}[{text(port.addr).text}]", text(port.en).text
            target, value = (
                (self._names[port.data], word) if port is read else (word, text(port.data).text)
            )
            condition = "" if enable == "1'b1" else f"if ({enable}) "
            yield from _statement(f"{condition}{target} <=", value, "    ")
        yield "  end"

    def _always(self, registers: Sequence[Signal]) -> Iterator[str]:
        if not registers:
            return
        body = self._statements(self._clocked, ast.SignalSet(registers))
        if not registers[0].reset_less:
            resets = [
                [f"{self._names[signal]} <= {self._initial(signal)};"] for signal in registers
            ]
            body = [_branches([("rst", resets), (None, body)])]
        yield "  always @(posedge clk) begin"
        yield from (f"    {line}" for statement in body for line in statement)
        yield "  end"

    def _statements(self, statements: Any, registers: ast.SignalSet) -> list[list[str]]:
        """Those that load these registers, each as its lines."""
        kept: list[list[str]] = []
        last_test = None
        for statement in statements:
            if isinstance(statement, ast.Switch):
                bodies = [self._statements(body, registers) for _, body, _ in statement.cases]
                while bodies and not bodies[-1]:
                    bodies.pop()
                tests = (self._expressions.text(test).text for test in statement.test.parts)
                if branches := [(next(tests, None), body) for body in bodies]:
                    lines, test = (
                        _branches(branches),
                        branches[0][0] if len(branches) == 1 else None,
                    )
                    # Neighbours under one condition share their `if`.
                    kept.append(
                        kept.pop()[:-1] + lines[1:] if test and test == last_test else lines
                    )
                    last_test = test
            elif statement.lhs in registers:
                value = self._expressions.assigned(statement.rhs, statement.lhs)
                kept.append(
                    list(_statement(f"{self._names[statement.lhs]} <=", value, "", room=88))
                )
                last_test = None
        return kept


def _shape(signal: Signal) -> tuple[int, bool]:
    return len(signal), signal.shape().signed


def _notes(lines: Iterable[str]) -> list[str]:
    wrapped = (textwrap.wrap(line, _COLUMNS - 5, subsequent_indent="    ") for line in lines)
    return comment((part for parts in wrapped for part in parts), "  ").splitlines()


def _statement(
    target: str, value: str, indent: str, remark: str = "", room: int = _COLUMNS
) -> Iterator[str]:
    """On one line if it fits, else broken before operators."""
    lines = [f"{indent}{target} {value};"]
    if len(lines[0]) > room:
        lines = [indent + target]
        for part in _operands(f"{value};"):
            if len(lines) == 1 or len(lines[-1]) + len(part) >= room:
                lines.append(f"{indent}   ")
            lines[-1] += f" {part}"
    short = len(lines) == 1 and len(_remarked(lines[0], remark)) <= room
    yield from [_remarked(lines[0], remark)] if short else [*_notes([remark]), *lines]


def _operands(text: str) -> list[str]:
    """The text, cut before each operator that is in no brackets."""
    parts = [""]
    for part in re.split(r"(?= (?:[-+?:^]|&&?|\|\|?) )", text):
        if parts[-1] and sum(map(parts[-1].count, "({")) == sum(map(parts[-1].count, ")}")):
            parts.append("")
        parts[-1] += part
    return [part.strip() for part in parts]


def _branches(branches: Sequence[tuple[str | None, list[list[str]]]]) -> list[str]:
    """An if and its elses, from each one's condition and statements."""
    lines: list[str] = []
    for test, body in branches:
        if test is None and len(body) == 1 and body[0][0].startswith("if ("):
            return [*lines, f"end else {body[0][0]}", *body[0][1:]]
        lines.append(f"{'end else ' * bool(lines)}{f'if ({test}) ' * bool(test)}begin")
        lines += [f"  {line}" for statement in body for line in statement]
    return [*lines, "end"]
