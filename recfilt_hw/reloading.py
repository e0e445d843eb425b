"""Another filter as the words to write into a core built with `reload`."""

import warnings
from dataclasses import dataclass
from fractions import Fraction

from recfilt_hw.confirming import with_measured_noise
from recfilt_hw.core import Core
from recfilt_hw.errors import InfeasibleError, InputError, UnstableError
from recfilt_hw.figures import Figures
from recfilt_hw.files import StrPath
from recfilt_hw.filter import Filter
from recfilt_hw.fixed import Format
from recfilt_hw.graph import OUTPUT, Graph
from recfilt_hw.options import Options
from recfilt_hw.origin import FilterLike, Origin
from recfilt_hw.sizing import banking, quantize, reloadable
from recfilt_hw.sizing.controller import check_integrates, quantized_gains
from recfilt_hw.sizing.proof import Proof
from recfilt_hw.sizing.uniform import check_quantized
from recfilt_hw.structures import STRUCTURES, VERSATILE, controller

_POOR_RESPONSE_DB = -40
_POOR_SNR_DB = 40
_REBUILD = "build the core from this filter, and load the others into that"


@dataclass(frozen=True)
class Reloading:
    """`figures` are for the words frozen, and None for an integrator. They hold no bound."""

    words: dict[str, int]
    figures: Figures | None
    warnings: list[str]


def reload_words(core: Core | StrPath, filter: FilterLike) -> dict[str, int]:
    """The raw word of each coefficient, in address order, that makes a core into `filter`.

    `core` is a Core built with `reload=True`, or its folder. `filter` is anything `build` takes.
    One that does not fit the core's formats, or is unstable in them, is refused. A UserWarning
    says if a node may overflow or the accuracy is poor. `Model.reload` takes the result.

    >>> from recfilt_hw import build
    >>> core = build(([0.25], [1, -0.5]), structure="df1", coef_bits=8, reload=True)
    >>> reload_words(core, ([0.5, -0.5], [1, 0.25]))
    {'b0': 16, 'b1': -16, 'a1': 16}
    """
    result = reloading(core if isinstance(core, Core) else Core.load(core), filter)
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result.words


def reloading(core: Core, filter: FilterLike) -> Reloading:
    """The words, with what to expect of them."""
    if not core.options.reload:
        raise InputError(f"{core.name} has fixed coefficients; build it with --reload")
    ideal = _loadable(core, Origin.of(filter).filter)
    integrators = controller.integrators_of(core.datapath.graph)
    # A core without integrators of its own holds a pole on z = 1 in its direct form.
    parts = controller.split(ideal, True) if integrators else controller.Split(ideal)
    try:
        words, inner = _words(core, parts, integrators)
    except InfeasibleError as error:
        raise InfeasibleError(f"{error}; {_way_out(core)}") from None
    datapath = core.datapath.reloaded(words)
    try:
        check_quantized(inner, parts.stable)
        if integrators:
            check_integrates(datapath.graph, ideal)
    except (UnstableError, InfeasibleError) as error:
        bits = max(c.format.bits for c in datapath.coefficients.values())
        raise InfeasibleError(
            f"with the core's {bits}-bit words {error}; {_way_out(core)}"
        ) from None
    figures = None
    if ideal.stable:
        predicted = Proof(datapath).figures(ideal, core.options)
        figures, _ = with_measured_noise(predicted, datapath, ideal.pole_radius, Options())
    doubts = [*_overflows(core, figures), *_inaccuracies(core, figures)] if figures else []
    if not ideal.stable and not integrators:
        doubts.append(
            "the core cannot limit an integrator apart from the other terms, so once the output "
            f"saturates it may wind up, or swing to the other limit; {_REBUILD}"
        )
    if ideal.fs and core.filter.fs and ideal.fs != core.filter.fs:
        doubts.append(
            f"the filter is for {ideal.fs:g} samples/s, and the core was built for "
            f"{core.filter.fs:g}"
        )
    return Reloading(words, figures, doubts)


def _way_out(core: Core) -> str:
    if core.structure in VERSATILE:
        return _REBUILD
    return f"{_REBUILD}; {' and '.join(VERSATILE)} take the widest range of filters"


def _loadable(core: Core, filter: Filter) -> Filter:
    """The filter, with any integrators exactly on z = 1."""
    filter = filter.reduced
    marginal = filter.with_integrators(nearly=core.options.integrator)
    if marginal is None:
        filter.require_stable()
    elif not STRUCTURES[core.structure].integrates or core.options.overflow != "saturate":
        raise InfeasibleError(
            f"the filter has a pole on z = 1, which takes a direct form that saturates; {_REBUILD}"
        )
    return marginal or filter


def _words(core: Core, parts: controller.Split, integrators: int) -> tuple[dict[str, int], Graph]:
    """The words, and the graph that they make of the core without its integrators."""
    structure, coefficients = STRUCTURES[core.structure], core.datapath.coefficients
    of_kind = {reloadable.kind_of(name): c.format for name, c in coefficients.items()}

    def formats(name: str, value: Fraction) -> Format:
        return of_kind[reloadable.kind_of(name)]

    if len(parts.weights) > integrators:
        raise InfeasibleError(
            f"the filter has {len(parts.weights)} integrators, and the core has {integrators}"
        )
    leader = banking.leader([_loadable(core, own) for own in core.bank or [core.filter]])
    built = reloadable.form_of(structure, leader, core.signs)
    form = reloadable.form_like(built, structure, parts.stable, formats)
    form, inner = quantize.quantized(structure, form, parts.stable, formats, True, rule=False)
    graph, gains = inner, parts.gains(integrators)
    if integrators:
        graph = controller.with_integrators(inner, quantized_gains(gains, formats), gains)
    if graph.sums != core.datapath.graph.sums:
        raise InputError(f"{core.name} is not wired as its filter calls for; build it again")
    for name, value in {**structure.graph(form, general=True).values, **gains}.items():
        if not reloadable.fits(value, format := coefficients[name].format):
            raise InfeasibleError(
                f"coefficient {name} would be {float(value):.6g}, outside the core's "
                f"[-{format.full_scale:g}, {format.full_scale:g})"
            )
    words = {name: int(graph.values[name] / c.format.lsb) for name, c in coefficients.items()}
    return words, inner


def _overflows(core: Core, figures: Figures) -> list[str]:
    formats = core.datapath.formats
    # Limits that exclude 0 put the idle integrator at risk, but nothing reads it.
    risky = [name for name in figures.at_risk if name != controller.INTEGRAL]
    excess = {name: figures.levels[name].peak / formats[name].full_scale for name in risky}
    if not excess:
        return []
    worst = max(excess, key=lambda name: excess[name])
    what, way_out = f"node {worst}", _REBUILD
    if worst == OUTPUT:
        what, way_out = "the output", "build with more --out-bits at the same --out-frac"
    level, top = figures.levels[worst], formats[worst].full_scale
    return [
        f"{what} can reach {level.peak:.3g} in the worst case ({level.rms:.3g} times the rms of "
        f"white input), outside its [-{top:g}, {top:g}). Keep the input within about "
        f"{min(1 / excess[worst], 1):.2g} of full scale, or {way_out}"
    ]


def _inaccuracies(core: Core, figures: Figures) -> list[str]:
    """Poor figures, unless the core's own filter was accepted with ones as poor."""
    found, built = [], core.figures
    error, snr = figures.response_error_db, figures.snr_db
    if error is not None and error > max(_POOR_RESPONSE_DB, built.response_error_db or -1e9):
        found.append(f"the response is off by {error:.1f} dB from its peak; {_REBUILD}")
    if snr is not None and snr < min(_POOR_SNR_DB, built.snr_db or 1e9):
        found.append(f"rounding noise leaves an SNR of {snr:.1f} dB; {_REBUILD}")
    return found
