"""The ideal filter: the user's numbers taken exactly, in the factored form they arrived in."""

import copy
import difflib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recfilt_hw import circle, exact, lattice
from recfilt_hw.errors import InputError, UnstableError
from recfilt_hw.exact import Poly
from recfilt_hw.files import StrPath, write_text
from recfilt_hw.generated import check_outputs
from recfilt_hw.limits import MAX_ORDER
from recfilt_hw.mask import Mask
from recfilt_hw.plots import Pictured

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LAYOUTS = (("b", "a"), ("sos",), ("zeros", "poles", "gain"), ("k", "nu"))
"""The keys of each way to write a filter. `fs` may stand beside any of them."""


class Stage(NamedTuple):
    """One factor b(z) / a(z) of a filter."""

    b: Poly
    a: Poly


@dataclass(frozen=True, repr=False)
class Filter(Pictured):
    """A transfer function in scipy's convention. Make one with a `from_*` method.

    Its `stages` multiply; each has a[0] = 1 and no trailing zeros. `fs` is the sample rate in Hz.
    `mask` is the specification that it was designed to, if that is known. It is always at the
    filter's own rate: another `fs` scales its frequencies, as it does those of the response.

    >>> Filter.from_ba([1, 1], [4, -2]).poles
    array([0.5+0.j])
    """

    stages: tuple[Stage, ...]
    fs: float | None = None
    _given: Mapping[str, Any] | None = field(default=None, compare=False, repr=False)
    mask: Mask | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if self.fs is not None:
            if exact.number(self.fs, "fs") <= 0:
                raise InputError(f"fs must be a sample rate above 0 Hz, not {self.fs}")
            object.__setattr__(self, "fs", float(self.fs))
        if self.mask is not None:
            object.__setattr__(self, "mask", self.mask.at_rate(self.fs))
        object.__setattr__(self, "stages", _normalized(self.stages))
        _check_order(self.order)

    @classmethod
    def from_ba(cls, b: Any, a: Any, fs: float | None = None) -> "Filter":
        stage = Stage(exact.numbers(b, "b"), exact.numbers(a, "a"))
        given = {"b": _plain(stage.b), "a": _plain(stage.a)}
        return cls((stage,), fs, given if any(stage.a[:1]) else None)

    @classmethod
    def from_sos(cls, sos: Any, fs: float | None = None) -> "Filter":
        rows = sos.tolist() if isinstance(sos, np.ndarray) else sos
        if not isinstance(rows, list | tuple) or not rows:
            raise InputError("sos must be a list of rows [b0, b1, b2, a0, a1, a2], not empty")
        if np.isscalar(rows[0]):
            rows = [rows]
        _check_order(len(rows))
        rows = [exact.numbers(row, f"sos[{i}]") for i, row in enumerate(rows)]
        for i, row in enumerate(rows):
            if len(row) != 6:
                raise InputError(f"sos[{i}] has {len(row)} numbers, not six: b0 b1 b2 a0 a1 a2")
        given = {"sos": [_plain(row) for row in rows]} if all(row[3] for row in rows) else None
        return cls(tuple(Stage(row[:3], row[3:]) for row in rows), fs, given)

    @classmethod
    def from_zpk(cls, zeros: Any, poles: Any, gain: Any, fs: float | None = None) -> "Filter":
        """A root is a number, a [real, imaginary] pair or text such as "0.5+0.2j".

        As in scipy's `zpk2sos`, the shorter list is filled up with roots at the origin.
        """
        zeros, poles = complex_list(zeros, "zeros"), complex_list(poles, "poles")
        gain = exact.number(gain, "gain")
        one = (Fraction(1),)
        pairs = zip_longest(_factors(zeros, "zeros"), _factors(poles, "poles"), fillvalue=one)
        stages = [Stage(b, a) for b, a in pairs] or [Stage(one, one)]
        stages[0] = Stage(tuple(gain * c for c in stages[0].b), stages[0].a)
        given = {
            "zeros": [[z.real, z.imag] for z in zeros],
            "poles": [[p.real, p.imag] for p in poles],
            "gain": float(gain),
        }
        return cls(tuple(stages), fs, given)

    @classmethod
    def from_lattice(cls, k: Any, nu: Any, fs: float | None = None) -> "Filter":
        """Gray and Markel's k_0 ... k_(M-1) and nu_0 ... nu_M."""
        k, nu = exact.numbers(k, "k"), exact.numbers(nu, "nu")
        _check_order(len(k))
        return cls((Stage(*lattice.exact_step_up(k, nu)),), fs, {"k": _plain(k), "nu": _plain(nu)})

    @classmethod
    def from_dict(cls, spec: Mapping[str, Any]) -> "Filter":
        """Read the object of a filter file."""
        if "mask" in spec:
            rest = {key: value for key, value in spec.items() if key != "mask"}
            made, mask = cls.from_dict(rest), Mask.from_dict(spec["mask"])
            return replace(made, fs=made.fs or mask.fs, mask=mask)
        makers: tuple[Any, ...] = (cls.from_ba, cls.from_sos, cls.from_zpk, cls.from_lattice)
        known = ["fs", "mask", *(key for keys in LAYOUTS for key in keys)]
        expected = "a filter has b and a; sos; zeros, poles and gain; or k and nu"
        for key in spec:
            if key not in known:
                close = difflib.get_close_matches(str(key).lower(), known, 1, 0.5)
                hint = f"did you mean {close[0]!r}?" if close else expected
                raise InputError(f"unknown key {key!r:.60}: {hint}")
        for keys, make in zip(LAYOUTS, makers, strict=True):
            if set(spec) - {"fs"} == set(keys):
                return make(*(spec[key] for key in keys), fs=spec.get("fs"))
        raise InputError(f"{expected}; this one has {', '.join(spec) or 'no keys'}")

    @classmethod
    def of(cls, source: Any, fs: float | None = None) -> "Filter":
        """Take a Filter, a design, a filter file's object, or scipy's `ba`, `zpk` or `sos`."""
        if isinstance(held := getattr(source, "filter", source), Filter):
            made = held
        elif isinstance(source, Mapping):
            made = cls.from_dict(source)
        elif isinstance(source, tuple | list) and len(source) == 3 and np.isscalar(source[2]):
            made = cls.from_zpk(source[0], source[1], source[2])
        elif isinstance(source, tuple) and len(source) == 2:
            made = cls.from_ba(*source)
        elif isinstance(source, list) and len(source) == 2:
            made = cls._of_two_lists(*source)
        elif isinstance(source, tuple | list | np.ndarray):
            made = cls.from_sos(source)
        else:
            raise InputError(
                f"expected a Filter, a design, (b, a), (z, p, k) or an sos array, not "
                f"{source!r:.60}; read_filter() reads a file"
            )
        return made if fs is None else replace(made, fs=fs)

    @classmethod
    def _of_two_lists(cls, first: Any, second: Any) -> "Filter":
        rows = exact.numbers(first, "row 0"), exact.numbers(second, "row 1")
        if not all(len(row) == 6 for row in rows):
            return cls.from_ba(*rows)
        if all(row[3] == 1 for row in rows):
            return cls.from_sos(rows)
        raise InputError("two lists of six are ambiguous: use Filter.from_ba or Filter.from_sos")

    def to_dict(self) -> dict[str, Any]:
        """The object of a filter file, in the form this filter was given."""
        spec = copy.deepcopy(dict(self._given)) if self._given else self.coefficients()
        spec |= {"mask": self.mask.to_dict()} if self.mask else {}
        return spec if self.fs is None else {"fs": self.fs, **spec}

    def coefficients(self) -> dict[str, Any]:
        """`sos`, or `b` and `a`, as doubles with a0 = 1."""
        given_as_sos = self._given is not None and "sos" in self._given
        biquads = all(max(len(b), len(a)) <= 3 for b, a in self.stages)
        if biquads and (given_as_sos or len(self.stages) > 1):
            return {"sos": self.sos.tolist()}
        return {"b": [float(c) for c in self.b], "a": [float(c) for c in self.a]}

    def save(self, path: StrPath) -> None:
        """Write a JSON filter file."""
        check_outputs(path)
        write_text(path, json.dumps(self.to_dict(), indent=1) + "\n")

    @cached_property
    def b(self) -> Poly:
        """The whole numerator, exactly."""
        return exact.product(stage.b for stage in self.stages)

    @cached_property
    def a(self) -> Poly:
        """The whole denominator, exactly."""
        return exact.product(stage.a for stage in self.stages)

    @property
    def ba(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """`b` and `a` as doubles, for scipy's `lfilter`. A narrow filter needs `sos` instead."""
        return np.array(self.b, float), np.array(self.a, float)

    @property
    def sos(self) -> NDArray[np.float64]:
        """Second-order sections as doubles, for scipy's `sosfilt`. Given ones are kept."""
        if all(max(len(b), len(a)) <= 3 for b, a in self.stages):
            return np.array([[*b, 0, 0][:3] + [*a, 0, 0][:3] for b, a in self.stages], float)
        from scipy.signal import zpk2sos

        lag = exact.leading_zeros(self.b)
        # Roots cannot express a delay, so it gets sections of its own.
        delays = [[0, 0, 1, 1, 0, 0]] * (lag // 2) + [[0, 1, 0, 1, 0, 0]] * (lag % 2)
        return np.array([*zpk2sos(self.zeros, self.poles, float(self.b[lag])), *delays], float)

    @property
    def order(self) -> int:
        return max(sum(len(stage[side]) - 1 for stage in self.stages) for side in (0, 1))

    @cached_property
    def zeros(self) -> NDArray[np.complex128]:
        """Certified zeros, rounded to doubles; those at the origin are left out."""
        return _all_roots([stage.b for stage in self.stages])

    @cached_property
    def poles(self) -> NDArray[np.complex128]:
        """Certified poles, rounded to doubles; those at the origin are left out."""
        return _all_roots([stage.a for stage in self.stages])

    @property
    def pole_radius(self) -> float:
        return float(np.abs(self.poles).max(initial=0))

    @cached_property
    def stable(self) -> bool:
        """Whether every pole lies strictly inside the unit circle, decided exactly."""
        return not any(lattice.first_unstable(stage.a) for stage in self.stages)

    def require_stable(self) -> None:
        """Raise UnstableError, with the pole radius and the likely cause, unless it is stable."""
        if self.stable:
            return
        if self.reduced.stable:
            raise UnstableError(
                "the filter has poles that are not stable, though zeros cancel them"
            )
        if self.reduced.with_integrators():
            raise UnstableError(circle.integrator_advice(self.reduced.stages))
        cause = circle.cause(self.reduced.stages)
        lattice.require_stable(self.a, [stage.a for stage in self.stages], cause)

    @cached_property
    def reduced(self) -> "Filter":
        """The same transfer function, less the unstable poles that its zeros cancel exactly."""
        if self.stable:
            return self
        return replace(self, stages=tuple(Stage(*s) for s in circle.cancelled(self.stages)))

    def with_integrators(self, nearly: bool = False) -> "Filter | None":
        """With its integrators exactly on z = 1, if it has any and is otherwise stable.

        `nearly` also takes a pole within a last digit of 1 as one.
        """
        stages = circle.integrating(self.stages)
        if stages is None and nearly:
            stages = circle.nearly_integrating(self.stages)
        return Filter(tuple(Stage(*stage) for stage in stages), self.fs) if stages else None

    @cached_property
    def lattice(self) -> lattice.Lattice:
        self.require_stable()
        return lattice.Lattice.from_ba(self.b, self.a)

    def response(self, frequencies: ArrayLike) -> NDArray[np.complex128]:
        """H at normalized frequencies (0 to 0.5).

        It is computed from the roots, which stays accurate where poles crowd together.
        """
        delay = np.exp(-2j * np.pi * np.asarray(frequencies, float))
        lag = exact.leading_zeros(self.b)
        value = float(self.b[lag]) * delay**lag
        with np.errstate(divide="ignore", invalid="ignore"):
            for zero, pole in zip_longest(self.zeros, self.poles, fillvalue=0):
                value = value * (1 - zero * delay) / (1 - pole * delay)
        return value

    @property
    def frequency_unit(self) -> str:
        return "Hz" if self.fs else "cycles/sample"

    def __repr__(self) -> str:
        rate = f", fs {self.fs:g} Hz" if self.fs else ""
        stability = "" if self.stable else ", not stable"
        return f"<Filter: order {self.order}, pole radius {self.pole_radius:.6g}{stability}{rate}>"

    def _facts(self) -> list[tuple[str, str]]:
        return [
            ("order", str(self.order)),
            ("stable", "yes" if self.stable else "no"),
            ("largest pole radius", f"{self.pole_radius:.9g}"),
            *([("sample rate", f"{self.fs:.10g} Hz")] if self.fs else []),
        ]

    def _figure(self) -> "Figure":
        from recfilt_hw.plots.transfer import overview

        return overview(self)


def _check_order(order: int) -> None:
    if order > MAX_ORDER:
        raise InputError(f"the filter's order is at least {order}; the limit is {MAX_ORDER}")


def _normalized(stages: Sequence[Stage]) -> tuple[Stage, ...]:
    for i, (b, a) in enumerate(stages):
        where = f" of section {i + 1}" if len(stages) > 1 else ""
        for side, poly in (("numerator", b), ("denominator", a)):
            if not any(poly):
                raise InputError(f"the {side}{where} is {'all zeros' if poly else 'empty'}")
    # A leading zero in a is an advance, which only a delay in some numerator can pay for.
    advance = sum(exact.leading_zeros(a) for _, a in stages)
    result = []
    for b, a in stages:
        paid = min(advance, exact.leading_zeros(b))
        advance -= paid
        b, a = exact.trimmed(b[paid:]), exact.trimmed(a[exact.leading_zeros(a) :])
        result.append(Stage(tuple(c / a[0] for c in b), tuple(c / a[0] for c in a)))
        if max(map(abs, result[-1].b + result[-1].a)) > 2**500:
            raise InputError("a coefficient is more than 1e150 times a0; check the numbers")
    if advance:
        raise InputError("a0 is zero, so the filter would need future samples; a starts with a0")
    return tuple(result)


def _plain(values: Poly) -> list[float | int]:
    return [int(c) if c.denominator == 1 and abs(c) < 2**64 else float(c) for c in values]


def complex_list(values: Any, what: str) -> list[complex]:
    values = values.tolist() if isinstance(values, np.ndarray) else values
    if not isinstance(values, list | tuple):
        values = [values]
    _check_order(len(values))
    result = []
    for i, value in enumerate(values):
        if isinstance(value, str):
            try:
                value = complex(value.replace(" ", "").replace("i", "j"))
            except ValueError:
                raise InputError(f"{what}[{i}] is not a complex number: {value!r:.60}") from None
        if isinstance(value, complex | np.complexfloating):
            value = (value.real, value.imag)
        parts = exact.numbers(value, f"{what}[{i}]")
        if len(parts) not in (1, 2):
            raise InputError(f"{what}[{i}] must be a number or a pair [real, imaginary]")
        result.append(complex(*map(float, parts)))
    return result


def _factors(roots: list[complex], what: str) -> list[Poly]:
    """Real factors of order two, and at most one of order one."""
    tolerance = 1e-12  # Floating-point designs leave conjugates a few last bits apart.
    real = [Fraction(r.real) for r in roots if abs(r.imag) <= tolerance * abs(r)]
    lower = [r for r in roots if r.imag < -tolerance * abs(r)]
    factors, unpaired = [], []
    for root in (r for r in roots if r.imag > tolerance * abs(r)):
        partner = min(lower, key=lambda r: abs(r - root.conjugate()), default=None)
        if partner is None or abs(partner - root.conjugate()) > tolerance * abs(root):
            unpaired.append(root)
        else:
            lower.remove(partner)
            factors.append(exact.root_factor(Fraction(root.real), Fraction(root.imag)))
    if unpaired or lower:
        raise InputError(f"{what}: {(unpaired + lower)[0]} has no conjugate; list both of a pair")
    linear = [exact.root_factor(root, Fraction(0)) for root in real]
    return factors + [exact.product(linear[i : i + 2]) for i in range(0, len(linear), 2)]


def _all_roots(polys: list[Poly]) -> NDArray[np.complex128]:
    roots = [root for poly in polys for root in exact.complex_roots(poly)]
    return np.array(sorted(roots, key=lambda root: root.imag < 0), complex)
