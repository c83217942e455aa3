"""Marginal statistics against SciPy and their definitions; LDA against scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from statsmodels.stats.multitest import multipletests

from sobl import SOBL, EmptyModelWarning
from sobl.core.data.ranks import compute_ranks
from tests.helpers import split, toy


@pytest.fixture(params=[(9, 11), (14, 12, 16), (5, 9, 3, 8, 6)], ids=str)
def tied(request):
    x, y = split(toy(sizes=request.param, p=30))
    x[:, ::2] = x[:, ::2].round()
    return x, y


def fit(x, y, **options):
    return SOBL(y, x, **options).fit(lam=0.2, eta=1)


def tau_a(column, y):
    signs = np.sign(np.subtract.outer(column, column)) * np.sign(np.subtract.outer(y, y))
    return signs.sum() / (len(y) * (len(y) - 1))


def trend_p(x, y):
    pairs = [(x[y == g], x[y == g + 1]) for g in range(y.max())]
    sides = [
        [stats.ttest_ind(a, b, alternative=s).pvalue for a, b in pairs] for s in ("less", "greater")
    ]
    return np.max(sides, axis=1).min(axis=0)


def test_tests(tied):
    x, y = tied
    tests = fit(x, y).tests
    groups = [x[y == g] for g in range(y.max() + 1)]
    anova = stats.f_oneway(*groups)
    assert_allclose(tests["F"], anova.statistic, rtol=1e-9, atol=1e-12)
    assert_allclose(tests["F_p"], anova.pvalue, rtol=1e-9)
    assert_allclose(tests["F_q"], multipletests(anova.pvalue, method="fdr_bh")[1], rtol=1e-9)
    trend = stats.ttest_ind(*groups).pvalue if len(groups) == 2 else trend_p(x, y)
    assert_allclose(tests["trend_p"], trend, rtol=1e-9)
    assert_allclose(tests["trend_q"], multipletests(trend, method="fdr_bh")[1], rtol=1e-9)
    assert_allclose(tests["tau"], [tau_a(column, y) for column in x.T], atol=1e-14)
    means = np.array([group.mean(axis=0) for group in groups])
    assert_allclose(tests["tau_means"], [tau_a(m, np.arange(len(m))) for m in means.T])


def test_trend_where_the_steps_have_very_different_degrees_of_freedom():
    x, y = split(toy(sizes=(2, 2, 60, 70, 3), p=3000))
    x[:, 3:1500] += np.outer(y, np.linspace(-6, 6, 1497))
    assert_allclose(fit(x, y).tests["trend_p"], trend_p(x, y), rtol=1e-8)


@pytest.mark.parametrize("n", [30, 256, 257])
def test_ranks_of_values_that_differ_in_their_last_digits(n):
    rng, y = np.random.default_rng(0), np.arange(n) % 3
    x = rng.choice([-1e50, -1.0, 0.0, 1.0], (n, 20)) * (1 + 1e-13 * rng.integers(0, 50, (n, 20)))
    results = SOBL(y, x, weighting="spearman").fit(lam=0.01, eta=1)
    assert_allclose(results.tests["tau"], [tau_a(column, y) for column in x.T], atol=1e-14)
    spearman = [abs(stats.spearmanr(column, y).statistic) for column in x.T]
    assert_allclose(results.weights, spearman, atol=1e-14)


@pytest.mark.parametrize("n_classes", [2, 5, 40])
@pytest.mark.parametrize("least", [0.25, 1e-9, 1e-76, 1e-77, 1e-78, 1e-200, 5e-324])
def test_ranks_of_values_of_very_different_sizes(least, n_classes):
    rng, y = np.random.default_rng(0), np.arange(320) % n_classes
    x = rng.choice([-1.0, -least, -0.0, 0.0, least, 1.0], (320, 6)) * rng.integers(1, 4, (320, 6))
    ranks = compute_ranks(x.T.copy(), y, np.arange(320))
    assert_allclose(ranks.tau_a, [tau_a(column, y) for column in x.T], atol=1e-14)


def test_mvsis(tied):
    x, y = tied

    def score(column):
        cdf = stats.ecdf(column).cdf.evaluate(column)
        gaps = [stats.ecdf(column[y == g]).cdf.evaluate(column) - cdf for g in range(y.max() + 1)]
        return np.bincount(y) / len(y) @ np.mean(np.square(gaps), axis=1)

    expected = np.array([score(column) for column in x.T])
    results = fit(x, y, screen=6)
    assert_allclose(results.tests["mvsis"], expected, atol=1e-14)
    assert set(results.screened) == {f"x{j + 1}" for j in np.argsort(-expected)[:6]}
    assert_allclose(results.tests["F_q"], fit(x, y).tests["F_q"])


def test_weights(tied):
    x, y = tied
    tau = np.abs([tau_a(column, y) for column in x.T])
    spearman = [abs(stats.spearmanr(column, y).statistic) for column in x.T]
    assert_allclose(fit(x, y, weighting="kendall").weights, tau, atol=1e-14)
    assert_allclose(fit(x, y, weighting="spearman").weights, spearman, atol=1e-14)
    assert_allclose(fit(x, y, weighting="trend").weights, 1 - trend_p(x, y), atol=1e-12)
    groups = [x[y == g] for g in range(y.max() + 1)]
    rejects = stats.f_oneway(*groups).pvalue < 0.05
    steps = np.diff([group.mean(axis=0) for group in groups], axis=0)
    monotone = (steps > 0).all(axis=0) | (steps < 0).all(axis=0)
    expected = (tau > max(tau[rejects].min() / 2, tau[~rejects].max())) & monotone
    assert expected.any()
    assert fit(x, y).weights.tolist() == expected.tolist()


def test_tied_means_are_not_strictly_monotone_whatever_the_rounding():
    y = np.repeat([0, 1, 2], 3)
    x = pd.DataFrame({"tie": [0.1, 0.2, 0.6, 0.3, 0.3, 0.3, 5, 6, 7], "rise": np.arange(9.0)})
    for rows in (np.arange(9), np.arange(9)[::-1]):
        results = SOBL(y[rows], x.iloc[rows]).fit(lam=0.1, eta=1)
        assert results.weights.tolist() == [0, 1]
        assert results.tests["tau_means"].tolist() == [2 / 3, 1]


def test_own_weights_align_by_name(data):
    weights = pd.Series(np.linspace(0, 1, 25), data.columns[1:])
    results = SOBL.from_formula("stage ~ .", data, weighting=weights[::-1]).fit(0.2, 2)
    assert results.weights.tolist() == weights.tolist()


@pytest.mark.filterwarnings("ignore:These data are far")  # each seed has its own offsets
@pytest.mark.parametrize("lam", [0.7, 0.5, 0.1])
@pytest.mark.parametrize("sizes", [(20, 22), (14, 12, 16), (9, 10, 12, 8, 11)], ids=str)
def test_projected_lda(sizes, lam):
    x, y = split(toy(sizes=sizes))
    new, _ = split(toy(seed=5, sizes=sizes))
    results = SOBL(y, x).fit(lam=lam * SOBL(y, x).path().lam[0], eta=1)
    basis, z = results.basis.to_numpy(), results.params.to_numpy()
    assert basis.shape[1] == np.linalg.matrix_rank(z)
    assert_allclose(basis.T @ basis, np.eye(basis.shape[1]), atol=1e-12)
    assert_allclose(basis @ basis.T @ z, z, atol=1e-12)
    assert not basis[~z.any(axis=1)].any()
    assert_allclose(results.predict(new, "scores"), new @ basis, atol=1e-10)

    # scikit-learn's least-squares solver pools with divisor N, where ours is N - K.
    lda = LinearDiscriminantAnalysis(solver="lsqr").fit(x @ basis, y)
    log_prior = np.log(lda.priors_)
    evidence = np.log(lda.predict_proba(new @ basis).clip(1e-300)) - log_prior
    expected = np.exp(evidence * (len(y) - len(sizes)) / len(y) + log_prior)
    expected /= expected.sum(axis=1, keepdims=True)
    assert_allclose(results.predict(new, "prob"), expected, atol=1e-8)


def test_prediction_rules_are_mode_median_and_mean():
    data = toy(sizes=(12, 9, 11, 10, 12))
    results = SOBL.from_formula("stage ~ g2 + g3 + g4", data).fit(lam=0.05, eta=1, loss="l1")
    p = results.predict(which="prob").to_numpy()
    expected = {
        "l0": p.argmax(axis=1),
        "l1": (p.cumsum(axis=1) < 0.5).sum(axis=1),
        "l2": np.rint(p @ np.arange(5)),
    }
    assert len({tuple(codes) for codes in expected.values()}) == 3
    for loss, codes in expected.items():
        assert results.predict(loss=loss).cat.codes.tolist() == codes.tolist()
    assert results.predict().equals(results.predict(loss="l1"))


def test_an_empty_model_predicts_the_priors(data):
    with pytest.warns(EmptyModelWarning):
        results = SOBL.from_formula("stage ~ .", data).fit(lam=10)
    assert_allclose(results.predict(data[[]], "prob"), np.tile([14, 12, 16], (42, 1)) / 42)
    assert set(results.predict()) == {"high"}
    assert results.basis.shape == (25, 0)
    assert "No variable was selected" in str(results.summary())
