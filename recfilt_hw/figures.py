"""What is known about a sized core: proven bounds, predictions and estimated cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from recfilt_hw.formats.records import check_keys, read_record


class Level(NamedTuple):
    """A node's rms for white input of rms 1, and a bound on its size if nothing overflows."""

    rms: float
    peak: float


class Budget(NamedTuple):
    """The parts of the error bound, in output LSBs."""

    coefficients: float
    rounding: float
    output: float


class Cost(NamedTuple):
    """Estimated resources. `score` is what sizing minimizes: LUTs, with the rest priced in LUTs."""

    luts: int
    dsps: int
    score: float

    def in_words(self, block_rams: int) -> str:
        """Such as "328 LUTs, 1 DSP block and 51 block RAMs"."""
        items = [f"{self.luts} LUTs"]
        for count, noun in ((self.dsps, "DSP block"), (block_rams, "block RAM")):
            if count:
                items.append(f"{count} {noun}" if count == 1 else f"{count} {noun}s")
        *others, last = items
        return f"{', '.join(others)} and {last}" if others else last


class Timing(NamedTuple):
    """The deepest path's levels of logic, the highest clock rate, and the registers it takes.

    The rate is `measured` by nextpnr or else estimated. Where no placer has `calibrated` the
    estimate, it steers the build and is not for show.
    """

    levels: int
    mhz: float
    register_bits: int
    calibrated: bool = True
    measured: bool = False
    busy: float | None = None
    """For a serial core: the share of clocks on which a multiplier's pipeline takes a pass."""

    @property
    def hertz(self) -> float:
        return self.mhz * 1e6

    def reaches(self, clock: float | None) -> bool:
        return clock is None or self.hertz >= clock


@dataclass(frozen=True)
class Figures:
    """Errors are in output LSBs. None means not proven, or for a prediction, not defined.

    `error_bound_lsb`, `overflow_free`, `budget` and `limit_cycle_bound_lsb` are proven, and hold
    for every input. `at_risk` names the nodes not proven free of overflow. `noise_rms_lsb`,
    `snr_db` and `dc_offset_lsb` are for full-scale white input: predicted, unless a run disagreed
    and `noise_is_measured`. `snr_measured_db` counts the offset as noise, and is the least at any
    level tried. `response_error_db` is None also for an exact response. `limit_cycle_found_lsb` is
    measured for words set by hand.
    """

    cost: Cost
    error_bound_lsb: float | None = None
    overflow_free: bool = False
    budget: Budget | None = None
    at_risk: tuple[str, ...] = ()
    response_error_db: float | None = None
    noise_rms_lsb: float | None = None
    snr_db: float | None = None
    dc_offset_lsb: float | None = None
    limit_cycle_bound_lsb: float | None = None
    limit_cycle_found_lsb: float | None = None
    snr_measured_db: float | None = None
    levels: Mapping[str, Level] = field(default_factory=dict)
    noise_is_measured: bool = False

    @property
    def noise_source(self) -> str:
        return "measured" if self.noise_is_measured else "predicted"

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Figures":
        """Reads the `figures` of core.json."""
        known = [own.name for own in fields(cls)]
        check_keys(stored, known, "figures", required=("cost", "budget", "at_risk", "levels"))
        return read_record(cls, stored, "figures")


class Candidate(NamedTuple):
    """One design that the search compared: its cost, or why it cannot be built."""

    label: str
    cost: Cost | None
    remark: str = ""
