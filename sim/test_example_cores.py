"""The example cores after synthesis, under Yosys's SAT engine, and in the stock cocotb flow."""

import os
import re
import shutil
import sysconfig
from pathlib import Path

import pytest

from recfilt_hw.verification import write_bench
from recfilt_hw.verification.faults import extended, faults_in, with_fault
from tests.tiers import long, tiered
from tests.verification.support import (
    EXAMPLE_CORES,
    call,
    example_core,
    need,
    plain_bench,
    saved,
    small_core,
    succeed,
    wrapped,
)

HERE = Path(__file__).parent


@pytest.mark.parametrize(
    ("name", "samples"), [("gray_markel_df1", 60), *(long(name, 200) for name in EXAMPLE_CORES)]
)
def test_the_gate_netlist_equals_the_model(tmp_path, name, samples):
    need("yosys", "iverilog")
    core = example_core(name)
    write_bench(core, saved(core, tmp_path), samples=samples)
    script = f"synth -top {name}; splitnets; opt_clean -purge; write_verilog -noattr {name}.v"
    succeed("yosys", "-q", "-p", f"read_verilog {name}.v; {script}", cwd=tmp_path)
    assert " + " not in (tmp_path / f"{name}.v").read_text()
    status, output = plain_bench(tmp_path, name)
    assert status == 0 and output.startswith("PASS"), output


def handshake_holds(core, verilog, folder):
    stages = core.latency - 1
    macros = [
        f"`define LATENCY {core.latency}",
        f"`define BITS {core.output.bits}",
        f"`define IN_STAGES ({' + '.join(f'valid{n}' for n in range(stages))})",
        "`define RESULT " + re.search(r"spare <= (?!\d)(.*);", verilog)[1],
        f"`define RESULT_LEAVES (valid{stages - 1} && !stalled)",
    ]
    properties = (HERE / "handshake.vh").read_text()
    (folder / "formal.v").write_text(extended(verilog, macros, [properties]))
    prove = f"sat -tempinduct -prove-asserts -maxsteps {core.latency + 6}"
    script = f"read_verilog -formal formal.v; proc; opt_clean; {prove}"
    output = succeed("yosys", "-p", script, cwd=folder)
    proven, refuted = "Induction step proven: SUCCESS" in output, "base case: FAIL" in output
    assert proven != refuted, output[-2000:]
    return proven


@pytest.mark.parametrize("name", tiered(EXAMPLE_CORES, quick=["gray_markel_lattice1"]))
def test_the_handshake_is_proven(tmp_path, name):
    need("yosys")
    core = example_core(name)
    assert handshake_holds(core, core.verilog(), tmp_path)


@pytest.mark.parametrize("register", ["spare", "out_data", "x"])
def test_the_proof_fails_on_a_broken_stall(tmp_path, register):
    need("yosys")
    core = small_core(in_bits=4)
    fault = next(f for f in faults_in(core.verilog()) if f.what.startswith(f"{register} moves"))
    assert not handshake_holds(core, with_fault(core.verilog(), fault), tmp_path)


@pytest.mark.long
@pytest.mark.parametrize(
    ("sound", "faulty"),
    [
        ("end else if (!stalled) begin", "end else begin"),
        ("stalled <= 1'b1;", "stalled <= 1'b1; out_valid <= 1'b0;"),
    ],
)
def test_the_proof_fails_on_a_valid_flag_that_ignores_the_stall(tmp_path, sound, faulty):
    need("yosys")
    core = small_core(in_bits=4)
    assert core.verilog().count(sound) == 1
    assert not handshake_holds(core, core.verilog().replace(sound, faulty), tmp_path)


@pytest.mark.parametrize("sound", [True, False])
def test_the_stock_makefile(tmp_path, sound):
    need("iverilog", "make")
    for file in ("Makefile", "bench.py"):
        shutil.copy(HERE / file, tmp_path)
    core = small_core()
    saved(core, tmp_path / "core", None if sound else wrapped(core, out_data="$ ^ (clocks > 99)"))
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    env = os.environ | {"PATH": path, "PWD": str(tmp_path)}
    status, output = call("make", "CORE=core", "SAMPLES=100", cwd=tmp_path, env=env)
    assert (status == 0) == sound and ("PASS=1" if sound else "the model gives") in output, output
