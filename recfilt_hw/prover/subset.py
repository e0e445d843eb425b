"""Parses Verilog with slang, and checks that it uses only the syntax that the prover accepts.

Everything here is a list of what is allowed. docs/prover.md states the subset.
"""

import re
from collections.abc import Iterator
from typing import Any

import pyslang
from pyslang import ast, parsing, syntax

from recfilt_hw.prover.verdict import Unproven

_DIRECTIVES = {"`timescale", "`default_nettype", "`resetall"}
_KEYWORDS = {
    *("module", "endmodule", "input", "output", "wire", "reg", "signed", "assign", "initial"),
    *("always", "posedge", "negedge", "begin", "end", "if", "else"),
    *("function", "endfunction", "case", "endcase", "default"),
}
_DECLARATIONS = """
    CompilationUnit ModuleDeclaration ModuleHeader AnsiPortList ImplicitAnsiPort NetPortHeader
    VariablePortHeader NonAnsiPortList ImplicitNonAnsiPort PortReference PortDeclaration
    NetDeclaration DataDeclaration Declarator EqualsValueClause ImplicitType RegType
    VariableDimension RangeDimensionSpecifier FunctionDeclaration FunctionPrototype
    FunctionPortList FunctionPort
"""
_STATEMENTS = """
    ContinuousAssign AlwaysBlock InitialBlock TimingControlStatement EventControlWithExpression
    ParenthesizedEventExpression SignalEventExpression SequentialBlockStatement EmptyStatement
    ConditionalStatement ConditionalPredicate ConditionalPattern ElseClause CaseStatement
    StandardCaseItem DefaultCaseItem ExpressionStatement AssignmentExpression
    NonblockingAssignmentExpression
"""
_OPERANDS = """
    IdentifierName IdentifierSelectName ElementSelect BitSelect SimpleRangeSelect
    IntegerLiteralExpression IntegerVectorExpression ParenthesizedExpression
    ConcatenationExpression MultipleConcatenationExpression InvocationExpression SystemName
    ArgumentList OrderedArgument SimplePropertyExpr SimpleSequenceExpr
"""
_OPERATORS = """
    Add Subtract Multiply BinaryAnd BinaryOr BinaryXor BinaryXnor LogicalAnd LogicalOr Equality
    Inequality LessThan LessThanEqual GreaterThan GreaterThanEqual LogicalShiftLeft
    LogicalShiftRight ArithmeticShiftLeft ArithmeticShiftRight Conditional UnaryPlus UnaryMinus
    UnaryLogicalNot UnaryBitwiseNot UnaryBitwiseAnd UnaryBitwiseNand UnaryBitwiseOr UnaryBitwiseNor
    UnaryBitwiseXor UnaryBitwiseXnor
"""
_SYNTAX = {
    getattr(syntax.SyntaxKind, name)
    for name in (
        *(_DECLARATIONS + _STATEMENTS + _OPERANDS).split(),
        *(f"{operator}Expression" for operator in _OPERATORS.split()),
    )
}

# A comment is a pragma if it starts with a tool's name, or if one of its first words is a command.
_TOOL_PRAGMA = re.compile(
    r"\s*(synopsys|synthesis|synplify|pragma|cadence|ambit|exemplar|altera|xilinx|mentor|"
    r"rtl_synthesis|\$s|verilator(?! lint_(on|off|save|restore)\b))\b",
    re.IGNORECASE,
)
_COMMAND_PRAGMA = re.compile(
    r"\s*(\S+\s+)?((translate|synthesis|compile)[_ ](on|off)|(full|parallel)_case|read_comments)",
    re.IGNORECASE,
)
# Tools disagree on whether a lone carriage return ends a comment.
_ODD_CHARACTER = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ufeff]|\r(?!\n)")
_FATAL_WARNINGS = (pyslang.Diags.VectorLiteralOverflow, pyslang.Diags.SignedIntegerOverflow)


class Source:
    """A Verilog text of the accepted syntax. `module` is slang's elaborated body of its module."""

    def __init__(self, verilog: str) -> None:
        if odd := _ODD_CHARACTER.search(verilog):
            line = verilog.count("\n", 0, odd.start()) + 1
            raise Unproven(f"line {line}: not all tools read the character {odd[0]!a} alike")
        self._bytes = verilog.encode(errors="replace")
        self._manager = pyslang.SourceManager()
        buffer = self._manager.assignText(self._bytes.decode())
        self._check_directives_and_comments(buffer)  # Parsing would act on an `include.
        self._tree = syntax.SyntaxTree.fromBuffer(buffer, self._manager)
        self._check_diagnostics(self._tree.diagnostics)
        self._check_syntax()
        self._compilation = ast.Compilation()
        self._compilation.addSyntaxTree(self._tree)
        self._check_diagnostics(self._compilation.getAllDiagnostics())
        self.module = self._compilation.getRoot().topInstances[0].body

    def refusal(self, where: Any, reason: str) -> Unproven:
        """Returns the error for a token, a symbol or a piece of syntax, naming its line."""
        location = where.location if hasattr(where, "location") else where.sourceRange.start
        return self._refusal_at(location.offset, reason)

    def _refusal_at(self, offset: int, reason: str) -> Unproven:
        line = self._bytes.count(b"\n", 0, offset) + 1
        return Unproven(f"line {line}: {reason}")

    def _outside_subset(self, where: Any, text: str) -> Unproven:
        quoted = " ".join(text.split())[:40]
        return self.refusal(where, f"{quoted!r} is outside the subset that all tools read alike")

    def _check_directives_and_comments(self, buffer: Any) -> None:
        allocator, diagnostics = pyslang.BumpAllocator(), pyslang.Diagnostics()
        lexer, offset = parsing.Lexer(buffer, allocator, diagnostics, self._manager), 0
        while True:
            token = lexer.lex()
            for trivia in token.trivia:
                text = trivia.getRawText()
                if text.startswith("/") and _is_pragma(text[2:]):
                    start = self._bytes.find(text.encode(), offset)
                    reason = f"{text[:40]!r} is a pragma, which not all tools read alike"
                    raise self._refusal_at(start, reason)
            if token.kind == parsing.TokenKind.EndOfFile:
                return
            if token.rawText.startswith("`") and token.rawText not in _DIRECTIVES:
                raise self._outside_subset(token, token.rawText)
            offset = token.location.offset

    def _check_diagnostics(self, diagnostics: Any) -> None:
        for diagnostic in diagnostics:
            if diagnostic.isError() or diagnostic.code in _FATAL_WARNINGS:
                message = pyslang.DiagnosticEngine(self._manager).formatMessage(diagnostic)
                raise self.refusal(diagnostic, f"it is not valid Verilog: {message:.200}")

    def _check_syntax(self) -> None:
        modules = list(self._tree.root.members)
        if not modules:
            raise Unproven("line 1: the file has no module")
        if len(modules) > 1:
            raise self.refusal(modules[1], "the prover reads one module, and nothing beside it")
        for node in _preorder(self._tree.root):
            if isinstance(node, parsing.Token):
                if node.kind.name.endswith("Keyword") and node.rawText not in _KEYWORDS:
                    raise self._outside_subset(node, node.rawText)
            elif node.kind not in _SYNTAX or not _is_plain(node):
                start, end = node.sourceRange.start.offset, node.sourceRange.end.offset
                raise self._outside_subset(node, self._bytes[start:end].decode(errors="replace"))


def _is_pragma(comment: str) -> bool:
    return bool(_TOOL_PRAGMA.match(comment) or _COMMAND_PRAGMA.match(comment))


def _preorder(root: Any) -> Iterator[Any]:
    stack = [root]
    while stack:
        node = stack.pop()
        yield node
        if not isinstance(node, parsing.Token):
            stack += [child for child in node if child is not None][::-1]


def _is_plain(node: Any) -> bool:
    """Says whether a piece of syntax of an accepted kind also has an accepted form."""
    kinds = syntax.SyntaxKind
    match node.kind:
        case kinds.SimpleRangeSelect:
            return bool(node.left.kind == node.right.kind == kinds.IntegerLiteralExpression)
        case kinds.RangeDimensionSpecifier:
            return bool(node.selector.kind == kinds.SimpleRangeSelect)
        case kinds.IntegerVectorExpression:
            return bool(node.size) and not re.search("[xz?]", node.value.rawText.lower())
        case kinds.SystemName:
            return node.systemIdentifier.rawText in ("$signed", "$unsigned")
        case kinds.PortDeclaration:  # Its sign would be declared in two places.
            return not node.header.dataType.signing
        case kinds.NetDeclaration:  # Only SystemVerilog mixes wires with and without a value.
            declarators = (child for child in node if child.kind == kinds.Declarator)
            return len({declarator.initializer is None for declarator in declarators}) == 1
        case kinds.ImplicitAnsiPort:
            return not node.declarator.initializer or node.header.dataType.kind == kinds.RegType
        case kinds.SequentialBlockStatement:
            return all(item.kind != kinds.DataDeclaration for item in node.items)
    return True
