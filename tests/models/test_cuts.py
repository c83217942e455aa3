"""Performance at each threshold, beside scikit-learn, statsmodels and pROC."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn import metrics
from sklearn.model_selection import LeaveOneOut

import sobl
from benchmarks import intervals
from sobl.core.classify.cuts import Cut
from sobl.core.classify.intervals import Predictions


@pytest.fixture(scope="module")
def results():
    data = intervals.cohort(np.random.default_rng(0), 100).drop(columns="patient")
    return sobl.StableSOBL.from_formula("stage ~ .", data).fit()


@pytest.fixture(scope="module")
def new():
    return intervals.cohort(np.random.default_rng(1), 200).round()  # with ties


def at_least(found, k):
    table = found.predictions
    return table["observed"].cat.codes >= k, table.filter(like="prob[").iloc[:, k:].sum(axis=1)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_cuts_are_those_of_scikit_learn_and_statsmodels(results, new, k):
    balanced = new.groupby("stage").head(30).drop(columns="patient")  # so all folds have one prior
    model = sobl.SparseLDA.from_formula("stage ~ .", balanced)
    held_out = sobl.cross_validate(model, fit_options={"lam": 0.2})
    for found in (results.evaluate(new), held_out):
        y, p = at_least(found, k)
        glm = sm.GLM(y * 1.0, sm.add_constant(special.logit(p)), sm.families.Binomial()).fit()
        expected = {
            "auc": metrics.roc_auc_score(y, p),
            "sensitivity": metrics.recall_score(y, p >= 0.5),
            "specificity": metrics.recall_score(~y, p < 0.5),
            "observed": y.mean(),
            "predicted": p.mean(),
            "slope": glm.params.iloc[1],
        }
        assert found.cuts.loc[k].drop(["auc_low", "auc_high"]).to_dict() == pytest.approx(expected)
        curve = found.plot_roc(ax=Figure().subplots()).lines[k]
        assert metrics.auc(*curve.get_xydata().T) == pytest.approx(expected["auc"])


@pytest.mark.r("pROC")
@pytest.mark.parametrize("k", [1, 2, 3])
def test_the_interval_is_wilsons_at_delongs_variance(results, new, k, r):
    found = results.evaluate(new)
    y, p = at_least(found, k)
    r(
        "curve <- pROC::roc(y, p, direction = '<', quiet = TRUE)",
        y=y.to_numpy(float),
        p=p.to_numpy(),
        raw=True,
    )
    variance, low, auc, high = r("c(pROC::var(curve), pROC::ci.auc(curve))")
    ends = found.cuts.loc[k, ["auc_low", "auc_high"]]
    assert found.cuts.loc[k, "auc"] == pytest.approx(auc)
    size = auc * (1 - auc) / variance
    assert_allclose(ends, sm.stats.proportion_confint(auc * size, size, method="wilson"))
    assert_allclose(ends, [low, high], atol=0.015)


def test_copies_of_a_patient_do_not_narrow_the_interval(results, new):
    copies = pd.concat([new] * 4, ignore_index=True)
    once, grouped = results.evaluate(new).cuts, results.evaluate(copies, groups="patient").cuts
    assert_allclose(grouped, once, atol=1e-3)
    assert (results.evaluate(copies).cuts["auc_low"] > once["auc_low"] + 0.02).all()


def rows_with(y, p, group):
    probabilities, same = np.column_stack([1 - p, p]), np.full((len(y), 2), 0.5)
    return Predictions(
        observed=y,
        predicted=y,
        probabilities=probabilities,
        guessed=same,
        priors=same,
        sample=np.arange(len(y)),
        group=group,
    )


@pytest.mark.parametrize("size", [1, 4])
def test_honest_probabilities_are_seldom_called_off_and_the_auc_is_covered(size):
    rng, group, off, covered = np.random.default_rng(0), np.arange(40 * size) // size, [], []
    for _ in range(600):
        y = rng.integers(2, size=40)[group]
        x = y + np.sqrt(0.8) * rng.normal(size=40)[group] + np.sqrt(0.2) * rng.normal(size=len(y))
        cut = Cut(rows_with(y, special.expit(x - 0.5), group), 1)
        off.append(cut.is_off())
        covered.append(cut.auc().low <= stats.norm.cdf(0.5**0.5) <= cut.auc().high)
    assert np.mean(off) <= 0.065
    assert 0.925 <= np.mean(covered) <= 0.975


def test_probabilities_that_are_too_high_or_low_are_pointed_out(results, new):
    assert results.evaluate(new).notes == []
    for way, kind, part in (
        ("high", "specificity", new["stage"] < 2),
        ("low", "sensitivity", new["stage"] > 1),
    ):
        found = results.evaluate(new[part])
        row = found.cuts.loc[2]
        assert found.notes[-1] == (
            f"The probabilities are too {way}: that of 2 or higher is {row['predicted']:.0%} on "
            f"average, where {row['observed']:.0%} is observed. At a cut-off of 0.5, the {kind} is "
            f"{row[kind]:.0%}."
        )
        assert row[["auc", "slope"]].isna().all()


def test_the_folds_own_priors_are_no_prediction(new):
    model = sobl.SparseLDA.from_formula("stage ~ g5", new[:40])
    cuts = sobl.cross_validate(model, LeaveOneOut(), fit_options={"lam": 10}).cuts
    assert (cuts["auc"] == 0.5).all()
    assert cuts["slope"].isna().all()
