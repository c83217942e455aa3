"""Several files as cohorts."""

import io

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sobl.cli import main
from tests.models.test_cohorts import built, study

FIT = ["fit", "a.csv", "b.csv", "c.csv", "--formula", "stage ~ .", "--method", "stable"]


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = study().rename_axis("sample")
    for site, table in data.groupby("site"):
        absent = {"a": ["g20", "g21"], "b": ["g21"], "c": []}[site]
        table.drop(columns=["site", *absent]).iloc[:, ::-1].to_csv(f"{site}.csv")
    return data.drop(columns=["g20", "g21"])


def test_files_are_cohorts_on_the_variables_that_they_share(data, capsys):
    assert main([*FIT, "--tests", "t.csv", "--save", "m", "--evaluate"]) == 0
    out, err = capsys.readouterr()
    for words in ("a.csv kept all 29 columns", "b.csv lost 1 column of 30", "c.csv lost 2 columns"):
        assert words in err
    assert "These figures are for a new cohort" in out
    expected, columns = built(data).fit(), ["order_p", "replicated_p"]
    found = pd.read_csv("t.csv", index_col=0).loc[expected.tests.index]
    assert_allclose(found[columns], expected.tests[columns])

    assert main(["predict", "m", "b.csv", "--cohort", "b", "--which", "prob"]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col=0)
    assert_allclose(found, expected.predict(which="prob").loc[found.index], atol=1e-6)
    assert main(["evaluate", "m", "b.csv"]) == 0
    assert "count as one new cohort" in capsys.readouterr().err


def test_each_file_may_have_its_own_sheet(data, capsys):
    sheets = []
    for site, table in data.groupby("site"):
        table.drop(columns=["site", "stage"]).T.rename_axis("gene").to_csv(f"{site}.csv")
        table[["stage"]][::-1].to_csv(f"{site}-sheet.csv")
        sheets += ["--samples", f"{site}-sheet.csv"]
    assert main([*FIT, "--genes-in-rows", *sheets, "--table", "t.csv"]) == 0
    assert_allclose(pd.read_csv("t.csv")["order_p"], built(data).fit().table["order_p"])
    assert main([*FIT, "--genes-in-rows", *sheets[:4]]) == 2
    assert "once for each of the 3 files" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "more", "message"),
    [
        (lambda t: t.drop(columns="stage"), [], "'b.csv' has no column 'stage'"),
        (
            lambda t: t.rename(columns=lambda name: name.replace("g", "G", name != "stage")),
            [],
            "share no variable",
        ),
        (lambda t: t, ["--table", "b.csv"], "would write over"),
    ],
)
def test_bad_files(data, capsys, change, more, message):
    change(pd.read_csv("b.csv", index_col=0)).to_csv("b.csv")
    assert main([*FIT, *more]) == 2
    assert message in capsys.readouterr().err
