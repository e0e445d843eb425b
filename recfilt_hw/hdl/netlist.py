"""Word-level operations."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from typing import Literal

from amaranth import Shape, Value

Kind = Literal["wires", "gates", "adder", "multiplier"]

DEPTHS: dict[Kind, int] = {"wires": 0, "gates": 1, "adder": 1, "multiplier": 3}
"""Levels of logic, of which an adder is one."""


@dataclass(eq=False)
class Op:
    """One word, computed by `logic` from the `inputs`.

    Without logic it is state: its one input as it was for the previous sample. With neither it
    is the filter's input. If it has `wiring`, what the logic gives is a wire of its own, and the
    word is `wiring` of that wire and the inputs. State starts as `init`.

    A `pinned` op cannot run ahead of its sample: it reads a coefficient that may yet change, or it
    does not turn zeros into the zero that a register holds after reset. One that is only ever
    `subtracted` goes down the pipeline inverted, which an adder does for nothing.
    """

    name: str
    shape: Shape
    inputs: list["Op"] = field(default_factory=list)
    logic: Callable[..., Value] | None = None
    kind: Kind = "wires"
    wiring: Callable[..., Value] | None = None
    init: int = 0
    pinned: bool = False
    subtracted: bool = False
    inverts: int | None = None
    """Which of the inputs goes through an inverter."""

    @property
    def is_state(self) -> bool:
        return self.logic is None and bool(self.inputs)

    @property
    def is_constant(self) -> bool:
        return self.logic is not None and not self.inputs

    @property
    def depth(self) -> int:
        return DEPTHS[self.kind]


def needed_for(results: Iterable[Op]) -> list[Op]:
    """The results and all they depend on, each after the inputs it needs for the same sample."""
    needs: dict[Op, list[Op]] = {}
    frontier = list(results)
    while frontier:
        op = frontier.pop()
        if op not in needs:
            needs[op] = [] if op.is_state else op.inputs
            frontier += op.inputs
    return list(TopologicalSorter(needs).static_order())
