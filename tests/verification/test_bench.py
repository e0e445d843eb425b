"""The plain Verilog bench and the FuseSoC file, run as a user without Python would."""

import os

import pytest

from recfilt_hw.errors import InputError
from recfilt_hw.verification import write_bench
from tests.tiers import long
from tests.verification.support import need, plain_bench, saved, small_core, succeed, wrapped


@pytest.fixture(autouse=True)
def icarus():
    need("iverilog")


def with_bench(core, folder, verilog=None):
    write_bench(core, saved(core, folder, verilog), samples=100)
    return folder


def fails(folder, message):
    status, output = plain_bench(folder, "biquad")
    return status != 0 and "PASS" not in output and "FAIL" in output and message in output


@pytest.mark.parametrize(
    ("message", "changes"),
    [
        ("wrong out_data", {"out_data": "$ ^ (clocks > 500)"}),
        ("wrong out_data", {"coef_commit": "0"}),
        ("wrong out_channel", {"out_channel": "0"}),
        ("X or Z", {"overflow": "1'bz"}),
        ("overflow is low", {"overflow": "0"}),
        ("overflow is high", {"overflow": "1"}),
        ("never came", {"out_valid": "0"}),
        ("never ready", {"in_ready": "0", "in_valid": "0"}),
    ],
)
def test_it_fails_a_faulty_core(tmp_path, message, changes):
    core = small_core(channels=3, reload=True)
    assert fails(with_bench(core, tmp_path, wrapped(core, **changes)), message)


def test_it_fails_once_the_core_is_rebuilt_without_it(tmp_path):
    assert "PASS" in plain_bench(with_bench(small_core(), tmp_path), "biquad")[1]
    small_core(axi=True).save(tmp_path)  # The same outputs, so only the checksum can tell.
    assert fails(tmp_path, "rebuilt")


@pytest.mark.parametrize("lines", [0, 100])
def test_it_fails_without_all_its_vectors(tmp_path, lines):
    vectors = with_bench(small_core(), tmp_path) / "biquad_vectors.hex"
    vectors.write_text("".join(vectors.read_text().splitlines(keepends=True)[:lines]))
    assert fails(tmp_path, "vectors")


def test_a_users_bench_stays(tmp_path):
    (tmp_path / "biquad_tb.v").write_text("// mine\n")
    with pytest.raises(InputError, match="stays"):
        with_bench(small_core(), tmp_path)
    assert (tmp_path / "biquad_tb.v").read_text() == "// mine\n"


@pytest.mark.parametrize("tool", ["icarus", long("verilator")])
def test_fusesoc_runs_it(tmp_path, tool):
    need("fusesoc", "make", *["verilator", "g++"] * (tool == "verilator"))
    with_bench(small_core(axi=True), tmp_path / "cores" / "biquad")
    homes = dict.fromkeys(("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"), str(tmp_path))
    command = (
        "fusesoc",
        "--cores-root",
        "cores",
        "run",
        "--target",
        "sim",
        f"--tool={tool}",
        "recfilt:filters:biquad",
    )
    output = succeed(*command, cwd=tmp_path, env=os.environ | homes)
    assert "PASS: biquad" in output and "note:" not in output


def test_two_cores_live_in_one_design(tmp_path):
    cores = small_core("one", channels=2, axi=True), small_core("two", arch="serial", axi=True)
    for core in cores:
        with_bench(core, tmp_path / core.name)
    files = [str(path) for path in tmp_path.glob("*/*.v")]
    for core in cores:
        folder = tmp_path / core.name
        succeed("iverilog", "-s", f"{core.name}_tb", "-o", "both.vvp", *files, cwd=folder)
        assert f"PASS: {core.name}" in succeed("vvp", "-n", "both.vvp", cwd=folder)
