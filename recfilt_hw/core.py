"""A sized core, and its folder: NAME.v beside core.json."""

import json
import math
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from recfilt_hw import __version__, driver, pace, summary
from recfilt_hw.blueprint import Blueprint
from recfilt_hw.datapath import Datapath, without_defaults
from recfilt_hw.errors import InputError, ProofError
from recfilt_hw.figures import Figures, Timing
from recfilt_hw.files import StrPath
from recfilt_hw.filter import Filter
from recfilt_hw.fixed import Format
from recfilt_hw.formats.records import check_keys, errors_under, read_record
from recfilt_hw.generated import SIGNATURE, write_core
from recfilt_hw.generated.folders import CHOSEN_FILTER, MAX_MANIFEST_BYTES
from recfilt_hw.generated.folders import MANIFEST as MANIFEST
from recfilt_hw.limits import check_range
from recfilt_hw.options import Options
from recfilt_hw.plots import Pictured
from recfilt_hw.structures import STRUCTURES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from recfilt_hw.hdl import FilterCore
    from recfilt_hw.model import Model
    from recfilt_hw.prover import Claim, Verdict

FORMAT_VERSION = 2
_OPTIONS_OF_VERSION_2 = (
    *("in_coding", "out_coding", "out_limits", "integrator", "hold", "meet_mask"),
    *("clock", "samples_per_clock", "max_latency", "look_ahead", "logic_depth"),
    *("dsps", "per_channel", "axi_lite"),
)
_REQUIRED_KEYS = {
    "format_version": int,
    "name": str,
    "structure": str,
    "input": dict[str, Any],
    "output": dict[str, Any],
    "latency": int,
    "interval": int,
    "error_bound_lsb": float | None,
    "overflow_free": bool,
    "source": tuple[str, ...],
    "filter": dict[str, Any],
    "options": Options,
    "signs": tuple[int, ...],
    "figures": dict[str, Any],
    "datapath": dict[str, Any],
}
_KEYS: dict[str, Any] = _REQUIRED_KEYS | {
    "generator": str,
    "samples_per_clock": int,
    "bank": tuple[dict[str, Any], ...],
    "noise_is_measured": bool,
}
"""The type of each key of core.json."""


@dataclass(frozen=True, repr=False)
class Core(Blueprint, Pictured):
    """A filter as hardware. `build` makes one, and `Core.load` reads one back."""

    def __repr__(self) -> str:
        bound = "no error bound"
        if self.stale_claims:
            bound = "stale bounds"
        elif self.error_bound_lsb is not None:
            bound = f"error within {summary.bound_text(self)}"
        return (
            f"<Core {self.name}: {self.structure}, {self.input} to {self.output}, "
            f"{bound}, about {self.figures.cost.luts} LUTs>"
        )

    def _facts(self) -> list[summary.Row]:
        return [("name", self.name), *summary.rows(self), *pace.rows(self, self.timing)]

    def _figure(self) -> "Figure":
        from recfilt_hw.analysis.response_plots import before_and_after

        return before_and_after(self.filter, self.datapath.graph)

    def model(self, channel: int = 0) -> "Model":
        """A bit-true model of one channel, in its reset state."""
        from recfilt_hw.model import Model

        return Model(self.datapath.of_channel(channel))

    def component(self) -> "FilterCore":
        """The core as an Amaranth component, for use in a larger design."""
        from recfilt_hw.hdl import component

        return component(self.datapath, self.options)

    @cached_property
    def _hardware(self) -> "FilterCore":
        return self.component()

    @cached_property
    def remade(self) -> "Core":
        """This core with the timing of the hardware that is made from it now.

        That is the core itself, unless it was stored by a release that pipelined it otherwise.
        """
        hardware = self._hardware
        if (hardware.latency, hardware.interval) == (self.latency, self.interval):
            return self
        core = replace(self, latency=hardware.latency, interval=hardware.interval)
        vars(core)["_hardware"] = hardware  # Laying it out again would take as long.
        return core

    @property
    def timing(self) -> Timing:
        """The levels of logic and the clock rate of the hardware that is made from it now."""
        estimate = self._hardware.timing
        if self.measured_mhz:
            return estimate._replace(mhz=self.measured_mhz, measured=True)
        return estimate

    @property
    def claim(self) -> "Claim":
        from recfilt_hw.prover import Claim

        is_bounded = self.overflow_free and not self.stale_claims
        peaks = {name: level.peak for name, level in self.figures.levels.items() if is_bounded}
        return Claim(self.name, self.datapath, self.options, self.latency, self.interval, peaks)

    def verdict_on(self, verilog: str) -> "Verdict":
        """Proves this text equal to the datapath, and all that is stated about the datapath."""
        from recfilt_hw.prover import decide

        verdict = decide(verilog, self.claim)
        bounds = tuple(dict.fromkeys(self.stale_claims.values()))
        reasons = [*bounds, *self._stale_mask(verilog)]
        if reasons and not verdict.refuted:
            said = f"undecided: {'; '.join(reasons)}. Build the core again"
            verdict = replace(verdict, outcome="undecided", summary=said)
        return replace(verdict, stale_bounds=bounds)

    def _stale_mask(self, verilog: str) -> list[str]:
        """A core claims its mask if it was sized for it, or if the Verilog's header says so."""
        is_sized = (self.options.meet_mask or self.chose_filter) and not self.options.by_hand
        if not (is_sized or summary.claims_mask(verilog)):
            return []
        if (margins := self.mask_margins) is None:
            return ["the core claims a mask, but core.json has none that its datapath could meet"]
        if not margins.met:
            return [f"the core claims its mask, but misses it by {-margins.least:.3g} dB"]
        return []

    @cached_property
    def proof(self) -> "Verdict":
        """Whether the Verilog is proven equal to the datapath, and to have the stated bounds."""
        return self.remade.verdict_on(self._module)

    def verilog(self) -> str:
        """The text of NAME.v. Raises ProofError rather than give text that the prover refutes."""
        from recfilt_hw.hdl.verilog import comment

        if self.proof.refuted:
            raise ProofError(
                f"{self.proof.summary}. That is a fault in recfilt-hw, so there is no core; please "
                "report it. Another --structure may avoid it"
            )
        header = summary.header(
            self.remade,
            [*pace.rows(self.remade, self._hardware.timing), summary.equality(self.proof)],
        )
        return f"{comment([SIGNATURE, *header])}\n{self._module}"

    @cached_property
    def _module(self) -> str:
        from recfilt_hw.hdl.verilog import module

        return module(self._hardware, self.name)

    def verilog_in(self, folder: StrPath, suffix: str = "") -> str:
        """The text now in the folder's NAME.v, or in NAME + `suffix` + .v."""
        path = Path(folder) / f"{self.name}{suffix}.v"
        if not path.is_file():
            raise InputError(f"{path} is missing; build the core again")
        # `read_text` would turn a lone carriage return into a line end, which Icarus does not.
        return path.read_bytes().decode(errors="replace").replace("\r\n", "\n")

    def files(self) -> dict[str, str]:
        """The text of each file in the core's folder."""
        files = {f"{self.name}.v": self.verilog()}
        if self.options.axi:
            from recfilt_hw.hdl.axi import wrapper

            files[f"{self.name}_axis.v"] = wrapper(self._hardware, self.name, [SIGNATURE])
        if self.options.axi_lite:
            from recfilt_hw.hdl import axi_lite

            files[f"{self.name}_axil.v"] = axi_lite.wrapper(self._hardware, self.name, [SIGNATURE])
            files[f"{self.name}.h"] = driver.header(self)
        if self.chose_filter:
            stored = {"source": f"{SIGNATURE} {__version__}", **self.filter.to_dict()}
            files[CHOSEN_FILTER] = _json_text(stored) + "\n"
        return files | {MANIFEST: _json_text(self.remade.to_dict()) + "\n"}

    def save(self, folder: StrPath) -> Path:
        """Write the core's files, all or none, and return the folder.

        A file that may have been edited is copied before it is replaced, with a UserWarning.
        """
        write_core(folder, self.files(), lambda: Core.load(folder).files())
        return Path(folder)

    def to_dict(self) -> dict[str, Any]:
        """The object in core.json, in the earliest format version that can hold it."""
        options = without_defaults(self.options, asdict(self.options), _OPTIONS_OF_VERSION_2)
        is_new = bool(options.keys() & set(_OPTIONS_OF_VERSION_2) or self.filter.mask)
        is_new = is_new or STRUCTURES[self.structure].format_version > 1
        figures = asdict(self.figures)
        is_measured = figures.pop("noise_is_measured")  # Version 1's `figures` has no place for it.
        limits = [raw + self.output.zero for raw in self.datapath.y.limits or ()]
        return {
            "generator": f"{SIGNATURE} {__version__}",
            "format_version": 2 if is_new else 1,
            "name": self.name,
            "structure": self.structure,
            "input": _port(self.input),
            "output": _port(self.output)
            | ({"limits": limits} if self.options.out_limits and limits else {}),
            "latency": self.latency,
            "interval": self.interval,
            **({"samples_per_clock": lanes} if (lanes := self.datapath.lanes) > 1 else {}),
            "error_bound_lsb": self.error_bound_lsb,
            "overflow_free": self.overflow_free,
            "source": self.source,
            "filter": self.filter.to_dict(),
            **({"bank": [own.to_dict() for own in self.bank]} if self.bank else {}),
            "options": options,
            "signs": self.signs,
            "figures": figures,
            **({"noise_is_measured": True} if is_measured else {}),
            "datapath": self.datapath.to_dict(),
        }

    @classmethod
    def load(cls, folder: StrPath) -> "Core":
        """Read the core that `save` or the `build` command wrote to `folder`."""
        path = Path(folder) / MANIFEST
        if not path.is_file():
            raise InputError(f"{folder} holds no {MANIFEST}; give the folder that `build` wrote")
        try:
            if path.stat().st_size > MAX_MANIFEST_BYTES:
                raise ValueError("it is far too large")
            # What is not finite stays text, so that the check of its type names its key.
            stored = json.loads(path.read_bytes(), parse_float=_finite, parse_constant=str)
            version = stored.get("format_version") if isinstance(stored, dict) else None
            if not isinstance(version, int) or version <= FORMAT_VERSION:
                return cls._from_dict(stored)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is damaged ({error}); build the core again") from None
        raise InputError(
            f"{path} has format version {stored['format_version']}, from a later recfilt-hw; "
            f"this one reads up to version {FORMAT_VERSION}. Upgrade, or build the core again"
        )

    @classmethod
    def _from_dict(cls, stored: dict[str, Any]) -> "Core":
        check_keys(stored, _KEYS, required=_REQUIRED_KEYS)
        read = {key: read_record(_KEYS[key], value, key) for key, value in stored.items()}
        check_range("format_version", read["format_version"], 1, FORMAT_VERSION)
        figures = Figures.from_dict(read["figures"])
        core = cls(
            read["name"],
            _stored_filter(read["filter"], "filter"),
            read["structure"],
            read["options"],
            Datapath.from_dict(read["datapath"]),
            replace(figures, noise_is_measured=read.get("noise_is_measured", False)),
            read["latency"],
            read["interval"],
            read["signs"],
            read["source"],
            bank=tuple(_stored_filter(own, "bank") for own in read.get("bank", ())),
        )
        if not core.source:
            raise ValueError("its source is empty")
        if set(core.signs) - {1, -1}:
            raise ValueError("its signs must each be 1 or -1")
        check_keys(figures.levels, core.datapath.formats, "figures.levels")
        if core.datapath.lanes != core.options.samples_per_clock:
            raise ValueError("its samples_per_clock disagrees with the rest")
        sets = core.options.channels * core.options.per_channel
        if len(core.datapath.channel_words) != sets or len(core.bank) not in (0, sets):
            raise ValueError("its channels' coefficients disagree with the rest")
        restated = core.to_dict()
        for port in ("input", "output"):
            check_keys(stored[port], restated[port], port, required=restated[port])
            for key, value in restated[port].items():
                if json.dumps(stored[port][key]) != json.dumps(value):
                    raise ValueError(f"its {port} disagrees with the rest in {key!r}")
        for key in ("error_bound_lsb", "overflow_free", "samples_per_clock"):
            if stored.get(key) != restated.get(key):
                raise ValueError(f"its {key} disagrees with the rest")
        return core


def _finite(number: str) -> float | str:
    return float(number) if math.isfinite(float(number)) else number


def _stored_filter(spec: dict[str, Any], key: str) -> Filter:
    """Reads a filter of core.json, whose mask a core of version 0.2.0 may hold at another rate.

    That core's header states the mask's frequencies in Hz as they are. So they are kept, to be
    checked at the core's rate, and are scaled only if they do not fit below half of it.
    """
    with errors_under(key):
        filter = Filter.from_dict(spec)
    if filter.mask and spec["mask"].get("fs") not in (None, filter.fs):
        with suppress(InputError):
            filter = Filter.from_dict(spec | {"mask": spec["mask"] | {"fs": filter.fs}})
    return filter.reduced


def _port(format: Format) -> dict[str, Any]:
    port: dict[str, Any] = {"bits": format.bits, "frac": format.frac}
    return port if format.coding == "signed" else port | {"coding": format.coding}


def _json_text(value: Any, indent: str = "") -> str:
    """JSON with each short list or object on one line, so that cores make readable diffs."""
    flat = json.dumps(value, allow_nan=False)
    if len(flat) <= 100 or not isinstance(value, dict | list | tuple):
        return flat
    inner = indent + " "
    if isinstance(value, dict):
        items = [f"{json.dumps(key)}: {_json_text(item, inner)}" for key, item in value.items()]
    else:
        items = [_json_text(item, inner) for item in value]
    return f"{flat[0]}\n{inner}" + f",\n{inner}".join(items) + f"\n{indent}{flat[-1]}"
