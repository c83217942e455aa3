"""The summary, the report and the folder of an analysis."""

import os
import re

import numpy as np
import pandas as pd
import pytest

import sobl
from tests.helpers import toy


@pytest.fixture
def analysis():
    return sobl.analyze("stage", toy().assign(sex=["F", "M"] * 21), progress=False)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_the_report_tells_the_study_in_order_and_the_summary_is_short(analysis, tmp_path):
    analysis.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    parts = ["findings", "samples", "all-variables", "variables", "held-out", "equation"]
    found = re.findall(r'<(?:header|section) id="([\w-]+)"', page)
    assert found == [*parts, "choices", "methods", "code"]
    assert page.partition("</header>")[0].count("<img") == 1
    assert "1 variable differs between the classes without following their order" in page
    assert len(str(analysis.summary()).splitlines()) <= 24


def test_the_summary_says_which_findings_are_not_monotone_and_how_the_model_was_adjusted():
    rng, y = np.random.default_rng(0), np.arange(48) % 4
    data = pd.DataFrame(rng.normal(size=(48, 40))).add_prefix("g")
    data["g0"] += 2 * y
    data["g1"] += np.array([0, 6, 6, 2])[y]
    data = data.assign(stage=y, patient=np.arange(48) // 4, age=rng.normal(50, 5, 48))
    found = sobl.analyze("stage", data, unpenalized="age", progress=False)
    text = " ".join(str(found.summary()).split())
    assert "2 rise and 0 fall" in text and "In 1 of these, the class means are clearly not" in text
    assert "48 samples from 12 groups" in text and "adjusted for age (as a number)" in text


def test_a_small_experiment_leads_with_its_strongest_genes(tmp_path):
    data = toy(sizes=(3, 3, 3))
    data["g0"] = 9 * data["stage"].cat.codes + np.linspace(0, 1, 9)
    sobl.analyze("stage", data, progress=False).report(tmp_path / "r.html")
    top = (tmp_path / "r.html").read_text().partition("</header>")[0]
    assert (
        re.search(r"The strongest variables.*?<th scope=\"row\">(\w+)", top, re.DOTALL)[1] == "g0"
    )


def test_on_noise_nothing_is_found_and_everything_is_written(tmp_path):
    x = np.random.default_rng(1).normal(size=(30, 300))
    data = pd.DataFrame(x).add_prefix("g").assign(stage=np.arange(30) % 3)
    found = sobl.analyze("stage", data, progress=False)
    assert "Nothing was found" in str(found.summary())
    found.save(tmp_path)
    assert (
        len(contents(tmp_path)) == 6 and b"Nothing was found" in contents(tmp_path)["report.html"]
    )


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failed_save_leaves_the_earlier_folder_whole(analysis, tmp_path, monkeypatch, step):
    monkeypatch.setattr(sobl.Analysis, "_page", lambda *_: b"page")
    for name in ("report.html", "tests.csv", "notes.txt"):
        (tmp_path / name).write_text(f"earlier {name}")
    before, real, calls = contents(tmp_path), getattr(os, step), []

    def failing(*arguments):
        calls.append(1)
        if len(calls) > 3:
            raise OSError(28, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(os, step, failing)
    with pytest.raises(sobl.WriteError, match="No space left"):
        analysis.save(tmp_path)
    assert contents(tmp_path) == before
    monkeypatch.setattr(os, step, real)
    analysis.save(tmp_path)
    assert contents(tmp_path)["notes.txt"] == before["notes.txt"] and len(contents(tmp_path)) == 7


def test_saving_never_writes_over_a_data_file(data, tmp_path):
    data.iloc[:, 1:].to_csv(tmp_path / "genes.csv")
    data[["stage"]].to_csv(tmp_path / "samples.csv")
    options = {"samples": tmp_path / "samples.csv", "order": ["low", "mid", "high"]}
    found = sobl.analyze("stage", tmp_path / "genes.csv", progress=False, **options)
    with pytest.raises(sobl.InputError, match="one of the data files"):
        found.save(tmp_path)
    assert len(contents(tmp_path)) == 2
