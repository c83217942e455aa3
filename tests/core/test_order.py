"""The order test against SciPy, statsmodels, closed forms and simulation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats
from statsmodels.stats.multitest import multipletests

from benchmarks import nulls
from sobl import FWOC, OSBL, PCLM, SOBL, SparseLDA, StableSOBL
from sobl.core.data.moments import compute_moments
from sobl.core.inference.equal_variances import rests_on_pooling
from sobl.core.inference.level_probabilities import level_probabilities
from tests.helpers import split, toy

pytestmark = pytest.mark.filterwarnings("ignore::sobl.EmptyModelWarning")


def order_tests(y, x, **options):
    return SOBL(y, x, **options).fit(10, 1).tests


def steps_of(y):
    return (y[:, None] > np.arange(y.max())).astype(float)


def by_nnls(x, y, nuisance):
    """S, B and W of each column, and the steps, after least squares on `nuisance`."""
    x, steps = (v - nuisance @ np.linalg.lstsq(nuisance, v, rcond=None)[0] for v in (x, y))
    total = (x**2).sum(axis=0)
    left = [min(optimize.nnls(steps, sign * v)[1] for sign in (1, -1)) ** 2 for v in x.T]
    within = np.linalg.lstsq(steps, x, rcond=None)[1]
    return total - left, total - within, within, steps


def simulated_levels(steps, draws=20_000):
    root = np.linalg.cholesky(steps.T @ steps).T
    noise = np.random.default_rng(1).normal(size=(draws, len(root)))
    used = [np.count_nonzero(optimize.nnls(root, z)[0]) for z in noise]
    return np.bincount(used, minlength=len(root) + 1) / draws


def assert_statistics(tests, ordered, between, within, n, levels):
    k = len(levels)
    assert_allclose(tests["order_share"], ordered / between, atol=1e-8)
    assert_allclose(tests["dip"], (between - ordered) / (within / (n - k)), atol=1e-7)
    tails = [
        levels[size - 1]
        * stats.beta.sf(ordered / (between + within), (size - 1) / 2, (n - size) / 2)
        for size in range(2, k + 1)
    ]
    assert_allclose(tests["order_p"], np.minimum(2 * np.sum(tails, axis=0), 1), rtol=1e-3)


def equal_weight_levels(k):
    """Unsigned Stirling numbers of the first kind, over k!."""
    chances = np.ones(1)
    for i in range(1, k):
        chances = np.convolve(chances, [i / (i + 1), 1 / (i + 1)])
    return chances


@pytest.mark.parametrize("k", [2, 3, 5, 20, 100])
def test_level_probabilities_of_equal_classes(k):
    assert_allclose(level_probabilities(np.full(k, 7.0), None), equal_weight_levels(k), atol=1e-4)


def test_level_probabilities_of_leukaemia():
    found = level_probabilities(np.array([19.0, 36, 23, 12]), None)
    assert_allclose(found, [0.216, 0.443, 0.284, 0.057], atol=5e-4)


@pytest.mark.parametrize("k", [3, 4, 6, 8, 12])
def test_level_probabilities_of_unequal_and_adjusted_designs(k):
    rng = np.random.default_rng(k)
    counts = rng.choice([2, 5, 60], k)
    y = np.repeat(np.arange(k), counts)
    steps = steps_of(y) - steps_of(y).mean(axis=0)
    plain = level_probabilities(counts.astype(float), None)
    assert_allclose(plain, simulated_levels(steps), atol=0.012)
    assert_allclose(level_probabilities(counts.astype(float), steps.T @ steps), plain, atol=1e-3)
    bend = stats.zscore(np.abs(y - k / 2) + 0.3 * rng.normal(size=len(y)))
    steps -= np.outer(bend, bend @ steps) / len(y)
    adjusted = level_probabilities(counts.astype(float), steps.T @ steps)
    assert_allclose(adjusted, simulated_levels(steps), atol=0.012)


def test_simulated_level_probabilities_are_accurate():
    """With orthogonal steps their number is binomial, far from the design that guides the draws."""
    found = level_probabilities(np.ones(10), np.eye(9))
    assert_allclose(found, stats.binom.pmf(np.arange(10), 9, 0.5), atol=1.5e-3)


@pytest.mark.parametrize("k", [3, 5, 20, 100])
def test_against_isotonic_regression(k):
    rng = np.random.default_rng(k)
    y = np.repeat(np.arange(k), 4)
    x = rng.normal(size=(len(y), 40)) + np.outer(y / k, rng.normal(size=40))
    means = np.array([x[y == g].mean(axis=0) for g in range(k)]) - x.mean(axis=0)
    ordered = [
        max(4 * (optimize.isotonic_regression(m, increasing=up).x ** 2).sum() for up in (1, 0))
        for m in means.T
    ]
    between = 4 * (means**2).sum(axis=0)
    within = len(y) * x.var(axis=0) - between
    tests = order_tests(y, x + 1e5)
    assert_statistics(tests, np.array(ordered), between, within, len(y), equal_weight_levels(k))
    assert_allclose(tests["order_q"], multipletests(tests["order_p"], method="fdr_bh")[1])


def test_two_classes_give_the_t_test():
    x, y = split(toy(sizes=(9, 14)))
    expected = stats.ttest_ind(x[y == 0], x[y == 1]).pvalue
    assert_allclose(order_tests(y, x)["order_p"], expected, rtol=1e-9)
    adjusted = order_tests(y, x, unpenalized=["x24", "x25"])["order_p"]
    design = sm.add_constant(np.column_stack([y, x[:, -2:]]))
    assert_allclose(adjusted[:23], [sm.OLS(v, design).fit().pvalues[1] for v in x.T[:23]])
    assert adjusted[23:].isna().all()


@pytest.mark.parametrize("k", [4, 7, 20])
def test_covariates_against_nnls(k):
    rng = np.random.default_rng(k)
    y = np.repeat(np.arange(k), rng.integers(4, 9, k))
    age = y + 3 * rng.normal(size=len(y))
    x = rng.normal(size=(len(y), 60)) + np.outer(age, rng.normal(size=60) / 3)
    exog = pd.DataFrame(x).assign(age=age, months=12 * age)
    tests = order_tests(y, exog, unpenalized=["age", "months"]).iloc[:60]
    *sums, steps = by_nnls(x, steps_of(y), sm.add_constant(age))
    levels = level_probabilities(np.bincount(y).astype(float), steps.T @ steps)
    assert_statistics(tests, *sums, len(y) - 1, levels)


def test_patients_in_one_class_are_their_means():
    rng = np.random.default_rng(0)
    patient = rng.permutation(np.repeat(np.arange(18), rng.integers(1, 5, 18)))
    x = pd.DataFrame(rng.normal(size=(len(patient), 30)))
    found = order_tests(patient % 3, x, groups=patient)
    expected = order_tests(np.arange(18) % 3, x.groupby(patient).mean())
    columns = ["F", "F_p", "F_q", "order_p", "order_q", "order_share", "dip"]
    assert_allclose(found[columns], expected[columns], atol=1e-5)
    assert found[["trend_p", "trend_q"]].isna().all(axis=None)


def test_patients_in_every_class_are_a_covariate():
    rng = np.random.default_rng(0)
    patient, y = np.repeat(np.arange(9), 4)[1:], np.tile(np.arange(4), 9)[1:]
    x = rng.normal(size=(35, 30)) + 3 * rng.normal(size=(9, 30))[patient]
    *sums, steps = by_nnls(x, steps_of(y), np.eye(9)[patient])
    levels = level_probabilities(np.ones(4), steps.T @ steps)
    assert_statistics(order_tests(y, x, groups=patient), *sums, 35 - 8, levels)
    paired = (patient > 0) & (y < 2)
    found = order_tests(y[paired], x[paired], groups=patient[paired])
    expected = stats.ttest_rel(x[paired][::2], x[paired][1::2]).pvalue
    assert_allclose(found[["order_p", "F_p"]], np.column_stack([expected, expected]))


def test_a_mix_of_patients_is_generalised_least_squares_at_the_reml_correlation():
    rng = np.random.default_rng(0)
    patient = np.append(np.repeat(np.arange(8), 3), np.arange(8, 20))
    y = np.arange(36) % 3
    x = rng.normal(size=(36, 25)) + rng.normal(size=(20, 25))[patient] * np.linspace(0, 3, 25)
    design, same = sm.add_constant(steps_of(y)), patient[:, None] == patient
    tests, chosen = order_tests(y, x, groups=patient), set()
    for j, values in enumerate(x.T):

        def criterion(correlation, values=values):
            v = correlation * same + (1 - correlation) * np.eye(36)
            fit = sm.GLS(values, design, v).fit()
            determinants = np.linalg.det(v) * np.linalg.det(design.T @ np.linalg.solve(v, design))
            return 33 * np.log(fit.ssr) + np.log(determinants)

        best = min(np.linspace(0, 0.95, 12), key=criterion)
        chosen.add(best)
        whiten = linalg.inv(np.linalg.cholesky(best * same + (1 - best) * np.eye(36)))
        *sums, steps = by_nnls(whiten @ x[:, [j]], whiten @ steps_of(y), whiten @ np.ones((36, 1)))
        levels = level_probabilities(np.ones(3), steps.T @ steps)
        assert_statistics(tests.iloc[[j]], *sums, 36, levels)
    assert len(chosen) > 5


def test_groups_of_one_sample_change_nothing(data):
    x, y = split(data)
    assert order_tests(y, x, groups=np.arange(42)).equals(order_tests(y, x))


@pytest.mark.parametrize("name", nulls.ASSUMED)
def test_size_under_the_null(name):
    tests = nulls.ASSUMED[name](np.random.default_rng(0), 5000).model(SOBL).fit(10, 1).tests
    assert 0.04 < (tests["order_p"] <= 0.05).mean() < 0.065
    assert (tests["order_q"] <= 0.05).sum() <= 1
    if name.startswith("Patients"):
        assert 0.04 < (tests["F_p"] <= 0.05).mean() < 0.065


@pytest.mark.parametrize("simulation", [nulls.unequal_variances, nulls.mostly_zero])
def test_where_the_assumptions_fail_the_summary_says_so(simulation):
    fits = [
        simulation(np.random.default_rng(run), 5000).model(StableSOBL).fit(calibrate=False)
        for run in range(6)
    ]
    named = [results for results in fits if len(results.selected)]
    assert named
    assert all("with caution" in " ".join(results.summary().notes) for results in named)


@pytest.mark.parametrize("model", [SparseLDA, OSBL, FWOC, PCLM, StableSOBL])
def test_every_model_has_the_same_test(data, model):
    results = model.from_formula("stage ~ .", data).fit()
    assert results.tests.equals(SOBL.from_formula("stage ~ .", data).fit(0.2).tests)
    assert list(results.table.columns[-10:-6]) == ["order_p", "order_q", "order_share", "dip"]


def test_degenerate_variables(data):
    codes = data["stage"].cat.codes
    exog = data.iloc[:, 1:4].assign(flat=3.0, copy=codes, peak=codes == 1, twin=2 * data["g2"])
    tests = order_tests(data["stage"], exog, unpenalized="g2")
    assert tests.loc[["flat", "twin"], "order_p"].tolist() == [1, 1]
    assert tests.loc["copy", ["order_p", "order_share", "dip"]].tolist() == pytest.approx([0, 1, 0])
    assert tests.loc["peak", "dip"] > 1e6


@pytest.mark.parametrize("unit", [1e-90, 1.0, 1e90])
def test_a_finding_that_rests_on_pooling_is_doubted_in_any_unit(unit):
    """A small, widely spread class: the t-test finds it, and Welch's test does not."""
    y = np.repeat([0, 1], [60, 4])
    x = np.append(np.linspace(-1, 1, 60), [0.0, 1, 4, 11])
    p = stats.ttest_ind(x[y == 0], x[y == 1]).pvalue
    assert p < 0.01 < stats.ttest_ind(x[y == 0], x[y == 1], equal_var=False).pvalue
    moments = compute_moments(unit * x[None], y, np.arange(64), 2)
    with np.errstate(over="raise", under="raise"):
        assert rests_on_pooling(moments, np.arange(1), np.array([p]), 0.01).all()
