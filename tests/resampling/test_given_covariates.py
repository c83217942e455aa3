"""The shuffles of the conditional permutation test, and the model of the covariates alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import pdist
from sklearn.model_selection import StratifiedKFold

import sobl
from sobl import SparseLDA

FIT = {"lam": 0.1}


class Halves:
    """A splitter that keeps the classes it is asked to split, which shows the shuffles."""

    def __init__(self):
        self.seen = []

    def split(self, x, y, groups=None):
        self.seen.append(np.array(y))
        return StratifiedKFold(2).split(x, y)

    def shuffles_of(self, y):
        return np.array([one for one in self.seen if not np.array_equal(one, y)])


def study(y):
    """Age and g0 rise with the class, and g1 and g2 are noise."""
    x = np.random.default_rng(0).normal(size=(len(y), 4)) + np.outer(y, [1, 1.5, 0, 0])
    return pd.DataFrame(x, columns=["age", "g0", "g1", "g2"]).assign(stage=y)


def model_of(data, **options):
    return SparseLDA.from_formula("stage ~ .", data, unpenalized="age", **options)


def permuted(model, n_permutations):
    """The test, and its shuffles of the classes."""
    cv = Halves()
    test = sobl.permutation_test(model, n_permutations, cv, fit_options=FIT, given_covariates=True)
    shuffles = cv.shuffles_of(model.endog)
    assert len(shuffles) == n_permutations
    return test, shuffles


def error_of_age_alone(data, priors=None):
    """That of LDA, by hand, on two equal halves."""
    age, y, errors = data["age"], data["stage"], []
    for train, test in StratifiedKFold(2).split(data, y):
        by_class = age[train].groupby(y[train])
        squares = np.sum((age[train] - by_class.transform("mean")) ** 2)
        sd = np.sqrt(squares / (len(train) - y.nunique()))
        density = stats.norm.pdf(age[test].to_numpy()[:, None], by_class.mean(), sd)
        weights = by_class.size().to_numpy() if priors is None else priors
        errors.append(np.mean((density * weights).argmax(axis=1) != y[test]))
    return np.mean(errors)


def test_each_shuffles_loss_is_moved_by_what_the_covariates_alone_make_of_it():
    data = study(np.arange(90) % 3)
    test, shuffles = permuted(model_of(data), 5)
    tables = [data, *(data.assign(stage=y) for y in shuffles)]
    fits = [sobl.cross_validate(model_of(one), Halves(), fit_options=FIT) for one in tables]
    full = np.array([one.losses["l0"].mean() for one in fits])
    alone = np.array([error_of_age_alone(one) for one in tables])
    moves = alone[1:] - alone[0]
    assert np.abs(moves).max() > 0.02
    assert test.statistic == pytest.approx(full[0])
    assert_allclose(test.null_distribution, full[1:] - moves)


def test_shuffles_given_the_covariates_keep_each_cohorts_classes():
    order = np.random.default_rng(1).permutation(92)  # so that each half has both cohorts
    y = np.repeat([0, 1, 2, 0, 1, 2], [24, 14, 8, 8, 14, 24])[order]
    site = np.repeat(["a", "b"], 46)[order]
    _, shuffles = permuted(model_of(study(y).assign(site=site), cohort="site"), 5)
    for one in shuffles:
        assert pd.crosstab(site, one).to_numpy().tolist() == [[24, 14, 8], [8, 14, 24]]


def test_the_real_classes_are_as_far_from_the_shuffles_as_those_are_from_each_other():
    """The p-value is valid only if the real classes are exchangeable with the shuffles.

    Age settles the class of all but 200 samples, which seldom meet, so a walk of swaps moves few
    of them. Walks that began at the real classes would end about half as far from those as from
    each other.
    """
    y = np.arange(8000) % 2
    data = study(y).assign(age=np.where(np.arange(8000) < 200, 50, 30 + 40 * y))
    _, shuffles = permuted(model_of(data), 5)
    ratio = np.mean(shuffles != y) / pdist(shuffles, "hamming").mean()
    assert ratio == pytest.approx(1, abs=0.2)


def test_the_covariates_alone_predict_with_the_models_priors():
    data, priors = study(np.arange(90) % 3), [0.1, 0.1, 0.8]
    held_out = sobl.cross_validate(model_of(data, priors=priors), Halves(), fit_options=FIT)
    expected = error_of_age_alone(data, priors)
    assert abs(expected - error_of_age_alone(data)) > 0.05
    assert held_out.added_value.loc["error", "covariates"] == pytest.approx(expected)
