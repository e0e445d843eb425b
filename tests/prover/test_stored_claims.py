"""A bound in core.json that its filter and datapath no longer give is never called proven."""

import json
import re
from functools import cache

import numpy as np
import pytest
from scipy import signal

from recfilt_hw import Core, build, prove, verify
from recfilt_hw.reports import datasheet
from tests.commands import recfilt
from tests.verification.support import SMALL, need, small_core

MASK = {"passband": 0.05, "stopband": 0.3, "ripple": 3, "attenuation": 15}


@cache
def core_of(kind):
    if kind == "bank":
        bank = [SMALL, ([0.2, 0.4, 0.1], [1, -0.3, 0.25])]
        return build(bank=bank, arch="serial", structure="df1", in_bits=8)
    if kind == "mask":
        b, a = signal.butter(2, 0.2)
        return build((0.95 * b, a), structure="df1", in_bits=8, **MASK)
    return small_core(
        **{"plain": {}, "saturating": {"out_bits": 8}, "reload": {"reload": True}}[kind]
    )


def claim_a_bound(stored, bound=0.51):
    stored["error_bound_lsb"] = stored["figures"]["error_bound_lsb"] = bound


def move_a_binary_point(stored):
    stored["datapath"]["coefficients"]["b1"]["format"]["frac"] += 1


def move_a_pole_outside(stored):
    stored["datapath"]["coefficients"]["a2"]["format"]["frac"] -= 2


def shorten_a_word(stored):
    stored["datapath"]["sums"][0]["format"]["bits"] -= 1


def change_the_filter(stored):
    stored["filter"]["b"][0] *= 1.01


def change_a_channels_filter(stored):
    stored["bank"][1]["b"][0] *= 1.1


def lower_a_peak(stored):
    stored["figures"]["levels"]["v"][1] /= 2


def rule_out_saturation(stored):
    stored["figures"]["at_risk"] = []


def rule_out_limit_cycles(stored):
    stored["figures"]["limit_cycle_bound_lsb"] = -1


def tighten_the_mask(stored):
    stored["filter"]["mask"]["attenuation"] = 60


def drop_the_mask(stored):
    del stored["filter"]["mask"]


def changed(kind, change, folder):
    path = core_of(kind).save(folder) / "core.json"
    stored = json.loads(path.read_text())
    change(stored)
    path.write_text(json.dumps(stored))
    return folder


@pytest.mark.filterwarnings("ignore:.*a copy is kept")
@pytest.mark.parametrize(
    ("kind", "change", "row", "cause"),
    [
        ("plain", claim_a_bound, "error bound", "error bound of 0.51 LSB"),
        ("plain", move_a_binary_point, "error bound", "error bound"),
        ("plain", move_a_pole_outside, "error bound", "not stable"),
        ("plain", shorten_a_word, "overflow", "node v may overflow"),
        ("plain", change_the_filter, "error bound", "error bound"),
        ("plain", lower_a_peak, "overflow", "node v may exceed"),
        ("plain", rule_out_limit_cycles, "limit cycles", "limit cycles"),
        ("saturating", rule_out_saturation, "overflow", "node y may saturate"),
        ("reload", claim_a_bound, "error bound", "coefficients can change"),
        ("bank", change_a_channels_filter, "error bound", "error bound"),
        ("mask", tighten_the_mask, "mask check", "misses it"),
        ("mask", drop_the_mask, "mask check", "claims a mask"),
    ],
)
def test_a_stale_claim_is_not_proven_even_in_a_core_written_anew(
    kind, change, row, cause, tmp_path
):
    assert core_of(kind).proof
    folder = changed(kind, change, tmp_path)
    assert not prove(folder)
    core = Core.load(folder)
    verdict = prove(core.save(folder))
    assert verdict.outcome == "undecided" and cause in verdict.summary, verdict.summary
    header = core.verilog_in(folder).partition("`timescale")[0]
    assert not re.search(rf"// ({row}|Verilog) .*\(proven\)", header)


def test_the_bound_that_is_derived_again_is_a_true_one(tmp_path):
    core = Core.load(changed("plain", move_a_binary_point, tmp_path))
    derived = float(re.search(r"give ([\d.]+)", core.stale_claims["error bound"])[1])
    x = np.random.default_rng(0).choice([-511, 511], 4000)
    error = np.abs(core.model().run(x) - signal.lfilter(*SMALL, x)).max()
    assert core.error_bound_lsb < 1 < derived / 2 < error <= derived


def test_no_command_or_page_passes_a_stale_bound(tmp_path):
    need("iverilog")
    folder = changed("plain", claim_a_bound, tmp_path)
    done = recfilt("prove", folder, cwd=tmp_path)
    assert done.returncode == 2 and "Build the core again" in done.stdout
    result = verify(folder, samples=60)
    assert not result and "error bound of 0.51 LSB" in result.summary
    core = Core.load(folder)
    assert "0.51" not in repr(core)
    page = datasheet(core, folder).read_text()
    assert "proven for every input" not in page and "Not proven" in page


def test_verify_passes_a_core_that_misses_its_mask_but_says_so(tmp_path):
    """Version 0.2.0 stored such cores, whose Verilog must keep passing."""
    need("iverilog")
    done = recfilt(
        "verify", changed("mask", tighten_the_mask, tmp_path), "--samples", 60, cwd=tmp_path
    )
    assert done.returncode == 0 and "claims its mask, but misses it" in done.stdout


def test_a_looser_bound_still_holds(tmp_path):
    assert prove(changed("plain", lambda stored: claim_a_bound(stored, 3.0), tmp_path))
