"""Chooses the filter for a mask together with its hardware."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from recfilt_hw import sizing
from recfilt_hw.analysis.mask_proof import margins_of
from recfilt_hw.errors import InfeasibleError
from recfilt_hw.figures import Candidate
from recfilt_hw.filter import Filter
from recfilt_hw.mask import Mask
from recfilt_hw.options import Options
from recfilt_hw.shaping import digits
from recfilt_hw.shaping.fitting import Fit, Grid
from recfilt_hw.shaping.lone_rows import with_lone_rows_widened
from recfilt_hw.shaping.starts import starts
from recfilt_hw.shaping.templates import InCascade, InPair, Template
from recfilt_hw.sizing.choose import rough_cost
from recfilt_hw.structures import STRUCTURES
from recfilt_hw.structures.all_pass import Kind, pair_of
from recfilt_hw.structures.cascade import monic

Progress = Callable[[str], None]

_PAIRED: dict[Kind, str] = {
    "direct": "allpass",
    "state-variable": "allpass",
    "lattice": "allpass-lattice1",
}
_CASCADED: dict[Kind, str] = {"direct": "sos-df1", "state-variable": "sos-svf"}
_BEAM = 40
_ESTIMATED = 6
"""How many results of each search get a rough cost."""

_FINALISTS = 5


class Choice(NamedTuple):
    """A filter, and the options that size it."""

    filter: Filter
    options: Options
    candidates: list[Candidate]


class _Trial(NamedTuple):
    score: float
    filter: Filter
    structure: str


def chosen(mask: Mask, options: Options, effort: int, progress: Progress) -> Choice:
    """The cheapest filter found whose core provably meets the mask."""
    progress("finding the least order")
    widened = with_lone_rows_widened(mask)
    firsts = starts(widened, extra=2 + effort // 4)
    trials: list[_Trial] = []
    derived = options.samples_per_clock > 1 or options.steps_ahead > 1
    if not (options.reload or options.by_hand or derived):  # Those gain nothing from few digits.
        templates = list(_templates(firsts, mask, options))
        for number, (template, order, structure) in enumerate(templates, 1):
            progress(f"search {number} of {len(templates)}: order {order}, {structure}")
            trials += _searched(template, order, structure, mask, options, effort)
    designs: list[tuple[Candidate, Filter, Options]] = []
    for trial in sorted(trials, key=lambda trial: trial.score):
        if len(designs) == _FINALISTS + effort:
            break
        label = f"order {trial.filter.order}, {trial.structure}"
        progress(f"sizing {len(designs) + 1} of {_FINALISTS + effort}: {label}")
        with suppress(InfeasibleError):
            asked = replace(options, structure=trial.structure)
            design, _ = sizing.choose(trial.filter, asked, lambda message: None)
            if margins_of(design.datapath.graph, mask).met:
                designs.append((Candidate(label, design.figures.cost), trial.filter, asked))
    if not designs:
        return _centred(firsts, mask, options, progress)
    designs.sort(key=lambda design: design[0].cost.score if design[0].cost else 0)
    best_of_kind = {candidate.label: candidate for candidate, *_ in reversed(designs)}
    candidates = [c for c, *_ in designs if best_of_kind[c.label] is c]
    return Choice(designs[0][1], designs[0][2], candidates)


def _templates(
    firsts: list[Filter], mask: Mask, options: Options
) -> Iterator[tuple[Template, int, str]]:
    """With a structure that has no search of its own, cascades of few digits are a fair guess."""
    wanted = options.structure
    for first in firsts:
        pair = None if mask.table else pair_of(first)
        if pair and [abs(branch.gain) for branch in pair.branches] == [0.5, 0.5]:
            for kind, structure in _PAIRED.items():
                if wanted in ("auto", structure):
                    yield InPair(pair, kind), first.order, structure
        for kind, structure in _CASCADED.items():
            like = wanted if kind == "direct" and wanted == "sos-df2t" else structure
            if wanted in ("auto", like):
                yield InCascade(monic(first), kind, loose=not mask.table), first.order, like


def _searched(
    template: Template, order: int, structure: str, mask: Mask, options: Options, effort: int
) -> Iterator[_Trial]:
    widened = with_lone_rows_widened(mask)
    fit, check = (
        Fit(template, Grid.of(widened, order, density, template.never_above_1))
        for density in (4, 40)
    )
    start = fit.centred()
    # Work grows with the cube of the order, so a long filter gets a narrower beam.
    beam = max(round(effort * _BEAM * min(9 / order, 1.5) ** 2.5), 2)
    found = digits.search(fit, check, start, beam, options.uses_multipliers)
    for _, constants in found[: max(min(_ESTIMATED * effort, 60 * effort // order), 1)]:
        with suppress(InfeasibleError):
            filter = replace(template.filter(constants, mask.fs), mask=mask)
            yield _Trial(rough_cost(filter, structure, options), filter, structure)


def _centred(firsts: list[Filter], mask: Mask, options: Options, progress: Progress) -> Choice:
    """The filter of least order with the most room, to be sized for the mask like any other."""
    failure = InfeasibleError("no filter was found for this mask")
    asked = replace(options, meet_mask=True)
    for first in firsts:
        if options.structure != "auto" and not STRUCTURES[options.structure].universal:
            filter = first
        else:
            grid = Grid.of(with_lone_rows_widened(mask), first.order, 12)
            fit = Fit(InCascade(monic(first), "direct"), grid)
            filter = fit.template.filter(fit.centred(), None)
        filter = replace(filter, fs=mask.fs, mask=mask)
        try:
            return Choice(filter, asked, sizing.choose(filter, asked, progress)[1])
        except InfeasibleError as error:
            failure = error
    raise failure
