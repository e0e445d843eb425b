"""What the prover is asked, and what it answers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from recfilt_hw.datapath import Datapath
from recfilt_hw.options import Options
from recfilt_hw.ports import Ports, ports_of


@dataclass(frozen=True)
class Claim:
    """That module `name` computes the datapath, with this timing at its ports.

    `peaks` bounds the size of each sum's value, where that is proven.
    """

    name: str
    datapath: Datapath
    options: Options
    latency: int
    interval: int
    peaks: Mapping[str, float] = field(default_factory=dict)

    @property
    def ports(self) -> Ports:
        return ports_of(self.datapath, self.options)

    def raw_range(self, name: str) -> tuple[int, int]:
        """Returns the least and the greatest word that a sum is not proven never to hold."""
        node = next(node for node in self.datapath.sums if node.name == name)
        if name not in self.peaks:
            return node.low, node.high
        reach = math.floor(Fraction(self.peaks[name]) / node.format.lsb)
        return node.clipped(-reach), node.clipped(reach)


@dataclass(frozen=True)
class Verdict:
    """The answer for one Verilog text. It is true only if proven.

    `differs` rests on a run of the circuit in which a port is wrong. That starts from power-up
    (`at_ports`), or else from a loaded state within the proven ranges. Only then may `node` name
    the first of the datapath's nodes that is wrong. `stale_bounds` says why bounds that
    core.json states do not follow from its filter and datapath, if any do not.
    """

    outcome: Literal["proven", "differs", "undecided"]
    summary: str
    node: str | None = None
    at_ports: bool = False
    seconds: float = field(default=0.0, compare=False)
    stale_bounds: tuple[str, ...] = ()

    @property
    def proven(self) -> bool:
        return self.outcome == "proven"

    @property
    def refuted(self) -> bool:
        return self.outcome == "differs"

    def __bool__(self) -> bool:
        return self.proven


class Unproven(Exception):
    """The proof cannot go on. That alone does not make the Verilog wrong."""
