"""In Python, a table's columns of the design and of identity must not pass for measurements."""

import numpy as np
import pandas as pd
import pytest

import metricdepth as md


@pytest.fixture
def visits():
    """Twenty patients with five visits. The arms do not differ, and the pulse rises with age."""
    rng = np.random.default_rng(3)
    patient = np.repeat(np.arange(20), 5)
    age = rng.uniform(20, 80, 20)[patient]
    return pd.DataFrame(
        {
            "patient_id": 100 + patient,
            "arm": np.where(patient % 2, "drug", "placebo"),
            "age": age,
            "smoker": rng.choice(["yes", "no"], 100),
            "ward": rng.choice(["east", "west", "north"], 100),
            "pulse": 60 + age / 3 + rng.normal(size=100),
            "sodium": 140 + 3 * rng.normal(size=20)[patient] + rng.normal(size=100),
        }
    )


@pytest.mark.parametrize("as_id", [int, float, "P{}".format])
def test_an_identifier_is_refused_as_a_measurement(visits, as_id):
    visits["patient_id"] = visits.patient_id.map(as_id)
    with pytest.raises(md.DataError, match=r"'patient_id'.*subjects"):
        md.report(visits, space="table", groups="arm")
    with md.confirm("identifiers"):
        assert len(md.outliers(visits, space="table")) == 100


def test_a_column_with_such_a_name_and_few_values_is_data(visits):
    rows = visits.drop(columns="patient_id").assign(donor=np.arange(100) % 2)
    assert len(md.outliers(rows, space="table")) == 100


def test_subjects_that_the_data_hold_must_be_used(visits):
    rows, data = visits[["sodium"]], visits[["patient_id", "arm"]]
    with pytest.raises(md.DataError, match="share their 'patient_id'"):
        md.anova(rows, "arm", data, space="table")
    page = md.report(rows, space="table", data=data, groups="arm", rng=0)
    assert "share their 'patient_id'" in page.left_out[0]
    found = md.anova(rows, "arm", data, space="table", subjects="patient_id", rng=0)
    assert found.pvalue["arm"] > 0.05


def test_subjects_as_strata_are_used(visits):
    data = visits[["patient_id", "smoker"]]
    found = md.anova(visits[["sodium"]], "smoker", data, space="table", strata=data.patient_id)
    assert list(found.index) == ["smoker"]


@pytest.mark.parametrize("form", [pd.Series, list])
def test_groups_are_not_tested_against_their_own_column(visits, form):
    rows = visits[::5].drop(columns="patient_id")
    with pytest.raises(md.DataError, match="'arm' of the objects holds what is tested"):
        md.group_test(rows, form(rows.arm), space="table")
    assert md.group_test(rows.drop(columns="arm"), rows.arm, space="table", rng=0).pvalue > 0.05


def test_a_report_takes_its_design_out_of_the_table(visits):
    rows = visits[::5].drop(columns="patient_id")
    by_name = md.report(rows, space="table", groups="arm", rng=0)
    assert md.report(rows, space="table", groups=rows.arm, rng=0).findings == by_name.findings
    with_data = md.report(rows, space="table", data=rows[["arm"]], groups="arm", rng=0)
    assert with_data.findings == by_name.findings


def test_the_trend_of_a_table_shows_the_number_that_moves(visits):
    visits.loc[visits.arm == "drug", "ward"] = "east"
    page = md.report(
        visits, space="table", groups="arm", covariates="age", subjects="patient_id", rng=0
    )
    trends = [title for title in page.to_dict()["figures"] if title.endswith("by age")]
    assert trends[0] == "pulse by age"


def test_series_whose_length_goes_with_the_groups_get_a_warning():
    rng = np.random.default_rng(0)
    series = [rng.normal(size=length) for length in [20] * 10 + [60] * 10]
    with pytest.warns(md.DesignWarning, match="20 to 60 steps"):
        md.group_test(series, [0] * 10 + [1] * 10, space="series", rng=0)
    assert md.group_test(series, [0, 1] * 10, space="series", rng=0).pvalue > 0.05


def test_the_report_calls_a_space_by_its_public_name():
    rows = np.random.default_rng(0).normal(size=(20, 4))
    page = md.report(rows, space=md.get_space("vector", metric="cosine"), rng=0)
    assert "in the space vector (metric=cosine)" in page.to_dict()["methods"][0]


@pytest.mark.parametrize("spelling", ["east.", "\uff45\uff41\uff53\uff54", "EAST"])
def test_a_category_is_one_however_it_is_typed(visits, spelling):
    rows = visits.drop(columns="patient_id")
    retyped = rows.copy()
    retyped.loc[rows.ward.eq("east").idxmax(), "ward"] = spelling
    expected = md.pairwise_distances(rows, space="table")
    assert np.allclose(md.pairwise_distances(retyped, space="table"), expected)


def test_a_long_table_skips_a_line_of_spaces_and_refuses_a_total(tmp_path):
    path = tmp_path / "long.csv"
    options = {"space": "series", "id": "id", "position": "t", "value": "x"}
    lines = "id,t,x\na,0,1.5\n   \na,1,2.5\nb,0,3.5\nb,1,4.5\n"
    path.write_text(lines)
    assert [len(series) for series in md.read_table(path, **options).data] == [2, 2]
    path.write_text(lines + "Total,2,12\n")
    with pytest.raises(md.DataError, match="'Total' looks like a total"):
        md.read_table(path, **options)
    assert len(md.read_table(path, **options, where="id!=Total").data) == 2
