"""Many more samples than variables: shared products, and a path that ends once it is wide."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sobl import SOBL, SparseLDA
from sobl.core import solver, tuning
from sobl.core.marginal import tau_by_pairs
from sobl.core.problem import build_problem
from sobl.core.training import TrainingSet
from sobl.datasets import simulate
from sobl.models.interface import design_of


def tall(n=900, p=40):
    rng = np.random.default_rng(0)
    y = np.arange(n) % 3
    return y, rng.normal(size=(n, p)) + 0.3 * y[:, None] * (np.arange(p) < 4)


@pytest.mark.parametrize("is_partition", [False, True])
@pytest.mark.parametrize("base", ["mgsda", "msda"])
@pytest.mark.parametrize("offset", [0, 1e9])
def test_a_folds_products_are_its_own_covariance(base, offset, is_partition):
    y, x = tall()
    data = design_of(SOBL(y, x + offset)).data
    folds = [(np.flatnonzero(np.arange(900) % 5 != k), None) for k in range(5)]
    if is_partition:
        data.scatter.expect(folds)
    rows = folds[1][0]
    own = (x + offset - offset)[rows]
    classes = y[rows] if base == "msda" else 0 * rows
    centred = own - np.array([own[classes == g].mean(axis=0) for g in set(classes)])[classes]
    problem = build_problem(TrainingSet.unscreened(data, rows), base, False, 0.0)
    gram = problem.whole_gram()
    if offset and gram is None:  # declining is allowed here; a wrong matrix is not
        gram = problem.columns(np.arange(40)) @ problem.columns(np.arange(40)).T
    assert_allclose(gram, centred.T @ centred / len(rows), atol=1e-9)


def test_an_outlier_that_is_left_out_cannot_spoil_the_products():
    y, x = tall()
    x[0, 3] = 1e12
    training = TrainingSet.unscreened(design_of(SOBL(y, x)).data, np.arange(1, 900))
    assert build_problem(training, "mgsda", True, 0.0).whole_gram() is None


def test_shared_products_change_no_fit(monkeypatch):
    y, x = tall()
    expected = SOBL(y, x).fit()
    monkeypatch.setattr(solver, "_SHARED_GRAM", 10)
    found = SOBL(y, x).fit()
    assert_allclose(found.tuning["loss"], expected.tuning["loss"])
    assert_allclose(found.params, expected.params, atol=1e-8)


def test_a_wide_path_ends_only_once_it_is_clearly_worse(monkeypatch):
    data = simulate("S3", n_per_class=100, n_variables=350)
    model = SparseLDA.from_formula("stage ~ .", data)
    whole = model.fit()
    for width, ends in ((300, True), (6, False)):
        monkeypatch.setattr(tuning, "_WIDE", width)
        found = model.fit()
        assert found.lam == whole.lam
        assert (len(found.tuning) < len(whole.tuning)) == ends
        assert ("Tuning ended where" in str(found.summary())) == ends


def test_tau_by_pairs_is_scipys_without_its_correction_for_ties():
    y, x = tall(60, 70)
    x, rows = x.round(), np.arange(5, 60)

    def untied(values):
        return 1 - sum(c * (c - 1) for c in np.unique(values, return_counts=True)[1]) / (55 * 54)

    expected = [
        stats.kendalltau(v, y[rows])[0] * np.sqrt(untied(v) * untied(y[rows])) for v in x[rows].T
    ]
    assert_allclose(tau_by_pairs(x.T.copy(), y, rows), expected, atol=1e-14)
