"""A self-checking bench in plain Verilog, for simulators with no Python, and a FuseSoC file."""

import zlib
from importlib import resources

import numpy as np

from recfilt_hw.core import MANIFEST, Core
from recfilt_hw.files import StrPath
from recfilt_hw.generated import SIGNATURE, write_generated
from recfilt_hw.verification import stimuli
from recfilt_hw.verification.expectation import expect
from recfilt_hw.verification.run_length import default_samples
from recfilt_hw.verification.tables import PATTERN_BITS, WAITS, Pins, Table
from recfilt_hw.verification.verifying import DEFAULT_SEED


def write_bench(core: Core, folder: StrPath, *, samples: int | None = None) -> list[str]:
    """Write NAME_tb.v, NAME_vectors.hex and NAME.core beside a core, and return their names.

    The bench prints one line that starts with PASS or FAIL. Its stimuli are those of `verify`.
    """
    from jinja2 import Environment, StrictUndefined

    environment = Environment(
        trim_blocks=True, keep_trailing_newline=True, undefined=StrictUndefined
    )
    pins, vectors = Pins.of(core), _vectors(core, samples or default_samples(core, "icarus"))
    widths = {**pins.script, "drain": 1, "due_overflow": 1, "due_data": pins.outputs["out_data"]}
    files = core.files()
    checksum = zlib.adler32("".join(files[MANIFEST].split()).encode())
    facts = {
        "signature": SIGNATURE,
        "core": core,
        "name": core.name,
        "pins": pins,
        "widths": widths,
        "steps": len(vectors["wait"]),
        "pattern_bits": PATTERN_BITS,
        "manifest": MANIFEST,
        "checksum": checksum,
        "sources": [name for name in files if name.endswith(".v")],
    }

    def filled(template: str) -> str:
        text = (resources.files(__package__) / template).read_text(encoding="utf-8")
        return environment.from_string(text).render(facts)

    written = {
        f"{core.name}_tb.v": filled("bench.v.j2"),
        f"{core.name}_vectors.hex": _hex_text(vectors, widths, checksum),
        f"{core.name}.core": filled("fusesoc.core.j2"),
    }
    write_generated(folder, written)
    return list(written)


def _vectors(core: Core, samples: int) -> Table:
    """The steps of a run, each sample with its output.

    An offer that lasts one clock may be taken or not, so here it becomes a pause.
    """
    script = next(stimuli.scripts(core, DEFAULT_SEED, samples))
    steps = dict(script.steps)
    offers = steps["in_valid"].astype(bool)
    sure = offers & (steps["wait"] == WAITS.index("in_ready"))
    steps["in_valid"] = sure | offers & (steps["rst"] == 1)
    expected = expect(core, steps | {"in_valid": sure})
    steps["drain"] = np.isin(np.arange(len(script)), script.drains)
    steps["due_data"] = np.zeros(len(script), expected.outputs.dtype)
    steps["due_overflow"] = np.zeros(len(script), bool)
    steps["due_data"][expected.rows] = expected.outputs
    steps["due_overflow"][expected.rows] = expected.overflowed
    return steps


def _hex_text(vectors: Table, widths: dict[str, int], checksum: int) -> str:
    """A step a line, the first column in the top bits; then the checksum, which marks the end."""
    lines = [f"// {SIGNATURE}", f"// {', '.join(f'{n}[{bits}]' for n, bits in widths.items())}"]
    for row in zip(*(vectors[name].tolist() for name in widths), strict=True):
        word = 0
        for value, bits in zip(row, widths.values(), strict=True):
            word = word << bits | value % (1 << bits)
        lines.append(f"{word:x}")
    return "\n".join([*lines, f"{checksum:x}", ""])
