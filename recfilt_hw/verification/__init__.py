"""Checks a core's Verilog against its model. docs/verification.md describes the method."""

from typing import TYPE_CHECKING

from recfilt_hw import lazy

__all__ = [
    "Mutation",
    "Outcome",
    "Verification",
    "mutate",
    "verify",
    "verify_many",
    "write_bench",
    "write_junit",
]

if TYPE_CHECKING:
    from recfilt_hw.verification.batch import Outcome, verify_many, write_junit
    from recfilt_hw.verification.bench import write_bench
    from recfilt_hw.verification.mutation import Mutation, mutate
    from recfilt_hw.verification.verifying import Verification, verify
else:
    # The cocotb bench runs in a Python of its own, which needs none of these.
    _HOMES = {
        "Mutation": "mutation",
        "Outcome": "batch",
        "Verification": "verifying",
        "mutate": "mutation",
        "verify": "verifying",
        "verify_many": "batch",
        "write_bench": "bench",
        "write_junit": "batch",
    }
    __getattr__ = lazy.loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
