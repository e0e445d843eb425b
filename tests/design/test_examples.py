"""Each paper's example runs from its target to a verified core."""

import runpy
from pathlib import Path

import pytest

from tests.tiers import tiered

EXAMPLES = Path(__file__).parents[2] / "examples"
PAPERS = (
    "gray_markel_lattice",
    "pade_bandpass",
    "pade_rolloff",
    "prony_resonance",
    "minimax_riaa",
    "cf_differentiator",
)


@pytest.mark.parametrize("example", tiered(PAPERS, quick=["cf_differentiator"]))
def test_example(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / f"{example}.py"), run_name="__main__")
    assert "verified" in capsys.readouterr().out
    assert list(Path("rtl_out").glob("*/*.v"))
