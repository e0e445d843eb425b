"""The choice of structure, and of the form within it."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from recfilt_hw import circle
from recfilt_hw.analysis.gains import Deviation
from recfilt_hw.analysis.mask_proof import margins_of
from recfilt_hw.datapath import Datapath
from recfilt_hw.errors import InfeasibleError, InputError
from recfilt_hw.figures import Candidate, Figures
from recfilt_hw.filter import Filter
from recfilt_hw.lattice import Lattice
from recfilt_hw.limits import MAX_BUILD_ORDER
from recfilt_hw.mask import Mask
from recfilt_hw.options import Options
from recfilt_hw.sizing import banking, cost, masking
from recfilt_hw.sizing.controller import Controller, stable_leader
from recfilt_hw.sizing.goal import Goal, goal_of
from recfilt_hw.sizing.nodes import check_width
from recfilt_hw.sizing.proof import Proof
from recfilt_hw.sizing.tailored import Rank, Tailored, by_cost
from recfilt_hw.sizing.uniform import Uniform
from recfilt_hw.structures import INTEGRATING, STRUCTURES, Form
from recfilt_hw.structures.tidy import tidied

Progress = Callable[[str], None]

_FINALIST_MARGIN = 1.3
"""A structure whose rough cost is within this factor of the least is sized in full."""


@dataclass(frozen=True)
class Design:
    structure: str
    datapath: Datapath
    figures: Figures
    signs: tuple[int, ...]
    label: str

    @property
    def candidate(self) -> Candidate:
        return Candidate(self.label, self.figures.cost, "")


def choose(
    filter: Filter,
    options: Options,
    progress: Progress,
    rank: Rank = by_cost,
    bank: Sequence[Filter] = (),
) -> tuple[Design, list[Candidate]]:
    """The best design by `rank`, and all candidates, with it first.

    `bank` has each channel's filter, if they have their own.
    """
    bank = [_buildable(own, options) for own in bank]
    ideal = banking.leader(bank) if bank else _buildable(filter, options)
    search = _Search(ideal, options, progress, rank, bank)
    names = list(INTEGRATING if search.integrates else STRUCTURES)
    if options.structure == "auto":
        designs, others = search.across(names)
    else:
        try:
            designs, others = search.within(options.structure), []
        except InfeasibleError as error:
            advice = "" if options.by_hand else search.advice(names)
            raise InfeasibleError(f"{options.structure}: {error}{advice}") from None
    designs = _ranked(designs, options, filter.mask if options.meet_mask else None, rank)
    _check_audible(designs[0])
    return designs[0], [design.candidate for design in designs] + others


def rough_cost(filter: Filter, structure: str, options: Options) -> float:
    """A quick estimate, for comparing filters."""
    options = replace(options, structure=structure)
    return cost.estimate(rough_datapath(filter, options), options, rough=True).score


def rough_datapath(filter: Filter, options: Options) -> Datapath:
    """A quick design in the options' structure, which may not meet the goal."""
    search, name = _Search(_buildable(filter, options), options, lambda _: None), options.structure
    if search.is_uniform:
        return search.within(name)[0].datapath
    return Tailored(STRUCTURES[name], search.best_form(name, walk=False), filter, options).rough()


def uniform_form(filter: Filter, structure: str, options: Options) -> Form:
    """The form that words set by hand start from; a lattice has the signs of the rule."""
    search = _Search(filter, options, lambda message: None)
    return search.best_form(structure, walk=not STRUCTURES[structure].signed)


def _buildable(filter: Filter, options: Options) -> Filter:
    if filter.order > MAX_BUILD_ORDER:
        raise InputError(f"the filter's order is {filter.order}; cores go up to {MAX_BUILD_ORDER}")
    marginal = filter.with_integrators()
    if marginal is None:
        filter.require_stable()
        return filter
    by_limits = options.limits and options.max_error is None and not options.statistical
    if not (by_limits or (options.coef_bits and options.data_bits)):
        raise InfeasibleError(circle.integrator_advice(marginal.stages))
    if options.samples_per_clock > 1 or options.steps_ahead > 1:
        raise InfeasibleError(
            "--samples-per-clock and --look-ahead add poles, which beside an integrator would lie "
            "on the unit circle and never die away; leave them out"
        )
    if options.overflow != "saturate":
        raise InfeasibleError("an integrator, a pole on z = 1, must saturate; leave out --overflow")
    if options.structure not in ("auto", *INTEGRATING):
        raise InfeasibleError(
            f"{options.structure} cannot have a pole on z = 1; "
            f"use --structure {', '.join(INTEGRATING)}"
        )
    return marginal


class _Search:
    def __init__(
        self,
        ideal: Filter,
        options: Options,
        progress: Progress,
        rank: Rank = by_cost,
        bank: Sequence[Filter] = (),
    ) -> None:
        self._bank, self._filters = bank, bank or [ideal]
        self._options, self._progress, self._rank = options, progress, rank
        self.integrates = not all(own.stable for own in self._filters)
        self.is_uniform = self.integrates or _sizer(options) is Uniform
        self.ideal = stable_leader(self._filters, options) if self.integrates else ideal
        aim = masking.aim(ideal, options) if options.meet_mask else self.ideal
        self._tidy = _tidiest(aim, goal_of(options))

    def across(self, names: list[str]) -> tuple[list[Design], list[Candidate]]:
        """Size the structures that promise most, and list the others with a rough cost."""
        designs: list[Design] = []
        estimates, failures = self._estimates(names)
        finalists = 6 if self.ideal.order <= 4 else 4 if self.ideal.order <= 24 else 2
        others = []
        for estimate in estimates:
            least, rough = estimates[0].cost, estimate.cost
            behind = least and rough and rough.score > _FINALIST_MARGIN * least.score
            if rough and designs and (behind or len(designs) >= finalists):
                others.append(estimate)
                continue
            try:
                designs += self.within(estimate.label)
            except InfeasibleError as error:
                failures.append(Candidate(estimate.label, None, str(error)))
        if not designs:
            reasons = "".join(f"\n  {failure.label}: {failure.remark}" for failure in failures)
            raise InfeasibleError(f"no structure can meet the request:{reasons}")
        return designs, others + failures

    def within(self, name: str) -> list[Design]:
        """The structure's best form; after a search of the signs, also the rule's."""
        self._progress(f"sizing {name}")
        options = self._options
        by_rule = replace(options, signs="rule")
        signed = STRUCTURES[name].signed
        if not signed or options.signs == "rule":
            return [self._design(name, self.best_form(name, walk=not signed), by_rule, name)]
        rule = self._tidy.lattice
        if options.signs == "plus":
            return [self._design(name, replace(rule, signs=(1,) * len(rule.k)), options, name)]
        return [
            self._design(name, rule, by_rule, f"{name}, sign rule"),
            self._design(name, self.best_form(name, True), options, f"{name}, searched signs"),
        ]

    def advice(self, names: list[str]) -> str:
        others = [name for name in names if name != self._options.structure]
        if not self.is_uniform:
            able = [estimate.label for estimate in self._estimates(others)[0]]
        else:
            able = [name for name in others if self._can_build(name)]
        if able:
            return f". These structures can meet the request: {', '.join(able)}"
        return ". No other structure can meet the request either; ask for less accuracy"

    def _can_build(self, name: str) -> bool:
        try:
            return bool(self.within(name))
        except InfeasibleError:
            return False

    def _estimates(self, names: list[str]) -> tuple[list[Candidate], list[Candidate]]:
        """Rough costs, cheapest first, and the structures that fail already.

        Uniform sizing is quick enough to do in full for all, so it has no rough costs.
        """
        if self.is_uniform:
            return [Candidate(name, None) for name in names], []
        estimates, failures = [], []
        for name in names:
            self._progress(f"estimating {name}")
            try:
                form = self.best_form(name, walk=False)
                rough = Tailored(STRUCTURES[name], form, self.ideal, self._options).rough()
                _check_widths(rough)
                estimates.append(
                    Candidate(name, cost.estimate(rough, self._options, rough=True), "rough")
                )
            except InfeasibleError as error:
                failures.append(Candidate(name, None, str(error)))
        return sorted(estimates, key=lambda e: e.cost.score if e.cost else 0), failures

    def best_form(self, name: str, walk: bool) -> Form:
        options = replace(self._options, meet_mask=False)  # The aim has the mask's room already.
        if self.is_uniform:  # Its choice of form does not depend on the word lengths.
            options = Options(coef_bits=2, reload=options.tabled)
        return _best_form(name, self._tidy, self.ideal, options, walk)

    def _design(self, name: str, form: Form, options: Options, label: str) -> Design:
        sizer: Tailored | Uniform
        if self.integrates:
            sizer = Controller(STRUCTURES[name], form, self._filters, options)
            datapath = sizer.finished()
        elif _sizer(options) is Tailored:
            sizer = Tailored(STRUCTURES[name], form, self.ideal, options)
            datapath = sizer.finished(self._rank)
        else:
            sizer = Uniform(STRUCTURES[name], form, self.ideal, options, self._bank)
            datapath = sizer.finished()
        _check_widths(datapath)
        figures = self._figures(datapath, options)
        signs = sizer.form.signs if isinstance(sizer.form, Lattice) else ()
        return Design(name, datapath, figures, signs if STRUCTURES[name].signed else (), label)

    def _figures(self, datapath: Datapath, options: Options) -> Figures:
        if self.integrates:
            at_risk = tuple(node.name for node in datapath.sums if node.overflow)
            return Figures(cost.estimate(datapath, options), at_risk=at_risk)
        channels = {ideal: n for n, ideal in enumerate(self._filters)}
        proofs = ((Proof(datapath.of_channel(n)), ideal) for ideal, n in channels.items())
        return banking.worst([proof.figures(ideal, options) for proof, ideal in proofs])


def _sizer(options: Options) -> type[Tailored] | type[Uniform]:
    return Uniform if options.by_hand or options.tabled else Tailored


@lru_cache(maxsize=8)
def _tidiest(ideal: Filter, goal: Goal) -> Filter:
    """The filter with its near symmetries made exact, as far as that costs no accuracy."""
    for tidy in tidied(ideal):
        deviation = Deviation.between(tidy, ideal)
        if goal.coefficient_error(deviation) <= 0.03 * goal.coefficient_ceiling:
            return tidy
    return ideal


@lru_cache(maxsize=64)
def _best_form(name: str, tidy: Filter, ideal: Filter, options: Options, walk: bool) -> Form:
    """The best starting form; with `walk`, improved by moving to better neighbours."""
    structure = STRUCTURES[name]
    scores: dict[Form, float] = {}
    allowance = 40 if ideal.order <= 12 else 24 if ideal.order <= 32 else 6
    allowance //= options.samples_per_clock * options.steps_ahead

    def score(form: Form) -> float:
        if form not in scores:
            try:
                scores[form] = _sizer(options)(structure, form, ideal, options).rough_score()
            except InfeasibleError:
                scores[form] = math.inf
        return scores[form]

    def better(forms: Iterable[Form], than: Form) -> "Form | None":
        for form in forms:
            if len(scores) < allowance and score(form) < score(than):
                return form
        return None

    starts = structure.forms(tidy, options.reload)
    best = min(starts, key=score) if len(starts) > 1 else starts[0]
    # A reloaded filter must map onto the same form, so a cascade's is left as it is.
    if walk and (structure.signed or not options.reload):
        while found := better(structure.neighbours(best), best):
            best = found
    return best


def _ranked(designs: list[Design], options: Options, mask: Mask | None, rank: Rank) -> list[Design]:
    """Cheapest first. With words set by hand, those within the mask lead, and then those within
    6 dB of the most accurate.
    """

    def misses(design: Design) -> bool:
        return mask is not None and not margins_of(design.datapath.graph, mask).met

    def error(design: Design) -> float:
        figures = design.figures
        levels = figures.response_error_db, figures.snr_db and -figures.snr_db
        return sum(10 ** (db / 10) for db in levels if db is not None) if options.by_hand else 0

    least = min(map(error, designs))

    def key(design: Design) -> tuple[object, ...]:
        standing = rank(design.datapath, design.figures.cost.score)
        return misses(design), standing.late, error(design) > 4 * least, standing.score

    return sorted(designs, key=key) if len(designs) > 1 else designs


def _check_widths(datapath: Datapath) -> None:
    for name, coefficient in datapath.coefficients.items():
        check_width(coefficient.format, f"coefficient {name}")
    for node in datapath.sums:
        check_width(node.format, f"node {node.name}")


def _check_audible(design: Design) -> None:
    if design.figures.levels:
        paths = design.datapath.by_channel
        peak = max(Proof(path).gains.signal[path.y.name].peak for path in paths)
        if peak < design.datapath.output.lsb / 2:
            raise InfeasibleError(
                f"the output never exceeds {peak:.3g}, less than half its last bit; check the "
                "filter's gain, or raise --out-frac"
            )
