"""A signal-flow graph with integer coefficients and a format at every node.

This is the one description that the models and the hardware read. docs/arithmetic.md states its
meaning bit by bit; stored cores depend on that meaning, so it never changes.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, NamedTuple

from recfilt_hw.errors import InputError
from recfilt_hw.exact import is_power_of_two
from recfilt_hw.fixed import (
    CODINGS,
    MAX_FRAC,
    OVERFLOWS,
    ROUNDINGS,
    Format,
    coded,
    round_off,
    trailing_zeros,
)
from recfilt_hw.formats.records import read_record
from recfilt_hw.graph import INPUT, OUTPUT, Graph, Term, lanes_of
from recfilt_hw.limits import MAX_LANES, check_choice, check_range

LAST = "y_last"
"""With `hold`, the register that has the last output."""


@dataclass(frozen=True)
class Coefficient:
    """A constant, and the way to multiply by it.

    Each of `digits` is a small odd number times a power of two, and becomes a shifted copy of that
    multiple of the operand. What they leave of `raw` is looked up in tables, `table_bits` bits of
    the operand at a time, or goes to a multiplier if `table_bits` is 0.
    """

    raw: int
    format: Format
    digits: tuple[int, ...] = ()
    table_bits: int = 0

    def __post_init__(self) -> None:
        check_range("a coefficient", self.raw, self.format.min, self.format.max)
        check_range("a table's address width", self.table_bits, 0, 8)
        for digit in self.digits:
            check_range("a digit's size", abs(digit), 1, 4 << self.format.bits)

    @property
    def value(self) -> Fraction:
        return self.raw * self.format.lsb


@dataclass(frozen=True)
class Sum:
    """A node that adds up products and casts the total to its format.

    Each addend is rounded to nearest at `sum_frac`; where that is fine enough the total is exact.
    `feedback` (0, 1 or -1) times what the previous sample's rounding took off joins the total.
    `overflow` is None where overflow is proven impossible: nothing is built for it, so it wraps.
    `limits` are the least and greatest raw word, where those are not the format's.
    """

    name: str
    terms: tuple[Term, ...]
    format: Format
    sum_frac: int
    rounding: str = "nearest"
    overflow: str | None = None
    feedback: int = 0
    limits: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        check_range(f"sum_frac of {self.name}", self.sum_frac, self.format.frac, MAX_FRAC)
        check_choice("rounding", self.rounding, ROUNDINGS)
        if self.overflow is not None:
            check_choice("overflow", self.overflow, OVERFLOWS)
        check_range("error feedback", self.feedback, -1, 1)
        if self.limits:
            check_range(f"the lower limit of {self.name}", self.low, self.format.min, self.high)
            check_range(f"the upper limit of {self.name}", self.high, self.low, self.format.max)
            check_choice("overflow at limits", self.overflow or "saturate", ("saturate",))

    @property
    def low(self) -> int:
        return self.limits[0] if self.limits else self.format.min

    @property
    def high(self) -> int:
        return self.limits[1] if self.limits else self.format.max

    def clipped(self, raw: int) -> int:
        return min(max(raw, self.low), self.high)

    @property
    def drop(self) -> int:
        """How many low bits the cast rounds off."""
        return self.sum_frac - self.format.frac


class Addend(NamedTuple):
    """sign * round_off(field * factor, drop), in units of the sum's last bit.

    The field is `bits` bits of the source from bit `low`; it is signed if it ends at the source's
    sign bit. Only a table reads less than the whole source. A digit's or table's factor is
    positive. A product's is the signed remainder of its `coefficient`.
    """

    kind: Literal["digit", "table", "product"]
    source: str
    low: int
    bits: int
    signed: bool
    sign: int
    factor: int
    drop: int
    coefficient: str | None

    @property
    def field_range(self) -> range:
        start = -1 << self.bits - 1 if self.signed else 0
        return range(start, start + (1 << self.bits))

    def field(self, raw: int) -> int:
        return raw >> self.low if self.signed else raw >> self.low & (1 << self.bits) - 1

    def of_field(self, field: int) -> int:
        return self.sign * round_off(field * self.factor, self.drop)

    @property
    def extremes(self) -> tuple[int, int]:
        """The least and greatest value, for any word the source can hold."""
        ends = self.of_field(self.field_range[0]), self.of_field(self.field_range[-1])
        return min(ends), max(ends)


def addends_of(
    term: Term, coefficient: Coefficient | None, source: Format, sum_frac: int
) -> list[Addend]:
    """One term of a sum, as the pieces that are rounded and added."""
    whole = Addend("digit", term.source, 0, source.bits, True, 1, 1, 0, term.coefficient)
    drop = source.frac + (coefficient.format.frac if coefficient else 0) - sum_frac
    addends = []
    for digit in coefficient.digits if coefficient else (1,):
        scaled = digit * term.weight
        shift = trailing_zeros(scaled)
        sign = 1 if scaled > 0 else -1
        addends.append(whole._replace(sign=sign, factor=abs(scaled) >> shift, drop=drop - shift))
    if coefficient is None:
        return addends
    rest = coefficient.raw - sum(coefficient.digits)
    if coefficient.table_bits and rest:
        sign = term.weight if rest > 0 else -term.weight
        for top in range(source.bits, 0, -coefficient.table_bits):
            low = max(top - coefficient.table_bits, 0)
            field = (low, top - low, top == source.bits)
            addends.append(
                Addend("table", term.source, *field, sign, abs(rest), drop - low, term.coefficient)
            )
    elif rest or not coefficient.digits:
        addends.append(whole._replace(kind="product", sign=term.weight, factor=rest, drop=drop))
    return addends


@dataclass(frozen=True)
class Datapath:
    """`sums` are in the order they are computed. `delays` maps a register to the node it follows.

    The input node is "x" and the output is the sum "y". All state starts at zero. Nodes are signed,
    and the ports have the codings. With `hold`, a sample may come marked to be passed over.
    With several `lanes` there are that many inputs and outputs, as in a Graph, all of one format.
    Where channels have coefficients of their own, `channel_words` has the raw words of each.
    """

    input: Format
    coefficients: Mapping[str, Coefficient]
    sums: tuple[Sum, ...]
    delays: Mapping[str, str]
    in_coding: str = "signed"
    out_coding: str = "signed"
    hold: bool = False
    lanes: int = 1
    channel_words: tuple[tuple[int, ...], ...] = ()

    def __post_init__(self) -> None:
        check_choice("the input's coding", self.in_coding, CODINGS)
        check_choice("the output's coding", self.out_coding, CODINGS)
        check_range("the number of lanes", self.lanes, 1, 1 if self.hold else MAX_LANES)
        inputs, outputs = lanes_of(INPUT, self.lanes), lanes_of(OUTPUT, self.lanes)
        nodes = [*inputs, *self.delays, *(node.name for node in self.sums)]
        for name in (*nodes, *self.coefficients):
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
                raise InputError(f"{name!r:.60} cannot name a node or a coefficient")
        if len(set(nodes)) < len(nodes) or set(outputs) - {node.name for node in self.sums}:
            named = ", ".join(outputs)
            raise InputError(f"a datapath needs distinct node names, and a sum named {named}")
        known = {*inputs, *self.delays}
        for node in self.sums:
            for term in node.terms:
                check_range("a weight's size", abs(term.weight), 1, 1 << 256)
                is_known = term.coefficient in self.coefficients and abs(term.weight) == 1
                if term.source not in known or not (term.coefficient is None or is_known):
                    raise InputError(
                        f"node {node.name} has a term that cannot be computed: {[*term]!r:.80}"
                    )
            known.add(node.name)
        if len(self.formats) < len(nodes):
            raise InputError("a delay follows no node")
        if len({(y.format, y.low, y.high) for y in self.ys}) > 1:
            raise InputError("the lanes' outputs differ in format or limits")
        if self.out_coding == "unsigned" and self.y.low < 0:
            raise InputError("an unsigned output needs a lower limit of 0 or more")
        formats = [coefficient.format for coefficient in self.coefficients.values()]
        for words in self.channel_words:
            for word, format in zip(words, formats, strict=True):
                check_range("a channel's coefficient", word, format.min, format.max)
        if self.channel_words and self.channel_words[0] != tuple(self.words.values()):
            raise InputError("the coefficients are not those of channel 0")

    @cached_property
    def formats(self) -> dict[str, Format]:
        """The format of every node, delays included."""
        formats = dict.fromkeys(self.graph.inputs, self.input)
        formats |= {node.name: node.format for node in self.sums}
        for name, origin in self.graph.origins.items():
            if origin in formats:
                formats[name] = formats[origin]
        return formats

    @property
    def output(self) -> Format:
        return self.y.format

    @cached_property
    def ys(self) -> list[Sum]:
        """Each lane's output."""
        return [node for name in self.graph.outputs for node in self.sums if node.name == name]

    @property
    def y(self) -> Sum:
        return self.ys[0]

    @cached_property
    def in_port(self) -> Format:
        return coded(self.input, self.in_coding)

    @cached_property
    def out_port(self) -> Format:
        return coded(self.output, self.out_coding)

    @cached_property
    def in_values(self) -> "Datapath":
        """With signed words at both ports, for analysis."""
        return replace(self, in_coding="signed", out_coding="signed")

    @property
    def rest(self) -> int:
        """What a held sample gives for y before any other has come."""
        return self.y.clipped(0)

    @cached_property
    def addends(self) -> dict[str, list[Addend]]:
        """For each sum, the pieces it adds up."""
        return {
            node.name: [
                addend
                for term in node.terms
                for addend in addends_of(
                    term,
                    self.coefficients[term.coefficient] if term.coefficient else None,
                    self.formats[term.source],
                    node.sum_frac,
                )
            ]
            for node in self.sums
        }

    @cached_property
    def graph(self) -> Graph:
        """The linear filter that remains if nothing is rounded and nothing overflows."""
        return Graph(
            {node.name: node.terms for node in self.sums},
            dict(self.delays),
            {name: coefficient.value for name, coefficient in self.coefficients.items()},
            lanes=self.lanes,
        )

    @property
    def multipliers(self) -> int:
        """How many multiplications a sample takes, not counting shifts."""
        used = (t.coefficient for node in self.sums for t in node.terms if t.coefficient)
        coefficients = (self.coefficients[name] for name in used)
        return sum(not (c.digits and is_power_of_two(c.value)) for c in coefficients)

    @property
    def words(self) -> dict[str, int]:
        return {name: coefficient.raw for name, coefficient in self.coefficients.items()}

    def of_channel(self, channel: int) -> "Datapath":
        """With that channel's coefficients alone."""
        if not self.channel_words:
            return self
        check_range("the channel", channel, 0, len(self.channel_words) - 1)
        return self.reloaded(dict(zip(self.coefficients, self.channel_words[channel], strict=True)))

    @cached_property
    def by_channel(self) -> list["Datapath"]:
        """One for each distinct set of coefficients."""
        channels = {words: n for n, words in enumerate(self.channel_words)}
        return [self.of_channel(n) for n in channels.values()] or [self]

    def reloaded(self, words: Mapping[str, int]) -> "Datapath":
        """The same datapath with other raw values in its multipliers' coefficients."""
        coefficients = dict(self.coefficients)
        for name, raw in words.items():
            if (
                name not in coefficients
                or coefficients[name].digits
                or coefficients[name].table_bits
            ):
                raise InputError(f"coefficient {name} cannot be changed; build with --reload")
            coefficients[name] = replace(coefficients[name], raw=raw)
        return replace(self, coefficients=coefficients, channel_words=())

    def to_dict(self) -> dict[str, Any]:
        """What format version 1 did not have is left out where it is not used."""
        new = ("in_coding", "out_coding", "hold", "lanes", "channel_words")
        stored = without_defaults(self, asdict(self), new)
        sums = zip(self.sums, stored["sums"], strict=True)
        return stored | {"sums": [without_defaults(node, d, ("limits",)) for node, d in sums]}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Datapath":
        """Reads the `datapath` of core.json."""
        return read_record(cls, stored, "datapath")


def without_defaults(source: Any, stored: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """A dataclass's dictionary, less those of the fields `names` that have their default."""
    idle = {name for name in names if getattr(source, name) == getattr(type(source), name)}
    return {name: value for name, value in stored.items() if name not in idle}
