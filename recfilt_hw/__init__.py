"""Turn a recursive (IIR) filter into small, provably accurate, verified Verilog.

The names in `__all__`, and those of `recfilt_hw.design`, are the public API.
"""

from typing import TYPE_CHECKING

from recfilt_hw import lazy
from recfilt_hw.moved import keep_old_paths

__version__ = "0.2.0"

__all__ = [
    "Core",
    "Filter",
    "InfeasibleError",
    "InputError",
    "Lattice",
    "ProofError",
    "RecfiltError",
    "ToolError",
    "UnstableError",
    "VerificationError",
    "build",
    "deliver",
    "prove",
    "read_filter",
    "reload_words",
    "run",
    "sign_rule",
    "step_down",
    "step_up",
    "sweep",
    "synth",
    "verify",
]

keep_old_paths()

if TYPE_CHECKING:
    from recfilt_hw import design as design
    from recfilt_hw.builder import build
    from recfilt_hw.core import Core
    from recfilt_hw.delivering import deliver
    from recfilt_hw.errors import (
        InfeasibleError,
        InputError,
        ProofError,
        RecfiltError,
        ToolError,
        UnstableError,
        VerificationError,
    )
    from recfilt_hw.filter import Filter
    from recfilt_hw.formats import read_filter
    from recfilt_hw.lattice import Lattice, sign_rule, step_down, step_up
    from recfilt_hw.proving import prove
    from recfilt_hw.reloading import reload_words
    from recfilt_hw.running import run
    from recfilt_hw.sweeping import sweep
    from recfilt_hw.synthesis import synth
    from recfilt_hw.verification import verify
else:
    # Loaded on first use, so that the command line starts quickly.
    _HOMES = {
        "Core": "core",
        "Filter": "filter",
        "InfeasibleError": "errors",
        "InputError": "errors",
        "Lattice": "lattice",
        "ProofError": "errors",
        "RecfiltError": "errors",
        "ToolError": "errors",
        "UnstableError": "errors",
        "VerificationError": "errors",
        "build": "builder",
        "deliver": "delivering",
        "prove": "proving",
        "read_filter": "formats",
        "reload_words": "reloading",
        "run": "running",
        "sign_rule": "lattice",
        "step_down": "lattice",
        "step_up": "lattice",
        "sweep": "sweeping",
        "synth": "synthesis",
        "verify": "verification",
    }
    __getattr__ = lazy.loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return [*__all__, "design"]
