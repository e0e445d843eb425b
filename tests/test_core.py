"""A core's folder: storing, loading, and never losing anything."""

import json
import os
import signal
from dataclasses import replace
from pathlib import Path

import pytest

from recfilt_hw import Core, InputError, build, verify
from tests.commands import EXAMPLES, ROOT
from tests.filters import GRAY_MARKEL, LOPSIDED


@pytest.fixture(scope="module")
def core():
    return build(GRAY_MARKEL, name="first", structure="df1")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    "options",
    [
        {"structure": "lattice1", "target": "xilinx"},
        {"structure": "sos-df1", "arch": "serial", "channels": 3},
        {"structure": "df2t", "coef_bits": 12, "data_bits": 14, "error_feedback": True},
    ],
)
def test_a_loaded_core_is_the_saved_one(tmp_path, options):
    core = build(LOPSIDED, fs=8000, **options)
    loaded = Core.load(core.save(tmp_path))
    assert loaded == core
    assert loaded.verilog() == (tmp_path / "iir.v").read_text()


@pytest.mark.parametrize(
    ("name", "filter", "structure"),
    [
        ("gray_markel_lattice1", "gray_markel", "lattice1"),
        ("gray_markel_df1", "gray_markel", "df1"),
        ("ellip6", "ellip6", "auto"),
    ],
)
def test_the_example_cores_equal_a_fresh_build(name, filter, structure):
    """After a change to sizing or hardware, `make examples` builds them again."""
    fresh = build(EXAMPLES / f"{filter}.json", name=name, structure=structure)
    folder = ROOT / "rtl_out" / name
    assert fresh.verilog() == (folder / f"{name}.v").read_text()
    assert fresh.files()["core.json"] == (folder / "core.json").read_text()


def test_a_stored_core_still_opens_and_gives_the_same_words():
    """The stored files stand for what users keep. They are never regenerated."""
    for folder in sorted((ROOT / "tests" / "stored").iterdir()):
        core, vectors = Core.load(folder), json.loads((folder / "vectors.json").read_text())
        model = core.model(vectors.get("channel", 0))
        assert model.run(vectors["input"], vectors.get("hold")).tolist() == vectors["output"]
        assert f"module {core.name} (" in core.verilog()


@pytest.mark.parametrize("sim", ["icarus", "amaranth"])
def test_hardware_made_again_states_its_own_timing(tmp_path, core, sim):
    """As after an upgrade that pipelines the same datapath otherwise."""
    stored = replace(core, latency=core.latency + 1)
    assert stored.verilog() == core.verilog() and verify(stored, sim=sim, samples=100)
    assert Core.load(stored.save(tmp_path)) == core


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:500], "damaged"),
        (lambda text: "[]", "damaged"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 7'), "later"),
        (lambda text: text.replace('"datapath"', '"dp"'), "'datapath' is missing"),
        (lambda text: text.replace('"first"', '"../x"'), "identifier"),
        (lambda text: text.replace('"bits": 16', '"bits": 15', 1), "input disagrees"),
        (lambda text: text.replace('"nearest"', '"up"'), "rounding"),
        (lambda text: text.replace('["v_z1", ', '["nowhere", '), "cannot be computed"),
    ],
)
def test_a_damaged_core_json_is_named_as_such(tmp_path, core, damage, cause):
    path = core.save(tmp_path) / "core.json"
    path.write_text(damage(path.read_text()))
    with pytest.raises(InputError, match=cause):
        Core.load(tmp_path)


def test_a_users_file_is_never_overwritten(tmp_path, core):
    (tmp_path / "first.v").write_text("module mine; endmodule")
    with pytest.raises(InputError, match="stays"):
        core.save(tmp_path)
    assert contents(tmp_path) == {"first.v": b"module mine; endmodule"}


def test_a_failed_write_leaves_the_earlier_core_whole(tmp_path, core, monkeypatch):
    before = contents(core.save(tmp_path))
    write = Path.write_bytes

    def fill_the_disk(path, data):
        if path.suffix == ".json":
            raise OSError("No space left on device")
        return write(path, data)

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(OSError, match="space"):
        build(LOPSIDED, name="first", structure="df1").save(tmp_path)
    assert contents(tmp_path) == before


def test_an_interrupt_between_two_files_still_leaves_a_whole_core(tmp_path, core, monkeypatch):
    core.save(tmp_path)
    other, rename = build(LOPSIDED, name="first", structure="df1"), Path.replace

    def rename_and_interrupt(path, target):
        rename(path, target)
        os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(Path, "replace", rename_and_interrupt)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            other.save(tmp_path)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert contents(tmp_path) == {name: text.encode() for name, text in other.files().items()}
