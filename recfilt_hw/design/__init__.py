"""Design a filter from a magnitude, a phase, a response in time, or band edges.

Every method returns a `Design`, whose `filter` goes to `recfilt_hw.build`.
"""

from recfilt_hw.design.all_pass import allpass
from recfilt_hw.design.classic import butter, cheby1, cheby2, ellip
from recfilt_hw.design.complex_fit import complex
from recfilt_hw.design.equations import equation_error, pade, pade_criterion, prony
from recfilt_hw.design.hankel import cf, hankel_singular_values
from recfilt_hw.design.magnitude import lsq, maehly, minimax, power_pade, remez
from recfilt_hw.design.result import Design
from recfilt_hw.design.target import Magnitude, Step

__all__ = [
    "Design",
    "Magnitude",
    "Step",
    "allpass",
    "butter",
    "cf",
    "cheby1",
    "cheby2",
    "complex",
    "ellip",
    "equation_error",
    "hankel_singular_values",
    "lsq",
    "maehly",
    "minimax",
    "pade",
    "pade_criterion",
    "power_pade",
    "prony",
    "remez",
]
