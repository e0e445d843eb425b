"""From a filter to a Core."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

from numpy.typing import ArrayLike

from recfilt_hw import architectures, circle, clocking, sharing, sizing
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

Progress = Callable[[str], None]


@spelled_out(DECLARED)
def build(
    filter: FilterLike | None = None,
    *,
    bank: Sequence[FilterLike] = (),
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
    In its place, `bank` has a filter for each channel of a serial core.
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
    if not isinstance(bank, list | tuple) or (bank and filter is not None):
        raise InputError("bank is a list with a filter for each channel, in place of the filter")
    if len(bank) > 1:
        channels = options.get("channels", 1)
        options |= {"channels": len(bank) if channels == 1 else channels, "per_channel": True}
    request = Options(**options)
    origins = []
    for own in bank if filter is None else [filter]:
        origins.append(Origin.of(own, fs, circle.NEARLY * request.integrator))
    name = name if name is not None else origins[0].name if origins else DEFAULT_NAME
    check_name(name)
    given = Specification(passband, stopband, ripple, attenuation, magnitude, db, tolerance)
    mask = given.mask(origins[0].filter.fs if origins else fs)
    if not (origins or mask):
        raise InputError(
            "give a FILTER, or a mask: --passband, --stopband, --ripple and --attenuation"
        )
    known = _for_filters(origins, mask, request, effort) if origins else None

    def cores(**changes: Any) -> Cores:
        if known:
            job = known._replace(options=replace(known.options, **changes))
        else:
            assert mask
            job = _for_mask(mask, fs, replace(request, **changes), effort, progress)
        job = job._replace(source=(*job.source, *given.words(mask), *["--place"] * place))
        return _cores(name, job, request.structure, progress)

    if request.arch != "auto":
        return placed(cores(), progress) if place else next(cores())
    core = architectures.cheapest(cores, request, bool(known.ideal.fs if known else fs))
    if place:
        return placed(cores(arch=core.options.arch, dsps=core.options.dsps), progress)
    return core


class _Job(NamedTuple):
    """A filter and the options that size it. `searched` has the other filters compared.

    `bank` has each channel's filter, if they have their own.
    """

    ideal: Filter
    options: Options
    source: tuple[str, ...]
    searched: Sequence[Candidate] = ()
    bank: tuple[Filter, ...] = ()


def _for_filters(origins: list[Origin], mask: Mask | None, request: Options, effort: int) -> _Job:
    if effort > 1:
        raise InputError("--effort applies where the filter is chosen: leave FILTER out")
    ideals = [_as_built(origin, request) for origin in origins]
    first, *flags = origins[0].words(folders=False)
    source = (first, *(origin.words(folders=False)[0] for origin in origins[1:]), *flags)
    if len(origins) == 1:
        ideal = replace(ideals[0], mask=mask) if mask else ideals[0]
        return _Job(ideal, replace(request, meet_mask=True) if mask else request, source)
    if mask or request.meet_mask:
        raise InputError("a mask is for one filter, and each channel has its own")
    if request.channels != len(origins):
        raise InputError(f"--channels is {request.channels}, but there are {len(origins)} filters")
    if len(rates := {ideal.fs for ideal in ideals if ideal.fs}) > 1:
        listed = " and ".join(f"{rate:g}" for rate in sorted(rates))
        raise InputError(f"the channels share one sample rate, but their filters are for {listed}")
    bank = tuple(replace(ideal, fs=min(rates, default=None)) for ideal in ideals)
    return _Job(bank[0], request, source, bank=bank)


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
        sized = design.structure, options, design.datapath, design.figures
        untimed = Core(
            name, ideal, *sized, 1, 1, design.signs, job.source, (*candidates,), bank=job.bank
        )
        _check_latency(untimed.remade.latency, options)
        return untimed.remade

    clock, steered = options.clock, options.clock and options.arch == "parallel"
    if job.searched or not steered:
        if options.arch == "serial":
            design, options, candidates, _ = sharing.fewest(ideal, options, progress, job.bank)
        else:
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


def _as_built(origin: Origin, request: Options) -> Filter:
    """The ideal filter, without cancelled poles, and with those that --integrator moves."""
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
        warnings.warn(circle.NEARLY, stacklevel=5)
    return ideal
