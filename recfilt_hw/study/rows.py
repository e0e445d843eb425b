"""A study's table: one row per point."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, fields
from typing import Any

from recfilt_hw import __version__
from recfilt_hw.generated import SIGNATURE
from recfilt_hw.numerals import rounded_up
from recfilt_hw.sizing.fabric import DSP_PRICE
from recfilt_hw.study.setting import Point, Variant


@dataclass(frozen=True)
class Row:
    """A line of sweep.csv; docs/studies.md defines each column. None is an empty cell."""

    structure: str
    signs: str
    coef_bits: int
    data_bits: int
    rounding: str
    stable: bool | None = None
    meets_goal: bool = False
    pole_radius: float | None = None
    pole_movement: float | None = None
    response_error_db: float | None = None
    passband_error_db: float | None = None
    stopband_error_db: float | None = None
    snr_predicted_db: float | None = None
    snr_measured_db: float | None = None
    signal_to_error_db: float | None = None
    dc_offset_predicted_lsb: float | None = None
    dc_offset_measured_lsb: float | None = None
    overflow_free: bool | None = None
    overflows: int | None = None
    output_saturations: int | None = None
    limit_cycle_bound_lsb: int | None = None
    limit_cycle_found_lsb: int | None = None
    error_bound_lsb: float | None = None
    error_measured_lsb: float | None = None
    luts: int | None = None
    dsps: int | None = None
    cost: float | None = None
    synth_luts: int | None = None
    synth_registers: int | None = None
    synth_dsps: int | None = None
    remark: str = ""
    mask_margin_db: float | None = None
    missed: str = ""

    @property
    def point(self) -> Point:
        return Point(self.structure, self.signs, self.coef_bits, self.data_bits, self.rounding)

    @property
    def variant(self) -> Variant:
        return self.point.variant

    @property
    def buildable(self) -> bool:
        return self.cost is not None

    @property
    def synth_cost(self) -> float | None:
        return synth_cost(self)


@dataclass(frozen=True)
class Tailored:
    """The core that `build` makes for the goal, with a length of its own for each word."""

    structure: str
    coef_bits: str
    data_bits: str
    error_bound_lsb: float | None
    snr_db: float | None
    response_error_db: float | None
    mask_margin_db: float | None
    luts: int
    dsps: int
    cost: float
    shortfall: float
    synth_luts: int | None = None
    synth_registers: int | None = None
    synth_dsps: int | None = None


def synth_cost(core: Row | Tailored) -> float | None:
    if core.synth_luts is None or core.synth_dsps is None:
        return None
    return core.synth_luts + DSP_PRICE * core.synth_dsps


def rows_csv(rows: Iterable[Row]) -> str:
    return csv_text([field.name for field in fields(Row)], map(astuple, rows))


def csv_text(header: Sequence[str], lines: Iterable[Sequence[Any]]) -> str:
    """CSV has no comments, so the signature that marks the file as ours is a last column."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*header, "generator"])
    for line in lines:
        cells = (_cell(name, value) for name, value in zip(header, line, strict=True))
        writer.writerow([*cells, f"{SIGNATURE} {__version__}"])
    return text.getvalue()


def _cell(column: str, value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        value = rounded_up(value, 6) if column == "error_bound_lsb" else value + 0.0
        return f"{value:.{12 if column in ('pole_radius', 'value') else 6}g}"
    return "" if value is None else str(value)
