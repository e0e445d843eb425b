"""The whole of `build`, on what people really type: round numbers, tables, short words."""

import json
import random

import numpy as np
import pytest
from scipy import signal

from recfilt_hw import Core, Filter, build
from tests.commands import recfilt
from tests.filters import hard_input, largest_error
from tests.tiers import tiered
from tests.verification.support import need

ROUND = [0.1, 0.125, 0.2, 0.25, 0.3, 0.5, 0.75, 0.9]


def typed(seed):
    """A stable filter and its input's width."""
    rng = random.Random(seed)
    while True:
        if seed % 2:
            order, cutoff = rng.randint(1, 4), rng.choice([0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.5])
            b, a = signal.butter(order, cutoff, rng.choice(["lowpass", "highpass"]))
            b, a = np.round(b, 6).tolist(), np.round(a, 4).tolist()
        else:
            b = [rng.choice([1, -1, *ROUND]) for _ in range(rng.randint(1, 3))]
            a = [1, *(rng.choice([1, -1]) * rng.choice(ROUND) for _ in range(rng.randint(1, 2)))]
        if Filter.from_ba(b, a).pole_radius < 0.99:
            return {"b": b, "a": a}, rng.randint(8, 12)


@pytest.mark.parametrize("seed", tiered(range(8), quick=[0]))
def test_the_command_gives_a_core_that_is_proven_and_simulated(tmp_path, seed):
    need("iverilog")
    coefficients, bits = typed(seed)
    (tmp_path / "typed.json").write_text(json.dumps(coefficients))
    done = recfilt("build", "typed.json", "--in-bits", bits, "-o", "core", cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "stalls (proven)" in done.stdout and "samples in Icarus" in done.stdout
    core = Core.load(tmp_path / "core")
    assert largest_error(core, hard_input(core.filter, core.input)) <= core.error_bound_lsb


@pytest.mark.parametrize("seed", tiered(range(56), quick=range(2, 9)))
def test_the_verilog_is_proven_in_every_structure(seed):
    coefficients, bits = typed(seed)
    structure = ("auto", "sos-df1", "df1", "lattice1", "df2t", "df2", "lattice2")[seed % 7]
    core = build(tuple(coefficients.values()), in_bits=bits, structure=structure)
    assert core.proof, core.proof.summary
