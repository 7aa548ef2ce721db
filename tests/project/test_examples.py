import re
from pathlib import Path

import pandas as pd
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"

pytestmark = pytest.mark.slow  # each starts a process


@pytest.mark.parametrize(
    ("script", "result"),
    [("simulations", "sphere"), ("high_dimensions",) * 2, ("optimizers",) * 2],
)
def test_the_papers_studies_give_a_table_and_a_figure(python, tmp_path, script, result):
    python(EXAMPLES / "paper" / f"{script}.py", "--quick", "--out", tmp_path)
    assert (pd.read_csv(tmp_path / f"{result}.csv").mean_error > 0).all()
    assert (tmp_path / f"{result}.png").exists()


def test_without_swaps_every_depth_tells_the_continents_apart(python, tmp_path, pyramids):
    python(EXAMPLES / "paper" / "age_pyramids.py", pyramids.path, "--quick", "--out", tmp_path)
    assert (pd.read_csv(tmp_path / "age_pyramids.csv").query("swaps == 0").H < 0.05).all()


def test_each_digit_has_a_typical_image(python, tmp_path):
    assert python(EXAMPLES / "digits.py", "--quick").stdout.count("most typical") == 10
    assert (tmp_path / "digits.png").exists()


def test_the_connectomes_have_their_known_groups(python):
    pytest.importorskip("geomstats")
    shown = python(EXAMPLES / "connectomes.py", "--quick").stdout
    assert "patients: 40 objects" in shown
    assert "controls: 46 objects" in shown


def test_the_centre_of_the_large_cities_lies_in_asia(python):
    pytest.importorskip("geomstats")
    shown = python(EXAMPLES / "cities.py").stdout
    latitude, longitude = re.search(r"latitude (\S+), longitude (\S+)", shown).groups()
    assert 10 < float(latitude) < 60
    assert 50 < float(longitude) < 120


def test_the_monitor_tells_normal_odd_and_unreadable_windows_apart(python):
    lines = python(EXAMPLES / "embedded.py").stdout.splitlines()
    assert "not positive definite" in lines[0]
    assert lines[1].startswith("ALERT at window 4")
