"""Only observed values count as evidence: against limma, SciPy, and fits of the observed rows."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import sparse, stats

import sobl
from benchmarks import missing, promises
from sobl import SOBL, StableSOBL
from sobl.core.data.training import TrainingSet
from sobl.core.inference.order import OrderTest
from sobl.models.interface import design_of
from tests.helpers import DATA

pytestmark = pytest.mark.filterwarnings(
    "ignore::sobl.EmptyModelWarning", "ignore:.*constant or absent in a cohort"
)
EFFECT = ["effect", "effect_low", "effect_high"]
OWN = ["order_p", "order_share", "dip", "F", "F_p", "trend_p", *EFFECT, "step_share"]
Y = np.tile(np.arange(4), 12)
ROW = np.arange(48)
GROUPS = {
    "none": None,
    "between": ROW % 24,
    "within": ROW // 4,
    "mixed": np.where(ROW < 24, ROW // 4, 6 + ROW % 12),
}


def proteins(p=12, share=0.2, y=Y, seed=0):
    """The first three rise by 1 from the lowest class to the highest."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(len(y), p)) * rng.lognormal(-1, 0.3, p) + 20
    x[:, :3] += y[:, None] / y.max()
    return pd.DataFrame(x).add_prefix("g").mask(rng.random(x.shape) < share)


def covariates():
    rng = np.random.default_rng(1)
    return pd.DataFrame({"age": Y + rng.normal(size=48), "batch": rng.choice(list("abc"), 48)})


def fit(x, y=Y, kind=StableSOBL, **options):
    return kind(y, x, missing="mean", **options).fit(calibrate=False)


def notes(results):
    return " ".join(results.summary().notes)


@pytest.mark.parametrize("test", ["classical", "robust"])
@pytest.mark.parametrize("is_adjusted", [False, True])
@pytest.mark.parametrize("grouping", GROUPS)
def test_a_variable_is_tested_as_in_a_table_of_its_observed_rows(grouping, is_adjusted, test):
    x, sheet, groups = proteins(share=0.12), covariates(), GROUPS[grouping]
    x.loc[sheet["batch"] == "c", "g1"] = np.nan
    if groups is not None:
        x += np.random.default_rng(2).normal(0, 0.3, (24, 12))[groups]
    sheet = sheet if is_adjusted else sheet[[]]
    options = {"unpenalized": list(sheet), "test": test}
    found = fit(x.join(sheet), groups=groups, **options).tests
    for name in x:
        rows = x[name].notna().to_numpy()
        if grouping == "within":  # a patient with one value left says nothing within patients
            rows = rows & (np.bincount(groups, rows)[groups] > 1)
        own = None if groups is None else groups[rows]
        alone = fit(x[[name]].join(sheet)[rows], Y[rows], groups=own, **options).tests
        assert_allclose(*(t.loc[name, OWN].astype(float) for t in (found, alone)), rtol=2e-3)
        assert_allclose(*(t.loc[name, EFFECT].astype(float) for t in (found, alone)), rtol=1e-7)
        assert found.loc[name, ["direction", "step"]].equals(alone.loc[name, ["direction", "step"]])


@pytest.mark.parametrize("k", [3, 4, 5, 7])
def test_a_middle_class_with_no_value_is_left_out_of_that_test(k):
    y = np.tile(np.arange(k), 8)
    x = proteins(y=y, share=0)
    x.loc[y == 1, ["g0", "g5"]] = np.nan
    found, alone = fit(x, y).tests, fit(x[y != 1], y[y != 1]).tests
    columns = ["order_p", "order_share", "F_p", *EFFECT]
    assert_allclose(
        *(t.loc[["g0", "g5"], columns] for t in (found, alone)), rtol=0.01 if k > 5 else 2e-3
    )
    assert found.loc["g0", ["step", "step_share", "trend_p"]].isna().all()


@pytest.mark.parametrize("k", [5, 7])
def test_with_many_classes_the_p_values_are_close_to_the_exact_ones(k):
    y = np.tile(np.arange(k), 10)
    x = proteins(y=y, share=0.2)
    x = x.mask(np.random.default_rng(1).random(x.shape) < 0.5 * np.isin(y, (0, k - 1))[:, None])
    found = fit(x, y).tests["order_p"][x.groupby(y).count().min() > 1]
    exact = [fit(x[[n]].dropna(), y[x[n].notna()]).tests["order_p"].iloc[0] for n in found.index]
    assert len(found) > 8
    assert_allclose(found, exact, rtol=0.01)


@pytest.mark.r("limma")
@pytest.mark.parametrize("terms", ["", " + age + batch", " + age + factor(patient)"])
def test_effects_and_classical_intervals_are_those_of_limmas_lmfit(r, terms):
    x, sheet = proteins(60, 0.3), covariates()
    x.loc[sheet["batch"] == "b", "g1"] = x.loc[Y == 2, "g2"] = np.nan
    expected = r(
        f"""y <- factor(c(y)); age <- c(age); batch <- factor(c(batch)); patient <- c(patient)
        fit <- suppressWarnings(limma::lmFit(x, model.matrix(~ y{terms})))
        half <- qt(0.975, fit$df.residual) * fit$sigma * fit$stdev.unscaled[, "y3"]
        unname(fit$coefficients[, "y3"] + cbind(0, -half, half))""",
        x=x.to_numpy().T,
        y=Y * 1.0,
        age=sheet["age"].to_numpy(),
        batch=pd.factorize(sheet["batch"])[0] * 1.0,
        patient=GROUPS["within"] * 1.0,
    )
    used = [name for name in sheet if name in terms]
    groups = GROUPS["within"] if "patient" in terms else None
    found = fit(x.join(sheet[used]), unpenalized=used, groups=groups).tests
    assert_allclose(found.loc[x.columns, EFFECT], expected, rtol=1e-7)


@pytest.mark.r("limma")
def test_the_prior_is_squeezevars_with_unequal_degrees_of_freedom(r):
    y = np.tile(np.arange(3), 4)
    x = proteins(150, 0.35, y)
    by_class = x.groupby(y)
    df = x.count() - (by_class.count() > 0).sum()
    is_tested = ((df > 0) & (by_class.count().loc[[0, 2]] > 0).all()).to_numpy()
    own = (((x - by_class.transform("mean")) ** 2).sum() / df)[is_tested].to_numpy()
    assert df[is_tested].nunique() > 5 and not is_tested.all()
    expected = r("limma::squeezeVar(c(v), c(df))", v=own, df=df[is_tested].to_numpy(float))
    data = design_of(SOBL(y, x, missing="mean", test="robust")).data
    found = OrderTest(TrainingSet.unscreened(data)).variances
    assert found.priors.variance_df == pytest.approx(expected["df.prior"][0], rel=1e-6)
    assert_allclose(found.pooled[is_tested], expected["var.post"], rtol=1e-6)


def test_f_the_class_means_and_the_counts_are_of_observed_values(tmp_path):
    x = proteins()
    results = fit(x, kind=SOBL)
    results.save(tmp_path / "m")
    by_class, selected = x.groupby(Y), results.selected
    f = [stats.f_oneway(*(own.dropna() for _, own in by_class[name])).pvalue for name in x]
    for own in (results, sobl.load(tmp_path / "m")):
        assert_allclose(own.tests["F_p"], f)
        assert_allclose(own.table.filter(like="mean[").T, by_class.mean()[selected])
        assert own.tests["n_observed"].tolist() == x.count().tolist()
        shares = by_class.count().loc[[0, 3]].T / 12
        assert_allclose(own.tests[["observed_lowest", "observed_highest"]], shares)
    imputed = SOBL(Y, x.fillna(x.mean())).fit()
    assert_allclose(results.weights, imputed.weights)
    assert_allclose(results.model.path(0.1).params(0), imputed.model.path(0.1).params(0), atol=1e-9)


def test_normalised_counts_are_tested_on_their_observed_values():
    x = np.round(2 ** (proteins(40) - 13))
    results = fit(x, normalize="median-ratio")
    means = results.model.exog.groupby(Y).mean()
    assert_allclose(results.tests["effect"], means.loc[3] - means.loc[0])


def test_sparse_data_with_an_incomplete_column_give_what_dense_data_give():
    x = proteins(share=0).mask(lambda x: x < 20, 0)
    gappy = proteins()["g0"]
    table = pd.DataFrame.sparse.from_spmatrix(sparse.csr_matrix(x), columns=x.columns)
    table = table.astype(pd.SparseDtype(float, 0))
    found, dense = (fit(own.assign(g0=gappy), groups=GROUPS["within"]).tests for own in (table, x))
    assert_allclose(found[OWN], dense[OWN])
    assert found.loc["g0", "n_observed"] == gappy.count()


@pytest.mark.parametrize("test", ["classical", "robust"])
def test_too_few_values_give_nan_and_change_no_other_variable(test):
    x = proteins(60)
    few = pd.DataFrame(
        {
            "no_highest": x["g0"].where(Y < 3),
            "no_lowest": x["g1"].where(Y > 0),
            "one_a_class": pd.Series([1.0, 2, 3, 4]),
            "one": pd.Series([1.0]),
            "none": np.nan,
        }
    )
    results, without = fit(x.join(few), test=test), fit(x, test=test)
    columns = ["order_p", "order_q", *EFFECT]
    assert results.tests.loc[few.columns, [*columns, "direction", "step"]].isna().all(axis=None)
    assert results.tests.loc[few.columns[2:], "n_observed"].tolist() == [4, 1, 0]
    assert results.tests.loc[few.columns[2:], ["F_p", "trend_p"]].isna().all(axis=None)
    assert_allclose(results.tests.loc[x.columns, columns], without.tests[columns])
    assert "Not tested, for too few values: 5 variables" in notes(results)
    assert "other units" not in notes(results) and "constant" not in notes(results).lower()


def test_a_few_values_that_lie_close_together_are_not_blamed_on_other_units():
    x = proteins(60).assign(close=pd.Series({0: 20.0, 4: 20.001, 3: 20.002}))
    assert "other units" not in notes(fit(x, test="robust"))


def test_imputed_values_are_not_taken_for_ties():
    assert "have the same value" not in notes(fit(proteins(40, 0.75)))


def test_nothing_to_test_is_said():
    x = proteins().mask(np.tile(Y[:, None] == 3, 12))
    assert "No variable has enough observed values" in notes(fit(x, test="robust"))


def test_a_variable_that_is_mostly_missing_in_a_class_is_tested_and_never_selected():
    x = proteins(30, 0)
    x.loc[np.flatnonzero(Y == 1)[:7], "g0"] = x.loc[np.flatnonzero(Y == 1)[:6], "g1"] = np.nan
    results = fit(x)
    assert results.tests.loc["g0", "order_q"] < 1e-3
    assert set(results.selected) == {"g1", "g2"}
    assert "not allowed in the panel: 1 variable missing in more than half" in notes(results)
    assert "each of the strongest is missing" in notes(fit(x.drop(columns=["g1", "g2"])))


def test_no_fold_selects_a_variable_that_is_mostly_missing(monkeypatch):
    from sobl.core.solving import panel

    x, seen, choose = proteins(30, 0), [], panel.choose_panel
    x.loc[np.flatnonzero(Y == 1)[:10], "g0"] = np.nan
    x["g0"] += Y

    def spy(training, candidates, *arguments):
        seen.append(0 in candidates)
        return choose(training, candidates, *arguments)

    monkeypatch.setattr(panel, "choose_panel", spy)
    StableSOBL(Y, x, missing="mean").fit()
    assert len(seen) == 11 and not any(seen)


@pytest.mark.parametrize("test", ["classical", "robust"])
def test_a_gene_that_is_constant_in_a_cohort_counts_as_missing_there(test):
    x, cohort = proteins(250, 0), ROW // 16
    absent = x.assign(g0=x["g0"].where(cohort != 1))
    expected = fit(absent, cohort=cohort, test=test)
    found = StableSOBL(Y, absent.fillna(0), cohort=cohort, test=test).fit(calibrate=False)
    assert "counted as missing there" in notes(found)
    pd.testing.assert_frame_equal(found.tests, expected.tests)
    pd.testing.assert_frame_equal(found.table, expected.table)
    assert found.tests.loc["g0", "n_observed"] == 32
    figure = found.plot_genes(variables="g0", figure=Figure())
    assert len(figure.axes[0].collections[0].get_offsets()) == 32
    if test == "classical":
        alone = fit(x[cohort != 1], Y[cohort != 1], cohort=cohort[cohort != 1]).tests
        assert_allclose(*(t.loc["g0", OWN].astype(float) for t in (found.tests, alone)), rtol=1e-6)


def test_a_gene_that_one_cohort_alone_has_rests_on_it():
    x, cohort = proteins(30, 0), (ROW >= 36) * 1
    x.loc[cohort == 1, "g0"] = 5.0
    results = fit(x, cohort=cohort)
    assert np.isnan(results.tests.loc["g0", "replicated_p"])
    assert "or cannot be tested: 'g0'" in notes(results)


def test_two_values_in_each_cohort_do_not_agree_without_noise():
    y, cohort = np.arange(20) % 2, np.arange(20) // 10
    x = proteins(y=y, share=0).assign(few=pd.Series({0: 1.0, 1: 1.5, 10: 3.0, 11: 9.0}))
    assert np.isnan(fit(x, y, cohort=cohort).tests.loc["few", "order_p"])


def test_a_cohort_that_lacks_a_variable_does_not_count_for_its_presence():
    y = np.repeat([0, 1, 2, 0, 1], [6, 6, 6, 30, 10])
    x, cohort = proteins(y=y, share=0), np.repeat([0, 1], [18, 40])
    x["on"], x["platform"] = x["g5"].where(y == 2), x["g6"].where(cohort == 0)
    assert "Absent in class 0 and present in class 2: on. " in notes(fit(x, y, cohort=cohort))


def test_variables_at_one_end_alone_are_described(tmp_path):
    x = proteins(share=0)
    x["<on>"], x["off"] = x["g5"].where(Y > 1), x["g6"].where((Y < 3) | (ROW == 3))
    x["patchy"] = x["g7"].where((Y > 0) | (ROW < 12))
    results = fit(x)
    text = "Absent in class 0 and present in class 3: <on>. "
    text += "Absent in class 3 and present in class 0: off."
    assert f"{text} This is a description, and not a test." in notes(results)
    results.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "off</th><td>12 of 12</td><td>1 of 12</td><td>37 of 48</td>" in page
    assert "&lt;on&gt;" in page and "<on>" not in page and "patchy" not in page


def test_plots_draw_no_imputed_value():
    x = proteins()
    results = fit(x)
    for data in (None, x.assign(y=Y)):
        drawn = results.plot_genes(data, variables="g0", figure=Figure()).axes[0]
        assert_allclose(drawn.collections[0].get_offsets()[:, 1], x["g0"].dropna())
        image = results.plot_heatmap(data, ax=Figure().subplots()).images[0].get_array()
        assert image.mask.sum() == x[results.selected].isna().to_numpy().sum()


def test_a_model_that_was_saved_with_tests_of_imputed_values_says_so():
    saved = sobl.load(DATA / "version2" / "0bfd242-missing-genes.sobl")
    assert "the tests count them as observed" in notes(saved)


@pytest.mark.parametrize("test", ["classical", "robust"])
@pytest.mark.parametrize("pattern", list(missing.PATTERNS)[:8])
def test_noise_with_missing_values_seldom_gives_a_false_positive(pattern, test):
    draws = (missing.PATTERNS[pattern](np.random.default_rng(run), 300) for run in range(20))
    found = pd.DataFrame([promises.on_noise(null, test) for null in draws]).mean()
    assert found["named"] <= 0.2  # five or more of 20 have a chance of 0.3% at a rate of 5%
    assert 0.93 <= found["covers"] <= 0.97
    assert found["0.05"] <= 0.06
