"""Seeded edits of a core's Verilog, of its numbers, its logic and its syntax."""

import re

_NAME = r"(?<![\w'$])[a-z]\w*"
_DECLARED = re.compile(r"^  (?:wire|reg) (?:signed )?(?:\[\d+:0\] )?(\w+)(?= =|;)", re.MULTILINE)
_VALUE = r"( <?=\s+)([^;]+);"
_WIRE = r"wire ([^;=]*?)(\w+) =(\s[^;]*);"
_REGISTER = r"reg [^;,=]*?(\w+) = [^;,]*;"
_JUNK = "  reg [63:0] junk;\n  always @(posedge clk) junk <= junk;\n"


def _swap(*words):
    return "|".join(map(re.escape, words)), lambda m, rng, _: rng.choice(
        [w for w in words if w != m[0]]
    )


def _other_number(match, rng, _):
    size, base, digits = match.groups()
    value = int(digits, 16 if base == "h" else 10) ^ 1 << rng.randrange(int(size.rstrip("'s")))
    return f"{size}d{value}"


EDITS = {
    "number": (r"(\d+'s?)([bdh])([\da-f]+)", _other_number),
    "index": (r"(?<=[\[:])\d+", lambda m, rng, _: str(max(int(m[0]) + rng.choice([1, -1]), 0))),
    "size": (r"\d+(?=')", lambda m, rng, _: str(int(m[0]) + rng.choice([1, 7]))),
    "unsized number": (r"\d+'s?d(\d+)", r"\1"),
    "unknown number": (r"(\d+')s?[bdh][\da-f]+", r"\1bx"),
    "sum": _swap(" + ", " - "),
    "gate": _swap(" && ", " || ", " & ", " | ", " ^ "),
    "comparison": _swap(" == ", " != ", " >= ", " < "),
    "inverter": (r"[!~](?!=)", ""),
    "name": (rf"(?<=[ ({{!]){_NAME}(?=[;,)}}])", lambda m, rng, names: rng.choice(names)),
    "signed": (r"\b(wire|reg) +(?=\[)", r"\1 signed "),
    "unsigned": (r"\bsigned ", ""),
    "condition": (r"if \([^()]*\)", lambda m, rng, _: f"if (1'b{rng.randrange(2)})"),
    "no else": (r"end else ", "end "),
    "no statement": (r"\w+ <=\s[^;]*;", ";"),
    "no initial value": (r"(reg [^;,=]*?) = [^;,]*", r"\1"),
    "order": (r"(\w+ <=\s[^;]*;)(\s+)(\w+ <=\s[^;]*;)", r"\3\2\1"),
    "blocking": (r" <=(?=\s)", " ="),
    "delay": (r" <=(?=\s)", " <= #3"),
    "falling edge": (r"posedge clk", "negedge clk"),
    "both edges": (r"posedge clk", "clk"),
    "asynchronous reset": (r"posedge clk", "posedge clk or posedge rst"),
    "derived clock": (r"always @\(posedge clk\)", "wire late = !(!clk); always @(posedge late)"),
    "sensitivity": (
        rf"wire ([^;=]*?)(\w+) =(\s+[^;]*?({_NAME})[^;]*);",
        r"reg \1\2; always @(\4) \2 =\3;",
    ),
    "reversed": (_WIRE, r"wire \1\2; wire \1\2_a =\3; assign \2_a = \2;"),
    "alias": (_WIRE, r"wire \1\2_a =\3; wire \1\2 = \2_a;"),
    "mixed wires": (_WIRE, r"wire \1\2_a, \2 =\3;"),
    "second driver": (_WIRE, r"\g<0> assign \2 = 1;"),
    "second block": (_REGISTER, r"\g<0> always @(posedge clk) \1 <= 0;"),
    "second start": (_REGISTER, r"\g<0> initial \1 = 1;"),
    "short memory": (r"\[0:(\d+)\]", lambda m, rng, _: f"[0:{int(m[1]) // 2}]"),
    "x less x": (_VALUE, r"\1(\2) + junk - junk;"),
    "x or not x": (_VALUE, r"\1(\2) & (junk | ~junk);"),
    "x and zero": (_VALUE, r"\1(\2) | (junk & 64'd0);"),
    "x chooses": (_VALUE, r"\1junk[0] ? (\2) : (\2);"),
    "plus zero": (_VALUE, r"\1(\2) + 0;"),
    "shifted and back": (_VALUE, r"\1((\2) + 0 << 8) >> 8;"),
}


def edited(verilog, kind, rng):
    """The text with one edit of this kind, and a line that says which; None if none applies."""
    code = re.sub(r"//.*", "", verilog)
    start, (pattern, replacement) = code.index("\n);\n") + 4, EDITS[kind]
    places = list(re.compile(pattern).finditer(code, start, code.index("endmodule")))
    if not places:
        return None
    match = rng.choice(places)
    if isinstance(replacement, str):
        new = match.expand(replacement)
    else:
        new = replacement(match, rng, _DECLARED.findall(code))
    body = code[start : match.start()] + new + code[match.end() :]
    line = code.count("\n", 0, match.start()) + 1
    junk = _JUNK if "junk" in new else ""
    return code[:start] + junk + body, f"{kind}, line {line}: {match[0]!r} to {new!r}"


def ignoring_stalls(core):
    """The core's text with a fault that any judge must see."""
    return core.verilog().replace(" && !out_ready", "").replace("out_ready || ", "1'b1 || ")
