"""The report's words are computed from the results, and hold no Python."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sobl
from sobl import FWOC, PCLM, SOBL, InputError, StableSOBL
from sobl.cli import main
from tests.helpers import DATA, toy
from tests.report.page import Page

pytestmark = pytest.mark.filterwarnings("ignore::sobl.SoblWarning")
CODE = re.compile(r"\w=|\w_\w|\(\)|--\w|\['|\bnan\b|\bNone\b(?! of)|\bl[012]\b|results\.|KKT|MGSDA")


def test_the_first_screen_states_the_finding(leukaemia, written):
    model = StableSOBL.from_formula("stage ~ .", leukaemia)
    results, held_out, stable = model.fit(), sobl.cross_validate(model), sobl.stability(model, 10)
    report = written(results, cross_validation=held_out, stability=stable)
    top, table = report.parts["findings"], results.table
    assert "90 samples and 12,625 variables" in top
    assert "B1 (19), B2 (36), B3 (23) and B4 (12)" in top
    for way, verb in (("up", "Rising"), ("down", "Falling")):
        names = table.index[table["direction"] == way]
        assert f"{verb} with the class ({len(names)}): {names[0]}, {names[1]}" in top
    kappa, error = held_out.metrics.loc["kappa"], held_out.metrics.loc["error"]
    assert "predictions are better than guessing" in top
    assert (
        f"{kappa['estimate']:.2f} (95% interval {kappa['low']:.2f} to {kappa['high']:.2f})" in top
    )
    assert f"The error rate is {error['estimate']:.0%}" in top
    assert "against 60% for guessing" in top
    assert "Class B4 " in top
    assert f"{(results.tests['order_q'] <= 0.05).sum()} variables pass the order test" in top
    assert "a compact panel of 15 from among them. The panel is capped at 15" in top
    assert f"{(stable.frequency[table.index] >= 0.5).sum()} of the 15" in top
    assert list(report.parts)[-2:] == ["methods", "solver"]
    assert all(link.startswith("data:") for link in report.links)

    genes = report.downloads[0]
    assert list(genes.index) == list(table.index)
    assert_allclose(genes["Order q"], table["order_q"])
    assert_allclose(genes["Selection frequency"], stable.frequency[table.index])
    assert_allclose(genes["Mean in B4"], leukaemia[leukaemia["stage"] == "B4"][table.index].mean())


def noise():
    rng = np.random.default_rng(0)
    return np.arange(60) % 3, rng.normal(size=(60, 300))


def test_it_says_when_nothing_was_found_or_held_out(written):
    model = StableSOBL(*noise())
    top = written(model.fit()).parts["findings"]
    assert "No variable was selected" in top
    assert "No samples were held out" in top
    checks = {
        "cross_validation": sobl.cross_validate(model),
        "permutation_test": sobl.permutation_test(model, 19, 3),
    }
    top = written(model.fit(), **checks).parts["findings"]
    assert "not clearly better than guessing" in top
    assert "not clearly better than with shuffled classes" in top
    assert "None of the" in written(SOBL(*noise()).fit(0.3, 1)).parts["findings"]


def test_warnings_about_the_data_come_first_and_without_code(written):
    rng, y = np.random.default_rng(0), np.arange(60) % 3
    counts = pd.DataFrame(rng.poisson(30 + 8 * y[:, None], (60, 20)).astype(float)).add_prefix("g")
    counts.iloc[0, 0] = np.nan
    data = counts.assign(stage=y, patient=np.arange(60) % 30)
    model = StableSOBL.from_formula("stage ~ .", data, missing="mean", groups="patient")
    results = model.fit()
    report = written(
        results,
        title="My study",
        evaluation=results.evaluate(data.assign(**(counts * 5))),
        permutation_test=sobl.permutation_test(model, 19, 2),
        cross_validation=sobl.cross_validate(SOBL.from_formula("stage ~ . - patient", data[1:]), 2),
    )
    for text in (
        "My study",
        "from 30 groups",
        "look like raw counts",
        "1 missing value in 1 variable. The model imputes",
        "Second cohort: These data are far from the training data",
        "On a second cohort of 60 samples",
        "are better than with shuffled classes (p = 0.05, from 19 shuffles)",
        "held-out figures are for SOBL, but this fit is StableSOBL",
    ):
        assert text in report.parts["findings"]
    assert "19 permutations" in report.parts["methods"]
    for part in ("findings", "variables", "held-out", "cohort", "methods"):
        assert not CODE.findall(report.parts[part])


@pytest.mark.parametrize("kind", [SOBL, StableSOBL, sobl.OSBL, sobl.SparseLDA, FWOC, PCLM])
@pytest.mark.parametrize("is_noise", [False, True])
def test_no_model_leaks_python(kind, is_noise, written, tmp_path):
    data = toy()
    if is_noise:
        data["stage"] = data["stage"].sample(frac=1, random_state=3).array
    kind.from_formula("stage ~ .", data).fit().save(tmp_path / "m.sobl")
    parts = written(sobl.load(tmp_path / "m.sobl")).parts
    assert not CODE.findall(parts["findings"] + parts["methods"] + parts.get("variables", ""))


def test_comparisons_and_old_files(data, written):
    models = {"a": PCLM.from_formula("stage ~ .", data), "b": FWOC.from_formula("stage ~ .", data)}
    comparison = sobl.compare(models, cv=2)
    top = written(models["a"].fit(), cross_validation=comparison).parts["findings"]
    assert f"Kappa is {comparison.results['b'].metrics.loc['kappa', 'estimate']:.2f}" in top
    assert "No order test" in written(sobl.load(DATA / "sobl-v1.sobl")).parts["findings"]


def test_checks_of_other_data_are_refused(data, written):
    results, other = SOBL.from_formula("stage ~ .", data).fit(), SOBL(*noise())
    held_out = sobl.cross_validate(other, 2)
    for options, message in (
        ({"stability": held_out}, "stability cannot be a CrossValidation"),
        ({"evaluation": held_out}, "evaluation cannot be a CrossValidation"),
        ({"cross_validation": held_out}, "from other data: its classes"),
        ({"stability": sobl.stability(other, 2)}, "from other data: it lacks"),
    ):
        with pytest.raises(InputError, match=message):
            written(results, **options)


def test_checks_of_other_samples_are_pointed_out(data, written, tmp_path):
    results = SOBL.from_formula("stage ~ .", data).fit()
    results.save(tmp_path / "m.sobl")
    for fit, table, is_other in (
        (results, data[::-1], False),
        (results, toy(seed=5), True),
        (sobl.load(tmp_path / "m.sobl"), data, False),
        (sobl.load(tmp_path / "m.sobl"), data[1:], True),
    ):
        held_out = sobl.cross_validate(SOBL.from_formula("stage ~ .", table), 2)
        top = written(fit, cross_validation=held_out).parts["findings"]
        assert ("come from other samples" in top) == is_other


def test_a_cohort_that_lacks_classes(written):
    data = toy(sizes=(15, 15, 15))
    data["sex"] = np.resize(["F", "M"], 45)
    results = StableSOBL.from_formula("stage ~ .", data, unpenalized="sex").fit()
    assert f"over the {data.shape[1] - 2} penalised" in " ".join(str(results.summary()).split())
    cohort = results.evaluate(data[data["stage"] == "high"])
    # The three classes tie, so a guess is right one time in three, and off by 2, 1 or 0.
    baseline = cohort.metrics.loc[["error", "balanced_error", "mae"], "baseline"]
    assert_allclose(baseline, [2 / 3, 2 / 3, 1])
    top = written(results, evaluation=cohort).parts["findings"]
    for text in ("cannot be judged", "no sample of class 'low', 'mid'", "not tested: sex."):
        assert text in top
    assert "never predicted" not in top


def test_a_notebook_shows_the_summary(data):
    model = SOBL.from_formula("stage ~ .", data.rename(columns={"g0": "<b>$a$"}))
    results = model.fit()
    checks = sobl.cross_validate(model, 2), sobl.stability(model, 2), sobl.compare({"a": model}, 2)
    for outcome in (results, sobl.permutation_test(model, 1, 2), *checks):
        assert outcome.summary().as_html() in outcome._repr_html_()
    assert "&lt;b&gt;$a$" in results._repr_html_()
    assert "mathjax_ignore" in results.summary()._repr_html_()


def test_the_command_line(data, written, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data.to_csv("d.csv")
    fit = [
        "fit",
        "d.csv",
        "--formula",
        "stage ~ .",
        "--order",
        ",".join(data["stage"].cat.categories),
    ]
    assert main([*fit, "--save", "m", "--report", "a", "--title", "-T", "--permutations", "2"]) == 0
    assert Page(tmp_path / "a").parts["findings"].startswith("-T ")
    assert "2 shuffles of the classes are too few" in Page(tmp_path / "a").parts["findings"]
    assert main(["evaluate", "m", "d.csv", "--report", "b"]) == 0
    assert "cohort" in Page(tmp_path / "b").parts
    assert main(["evaluate", "m", "d.csv", "--report", "m"]) == 2
    assert main([*fit, "--title", "T"]) == 2
    capsys.readouterr()
    assert main(["demo", "--report", "c"]) == 0
    assert "16 (11 up, 5 down)" in capsys.readouterr().out
    assert "a compact panel of 15" in Page(tmp_path / "c").parts["findings"]
    assert "held-out" in Page(tmp_path / "c").parts
