"""From a filter to a Core."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Unpack

from numpy.typing import ArrayLike

from recfilt_hw import circle, clocking, hdl, sizing
from recfilt_hw.confirming import confirmed
from recfilt_hw.core import Core
from recfilt_hw.errors import InfeasibleError, InputError
from recfilt_hw.figures import Candidate
from recfilt_hw.files import StrPath
from recfilt_hw.filter import Filter
from recfilt_hw.keywords import BuildKeywords
from recfilt_hw.limits import check_range
from recfilt_hw.mask import Mask
from recfilt_hw.names import check_name
from recfilt_hw.options import DECLARED, Options, check_keywords, spelled_out
from recfilt_hw.origin import DEFAULT_NAME, FilterLike, Origin, Specification
from recfilt_hw.placing import Cores, placed
from recfilt_hw.sizing import integrator

Progress = Callable[[str], None]


@spelled_out(DECLARED)
def build(
    filter: FilterLike | None = None,
    *,
    name: str | None = None,
    fs: float | None = None,
    passband: ArrayLike | None = None,
    stopband: ArrayLike | None = None,
    ripple: float | None = None,
    attenuation: float | None = None,
    magnitude: StrPath | tuple[ArrayLike, ArrayLike] | None = None,
    db: bool = False,
    tolerance: float | None = None,
    effort: int = 1,
    place: bool = False,
    progress: Callable[[str], None] = lambda message: None,
    **options: Unpack[BuildKeywords],
) -> Core:
    """Size the smallest core for a filter or a mask. Nothing is written until `deliver` or `save`.

    `filter` is a Filter, a design, a filter file's path, or scipy's `(b, a)`, `(z, p, k)` or `sos`.
    A mask is `passband` and `stopband` edges with `ripple` and `attenuation` in dB; or a
    `magnitude`, as a file or as frequencies and gains, with a `tolerance` in dB. Without `filter`,
    one is chosen for the mask, in a search that takes about `effort` times as long. `place`
    measures the clock rate with nextpnr, and tries a faster core if that misses `clock`. `options`
    are those of the `build` command, such as `structure` and `in_bits`.

    >>> build(([0.25, 0.25], [1, -0.5]), name="smooth").error_bound_lsb < 1
    True
    """
    check_keywords(build, options)
    check_range("--effort", effort, 1, 100)
    request = Options(**options)
    origin = None if filter is None else Origin.of(filter, fs, circle.NEARLY * request.integrator)
    name = name if name is not None else origin.name if origin else DEFAULT_NAME
    check_name(name)
    given = Specification(passband, stopband, ripple, attenuation, magnitude, db, tolerance)
    mask = given.mask(origin.filter.fs if origin else fs)
    if origin is not None:
        job = _for_filter(origin, mask, request, effort)
    elif mask:
        job = _for_mask(mask, fs, request, effort, progress)
    else:
        raise InputError(
            "give a FILTER, or a mask: --passband, --stopband, --ripple and --attenuation"
        )
    job = job._replace(source=(*job.source, *given.words(mask), *["--place"] * place))
    cores = _cores(name, job, request.structure, progress)
    return placed(cores, progress) if place else next(cores)


class _Job(NamedTuple):
    """A filter and the options that size it. `searched` has the other filters compared."""

    ideal: Filter
    options: Options
    source: tuple[str, ...]
    searched: Sequence[Candidate] = ()


def _for_filter(origin: Origin, mask: Mask | None, request: Options, effort: int) -> _Job:
    if effort > 1:
        raise InputError("--effort applies where the filter is chosen: leave FILTER out")
    ideal, request = _as_built(origin, request)
    if mask:
        ideal, request = replace(ideal, mask=mask), replace(request, meet_mask=True)
    return _Job(ideal, request, tuple(origin.words(folders=False)))


def _for_mask(
    mask: Mask, fs: float | None, request: Options, effort: int, progress: Progress
) -> _Job:
    from recfilt_hw import codesign  # It takes a second to import.

    source = (*(("--fs", f"{fs:.17g}") if fs else ()), *("--effort", str(effort)) * (effort > 1))
    chosen = codesign.chosen(mask, replace(request, meet_mask=False), effort, progress)
    return _Job(chosen.filter, chosen.options, source, chosen.candidates)


def _cores(name: str, job: _Job, structure: str, progress: Progress) -> Cores:
    """The core for the job, and a faster one for each clock rate sent back."""
    ideal, options = job.ideal, job.options

    def core(design: sizing.Design, options: Options, candidates: Sequence[Candidate]) -> Core:
        hardware = hdl.component(design.datapath, options)
        _check_latency(hardware.latency, options)
        timing = hardware.latency, hardware.interval
        sized = design.structure, options, design.datapath, design.figures, *timing, design.signs
        return Core(name, ideal, *sized, job.source, tuple(candidates))

    clock, steered = options.clock, options.clock and options.arch == "parallel"
    if job.searched or not steered:
        design, candidates = confirmed(ideal, options, progress)
        if job.searched and options.structure != structure:
            options, candidates = replace(options, structure=structure), list(job.searched)
        first = core(design, options, candidates)
        if not steered or first.timing.reaches(clock):
            clock = yield first
        # The chosen filter's short coefficients are those of one structure without look-ahead.
        options = replace(options, meet_mask=True)
    search = clocking.Search(ideal, options, progress)
    while steered and clock:
        choice, candidates = search.best(clock)
        look_ahead = choice.options.look_ahead if choice.options.steps_ahead > 1 else None
        asked = replace(choice.options, look_ahead=look_ahead or options.look_ahead)
        if clock != options.clock and options.pipeline and not options.logic_depth:
            asked = replace(asked, logic_depth=choice.timing.levels)
        clock = yield core(choice.design, asked, candidates)


def _check_latency(latency: int, options: Options) -> None:
    if options.max_latency and latency > options.max_latency:
        raise InfeasibleError(
            f"a serial core for this filter takes {latency} clocks, and --max-latency is "
            f"{options.max_latency}; use --arch parallel, which can take as few as 2"
        )


def _as_built(origin: Origin, request: Options) -> tuple[Filter, Options]:
    """The ideal filter, and the options with a limited integrator's default words."""
    ideal = origin.filter.reduced
    marginal = ideal.with_integrators(nearly=request.integrator)
    if request.integrator:
        if marginal is None:
            raise InputError(
                "--integrator needs a pole within a last digit of z = 1, and no unstable one; the "
                f"largest pole radius is {ideal.pole_radius:.9g}"
            )
        ideal = marginal
    elif (
        not marginal
        and not origin.path
        and ideal.stable
        and circle.misses_an_integrator(ideal.stages)
    ):
        warnings.warn(circle.NEARLY, stacklevel=4)
    if marginal and request.limits and request.max_error is None and not request.statistical:
        request = integrator.with_words(request, marginal)
    return ideal, request
