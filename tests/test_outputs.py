"""No command loses an input, a core's file or an edit, and a failed write names its file."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import warnings

import pytest

import recfilt_hw
from recfilt_hw import Core, Filter, InputError, build, deliver
from recfilt_hw.verification import Outcome, write_junit
from tests.commands import ROOT, recfilt
from tests.study.cases import small_study

SMOOTHER = [0.25, 0.25], [1, -0.5]
QUICK = ("--structure", "df1", "--no-verify")
NOTE = "// my note\n"


@pytest.fixture(scope="module")
def core():
    return build(SMOOTHER, name="f", structure="df1", reload=True, axi=True, axi_lite=True)


@pytest.fixture(scope="module")
def narrower():
    return build(
        SMOOTHER, name="f", structure="df1", in_bits=8, reload=True, axi=True, axi_lite=True
    )


@pytest.fixture(scope="module")
def delivered(tmp_path_factory, core):
    folder = tmp_path_factory.mktemp("delivered")
    return deliver(core, folder, verify=False, bench=True, report=True).folder


@pytest.fixture
def work(tmp_path, delivered):
    """A core in c/ and another in other/, some inputs, and links to them."""
    shutil.copytree(delivered, tmp_path / "c")
    shutil.copytree(delivered, tmp_path / "other")
    Filter.of(SMOOTHER).save(tmp_path / "f.json")
    (tmp_path / "x.txt").write_text("8\n-6\n3\n1\n")
    (tmp_path / "gain.txt").write_text("0.5\n")
    (tmp_path / "soft.txt").symlink_to("x.txt")
    (tmp_path / "hard.txt").hardlink_to(tmp_path / "x.txt")
    (tmp_path / "soft.json").symlink_to("c/core.json")
    (tmp_path / "soft.png").symlink_to("f.json")
    (tmp_path / "loop.txt").symlink_to("loop.txt")
    (tmp_path / "alias").symlink_to("c")
    return tmp_path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def copies(folder):
    return {path.name: path.read_text() for path in folder.glob("*.bak")}


def append(path, text=NOTE):
    path.write_text(edited := path.read_text() + text)
    return edited


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run c x.txt x.txt", "is an input"),
        ("design pade --impulse x.txt --zeros 1 --poles 1 -o hard.txt", "same file as x.txt"),
        ("design butter --order 2 --cutoff 0.1 -o c/core.json", "belongs to the core"),
        ("design butter --order 2 --cutoff 0.1 -o p.svg --plot p.svg", "two outputs"),
        ("show f.json --plot soft.png", "is an input"),
        ("show f.json --gain gain.txt -o new.json --magnitude gain.txt", "is an input"),
        ("show f.json -o new.json --magnitude x.txt/m.csv", "x.txt is a file"),
        ("prove c -o soft.json", "is an input"),
        ("prove c -o other/core.json", "belongs to the core"),
        ("synth c -o alias/core.json", "is an input"),
        ("verify c -o c/f_vectors.hex", "is an input"),
        ("verify c --stimulus x.txt -o soft.txt", "is an input"),
        ("reload c f.json -o c/f_vectors.hex", "is an input"),
        ("reload c f.json -o other/f.h", "belongs to the core"),
        ("reload c f.json --gain gain.txt -o gain.txt", "is an input"),
        ("build --magnitude c/report.html --tolerance 1 --report -o c", "is an input"),
        ("build f.json -o x.txt", "x.txt is a file"),
        ("sweep f.json -o x.txt", "x.txt is a file"),
    ],
)
def test_a_command_refuses_before_it_writes(work, line, cause):
    before = contents(work)
    done = recfilt(*line.split(), cwd=work)
    assert done.returncode == 2 and cause in done.stderr, done.stderr
    assert contents(work) == before


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        *((name, "is an input") for name in ("x.txt", "c/../x.txt", "soft.txt", "hard.txt")),
        *((name, "is an input") for name in ("c/f.v", "alias/f_axis.v", "c/f.core")),
        ("other/f.v", "belongs to the core"),
        ("loop.txt", "leads back to itself"),
        ("c", "is a folder"),
    ],
)
def test_run_refuses_from_python_too(work, output, cause):
    before = contents(work)
    with pytest.raises(InputError, match=cause):
        recfilt_hw.run(work / "c", work / "x.txt", work / output)
    assert contents(work) == before


def test_the_other_python_writers_refuse_too(work, core):
    small_study(work / "study")
    (work / "study" / "report.html").unlink()
    (work / "study" / "report.html").symlink_to(work / "f.json")
    before = contents(work)
    for write in (
        lambda: recfilt_hw.run(core, work / "x.txt", work / "c" / "f.v"),
        lambda: core.filter.save(work / "soft.json"),
        lambda: core.filter.save(work / "study" / "sweep.csv"),
        lambda: write_junit([Outcome(str(work / "c"), 0, error="none")], work / "c" / "f.v"),
        lambda: small_study(work / "study", work / "f.json"),
    ):
        with pytest.raises(InputError, match=r"is an input|belongs to"):
            write()
    assert contents(work) == before


def test_a_file_on_standard_input_is_an_input(work):
    with (work / "x.txt").open() as samples:
        assert "is an input" in recfilt("run", "c", "-", "x.txt", cwd=work, stdin=samples).stderr


def test_results_may_lie_beside_a_core_and_be_written_again(work):
    shutil.copy(work / "f.json", work / "c" / "filter.json")
    for _ in range(2):
        recfilt_hw.run(work / "c", work / "x.txt", work / "c" / "y.txt")
        Filter.of(SMOOTHER).save(work / "c" / "filter.json")
        assert recfilt("reload", "c", "f.json", "-o", "c/words.h", cwd=work).returncode == 0
    done = recfilt("build", "c/filter.json", "--name", "f", "-o", "c", *QUICK, cwd=work)
    assert done.returncode == 0 and "filter.json was left" not in done.stderr
    assert (work / "c" / "filter.json").read_bytes() == (work / "f.json").read_bytes()


def test_a_users_file_of_any_generated_name_stops_the_whole_delivery(work, delivered, narrower):
    for path in (work / "c" / own.name for own in delivered.iterdir()):
        ours = path.read_bytes()
        path.write_text("mine")
        before = contents(work)
        with pytest.raises(InputError, match=f"{path.name} does not look like"):
            deliver(narrower, work / "c", verify=False, bench=True, report=True)
        assert contents(work) == before
        path.write_bytes(ours)


def test_build_refuses_before_it_sizes(work):
    (work / "c" / "f.core").write_text("CAPI=2:\nname: ::mine\n")
    done = recfilt("build", "f.json", "--bench", "-o", "c", cwd=work)
    assert done.returncode == 2 and "f.core" in done.stderr and "sizing" not in done.stderr


def test_unedited_files_are_replaced_without_a_word(work, narrower):
    verilog = work / "c" / "f.v"
    verilog.write_bytes(verilog.read_bytes().replace(b"\n", b"\r\n"))  # As git may check it out.
    done = deliver(narrower, work / "c", verify=False, bench=True, report=True)
    assert not done.warnings
    assert sorted(done.files) == sorted(path.name for path in done.folder.iterdir())


def test_an_edit_of_any_generated_file_is_kept(work, narrower):
    paths = [path for path in (work / "c").iterdir() if path.name != "core.json"]
    edited = {f"{path.name}.1.bak": append(path) for path in paths}
    done = deliver(narrower, work / "c", verify=False, bench=True, report=True)
    assert edited.items() <= copies(work / "c").items()
    assert all(any(name in warning for warning in done.warnings) for name in edited)
    assert (work / "c" / "f.v").read_text() == narrower.verilog()


@pytest.mark.parametrize(("old", "new"), [('"in_bits": 16', '"in_bits": 15'), ("{", "{,")])
def test_an_edit_of_core_json_is_kept(work, narrower, old, new):
    manifest = work / "c" / "core.json"
    manifest.write_text(edited := manifest.read_text().replace(old, new, 1))
    with pytest.warns(UserWarning, match="a copy is kept"):
        narrower.save(work / "c")
    assert copies(work / "c")["core.json.1.bak"] == edited


def test_a_copy_never_replaces_an_earlier_one(tmp_path):
    Filter.of(SMOOTHER).save(tmp_path / "f.json")
    folder = build(tmp_path / "f.json", structure="df1").save(tmp_path / "c")
    (folder / "f.v.1.bak").write_text("mine")
    expected = {"f.v.1.bak": "mine"}
    for name, note in (("f.v.2.bak", "// one\n"), ("f.v.3.bak", "// two\n")):
        expected[name] = append(folder / "f.v", note)
        done = recfilt("build", "f.json", "-o", "c", *QUICK, cwd=tmp_path)
        assert done.returncode == 0 and name in done.stderr
        assert copies(folder) == expected


def test_a_releases_edited_verilog_is_kept(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "released" / "parallel_channels_axi", tmp_path / "c")
    edited = append(folder / "stereo.v")
    with pytest.warns(UserWarning, match="a copy is kept"):
        Core.load(folder).save(folder)
    assert copies(folder)["stereo.v.1.bak"] == edited


def test_a_study_keeps_an_edited_table_and_no_other(tmp_path):
    small_study(tmp_path)
    edited = append(tmp_path / "sweep.csv", "my,own,row\n")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        small_study(tmp_path, data_bits=[14, 16])
    assert copies(tmp_path) == {"sweep.csv.1.bak": edited}
    assert any("sweep.csv.1.bak" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("line", "file", "room"),
    [
        ("sweep f.json -o s --structure df1 --samples 2000 --jobs 1", "s/sweep.jsonl", 2000),
        ("run c x.txt y.txt", "y.txt", 4),
        ("show f.json -o g.json", "g.json", 4),
    ],
)
def test_a_write_without_room_names_its_file_and_loses_nothing(work, line, file, room):
    """A limit on the size of files stands in for a full disk."""
    before = contents(work)
    done = recfilt(
        *line.split(),
        cwd=work,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert done.returncode == 2 and f"error: {file}: " in done.stderr, done.stderr
    assert before.items() <= contents(work).items() and not list(work.rglob("*.part*"))


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is full")
def test_a_full_device_is_named(work):
    assert (
        "error: /dev/full: No space" in recfilt("run", "c", "x.txt", "/dev/full", cwd=work).stderr
    )
    with open("/dev/full", "w") as full:
        line = [sys.executable, "-m", "recfilt_hw", "show", "f.json", "--json"]
        done = subprocess.run(line, cwd=work, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and "error: standard output" in done.stderr


def interruptible():
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.mark.parametrize(
    "line",
    [
        "design pade --impulse pipe --zeros 1 --poles 1",
        "show pipe",
        "build pipe",
        "run c pipe y.txt",
        "sweep pipe -o study",
        "reload c pipe",
        "verify c --stimulus pipe --sim amaranth",
    ],
)
def test_ctrl_c_gives_status_130(work, line):
    os.mkfifo(work / "pipe")
    before = contents(work)
    command = [sys.executable, "-m", "recfilt_hw", *line.split()]
    process = subprocess.Popen(command, cwd=work, stderr=subprocess.PIPE, preexec_fn=interruptible)
    with process, (work / "pipe").open("w"):  # It opens once the command has come to read it.
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == 130 and contents(work) == before


@pytest.mark.parametrize("command", ["prove", "synth"])
def test_ctrl_c_gives_status_130_though_a_library_makes_another_error_of_it(work, command):
    script = f"""
import signal, recfilt_hw, recfilt_hw.cli

def solver(*arguments, **options):
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise RuntimeError("stopped") from None

recfilt_hw.{command} = solver
recfilt_hw.cli.main()
"""
    line = [sys.executable, "-c", script, command, "c"]
    done = subprocess.run(line, cwd=work, capture_output=True, preexec_fn=interruptible)
    assert (done.returncode, done.stderr) == (130, b"")
