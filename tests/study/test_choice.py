"""Ranges, goals and the recommendation, from Python and from the command line."""

import json
import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

import recfilt_hw
from recfilt_hw import InfeasibleError, InputError, UnstableError, build
from recfilt_hw.cli import app
from recfilt_hw.study import wording
from tests.study.cases import THIRD_ORDER, small_study, table

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs the command line in a folder that holds `my filter.json`."""
    monkeypatch.chdir(tmp_path)
    recfilt_hw.Filter.of(THIRD_ORDER).save("my filter.json")
    return lambda line: CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


def test_chosen_ranges_end_in_a_command_that_builds_the_cheapest_point(command, tmp_path):
    options = "--structure df2t --rounding nearest --in-bits 12 --samples 500 -j 1"
    result = command(f"sweep 'my filter.json' -o study {options}")
    build = result.stdout.splitlines()[-1].strip()
    assert command(build.removeprefix("recfilt-hw") + " -o core --no-verify").exit_code == 0

    core, rows = recfilt_hw.Core.load(tmp_path / "core"), table(tmp_path / "study/sweep.csv")
    lengths = {(int(row["coef_bits"]), int(row["data_bits"])): row for row in rows}
    c, d = core.options.coef_bits, core.options.data_bits
    meeting = [row for row in rows if float(row["error_bound_lsb"] or "inf") <= 1]
    assert meeting == [row for row in rows if row["meets_goal"] == "true"]
    assert 0 < len(meeting) < len(rows) / 2
    assert core.error_bound_lsb <= 1
    assert core.input.bits == 12
    assert core.figures.cost.score == pytest.approx(min(float(r["cost"]) for r in meeting), abs=0.1)
    assert {(c - 1, d), (c, d - 1)} <= lengths.keys()


def test_listed_values_are_crossed(command, tmp_path):
    options = "--structure df1,lattice1 --signs rule,plus --coef-bits 8:13:4 --data-bits 10,9-10"
    command(f"sweep 'my filter.json' -o s {options} --rounding floor --samples 100 -j 1")
    points = [tuple(row.values())[:5] for row in table(tmp_path / "s/sweep.csv")]
    assert points == [
        (*variant, c, d, "floor")
        for variant in (("df1", ""), ("lattice1", "rule"), ("lattice1", "plus"))
        for c in ("8", "12")
        for d in ("9", "10")
    ]


@pytest.mark.parametrize("words", ["12:8", "eight", "8:24:0", "8,,9", "8.5", "1:99999999999"])
def test_bad_lengths_on_the_command_line(command, words):
    with pytest.raises(InputError, match="--coef-bits takes lengths such as"):
        command(f"sweep 'my filter.json' -o s --coef-bits {words}")


def test_a_statistical_goal_counts_the_dc_offset(tmp_path):
    axes = {"coef_bits": [8, 14], "data_bits": [12, 16, 18], "rounding": ["nearest", "floor"]}
    study = small_study(tmp_path, snr=78, response_error=-45, **axes)
    for row in study.rows:
        power = 2**29 * 10 ** (-row.snr_measured_db / 10) + row.dc_offset_measured_lsb**2
        assert row.meets_goal == (10 * np.log10(2**29 / power) > 78 and row.response_error_db < -45)
    floored = next(row for row in study.rows if row.point[2:] == (14, 16, "floor"))
    assert floored.snr_measured_db > 78
    assert not floored.meets_goal
    assert study.best.cost == min(row.cost for row in study.rows if row.meets_goal)

    shortfall = study.goal.shortfall
    for row in study.rows:
        beaten = any(o.cost <= row.cost and shortfall(o) < shortfall(row) for o in study.rows)
        assert not (beaten and row in study.front)
        assert any(o.cost <= row.cost and shortfall(o) <= shortfall(row) for o in study.front)


def test_a_missed_goal_names_the_nearest_point_and_no_command(tmp_path):
    study = small_study(tmp_path, coef_bits=[8, 14])
    assert study.best is None
    assert "nearest is df1 with 14-bit coefficients" in wording.verdict(study)
    with pytest.raises(InfeasibleError, match="no point meets the goal"):
        study.command()


def test_each_way_to_choose_signs_builds_as_it_was_studied(tmp_path):
    study = small_study(tmp_path, structure="lattice1")
    cores = {row.signs: study.build(row) for row in study.rows}
    assert cores["rule"].signs == (-1, -1, -1)  # The paper's.
    assert cores["plus"].signs == (1, 1, 1)
    assert list(cores) == ["rule", "search", "plus"]
    assert [core.figures.snr_db for core in cores.values()] == [
        row.snr_predicted_db for row in study.rows
    ]


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"structure": "auto"}, "--structure must be one of lattice1"),
        ({"rounding": ["nearest", "up"]}, "--rounding must be one of"),
        ({"signs": "plus"}, "lattice1 only"),
        ({"coef_bits": []}, "--coef-bits lists no value"),
        ({"data_bits": range(1, 10**12)}, "--data-bits must be a whole number from 2"),
        ({"structure": None, "coef_bits": range(2, 129), "data_bits": range(2, 129)}, "100,000"),
        ({"max_error": 1, "snr": 60}, "one goal"),
        ({"sigmas": 3}, "state the goal with --snr"),
        ({"samples": 0}, "--samples must be"),
        ({"stimulus": [0] * 100}, "silent"),
        ({"stimulus": np.ones(100) / 2}, "integers"),
        ({"stimulus": [[1, 2], [3]]}, "integers"),
        ({"passband": (100, 200)}, "give --fs for Hz"),
        ({"stopband": (0.1, 0.2, 0.3)}, "a low and a higher frequency"),
        ({"synth": "some"}, "--synth must be one of"),
        ({"jobs": None, "scheduler": "127.0.0.1"}, "--scheduler takes tcp://HOST:PORT"),
        ({"jobs": 0}, "--jobs must be"),
        ({"reload": True}, "no option 'reload'; it takes .* in_bits"),
        ({"filter": ([1], [1, -1])}, "integrator"),
    ],
)
def test_bad_requests_are_refused_before_anything_is_written(tmp_path, changes, complaint):
    with pytest.raises(InputError, match=complaint):
        small_study(tmp_path / "study", **changes)
    assert not (tmp_path / "study").exists()


def test_an_unstable_filter_and_an_impossible_goal_are_refused(tmp_path):
    with pytest.raises(UnstableError):
        small_study(tmp_path, ([1], [1, -1.5]))
    with pytest.raises(InfeasibleError, match="--out-frac"):
        small_study(tmp_path, snr=120)


@pytest.mark.parametrize("name", ["sweep.csv", "sensitivity.csv", "report.html", "sweep.jsonl"])
def test_a_users_file_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text(json.dumps("mine"))
    with pytest.raises(InputError, match="does not look like a file recfilt-hw wrote"):
        small_study(tmp_path, restart=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ['"mine"']


def test_it_leads_with_the_core_that_build_makes_and_says_why_points_miss(tmp_path):
    study = small_study(tmp_path, structure="df1", coef_bits=[10, 24], data_bits=[16, 26])
    built = build(study.setting.filter, structure="df1").figures.cost
    assert study.tailored_leads and study.tailored.luts == built.luts < study.best.luts
    assert all(bool(row.missed) != row.meets_goal for row in study.rows)
    assert "bound by" in study.rows[0].missed
