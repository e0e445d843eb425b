"""Coefficients rounded to one word length, each with its own binary point."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from recfilt_hw import exact
from recfilt_hw.analysis.gains import frequency_grid
from recfilt_hw.analysis.norms import basis_at
from recfilt_hw.filter import Filter
from recfilt_hw.fixed import Format, own_format
from recfilt_hw.graph import Graph
from recfilt_hw.lattice import Lattice, denominators, sign_rule
from recfilt_hw.lookahead import transformed
from recfilt_hw.sizing import integrator
from recfilt_hw.structures import Form, Structure
from recfilt_hw.structures.cascade import Cascade

Formats = Callable[[str, Fraction], Format]
"""A coefficient's name and value to its format."""


def own_points(bits: int) -> Formats:
    return lambda name, value: own_format(bits, value)


def rounded(value: Fraction, format: Format) -> int:
    return format.saturate(round(value / format.lsb))


def quantized(
    structure: Structure,
    form: Form,
    ideal: Filter,
    formats: Formats,
    general: bool,
    rule: bool,
    speed: tuple[int, int] = (1, 1),
) -> tuple[Form, Graph]:
    """The form and the graph with every coefficient on its format's grid.

    With `rule`, a lattice's signs follow the sign rule for its quantized k. `speed` has the
    lanes and the steps of look-ahead.
    """
    if isinstance(form, Lattice):
        form = _refitted(form, ideal, formats, rule)
    elif isinstance(form, Cascade):
        form = replace(form, sections=tuple(integrator.pinned(s, formats) for s in form.sections))
    graph = transformed(structure.graph(form, general), *speed)
    values = {}
    for name, value in graph.values.items():
        format = formats(name, value)
        values[name] = rounded(value, format) * format.lsb
    return form, replace(graph, values=values) if general else graph.with_values(values)


def _refitted(lattice: Lattice, ideal: Filter, formats: Formats, rule: bool) -> Lattice:
    """Quantize k, keeping |k| < 1, and fit the taps to it by least squares."""
    k = []
    for m, value in enumerate(lattice.k):
        format = formats(f"k{m}", value)
        lsb = max(format.lsb, Fraction(2) ** (1 - format.bits)) if abs(value) > 0.5 else format.lsb
        nearest = round(value / lsb) * lsb
        if abs(nearest) >= 1:
            step = min(lsb, formats(f"k{m}", Fraction(1, 2)).lsb, Fraction(1, 2))
            nearest = (1 - step) * (1 if value > 0 else -1)
        k.append(nearest)
    result = Lattice(tuple(k), lattice.nu, sign_rule(k) if rule else lattice.signs)
    free = [m for m, nu in enumerate(lattice.nu) if nu and not exact.is_power_of_two(nu)]
    if result.k == lattice.k or not free:
        return result

    moved = Filter.from_ba([1], denominators(result.k)[-1])
    frequencies, weights = frequency_grid(np.concatenate([ideal.poles, moved.poles]))
    cosines = np.sqrt([float(1 - value * value) for value in k])
    basis = basis_at(np.array(k, float), cosines, frequencies)
    levels = np.sqrt(np.array(result.alpha, float))
    error = ideal.response(frequencies) - (np.array(lattice.nu, float) * levels) @ basis
    # The basis is orthonormal, but on a grid only nearly so: solve, do not just project.
    system = np.column_stack([basis[free].T, error]) * np.sqrt(weights)[:, None]
    system = np.vstack([system.real, system.imag])
    steps = np.linalg.lstsq(system[:, :-1], system[:, -1])[0]
    nu = list(lattice.nu)
    # Below the precision of doubles the fit would add noise, not remove error.
    if np.linalg.norm(steps) > 1e-9 * lattice.output_rms:
        for m, step in zip(free, steps, strict=True):
            nu[m] += Fraction(step / levels[m])
    return replace(result, nu=tuple(nu))
