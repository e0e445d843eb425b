"""What a user can ask of a core.

A field of `Options` is the one declaration of an option: the checks, the flags of `build` and
`sweep`, and their help all come from it.
"""

import difflib
import inspect
import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, fields
from typing import Annotated, Any, NamedTuple, TypeVar, get_args

from recfilt_hw.errors import InputError, UnknownOptionError
from recfilt_hw.fixed import CODINGS, OVERFLOWS, ROUNDINGS
from recfilt_hw.limits import (
    MAX_CHANNELS,
    MAX_DSPS,
    MAX_LANES,
    MAX_WORD_BITS,
    check_choice,
    check_range,
)
from recfilt_hw.structures import SIGNED
from recfilt_hw.structures import STRUCTURES as _ROWS

Function = TypeVar("Function", bound=Callable[..., Any])

STRUCTURES = tuple(_ROWS)
TARGETS = ("ice40", "ecp5", "xilinx")
PORTS, ACCURACY, ARITHMETIC, HARDWARE = "Input and output", "Accuracy", "Arithmetic", "Hardware"
CONTROL, MASK, SPEED = "Controllers", "A mask", "Speed"
_WORD = (2, MAX_WORD_BITS)
_DERIVED = "its coefficients are derived from the filter's, and must cancel"
_CLASHES = (
    ("--samples-per-clock", "--arch serial", "a shared multiplier takes many clocks a sample"),
    ("--samples-per-clock", "--reload", _DERIVED),
    ("--samples-per-clock", "--hold", "a word holds several samples"),
    ("--look-ahead", "--arch serial", "its clock rate does not depend on the filter's loops"),
    ("--look-ahead", "--reload", _DERIVED),
    ("--logic-depth", "--arch serial", "its pipeline is fixed"),
    ("--logic-depth", "--no-pipeline", "that leaves a single stage"),
)


class Option(NamedTuple):
    """`within` includes its ends for a whole number, and excludes them for a real one.

    `shared` says that all points of a study can have the option in common.
    """

    group: str
    help: str
    metavar: str = "CHOICE"
    within: tuple[Any, Any] | None = None
    choices: tuple[str, ...] = ()
    shared: bool = False

    @property
    def explanation(self) -> str:
        return f"{self.help} One of {', '.join(self.choices)}." if self.choices else self.help


@dataclass(frozen=True)
class Options:
    """docs/build.md explains each option. None leaves the choice to the generator."""

    # fmt: off
    structure: Annotated[str, Option(
        ARITHMETIC, "auto takes the cheapest.", choices=("auto", *STRUCTURES))] = "auto"
    in_bits: Annotated[int, Option(
        PORTS, "Input width, for [-1, 1).", "N", _WORD, shared=True)] = 16
    out_bits: Annotated[int | None, Option(
        PORTS, "Output width, saturating. Default: as the worst case needs.",
        "N", _WORD, shared=True)] = None
    out_frac: Annotated[int | None, Option(
        PORTS, "Output fraction bits. Default: the input's.",
        "F", (-MAX_WORD_BITS, 2 * MAX_WORD_BITS), shared=True)] = None
    max_error: Annotated[float | None, Option(
        ACCURACY, "Proven bound on the output's error, for every input. Default: 1.",
        "LSB", (0, 2.0**MAX_WORD_BITS))] = None
    snr: Annotated[float | None, Option(
        ACCURACY, "Instead: rounding noise against a full-scale sine.", "DB", (0, 800))] = None
    response_error: Annotated[float | None, Option(
        ACCURACY, "Instead: largest response error relative to the peak, such as -60.",
        "DB", (-800, 0))] = None
    coef_bits: Annotated[int | None, Option(
        ACCURACY, "Instead: coefficient length by hand.", "N", _WORD)] = None
    data_bits: Annotated[int | None, Option(
        ACCURACY, "Instead: data word length by hand.", "N", _WORD)] = None
    sigmas: Annotated[float | None, Option(
        ACCURACY, "Scale nodes to S times their rms, not to the worst case.",
        "S", (0, 1000), shared=True)] = None
    signs: Annotated[str, Option(
        ARITHMETIC, "The one-multiplier lattice's signs.",
        choices=("rule", "search", "plus"))] = "rule"
    rounding: Annotated[str | None, Option(
        ARITHMETIC, "Default: unbiased.", choices=ROUNDINGS)] = None
    overflow: Annotated[str, Option(
        ARITHMETIC, "Where an inner node can overflow.",
        choices=OVERFLOWS, shared=True)] = "saturate"
    error_feedback: Annotated[bool, Option(
        ARITHMETIC, "Feed rounding errors back where that lowers the noise.", shared=True)] = False
    arch: Annotated[str, Option(
        HARDWARE, "One sample per clock, shared DSP blocks, or the cheaper that keeps up.",
        choices=("parallel", "serial", "auto"), shared=True)] = "parallel"
    mult: Annotated[str | None, Option(
        HARDWARE, "Constants in fabric or in DSP blocks.",
        choices=("logic", "dsp"), shared=True)] = None
    target: Annotated[str, Option(
        HARDWARE, "The fabric whose cost is minimized.", choices=TARGETS, shared=True)] = "ice40"
    pipeline: Annotated[bool, Option(
        HARDWARE, "Register the cuts outside loops.", shared=True)] = True
    channels: Annotated[int, Option(
        HARDWARE, "Channels that share the datapath.", "N", (1, MAX_CHANNELS), shared=True)] = 1
    reload: Annotated[bool, Option(HARDWARE, "Coefficients writable at run time.")] = False
    axi: Annotated[bool, Option(HARDWARE, "Also write an AXI4-Stream wrapper.")] = False
    in_coding: Annotated[str, Option(
        PORTS, "offset adds 2^(N-1); unsigned covers [0, 1).", choices=CODINGS)] = "signed"
    out_coding: Annotated[str, Option(
        PORTS, "The same for the output.", choices=CODINGS)] = "signed"
    out_limits: Annotated[tuple[float, float] | str | None, Option(
        CONTROL, "The output's range, with anti-windup. Full scale is 1.", "LO:HI")] = None
    integrator: Annotated[bool, Option(
        CONTROL, "Take a pole within a last digit of z = 1 as an integrator.")] = False
    hold: Annotated[bool, Option(
        CONTROL, "Add in_hold, which freezes the state and the output.")] = False
    meet_mask: Annotated[bool, Option(
        MASK, "Size for the mask that FILTER holds. The flags of a mask imply this.")] = False
    clock: Annotated[float | None, Option(
        SPEED, "The clock rate to reach on --target.", "HZ", (0, 1e12))] = None
    samples_per_clock: Annotated[int, Option(
        SPEED, "Samples in each word of in_data and out_data.", "P", (1, MAX_LANES))] = 1
    max_latency: Annotated[int | None, Option(
        SPEED, "The most clocks from input to output.", "CLOCKS", (2, 1 << 20))] = None
    look_ahead: Annotated[int | None, Option(
        SPEED, "Stretch each loop over M clocks: 1, 2, 4, 8 or 16. Default: as --clock needs.",
        "M", (1, 16))] = None
    logic_depth: Annotated[int | None, Option(
        SPEED, "Adders in series between registers, where the loops allow.", "N", (1, 4096))] = None
    dsps: Annotated[int | None, Option(
        HARDWARE, "The most DSP blocks for --arch serial. Default: as few as keep up.",
        "N", (1, MAX_DSPS))] = None
    per_channel: Annotated[bool, Option(
        HARDWARE, "Each channel has its own coefficients. Several FILTERs imply this.")] = False
    axi_lite: Annotated[bool, Option(
        HARDWARE, "Also write an AXI4-Lite wrapper and a C header, for --reload.")] = False
    # fmt: on

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            if field.name == "out_limits":
                object.__setattr__(self, field.name, _interval(flag(field.name), value))
                continue
            if hasattr(value, "item"):  # A numpy scalar would not go into core.json.
                object.__setattr__(self, field.name, value := value.item())
            _check(field.name, value)
        self._check_combination()

    def _check_combination(self) -> None:
        ways = [
            self.max_error is not None,
            self.statistical,
            self.coef_bits is not None or self.data_bits is not None,
        ]
        if sum(ways) > 1:
            raise InputError(
                "give one way to size the core: --max-error; --snr and --response-error; "
                "or --coef-bits and --data-bits"
            )
        if self.max_error is not None and self.max_error < 0.501:
            raise InputError(
                "--max-error must be at least 0.501, as rounding the output costs 0.5 by itself; "
                "for a finer output raise --out-frac"
            )
        if self.sigmas is not None and not (self.statistical or self.data_bits):
            raise InputError(
                "--sigmas lets nodes overflow, so no error bound could be proven; "
                "use it with --data-bits or --snr"
            )
        if self.mult == "logic" and (self.reload or self.arch == "serial"):
            culprit = "--reload" if self.reload else "--arch serial"
            raise InputError(f"{culprit} needs a real multiplier; leave out --mult logic")
        if self.arch == "serial" and not self.pipeline:
            raise InputError("--no-pipeline applies to --arch parallel only")
        self._check_speed()
        self._check_sharing()
        if self.signs != "rule" and self.structure != "auto":
            check_signed([self.structure])
        if self.limits:
            self._check_limits(*self.limits)

    def _check_speed(self) -> None:
        if self.steps_ahead.bit_count() > 1:
            raise InputError(f"--look-ahead must be 1, 2, 4, 8 or 16, not {self.look_ahead}")
        asked = {
            "--samples-per-clock": self.samples_per_clock > 1,
            "--look-ahead": self.steps_ahead > 1,
            "--logic-depth": self.logic_depth is not None,
            "--arch serial": self.arch == "serial",
            "--reload": self.reload,
            "--hold": self.hold,
            "--no-pipeline": not self.pipeline,
        }
        for first, second, reason in _CLASHES:
            if asked[first] and asked[second]:
                raise InputError(f"{first} does not go with {second}: {reason}")

    def _check_sharing(self) -> None:
        if self.arch == "parallel" and self.dsps is not None:
            raise InputError("--dsps needs --arch serial or --arch auto")
        if self.arch == "parallel" and self.per_channel:
            raise InputError("coefficients for each channel need --arch serial")
        if self.per_channel and self.channels == 1:
            raise InputError("--per-channel needs --channels, or a FILTER for each channel")
        if self.axi_lite and not self.reload:
            raise InputError("--axi-lite writes coefficients, so it needs --reload")

    @property
    def steps_ahead(self) -> int:
        return self.look_ahead or 1

    def _check_limits(self, low: float, high: float) -> None:
        unsigned = self.out_coding == "unsigned"
        top = (
            2.0 ** (self.out_bits - (not unsigned) - self.output_frac)
            if self.out_bits
            else math.inf
        )
        bottom = 0 if unsigned else -top
        if low < bottom or high > top:
            raise InputError(
                f"--out-limits {low:g}:{high:g} go beyond the output's range, {bottom:g} to "
                f"{top:g}; they are given as fractions of full scale, not as codes"
            )
        if math.floor(math.ldexp(high, self.output_frac)) <= math.ceil(
            math.ldexp(low, self.output_frac)
        ):
            raise InputError(f"--out-limits {low:g}:{high:g} leave the output fewer than two codes")

    @property
    def limits(self) -> tuple[float, float] | None:
        return self.out_limits if isinstance(self.out_limits, tuple) else None

    @property
    def input_frac(self) -> int:
        return self.in_bits - (self.in_coding != "unsigned")

    @property
    def output_frac(self) -> int:
        if self.out_frac is not None:
            return self.out_frac
        return self.out_bits - (self.out_coding != "unsigned") if self.out_bits else self.input_frac

    @property
    def statistical(self) -> bool:
        return self.snr is not None or self.response_error is not None

    @property
    def by_hand(self) -> bool:
        return self.coef_bits is not None or self.data_bits is not None

    @property
    def tabled(self) -> bool:
        """Whether the hardware reads its coefficients from a table, and so must take any."""
        return self.reload or self.per_channel

    @property
    def uses_multipliers(self) -> bool:
        return self.mult == "dsp" or self.arch == "serial" or self.reload

    def flags(self) -> list[str]:
        """The command-line words that ask for these options."""
        words = []
        for field in fields(self):
            value = getattr(self, field.name)
            if value == field.default:
                continue
            if isinstance(value, bool):
                words.append(flag(field.name if value else f"no_{field.name}"))
            elif isinstance(value, tuple):
                words += [flag(field.name), ":".join(str(end).removesuffix(".0") for end in value)]
            else:
                words += [flag(field.name), str(value).removesuffix(".0")]
        return words


class Declaration(NamedTuple):
    type: Any
    default: Any
    option: Option


DECLARED = {
    field.name: Declaration(get_args(field.type)[0], field.default, get_args(field.type)[1])
    for field in fields(Options)
}
CHOICES = {name: option.choices for name, (*_, option) in DECLARED.items() if option.choices}
SHARED_OPTIONS = tuple(name for name, (*_, option) in DECLARED.items() if option.shared)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_signed(structures: Iterable[str]) -> None:
    if not set(structures) & set(SIGNED):
        raise InputError(f"--signs applies to --structure {', '.join(SIGNED)} only")


def check_keywords(function: Callable[..., Any], given: Iterable[str]) -> None:
    """Refuse a keyword that a function of `spelled_out` lacks, and suggest the nearest."""
    known = list(inspect.signature(function).parameters)
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"it takes {', '.join(known)}"
            raise UnknownOptionError(f"{function.__name__}() has no option {name!r}; {hint}")


def spelled_out(names: Collection[str]) -> Callable[[Function], Function]:
    """Show these options in place of a function's `**options`, to `help` and to notebooks."""

    def described(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        keyword = inspect.Parameter.KEYWORD_ONLY
        for name in names:
            kind, default, _option = DECLARED[name]
            own.append(inspect.Parameter(name, keyword, default=default, annotation=kind))
        function.__signature__ = signature.replace(parameters=own)  # type: ignore[attr-defined]
        return function

    return described


def _interval(what: str, value: Any) -> tuple[float, float]:
    try:
        low, high = map(float, value.split(":") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        low = high = math.nan
    if not -(2.0**MAX_WORD_BITS) < low < high < 2.0**MAX_WORD_BITS:
        raise InputError(f"{what} must be LO:HI, two numbers with LO below HI, not {value!r:.60}")
    return low, high


def _check(name: str, value: object) -> None:
    kind, _, option = DECLARED[name]
    if option.choices:
        check_choice(flag(name), value, option.choices)
    elif option.within is None:
        if not isinstance(value, bool):
            raise InputError(f"{name} must be True or False, not {value!r}")
    elif issubclass(int, kind):
        check_range(flag(name), value, *option.within)
    else:
        low, high = option.within
        real = value if isinstance(value, int | float) else math.nan
        if not low < real < high:
            raise InputError(f"{flag(name)} must lie between {low} and {high:g}, not {value!r}")
