"""Each key of core.json and sweep.jsonl in turn is misspelt, or given a value of another type."""

import copy
import json
import math
import random
import shutil

import pytest

from recfilt_hw import Core, InputError
from recfilt_hw.study.journal import Journal
from tests.commands import ROOT, recfilt
from tests.study.cases import small_study

STORED = sorted((ROOT / "tests" / "stored").iterdir())
ODD_VALUES = [None, True, -1, 0, 1.5, 10**400, math.nan, "", "x", [], [[]], ["x"], {}, {"x": 1}]
NAMED_BY_THE_CORE = {("datapath", "coefficients"), ("datapath", "delays")}


def places(value, path=()):
    """Yields the path to each value within `value`. Of a list, its ends stand for the rest."""
    if isinstance(value, dict):
        steps = list(value)
    else:
        steps = sorted({0, len(value) - 1}) if isinstance(value, list) and value else []
    for step in steps:
        yield (*path, step)
        yield from places(value[step], (*path, step))


def at(value, path):
    for step in path:
        value = value[step]
    return value


def misspelt(stored, path):
    changed = copy.deepcopy(stored)
    parent = at(changed, path[:-1])
    parent[path[-1] + "q"] = parent.pop(path[-1])
    return changed


def with_value(stored, path, value):
    changed = copy.deepcopy(stored)
    at(changed, path[:-1])[path[-1]] = value
    return changed


def mistyped(stored, path):
    return with_value(stored, path, [{}] if isinstance(at(stored, path), dict) else {"x": 1})


def last_key(path):
    return [step for step in path if isinstance(step, str)][-1]


def load(folder, stored):
    (folder / "core.json").write_text(json.dumps(stored))
    return Core.load(folder)


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_a_wrong_key_of_core_json_is_named(tmp_path, folder):
    stored = json.loads((folder / "core.json").read_text())
    for path in places(stored):
        with pytest.raises(InputError, match=rf"damaged \(.*{last_key(path)}"):
            load(tmp_path, mistyped(stored, path))
        if isinstance(path[-1], str):
            key = "datapath" if path[:-1] in NAMED_BY_THE_CORE else path[-1] + "q"
            with pytest.raises(InputError, match=rf"damaged \(.*{key}"):
                load(tmp_path, misspelt(stored, path))


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_any_value_in_core_json_gives_a_core_or_a_clean_error(tmp_path, folder):
    rng, stored = random.Random(1), json.loads((folder / "core.json").read_text())
    refused, paths = 0, list(places(stored))
    for path in paths:
        try:
            core = load(tmp_path, with_value(stored, path, rng.choice(ODD_VALUES)))
        except InputError:
            refused += 1
        else:
            assert load(tmp_path, core.to_dict()) == core
    assert refused > len(paths) / 2


def test_the_command_exits_2(tmp_path):
    stored = json.loads((STORED[0] / "core.json").read_text())
    (tmp_path / "core.json").write_text(json.dumps(misspelt(stored, ("figures", "snr_db"))))
    done = recfilt("prove", ".", cwd=tmp_path)
    assert done.returncode == 2 and "'figures.snr_dbq', perhaps for 'snr_db'" in done.stderr


AXES = {"coef_bits": [3, 12], "data_bits": None}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """It has ranges, a tailored core, points that are built and points that cannot be."""
    study = small_study(tmp_path_factory.mktemp("study"), **AXES)
    assert {row.buildable for row in study.rows} == {True, False}
    return study


def lines_of(study):
    return [json.loads(line) for line in (study.folder / "sweep.jsonl").read_text().splitlines()]


def write_journal(folder, lines):
    (folder / "sweep.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))


def test_a_wrong_key_of_a_journal_is_named(tmp_path, study):
    def refused(lines, key):
        write_journal(tmp_path, lines)
        with pytest.raises(InputError, match=f"{key}.*--restart"):
            Journal(tmp_path, study.setting.identity(), restart=False)

    head, *entries = lines_of(study)
    for name in head["study"]:
        refused([misspelt(head, ("study", name))], name + "q")
        refused([mistyped(head, ("study", name))], name)
    for name in head:
        refused([misspelt(head, (name,))], name + "q")
    for key, result in entries:
        refused([head, ["q" + key, result]], "q" + key.split()[0])
        refused([head, [key, "text"]], key.split()[0])
        for name in result if isinstance(result, dict) else ():
            refused([head, [key, misspelt(result, (name,))]], name + "q")
            refused([head, [key, mistyped(result, (name,))]], name)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 12))]
)
def test_any_value_in_a_journal_gives_a_study_or_a_clean_error(tmp_path, study, seed):
    rng, lines, refused = random.Random(seed), lines_of(study), 0
    shutil.copytree(study.folder, tmp_path, dirs_exist_ok=True)
    paths = [(n, *path) for n, line in enumerate(lines) for path in places(line)]
    for path in rng.sample(paths, 10):
        write_journal(tmp_path, with_value(lines, path, rng.choice(ODD_VALUES)))
        try:
            assert small_study(tmp_path, **AXES).rows
        except InputError:
            refused += 1
    assert refused
