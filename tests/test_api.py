"""The Python API as a user meets it, in an editor, a notebook and a script."""

import base64
import importlib
import inspect
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

import recfilt_hw
from recfilt_hw import Core, Filter, VerificationError, build, deliver, design, verify
from tests.commands import EXAMPLES, ROOT
from tests.verification.support import need

SMOOTH = [0.25, 0.25], [1, -0.5]


@pytest.mark.long
def test_mypy_checks_the_public_names_and_the_options(tmp_path):
    names = "".join(f"reveal_type(recfilt_hw.{name})\n" for name in recfilt_hw.__all__)
    (tmp_path / "use.py").write_text(
        "import recfilt_hw\n"
        "recfilt_hw.build('f.json', in_bit=12)\n"
        "recfilt_hw.build('f.json', in_bits='12')\n"
        "recfilt_hw.sweep('f.json', 'out', reload=True)\n"
        "recfilt_hw.biuld\n"
        "core = recfilt_hw.build(recfilt_hw.design.butter(order=2, cutoff=0.1), snr=60, axi=True)\n"
        "recfilt_hw.verify(core).passed\n" + names
    )
    command = [sys.executable, "-m", "mypy", "--no-pretty", tmp_path / "use.py"]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert re.findall(r"use.py:(\d+): error", said) == ["2", "3", "4", "5"], said
    assert said.count('Revealed type is "def ') == len(recfilt_hw.__all__)


def test_the_keywords_for_editors_are_current():
    written = subprocess.check_output([sys.executable, ROOT / "scripts/keywords.py"], text=True)
    assert written == (ROOT / "recfilt_hw/keywords.py").read_text(), "run `make keywords`"


def test_options_show_in_the_signature_and_a_slip_gets_a_suggestion(tmp_path):
    assert inspect.signature(build).parameters["in_bits"].default == 16
    with pytest.raises(TypeError, match="did you mean 'in_bits'"):
        build(SMOOTH, in_bit=12)
    with pytest.raises(recfilt_hw.InputError, match="did you mean 'coef_bits'"):
        recfilt_hw.sweep(SMOOTH, tmp_path, coeff_bits=[8])


def test_every_module_of_the_first_release_imports():
    gone = {"verification.aig", "verification.equivalence"}  # The prover replaces them.
    for name in set((ROOT / "tests/released/modules.txt").read_text().split()) - gone:
        importlib.import_module(f"recfilt_hw.{name}")
    from recfilt_hw.study.report import datasheet as from_report
    from recfilt_hw.study.response import Bands, response_of

    from recfilt_hw.study import datasheet, sweep

    assert sweep is recfilt_hw.sweep and datasheet is from_report
    assert Bands().passband == () and callable(response_of)


FORMS = [
    signal.butter(5, 0.3),
    signal.ellip(6, 0.5, 60, 0.2, output="sos"),
    signal.cheby1(3, 1, 0.2, output="zpk"),
    ([0, 0, 0, 1, 0.5], [2, -1, 0.5, 0.25]),
    ([1, 2, 3, 4], [1]),
    ([1], [1, 0, 0, 0, -0.5]),
    ([3], [1]),
]


@pytest.mark.parametrize("form", FORMS)
def test_sos_and_ba_go_straight_into_scipy(form):
    x, filter = np.random.default_rng(1).normal(size=200), Filter.of(form)
    if isinstance(form, np.ndarray):
        expected = signal.sosfilt(form, x)
    else:
        expected = signal.lfilter(*(signal.zpk2tf(*form) if len(form) == 3 else form), x)
    np.testing.assert_allclose(signal.sosfilt(filter.sos, x), expected, atol=1e-11)
    np.testing.assert_allclose(signal.lfilter(*filter.ba, x), expected, atol=1e-11)


def test_each_object_is_short_as_text_and_a_picture_in_a_notebook(tmp_path):
    result = design.ellip(order=6, cutoff=0.1, ripple=0.5, attenuation=60)
    points = {"structure": "df1", "coef_bits": [2, 12], "data_bits": 20, "samples": 500, "jobs": 1}
    study = recfilt_hw.sweep(SMOOTH, tmp_path, **points)
    integrator = Filter.of(([1], [1, -1]))
    core = build(design.butter(order=1, cutoff=0.1))
    for shown in (result, result.filter, result.filter.lattice, integrator, core, study):
        assert len(repr(shown)) < 120 and type(shown).__name__ in repr(shown)
        picture = re.search(r'base64,([^"]+)"', shown._repr_html_())[1]
        assert base64.b64decode(picture).startswith(b"\x89PNG")
    figure = Filter.of(SMOOTH).plot()
    frequency, gain = figure.axes[0].lines[0].get_data()
    expected = signal.freqz(*SMOOTH, frequency[:500], fs=1)[1]
    np.testing.assert_allclose(gain[:500], 20 * np.log10(abs(expected)), atol=1e-9)


def test_a_core_is_verified_without_a_folder(tmp_path, monkeypatch):
    need("iverilog")
    monkeypatch.chdir(tmp_path)
    result = verify(build(SMOOTH, axi=True), samples=100)
    assert result and result.proof and "so does iir_axis.v" in result.summary
    assert list(tmp_path.iterdir()) == []


def test_deliver_writes_what_the_command_does_and_keeps_it_when_a_core_fails(tmp_path, monkeypatch):
    need("iverilog")
    monkeypatch.chdir(tmp_path)
    core = build(EXAMPLES / "gray_markel.json", structure="df1", name="low")
    done = deliver(core, report=True, bench=True)
    before = {path.name: path.read_bytes() for path in (tmp_path / "rtl_out/low").iterdir()}
    assert done.verification and set(done.files) == set(before) >= {"report.html", "low_tb.v"}

    sound = Core.verilog
    monkeypatch.setattr(Core, "verilog", lambda core: sound(core).replace("} + {", "} - {", 1))
    with pytest.raises(VerificationError, match="FAILED") as caught:
        deliver(core)
    assert {name: (done.folder / name).read_bytes() for name in before} == before
    assert caught.value.folder == done.folder / "failed"
    assert {"low.v", "low_failure.vcd"} < {path.name for path in caught.value.folder.iterdir()}
