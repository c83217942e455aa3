"""The robust order test against limma, SciPy, the prototype's values and simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks import nulls, promises
from sobl import SOBL, StableSOBL, datasets
from sobl.core.data.training import TrainingSet
from sobl.core.inference.order import OrderTest
from sobl.models.interface import design_of
from tests.helpers import split, toy

pytestmark = pytest.mark.filterwarnings("ignore::sobl.EmptyModelWarning")
PROBES = ["1389_at", "931_at", "37875_at"]


def fit(y, x, **options):
    return StableSOBL(y, x, test="robust", **options).fit(calibrate=False)


def variances(model):
    return OrderTest(TrainingSet.unscreened(design_of(model).data)).variances


def noise(p=300, sizes=(4, 4, 4), seed=0):
    """Variances are drawn from the prior, with six degrees of freedom."""
    rng, y = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    x = rng.normal(size=(len(y), p)) / np.sqrt(rng.chisquare(6, p) / 6)
    return y, pd.DataFrame(x).add_prefix("g")


def test_the_prototypes_values(leukaemia):
    model = StableSOBL.from_formula("stage ~ .", leukaemia, test="robust")
    priors, results = variances(model).priors, model.fit(calibrate=False)
    assert_allclose([priors.variance_df, priors.class_df], [3.474, 23.61], rtol=5e-4)
    assert_allclose(priors.class_factors, [1.164, 0.966, 1.021, 0.796], atol=5e-4)
    assert ((results.tests["order_q"] <= 0.05).sum(), results.weights.sum()) == (534, 79)
    tests = results.tests.loc[PROBES]
    assert_allclose(tests["order_p"], [8.71e-16, 1.68e-05, 2.20e-03], rtol=3e-3)
    assert_allclose(tests["effect"], [2.2977, -1.6267, 0.7769], atol=1e-4)
    assert_allclose(tests["effect_low"], [1.7403, -2.3115, 0.3741], atol=1e-4)
    assert_allclose(tests["effect_high"], [2.8551, -0.9419, 1.1797], atol=1e-4)
    assert tests["step"].tolist() == ["B1 to B2", "B1 to B2", "B3 to B4"]
    assert_allclose(tests["step_share"], [0.729, 0.723, 0.767], atol=5e-4)


def test_the_prototypes_values_given_age():
    data = datasets.load_all(covariates=True).drop(columns="sex").dropna()
    tests = fit(data["stage"], data.drop(columns="stage"), unpenalized="age").tests
    assert (tests["order_q"] <= 0.05).sum() == 454
    assert_allclose(tests.loc[PROBES[:2], "order_p"], [3.36e-16, 1.02e-05], rtol=3e-3)


@pytest.mark.r("limma")
@pytest.mark.parametrize("sizes", [(3, 3), (4, 9, 5, 2)], ids=str)
def test_the_first_prior_is_limmas(r, sizes):
    y, x = noise(150, sizes)
    own, df = ((x - x.groupby(y).transform("mean")) ** 2).sum(), len(y) - len(sizes)
    expected = r("limma::squeezeVar(c(v), df)", v=(own / df).to_numpy(), df=df)
    found = variances(SOBL(y, x, test="robust"))
    assert found.priors.variance_df == pytest.approx(expected["df.prior"][0], rel=1e-6)
    assert_allclose(found.pooled, expected["var.post"], rtol=1e-6)


def test_two_classes_and_no_prior_give_the_larger_of_students_and_welchs():
    x, y = split(toy(sizes=(25, 6), p=12))
    x[y == 1] *= np.geomspace(0.3, 4, 12)
    student, welch = (stats.ttest_ind(x[y == 1], x[y == 0], equal_var=e) for e in (True, False))
    is_wide = np.abs(welch.statistic) < np.abs(student.statistic)
    assert 2 < is_wide.sum() < 10
    results = fit(y, x)
    expected = np.where(is_wide, np.maximum(student.pvalue, welch.pvalue), student.pvalue)
    assert_allclose(results.tests["order_p"], expected)
    assert_allclose(results.tests[["effect_low", "effect_high"]].T, welch.confidence_interval())
    assert "needs 20 or more measured variables" in " ".join(results.summary().notes)


def test_two_paired_classes_and_no_prior_give_the_paired_t_test():
    x, y = np.random.default_rng(0).normal(size=(18, 8)), np.arange(18) % 2
    x[1::2] *= 3
    expected, tests = stats.ttest_rel(x[1::2], x[::2]), fit(y, x, groups=np.arange(18) // 2).tests
    assert_allclose(tests["order_p"], expected.pvalue)
    assert_allclose(tests[["effect_low", "effect_high"]].T, expected.confidence_interval())


@pytest.mark.parametrize("name", nulls.ASSUMED | nulls.NOT_ASSUMED)
def test_level_and_coverage_under_the_null(name):
    null = (nulls.ASSUMED | nulls.NOT_ASSUMED)[name](np.random.default_rng(0), 5000)
    found = promises.on_noise(null, "robust")
    assert found["0.05"] < 0.06
    assert found["covers"] > 0.93
    assert found["covers"] < 0.97 or name == "90% zeros"  # where most classes have one value or two


@pytest.mark.parametrize(
    "simulation", [nulls.unequal_variances, nulls.mostly_zero, nulls.ten_patients_and_a_wide_class]
)
def test_noise_that_fools_the_classical_test_seldom_names_a_gene(simulation):
    """A true rate of 5% gives more than 4 of 20 once in 400."""
    runs = [simulation(np.random.default_rng(run), 2000) for run in range(20)]
    named = {
        test: sum(len(promises.fitted(null, test=test).selected) > 0 for null in runs)
        for test in promises.TESTS
    }
    assert named["robust"] <= 4 < named["classical"]


@pytest.mark.parametrize("draw", [nulls.signs_flipped, nulls.twelve_at_random])
def test_real_values_with_no_difference_seldom_name_a_gene(leukaemia, draw):
    x, y = split(leukaemia.iloc[:, :2001])
    runs = [draw(np.random.default_rng(run), nulls.Null(y, x)) for run in range(20)]
    assert sum(len(promises.fitted(null, test="robust").selected) > 0 for null in runs) <= 4


def test_the_far_tail_where_groups_span_classes():
    """Residuals within a patient mix the classes' variances, and a correlation may be estimated."""
    for simulation in (nulls.ten_patients_and_a_wide_class, nulls.patients_of_both_kinds):
        model = simulation(np.random.default_rng(1), 30_000).model(SOBL, test="robust")
        p = OrderTest(TrainingSet.unscreened(design_of(model).data)).pvalues(np.arange(30_000))
        assert np.mean(p <= 0.005) < 0.006


def test_a_contrasts_variance_within_patients_is_its_true_one():
    """The highest class has variance 9 and the lowest 1, so the effect's is 10 / 10 patients."""
    null = nulls.ten_patients_and_a_wide_class(np.random.default_rng(0), 4000)
    tests = promises.fitted(null, test="robust").tests
    assert np.median(tests["effect_high"] - tests["effect"]) == pytest.approx(2.0, rel=0.05)


@pytest.mark.parametrize("unit", [1e-80, 1e80])
def test_the_same_in_any_common_unit(unit):
    y, x = noise()
    assert_allclose(fit(y, x * unit).tests["order_p"], fit(y, x).tests["order_p"], rtol=1e-6)


def test_a_few_variables_in_other_units_are_neither_drowned_nor_flattered():
    y, x = noise(3000)
    x["g0"] = 1e-4 * (x["g0"] + 10 * y)
    x[["g1", "g2", "g3"]] *= 1e4
    results = fit(y, x)
    alone = StableSOBL(y, x).fit(calibrate=False).tests["order_p"][:4]
    assert list(results.selected) == ["g0"]
    assert_allclose(np.log10(results.tests["order_p"][:4]), np.log10(alone), rtol=0.02)
    assert "variance of 'g0', 'g1', 'g2' and 1 more is far" in " ".join(results.summary().notes)


def test_with_every_variable_in_its_own_unit_the_level_holds_and_true_ones_are_found():
    y, x = noise(3000, (15, 15, 15))
    x.iloc[:, :40] += 3 * y[:, None]
    tests = fit(y, x * 10 ** np.random.default_rng(0).uniform(-6, 6, 3000)).tests
    assert (tests["order_q"][:40] <= 0.05).all()
    assert 0.025 < (tests["order_p"][40:] <= 0.05).mean() < 0.06


def test_constants_factors_and_a_sheets_columns_stay_out_of_the_priors():
    anndata = pytest.importorskip("anndata")
    y, x = noise()
    sheet = pd.DataFrame({"stage": y, "weight": 1e6 * x["g0"], "sex": list("FM") * 6})
    data = anndata.AnnData(x.assign(flat=1.0).rename(index=str), obs=sheet.rename(index=str))
    model = SOBL.from_formula("stage ~ . + weight + sex", data, test="robust")
    assert variances(model).priors == variances(SOBL(y, x, test="robust")).priors


def test_a_training_set_with_one_sample_in_a_class():
    y, x = noise(sizes=(6, 1, 6))
    x["g0"] += 20 * y
    data = design_of(SOBL([*y, 1], pd.concat([x, x[:1]], ignore_index=True), test="robust")).data
    p = OrderTest(TrainingSet.unscreened(data, np.arange(13))).pvalues(np.arange(300))
    assert p[0] < 1e-8
    assert 0.01 < np.mean(p <= 0.05) < 0.09


def test_variables_that_do_not_vary_within_classes():
    y, x = noise()
    x.iloc[:, :200] = np.outer(y == 1, np.ones(200))
    x["g0"], x["g1"] = 50 * y, 5.0
    tests = fit(y, x).tests
    assert np.isfinite(tests[["order_p", "effect_low", "effect_high"]]).all(axis=None)
    assert tests.loc["g0", "order_p"] < 1e-6
    assert tests.loc["g1", ["order_p", "effect", "effect_high"]].tolist() == [1, 0, 0]
