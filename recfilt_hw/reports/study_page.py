"""A study's report."""

import math
from collections import defaultdict
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from recfilt_hw.analysis import response_plots
from recfilt_hw.analysis.gains import gains_of
from recfilt_hw.analysis.sensitivity import Sensitivity, appendix_bound, sensitivities
from recfilt_hw.errors import InfeasibleError
from recfilt_hw.graph import OUTPUT, Graph
from recfilt_hw.numerals import NOTHING, area, bound, number
from recfilt_hw.reports import page
from recfilt_hw.reports.page import Table, Tile
from recfilt_hw.sizing.fabric import DSP_PRICE
from recfilt_hw.sizing.proof import Proof
from recfilt_hw.structures import STRUCTURES
from recfilt_hw.study import curves, wording
from recfilt_hw.study.bands import PASSBAND_DB, STOPBAND_DB
from recfilt_hw.study.results import Study
from recfilt_hw.study.rows import csv_text


class StudyPage:
    """`row` is the point that the page is about: the best, or else the nearest to the goal."""

    def __init__(self, study: Study) -> None:
        self.study, self.setting, self.filter = study, study.setting, study.setting.filter
        self.row = next(iter(study.leaders.values()))
        self.structures = list(dict.fromkeys(row.structure for row in study.rows))
        self.short_bits = min(row.coef_bits for row in study.rows)

    def html(self) -> str:
        study, row = self.study, self.row
        header, *leaders = wording.leader_table(study)
        return page.render(
            "study.html.j2",
            name=Path(study.source[0]).name,
            about=f"{page.filter_text(self.filter)}. {wording.tally(study)}",
            study=study,
            row=row,
            words=wording.words(row),
            cost=wording.cost,
            tailored_words=wording.tailored_words,
            miss="" if study.best else wording.miss(study, row),
            tiles=self._tiles() if row.buildable else [],
            leaders=Table(header, leaders, [1, 2, *range(4, len(header) - 1)]),
            plots=self._plots(),
            short_bits=self.short_bits,
            roundings=self._roundings(),
            signs=self._signs(),
            appendix=self._appendix(),
            sensitivities=self._sensitivity_tables(),
            bands=self._bands(),
            dsp_price=DSP_PRICE,
        )

    def sensitivity_csv(self) -> str:
        rate = self.filter.fs or 1
        header = ["structure", *Sensitivity._fields[:-1]]
        header.append("frequency_hz" if self.filter.fs else "frequency_cycles")
        lines = (
            (structure, *item._replace(frequency=item.frequency * rate))
            for structure, items in self._sensitivities.items()
            for item in items
        )
        return csv_text(header, lines)

    def _graphs(self, coef_bits: int | None) -> dict[str, Graph]:
        graphs = {}
        for structure in self.structures:
            with suppress(InfeasibleError):
                graphs[structure] = self.setting.graph(structure, coef_bits)
        return graphs

    @cached_property
    def _sensitivities(self) -> dict[str, list[Sensitivity]]:
        return {
            structure: sensitivities(self.filter, graph)
            for structure, graph in self._graphs(None).items()
            if graph.values and gains_of(graph).transfers.stable
        }

    def _plots(self) -> dict[str, Any]:
        study, row, plots = self.study, self.row, dict[str, Any]()
        plots["coefficients"] = page.inline(curves.error_by_coef_bits, study)
        if row.buildable:
            plots["data"] = page.inline(curves.snr_by_data_bits, study, row.rounding)
            graph = self.setting.design(row.point).datapath.graph
            plots["response"] = page.inline(response_plots.before_and_after, self.filter, graph)
        if study.front:
            plots["front"] = page.inline(curves.cost_and_accuracy, study)
        alike, graphs = defaultdict(list), self._graphs(self.short_bits)
        for structure, graph in graphs.items():
            transfers = gains_of(graph).transfers
            alike[str((transfers.from_input[OUTPUT], transfers.denominator))].append(structure)
        if alike:
            distinct = {", ".join(names): graphs[names[0]] for names in alike.values()}
            plots["short"] = page.inline(response_plots.side_by_side, self.filter, distinct)
        if self._sensitivities:
            plots["sensitivity"] = page.inline(curves.sensitivity_by_structure, self._sensitivities)
        return plots

    def _tiles(self) -> list[Tile]:
        row = self.row
        cost = Tile("Area", area(row.luts, row.dsps), f"estimated, {self.setting.options.target}")
        if row.synth_luts is not None:
            cost = Tile(
                "Area", area(row.synth_luts, row.synth_dsps), f"by Yosys; {row.luts} estimated"
            )
        proven, cycle = row.error_bound_lsb is not None, row.limit_cycle_found_lsb
        return [
            cost,
            Tile(
                "Proven error bound",
                bound(row.error_bound_lsb) + " LSB" * proven,
                f"measured: {number(row.error_measured_lsb, '.3g')} LSB",
            ),
            Tile(
                "Measured SNR", _db(row.snr_measured_db), f"predicted: {_db(row.snr_predicted_db)}"
            ),
            Tile("Response error", _db(row.response_error_db), "from the peak gain"),
            Tile(
                "Limit cycles",
                "not searched" if cycle is None else f"{cycle} LSB" if cycle else "none found",
                f"proven: at most {row.limit_cycle_bound_lsb} LSB" if proven else "no proven bound",
            ),
        ]

    def _roundings(self) -> Table:
        header = ["rounding", "SNR predicted (dB)", "measured", "DC offset predicted (LSB)"]
        header += ["measured", "limit cycle (LSB)", "bound (LSB)", "estimate"]
        lines = [
            [
                row.rounding,
                *map(number, (row.snr_predicted_db, row.snr_measured_db)),
                number(row.dc_offset_predicted_lsb, "+z.3f"),
                number(row.dc_offset_measured_lsb, "+z.3f"),
                number(row.limit_cycle_found_lsb, ".0f"),
                bound(row.error_bound_lsb),
                area(row.luts, row.dsps),
            ]
            for row in self.study.rows
            if row.buildable and row.point[:-1] == self.row.point[:-1]
        ]
        return Table(header, lines, range(1, len(header)))

    def _signs(self) -> dict[str, Any] | None:
        """The ways to choose the signs, all at the lengths that are best for the sign rule."""
        rule = next((row for row in self.study.leaders.values() if row.signs == "rule"), None)
        ways = dict.fromkeys(row.signs for row in self.study.rows if row.signs)
        if not (rule and rule.buildable and len(ways) > 1):
            return None
        lines, usual = [], Proof(self.setting.design(rule.point).datapath).shares.inner_rms
        for way in ways:
            with suppress(InfeasibleError):
                design = self.setting.design(rule.point._replace(signs=way))
                noise, cost = Proof(design.datapath).shares.inner_rms, design.figures.cost
                lines.append(
                    [
                        way,
                        " ".join("+" if sign > 0 else "−" for sign in design.signs),
                        number(noise, ".3g"),
                        f"{math.log2(noise / usual):+z.1f}" if noise and usual else NOTHING,
                        bound(design.figures.error_bound_lsb),
                        area(cost.luts, cost.dsps),
                    ]
                )
        header = ["--signs", "signs from m = 0", "inner noise (LSB rms)", "against the rule (bits)"]
        return {
            "at": rule,
            "table": Table([*header, "bound (LSB)", "estimate"], lines, range(2, 6)),
        }

    def _appendix(self) -> Table | None:
        lattices = [name for name in self.structures if STRUCTURES[name].plain_k]
        if not lattices:
            return None
        lines = []
        with suppress(InfeasibleError):
            values = self.setting.graph(lattices[0], self.short_bits).values
            for m, k in enumerate(self.filter.lattice.k):
                if (quantized := values.get(f"k{m}")) is not None:
                    change = [f"{db:+z.3g}" for db in appendix_bound(k, quantized)]
                    lines.append(
                        [f"k{m}", f"{float(k):.8f}", f"{float(quantized - k):+.2e}", *change]
                    )
        header = ["coefficient", "value", "rounding error", "least change (dB)", "greatest (dB)"]
        return Table(header, lines, range(1, 5)) if lines else None

    def _sensitivity_tables(self) -> dict[str, Table]:
        header = ["coefficient", "value", "|dH/dc| / peak", "times |c|"]
        header.append(f"at ({self.filter.frequency_unit})")
        return {
            structure: Table(
                header,
                [
                    [
                        name,
                        f"{value:.8g}",
                        f"{a:.3g}",
                        f"{r:.3g}",
                        page.frequency_text(f, self.filter),
                    ]
                    for name, value, a, r, f in sorted(items, key=lambda item: -item.relative)
                ],
                range(1, 5),
            )
            for structure, items in self._sensitivities.items()
        }

    def _bands(self) -> dict[str, str]:
        bands, unit = self.setting.bands, self.filter.frequency_unit
        usual = {
            "passband": f"within {PASSBAND_DB:.0f} dB of the peak gain",
            "stopband": f"{STOPBAND_DB} dB or more below the peak gain",
        }
        for name in usual:
            edges = ([page.frequency_text(f, self.filter) for f in e] for e in getattr(bands, name))
            usual[name] = ", ".join(f"{a} to {b} {unit}" for a, b in edges) or usual[name]
        return usual


def _db(value: float | None) -> str:
    return number(value) + " dB" * (value is not None and math.isfinite(value))
