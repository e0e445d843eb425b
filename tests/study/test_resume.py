"""Interrupts, the journal, several processes and a Dask cluster: always the same rows."""

import os
import signal
import socket
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest

import recfilt_hw
from recfilt_hw import InputError, ToolError, sweeping
from recfilt_hw.study import tasks
from tests.study.cases import ELLIPTIC, THIRD_ORDER, small_study
from tests.tiers import long

pytestmark = pytest.mark.usefixtures("no_report")

AXES = {"structure": ["sos-df1", "lattice2"], "coef_bits": range(8, 18), "data_bits": [14, 18]}
POINTS = 40


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sweeping, "study_files", lambda study: {})
        return small_study(tmp_path_factory.mktemp("study"), **AXES).rows


@pytest.fixture
def measured(monkeypatch):
    """The points that this process measures."""
    points, measure = [], sweeping.measure
    monkeypatch.setattr(sweeping, "measure", lambda *a: points.append(a[1]) or measure(*a))
    return points


def saved(folder):
    path = folder / "sweep.jsonl"
    return path.read_text().count('["points') if path.exists() else 0


@pytest.mark.parametrize("stop", [signal.SIGINT, long(signal.SIGKILL)])
def test_an_interrupted_command_resumes(tmp_path, undisturbed, measured, stop):
    recfilt_hw.Filter.of(THIRD_ORDER).save(tmp_path / "f.json")
    options = "--structure sos-df1,lattice2 --coef-bits 8:17 --data-bits 14,18 --rounding nearest"
    with subprocess.Popen(
        [sys.executable, *f"-m recfilt_hw sweep f.json -o . --samples 2000 -j 2 {options}".split()],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not saved(tmp_path) and process.poll() is None:
            time.sleep(0.002)
        workers = psutil.Process(process.pid).children()
        # A terminal sends Ctrl-C to the workers too.
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        said = process.communicate(timeout=60)[1]  # It waits for all who hold the pipe.
    assert len(workers) >= 2
    assert "Traceback" not in said
    if stop == signal.SIGINT:
        assert process.returncode == 130
        assert "the same command resumes" in said

    kept = saved(tmp_path)
    assert 0 < kept < POINTS
    assert small_study(tmp_path, **AXES).rows == undisturbed
    assert len(measured) == POINTS - kept


def test_a_torn_last_line_costs_only_its_point(tmp_path, measured):
    whole = small_study(tmp_path, data_bits=[14, 16]).rows
    journal = tmp_path / "sweep.jsonl"
    journal.write_bytes(journal.read_bytes()[:-50])
    for _ in range(2):
        assert small_study(tmp_path, data_bits=[14, 16]).rows == whole
    assert [point.data_bits for point in measured] == [14, 16, 16]


def test_other_ranges_and_goals_reuse_the_points(tmp_path, measured):
    assert small_study(tmp_path).best is None
    assert small_study(tmp_path, data_bits=[16, 18], snr=30).best.data_bits == 16
    assert len(small_study(tmp_path, data_bits=18).rows) == 1
    assert [point.data_bits for point in measured] == [16, 18]


@pytest.mark.parametrize(
    ("changes", "culprit"),
    [
        ({"filter": ELLIPTIC}, "filter"),
        ({"samples": 100}, "stimulus"),
        ({"stimulus": [1000] * 2000}, "stimulus"),
        ({"out_frac": 12}, "--out-frac"),
        ({"passband": (0, 0.01)}, "--passband"),
    ],
)
def test_the_points_of_another_study_are_not_mixed_in(tmp_path, measured, changes, culprit):
    first = small_study(tmp_path).rows
    with pytest.raises(InputError, match=f"another {culprit}.*--restart"):
        small_study(tmp_path, **changes)
    assert small_study(tmp_path).rows == first
    assert small_study(tmp_path, restart=True, **changes).rows != first
    assert len(measured) == 2


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "from recfilt_hw import executors\n"
        "print('started')\n"
        "with executors.local(2) as pool:\n"
        "    print(pool.submit(abs, -3).result())\n"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.stdout.split() == ["started", "3"]


def die(setting, point):
    os._exit(1)


def test_a_dead_local_worker_is_an_error_with_a_way_out(tmp_path, monkeypatch):
    monkeypatch.setattr(sweeping, "measure", die)
    with pytest.raises(ToolError, match="the same command resumes"):
        small_study(tmp_path, jobs=2)


def measure_or_die(marker, setting, point):
    """Kill the first worker that gets here, in the middle of its task. The others measure."""
    try:
        marker.touch(exist_ok=False)
    except FileExistsError:
        return sweeping.measure(setting, point)
    os.kill(os.getpid(), signal.SIGKILL)


def test_a_cluster_that_loses_a_worker_gives_identical_rows(tmp_path, undisturbed, monkeypatch):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    marker = tmp_path / "a worker died"
    monkeypatch.setattr(sweeping, "measure", partial(measure_or_die, marker))
    with distributed.LocalCluster(n_workers=2, threads_per_worker=2, **loopback) as cluster:
        study = small_study(tmp_path, jobs=None, scheduler=cluster.scheduler_address, **AXES)
    assert marker.exists()
    assert study.rows == undisturbed
    assert saved(tmp_path) == POINTS


@pytest.mark.long
def test_a_scheduler_that_does_not_answer(tmp_path):
    pytest.importorskip("distributed")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(ToolError, match="no Dask scheduler answers"):
            small_study(tmp_path, jobs=None, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_a_cluster_without_dask_or_of_another_version(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ToolError, match=r"recfilt-hw\[cluster\]"):
        small_study(tmp_path, jobs=None, scheduler="tcp://127.0.0.1:0")
    with pytest.raises(ToolError, match="on all of them"):
        tasks._task("0.0.0", None, None, {})
