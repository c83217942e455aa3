"""What a journal's reviewer reads: added value, thresholds, the equation, and fair baselines."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from sklearn.model_selection import LeaveOneOut

import sobl
from benchmarks import added
from sobl import StableSOBL
from tests.helpers import toy

pytestmark = pytest.mark.filterwarnings("ignore::sobl.SoblWarning")


def with_age(effect):
    data = added.cohort(np.random.default_rng(0), 150, effect)
    return StableSOBL.from_formula("stage ~ .", data, unpenalized="age")


def test_the_first_screen_leads_with_the_added_value(written):
    model = with_age(0.8)
    held_out = sobl.cross_validate(model, 3)
    shuffles = sobl.permutation_test(model, 19, 2, fit_options={"calibrate": False})
    report = written(model.fit(), cross_validation=held_out, permutation_test=shuffles)
    lead, rest = report.parts["findings"].split("What was found")
    alone, full, gain, low, high = held_out.added_value.loc["kappa"]
    assert "40 variables, besides the covariates" in lead
    assert "The variables improve on age alone. On held-out samples" in lead
    assert (
        f"Kappa is {alone:.2f} without them and "
        f"{full:.2f} with them, a difference of {gain:.2f} (95% interval {low:.2f} to {high:.2f})."
    ) in lead
    assert "covariates included, are better than guessing" in rest
    assert "no evidence for the variables" in rest
    assert f"kappa) {alone:.2f} {full:.2f} {gain:.2f}" in report.parts["held-out"]
    row = held_out.cuts.loc[2]
    assert (
        "2 or higher {:.2f} {:.2f} to {:.2f} {:.2f} {:.2f}".format(*row) in report.parts["held-out"]
    )
    assert report.downloads[0].index[-1] == "age"


def test_empty_fits_are_counted(written):
    model = with_age(0)
    held_out, stable = sobl.cross_validate(model, 3), sobl.stability(model, 4)
    top = written(model.fit(), cross_validation=held_out).parts["findings"]
    assert "do not clearly improve on age alone" in top
    assert "In all 3 folds nothing was selected, leaving only the covariates." in top
    assert "4, of which 4 selected nothing" in str(stable.summary())

    weak = StableSOBL.from_formula("stage ~ .", toy(sizes=(5, 5, 5), p=100))
    stable = sobl.stability(weak, 10)
    n_empty = np.sum(stable.n_selected == 0)
    top = written(weak.fit(), stability=stable).parts["findings"]
    assert f"{n_empty} of the 10 fits to half of the samples selected nothing" in top
    assert f"no selection frequency can exceed {10 * (10 - n_empty)}%" in top


def test_a_second_cohort_with_another_mix(written):
    rng = np.random.default_rng(0)
    data, new = (added.cohort(rng, n, 0.3) for n in (150, 600))
    data = data.query("stage != 1 or index % 2")
    new = pd.concat(
        [own[:n] for (_, own), n in zip(new.groupby("stage"), (20, 70, 5, 5), strict=True)]
    )
    results = StableSOBL.from_formula("stage ~ .", data).fit()
    top = written(results, evaluation=results.evaluate(new)).parts["findings"]
    assert "against 95% for guessing and 30% for always predicting the most common class, 1." in top
    assert "Second cohort: The probabilities are too high: that of 2 or higher" in top


def test_the_reports_steps_and_download_give_the_prediction(written):
    data = toy(sizes=(20, 20, 20))
    counts = (20 * np.exp((data.filter(regex=r"^g") - 7) / 4)).round()
    data = counts.assign(stage=data["stage"], site=np.arange(60) % 2)
    options = {"normalize": "total", "cohort": "site", "priors": "equal"}
    results = StableSOBL.from_formula("stage ~ .", data, **options).fit()
    report = written(results)
    genes, table = report.downloads
    unit = float(report.parts["equation"].split("counted, divided by ")[1].split(". ")[0])
    terms, scores = table.iloc[1:], table.filter(like="Score of")
    x = np.log2(1 + counts.div(counts.sum(axis=1) / unit, axis=0))[terms.index]
    own = [terms[[f"{kind} in {site}" for site in data["site"]]].T for kind in ("Mean", "SD")]
    x = (x - own[0].to_numpy()) / own[1].to_numpy()
    x = x * terms["Common SD"] + terms["Common mean"]
    clipped = x.clip(terms["Lower limit"], terms["Upper limit"], axis=1)
    found = softmax(clipped @ scores.iloc[1:] + scores.iloc[0], axis=1)
    assert_allclose(found, results.predict(data, "prob"), atol=1e-8)
    assert "Loading" not in genes


def test_the_weight_is_how_far_a_variable_moves_the_prediction(written):
    data = toy(sizes=(20, 20, 20))
    results = StableSOBL.from_formula("stage ~ .", data).fit()
    genes, x = written(results).downloads[0], data.drop(columns="stage")
    for name in results.selected:
        ends = pd.DataFrame([x.mean()] * 2)
        ends[name] += [-x[name].std(), x[name].std()]
        low, high = np.log(results.predict(ends, "prob").to_numpy())
        assert genes.loc[name, "Weight in prediction"] == pytest.approx(np.ptp(high - low) / 2)


def test_no_advice_that_would_be_refused():
    data = toy(sizes=(20, 20, 20)).sort_values("stage").assign(site=np.arange(60) % 2)
    lone = data.assign(site=data["site"].mask(data["stage"] == "high", 0))
    for table, is_advised in ((data, True), (lone, False), (data.assign(site=0), False)):
        held_out = sobl.cross_validate(
            StableSOBL.from_formula("stage ~ .", table, cohort="site"), 2
        )
        assert ("cv='cohort'" in str(held_out.summary())) == is_advised
    results = StableSOBL.from_formula("stage ~ . - site", data).fit()
    for size in (9, 10):
        (note, *_) = results.evaluate(
            data[:size].assign(g0=data["g0"] + 100, g1=data["g1"] + 100)
        ).notes
        assert ("align=True" in note) == (size == 10)


def test_noise_gets_no_credit_for_a_kappa_that_the_covariates_cannot_earn(written):
    rng, n = np.random.default_rng(0), 40
    data = pd.DataFrame(rng.normal(size=(n, 200))).add_prefix("g")
    data = data.assign(stage=np.arange(n) % 2, sex=np.where(np.arange(n) // 2 % 2, "F", "M"))
    model = sobl.SparseLDA.from_formula("stage ~ .", data, unpenalized="sex")
    held_out = sobl.cross_validate(model, LeaveOneOut(), fit_options={"lam": 0.1})
    assert held_out.added_value.loc["kappa", "low"] > 0
    top = written(model.fit(0.1), cross_validation=held_out).parts["findings"]
    assert "do not clearly improve on sex alone" in top
    assert "guessing look worse than it is" in top


def test_probabilities_that_do_worse_than_guessing_are_pointed_out(written):
    data = toy(sizes=(20, 20, 20))
    results = sobl.SOBL.from_formula("stage ~ .", data).fit(0.1)
    wrong = data.assign(stage=data["stage"].array[::-1])
    assert (
        "confident but wrong. Their log loss is"
        in written(results, evaluation=results.evaluate(wrong)).parts["findings"]
    )
    assert "log loss" not in written(results, evaluation=results.evaluate(data)).parts["findings"]


def test_a_loaded_model_knows_its_training_data(tmp_path):
    StableSOBL.from_formula("stage ~ .", toy()).fit().save(tmp_path / "m")
    results = sobl.load(tmp_path / "m")
    assert "42 of these are training samples" in results.evaluate(toy()[::-1]).notes[0]
    assert "training samples" not in " ".join(results.evaluate(toy(1)).notes)
