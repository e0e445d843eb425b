"""What sizing decides about a core, before there is any Verilog."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from recfilt_hw.datapath import Datapath
from recfilt_hw.figures import Candidate, Figures
from recfilt_hw.filter import Filter
from recfilt_hw.fixed import Format
from recfilt_hw.limits import check_choice, check_range
from recfilt_hw.names import check_name
from recfilt_hw.options import Options
from recfilt_hw.structures import STRUCTURES

if TYPE_CHECKING:
    from recfilt_hw.analysis.mask_proof import Margins


@dataclass(frozen=True, repr=False)
class Blueprint:
    """`latency` and `interval` are in clocks, with no stall. `signs` are those of a `lattice1`.
    `source` has the command-line words that name the filter, for the header. `candidates` are
    the designs the search compared, cheapest first; they are not stored. Nor is what placing
    found: `measured_mhz`, or why the core is `unplaced`. Where the channels have filters of their
    own, `bank` has them all, and `filter` is that of channel 0.
    """

    name: str
    filter: Filter
    structure: str
    options: Options
    datapath: Datapath
    figures: Figures
    latency: int
    interval: int
    signs: tuple[int, ...] = ()
    source: tuple[str, ...] = ("FILTER",)
    candidates: tuple[Candidate, ...] = field(default=(), compare=False)
    measured_mhz: float | None = field(default=None, compare=False)
    unplaced: str = field(default="", compare=False)
    bank: tuple[Filter, ...] = ()

    def __post_init__(self) -> None:
        check_name(self.name)
        check_choice("the structure", self.structure, tuple(STRUCTURES))
        check_choice("the architecture", self.options.arch, ("parallel", "serial"))
        check_range("the latency", self.latency, 1, 1 << 20)
        check_range("the interval", self.interval, 1, 1 << 20)

    @property
    def chose_filter(self) -> bool:
        """Whether the filter was chosen for a mask, whose flags then stand for it in `source`."""
        return bool(self.filter.mask) and self.source[0].startswith("--")

    @property
    def mask_margins(self) -> "Margins | None":
        """How far the quantized filter provably stays within the filter's mask, if it has one."""
        from recfilt_hw.analysis.gains import gains_of
        from recfilt_hw.analysis.mask_proof import margins_of

        if self.filter.mask is None or self.bank or not self.figures.levels:
            return None
        if not gains_of(self.datapath.graph).transfers.stable:
            return None
        return margins_of(self.datapath.graph, self.filter.mask)

    @cached_property
    def stale_claims(self) -> dict[str, str]:
        """For each claim in `figures` that the filter and the datapath do not bear out, why not."""
        from recfilt_hw.sizing.recheck import stale_claims

        return stale_claims(self.figures, self.datapath, self.bank or [self.filter], self.options)

    @property
    def input(self) -> Format:
        return self.datapath.in_port

    @property
    def output(self) -> Format:
        return self.datapath.out_port

    @property
    def error_bound_lsb(self) -> float | None:
        """The proven bound on the output's distance from the ideal filter's, if there is one."""
        return self.figures.error_bound_lsb

    @property
    def overflow_free(self) -> bool:
        return self.figures.overflow_free
