"""Many more samples than variables: shared products, and a path that ends once it is wide."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from sobl import SOBL, SparseLDA
from sobl.core.data import scatter
from sobl.core.data.ranks import tau_by_pairs
from sobl.core.data.training import TrainingSet
from sobl.core.solving import solver, tuning, working_set
from sobl.core.solving.discriminant import Discriminant, Method
from sobl.core.solving.problem import build_problem
from sobl.core.solving.working_set import Stop
from sobl.datasets import simulate
from sobl.models.interface import design_of
from tests.helpers import dense_problem, kkt_violation


def tall(n=900, p=40):
    rng = np.random.default_rng(0)
    y = np.arange(n) % 3
    return y, rng.normal(size=(n, p)) + 0.3 * y[:, None] * (np.arange(p) < 4)


@pytest.mark.parametrize("is_partition", [False, True])
@pytest.mark.parametrize("base", ["mgsda", "msda"])
@pytest.mark.parametrize("offset", [0, 1e9])
def test_a_folds_products_are_its_own_covariance(base, offset, is_partition, monkeypatch):
    monkeypatch.setattr(scatter, "_CELLS", 4000)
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


def test_folds_that_are_named_after_the_products_were_made():
    y, x = tall()
    data, rows = design_of(SOBL(y, x)).data, np.arange(180, 900)
    build_problem(TrainingSet.unscreened(data), "mgsda", False, 0.0).whole_gram()
    data.scatter.expect([(np.flatnonzero(np.arange(900) // 180 != k), None) for k in range(5)])
    gram = build_problem(TrainingSet.unscreened(data, rows), "mgsda", False, 0.0).whole_gram()
    assert_allclose(gram, np.cov(x[rows].T, bias=True), atol=1e-12)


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


def learner_of(y, x, base, standardize=True):
    training = TrainingSet.unscreened(design_of(SOBL(y, x)).data, np.arange(100, len(y)))
    return Discriminant(Method(base, "two-step", standardize, 1e-3), training)


def lda_probabilities(scores, y, new):
    """From the normal densities with the pooled covariance."""
    means = np.array([scores[y == g].mean(axis=0) for g in range(3)])
    residuals = scores - means[y]
    covariance = residuals.T @ residuals / (len(y) - 3)
    densities = np.array([stats.multivariate_normal(m, covariance).logpdf(new) for m in means])
    return special.softmax(densities.T + np.log(np.bincount(y)), axis=1)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("base", ["mgsda", "msda"])
def test_lda_on_spans_of_every_rank(base, standardize):
    y, x = tall()
    x = x * np.linspace(0.5, 3, 40) + 7
    index, z = np.array([1, 3, 20]), np.zeros((3, 3, 2))
    z[1, 0], z[2] = [1, 2], [[1, 2], [3, -1], [0.5, 0]]  # of rank 0, 1 and 2
    learner = learner_of(y, x, base, standardize)
    rule = learner.rule(solver.Path(np.ones(3), index, z, np.zeros(3), Stop.DONE))
    found = [rule.at(step).probabilities(x[:100, index].T) for step in range(3)]
    assert_allclose(found[0], np.tile(np.bincount(y[100:]) / 800, (100, 1)))
    for step in (1, 2):
        scores = x[:, index] @ z[step][:, :step]
        expected = lda_probabilities(scores[100:], y[100:], scores[:100])
        assert_allclose(found[step], expected, atol=1e-12)


def test_lda_along_the_small_difference_of_two_variables_keeps_its_precision():
    y, x = tall()
    x[:, 1] = x[:, 10] + 1e-6 * x[:, 0]
    index, z = np.array([1, 10]), np.array([[[1.0, 0.0], [-1.0, 0.0]]])
    path = solver.Path(np.ones(1), index, z, np.zeros(1), Stop.DONE)
    found = learner_of(y, x, "mgsda").rule(path).at(0).probabilities(x[:100, index].T)
    assert_allclose(found, lda_probabilities(x[100:, :1], y[100:], x[:100, :1]), atol=1e-8)


def test_descent_on_a_large_gram_matrix_of_which_only_a_part_is_in_use(monkeypatch):
    monkeypatch.setattr(working_set, "_newton_step", None)  # it would mend what descent got wrong
    y, x = tall(1500, 400)
    x = x[:, ::-1]
    sigma, m, _ = dense_problem(x, y, "mgsda")
    problem = build_problem(TrainingSet.unscreened(design_of(SOBL(y, x)).data), "mgsda", True, 1e-3)
    lams = np.linalg.norm(m, axis=1).max() * np.array([0.5, 0.2, 0.1, 0.001])
    path = solver.solve_path(problem, np.ones(400), lams, 1e-10)
    assert 20 < path.n_selected[1] < path.n_selected[2] < 300 < path.n_selected[3]
    for lam, solution in zip(lams, path.z, strict=True):
        z = np.zeros((400, 2))
        z[path.index] = solution
        assert kkt_violation(sigma, m, z, np.full(400, lam)) < 1e-9


def test_a_wide_path_ends_only_once_it_is_clearly_worse(monkeypatch):
    data = simulate("S3", n_per_class=100, n_variables=350)
    model = SparseLDA.from_formula("stage ~ .", data)
    whole = model.fit()
    for width, ends in ((300, True), (6, False)):
        monkeypatch.setattr(tuning, "_WIDE", width)
        found = model.fit()
        assert found.lam == whole.lam
        assert (len(found.tuning) < len(whole.tuning)) == ends
        assert ("Tuning stopped when" in str(found.summary())) == ends


def test_a_path_that_is_wide_from_its_first_step_is_tuned_in_full(monkeypatch):
    y, x = tall()
    x[:, 10:30] = x[:, :1] + y[:, None]
    whole = SparseLDA(y, x, ridge=1).fit()
    monkeypatch.setattr(tuning, "_WIDE", 10)
    assert SparseLDA(y, x, ridge=1).fit().tuning.equals(whole.tuning)


def test_a_path_that_ends_for_another_reason_is_not_said_to_be_wide(monkeypatch):
    model = SparseLDA.from_formula("stage ~ .", simulate("S3", n_per_class=100, n_variables=350))
    solve = Discriminant.path

    def with_no_minimum(self, setting, lams, tol, max_support):
        path = solve(self, setting, lams, tol, max_support and 300)
        return replace(path, stop=Stop.UNBOUNDED) if path.stop is Stop.SUPPORT else path

    monkeypatch.setattr(Discriminant, "path", with_no_minimum)
    monkeypatch.setattr(tuning, "_WIDE", 340)
    found = model.fit()
    assert len(found.tuning) < 50
    assert "Tuning stopped when" not in str(found.summary())


def test_tau_by_pairs_is_scipys_without_its_correction_for_ties():
    y, x = tall(60, 70)
    x, rows = x.round(), np.arange(5, 60)

    def untied(values):
        return 1 - sum(c * (c - 1) for c in np.unique(values, return_counts=True)[1]) / (55 * 54)

    expected = [
        stats.kendalltau(v, y[rows])[0] * np.sqrt(untied(v) * untied(y[rows])) for v in x[rows].T
    ]
    assert_allclose(tau_by_pairs(x.T.copy(), y, rows), expected, atol=1e-14)
