"""Studies that compare depths."""

import importlib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import metricdepth as md


class Fixed:
    """The usual objects are 0, 1, 2 and so on, and the others lie far above them."""

    space, center = "euclidean", 0

    def sample(self, n_usual, n_other, rng):
        return np.r_[np.arange(n_usual), 1000 + 100 * np.arange(n_other)]


class Broken:
    def fit(self, distances):
        raise ZeroDivisionError("no luck")


class Counting:
    fits = 0
    stop_at = None

    def fit(self, distances):
        Counting.fits += 1
        if Counting.fits == Counting.stop_at:
            raise KeyboardInterrupt
        return lambda rows: -rows.mean(axis=1)


def run(designs="paper-sphere", depths=("mean-distance",), tasks=None, **options):
    return md.benchmark(designs, depths, tasks, **{"replications": 4, "rng": 0} | options)


def figures(study):
    return study.table.drop(columns="seconds")


def test_each_task_measures_what_it_says():
    """The median of 0 to 17 and three far objects is 10."""
    table = run(Fixed(), n=21).table.set_index("task")
    assert table["mean"].to_dict() == pytest.approx(
        {"center": 10, "outliers": 1, "test": 1, "classification": 1}
    )
    assert (table.seconds > 0).all()
    assert run(Fixed(), tasks="center", n=21, contamination=0.4).table["mean"][0] == 10
    assert "no outliers" in run(Fixed(), tasks="outliers", contamination=0).table.reason[0]


def test_a_row_does_not_depend_on_the_rest_of_the_study_or_on_the_workers():
    whole = figures(run(["paper-sphere", "wider"], ["lens", "mean-distance"], n=[20, 80], n_jobs=2))
    alone = figures(run(n=80, tasks="center", n_jobs=1))
    assert_frame_equal(whole.merge(alone[["design", "setting", "depth", "task"]]), alone)
    assert alone["mean"][0] != figures(run(n=80, tasks="center", rng=1))["mean"][0]


def test_all_depths_see_the_same_samples():
    table = run(depths={"one": "lens", "two": md.get_depth("skeleton", beta=2)}).table
    assert_allclose(*table["mean"].to_numpy().reshape(2, -1))


def test_a_failure_gets_a_reason_and_stops_nothing():
    study = run(["paper-sphere", "clustered"], ["lens", Broken()], ["center", "outliers"])
    broken, lens = (rows for _, rows in study.table.groupby("depth"))
    assert broken["mean"].isna().all()
    assert broken.reason.iloc[0] == "ZeroDivisionError: no luck"
    assert set(lens.reason[lens["mean"].isna()]) == {"the design has no centre"}
    assert "for Broken" in repr(study)
    assert "–" in [text.get_text() for text in md.plot.benchmark(study).texts]


def test_a_study_goes_on_where_it_was_stopped(tmp_path, monkeypatch):
    options = {"depths": [Counting()], "tasks": "outliers", "n": [10, 20], "state": tmp_path / "s"}
    monkeypatch.setattr(Counting, "fits", 0)
    monkeypatch.setattr(Counting, "stop_at", 6)
    with pytest.raises(KeyboardInterrupt):
        run(**options)
    resumed = run(**options, rng=None)
    assert Counting.fits == 6 + 4
    assert_frame_equal(figures(resumed), figures(run(**options | {"state": None})))
    with pytest.raises(md.DataError, match="seed"):
        run(**options, rng=1)


def test_a_depth_that_was_edited_is_run_again(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    aucs = []
    for sign in ("-", "1.0 * "):
        code = (
            f"class Mine:\n  def fit(self, _):\n    return lambda rows: {sign}rows.mean(axis=1)\n"
        )
        (tmp_path / "edited_depth.py").write_text(code)
        importlib.invalidate_caches()
        module = importlib.reload(importlib.import_module("edited_depth"))
        study = run(Fixed(), [module.Mine()], "outliers", state=tmp_path / "state")
        aucs.append(study.table["mean"].item())
    assert aucs == [1, 0]


def test_another_file_is_not_taken_for_a_state(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(md.DataError, match="no state"):
        run(state=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.parametrize("name", md.list_designs())
def test_every_design_runs_in_all_its_settings(name):
    table = run(name, replications=2).table
    assert set(table.reason) <= {"", "the design has no centre"}
    assert table.setting.nunique() == (1 if name.startswith("paper") else 6)


@pytest.mark.parametrize(
    ("space", "around", "p"), [("rotations", np.eye(3), 3), ("composition", [1, 2, 3], 2)]
)
def test_a_space_with_log_and_exp_gets_designs(space, around, p):
    design = md.get_design("wider", space=space, around=around, p=p, scale=0.05)
    objects = design.sample(400, 400, np.random.default_rng(0))
    distances = md.pairwise_distances(objects, [design.center], space=space)
    expected = 0.05**2 * p * np.array([1, 1.5**2])
    found = (np.asarray(distances) ** 2).reshape(2, -1).mean(axis=1)
    assert_allclose(found, expected, rtol=0.2)
    with pytest.raises(md.DataError, match=f"set the option p to {p}"):
        md.get_design("wider", space=space, around=around)


@pytest.mark.slow
def test_the_designs_part_the_depths_and_the_test_keeps_its_level():
    designs = [md.get_design(name) for name in ("clustered", "off-axis")]
    study = run(designs, ["oja", "neighbors", "mahalanobis"], replications=200)
    assert study.summary("outliers").idxmax().tolist() == ["neighbors", "mahalanobis"]
    assert 0.02 <= study.table.level.mean() <= 0.08


def test_the_command_writes_a_table_and_a_figure(cli, tmp_path):
    words = ["--design", "shifted:space=spd:p=3", "paper-sphere", "--depth", "lens,oja", "-n", 12]
    words += ["--task", "outliers", "--replications", 4, "--seed", 0, "--contamination", 0.25]
    cli("benchmark", *words, "-o", tmp_path / "t.csv", "--plot", tmp_path / "t.pdf")
    designs = [md.get_design("shifted", space="spd", p=3), "paper-sphere"]
    expected = run(designs, ["lens", "oja"], "outliers", n=12, contamination=0.25).table
    assert_allclose(pd.read_csv(tmp_path / "t.csv")["mean"], expected["mean"])
    assert (tmp_path / "t.pdf").read_bytes().startswith(b"%PDF")
