"""StableSOBL, calibration, and what summaries say of them."""

import functools

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import StratifiedKFold

import sobl
from benchmarks import nulls, promises
from sobl import FWOC, OSBL, PCLM, SOBL, EmptyModelWarning, InputError, SparseLDA, StableSOBL
from tests.helpers import DATA, dense_problem, kkt_violation, toy, with_covariates

PANEL = (
    "1389_at 1914_at 2031_s_at 32550_r_at 33358_at 33856_at 34897_at 35614_at 37265_at 37875_at "
    "37947_at 38555_at 40268_at 40763_at 41071_at"
).split()


@pytest.fixture(scope="module")
def panel(leukaemia):
    return StableSOBL.from_formula("stage ~ .", leukaemia).fit()


def notes(results):
    return " ".join(results.summary().notes)


def signal(seed=0):
    null = nulls.correlated_signal(np.random.default_rng(seed), 400)
    return pd.DataFrame(null.x).add_prefix("x").assign(stage=null.y)


def test_the_values_of_the_prototype(panel):
    assert sorted(panel.selected) == PANEL
    assert (panel.tests["order_q"] <= 0.05).sum() == 624
    assert panel.weights.sum() in (108, 109)
    tests = panel.tests.loc[["1389_at", "931_at", "1000_at"]]
    assert_allclose(tests["order_p"], [2.67e-15, 1.57e-07, 0.0141], rtol=0.01)
    assert_allclose(tests["order_share"], [0.99454, 1, 0.90541], atol=1e-5)
    assert_allclose(tests["dip"], [0.56334, 0, 0.95268], atol=1e-5)
    assert panel.table.loc[["1389_at", "1914_at"], "direction"].tolist() == ["up", "down"]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_every_seed_and_row_order_give_the_same_list(leukaemia, panel, seed):
    shuffled = leukaemia.sample(frac=1, random_state=seed)
    results = StableSOBL.from_formula("stage ~ .", shuffled).fit(seed=seed, n_jobs=2)
    assert list(results.selected) == list(panel.selected)
    assert_allclose(results.params, panel.params, atol=1e-8)


@pytest.mark.parametrize("size", [1, 4, 30])
def test_the_panel_is_the_last_solution_of_its_size(size):
    data = signal()
    model = StableSOBL.from_formula("stage ~ .", data, max_selected=size, fdr=0.1)
    results = model.fit(calibrate=False)
    tests = results.tests
    expected = (tests["order_q"] <= 0.1) & (tests["order_p"] <= 0.1 * size / 400)
    expected &= (tests["order_share"] >= 0.95) & (tests["dip"] <= 3.84)
    assert results.weights.tolist() == expected.tolist()
    x = data[tests.index[expected]].to_numpy()
    sigma, m, scale = dense_problem(x, data["stage"].to_numpy(), "mgsda", ridge=0.1)
    z = results.params[expected].to_numpy() * scale[:, None]
    assert kkt_violation(sigma, m, z, np.full(len(z), results.lam)) < 1e-9
    sizes = model.path(results.lam * np.append(np.geomspace(3, 1, 200), 0.999)).n_selected
    assert sizes[:-1].max() == len(results.selected) == size < sizes[-1]


def test_few_candidates_are_solved_at_the_end_of_the_path(data):
    model = StableSOBL.from_formula("stage ~ .", data)
    results = model.fit()
    assert sorted(results.selected) == ["g0", "g1"]
    assert results.lam == pytest.approx(0.01 * model.path().lam[0])


def test_the_size_is_fixed_in_every_fold_and_leaves_out_unpenalised_terms():
    data = with_covariates(signal())
    model = StableSOBL.from_formula("stage ~ .", data, max_selected=5, unpenalized=["age", "site"])
    assert len(model.fit().selected) == 5 + 3
    assert sobl.cross_validate(model, 3).losses["n_selected"].tolist() == [5, 5, 5]
    assert set(sobl.stability(model, 3).n_selected) == {5 + 3}


def test_noise_seldom_names_a_gene():
    """A true rate of 5% gives more than 7 of 60 once in a hundred."""
    assert sum(len(promises.fit(nulls.normal, run).selected) > 0 for run in range(60)) <= 7


def test_little_of_a_panel_is_false():
    assert np.mean([promises.false_share(run) for run in range(15)]) <= 0.05


def test_genes_that_follow_only_a_covariate_are_no_candidates():
    runs = [nulls.confounder(np.random.default_rng(run), 500) for run in range(20)]
    with pytest.warns(EmptyModelWarning, match="use the covariates alone"):
        lists = [list(null.model(StableSOBL).fit(calibrate=False).selected) for null in runs]
    assert lists.count(["age"]) >= 17
    assert len(StableSOBL(runs[0].y, runs[0].x).fit().selected) == 15


@pytest.mark.slow
def test_held_out_on_leukaemia():
    stable = promises.held_out(StableSOBL, 100)
    assert abs(stable["confidence"] - stable["accuracy"]) < 0.05
    stable, paper = promises.held_out(StableSOBL, 20), promises.held_out(SOBL, 20)
    assert stable["l1"] < paper["l1"]
    assert stable["l2"] < paper["l2"]


@pytest.mark.parametrize(
    ("model", "options"),
    [(SOBL, {"eta": 1}), (SparseLDA, {}), (OSBL, {}), (FWOC, {"r": 0.5}), (PCLM, {})],
)
def test_calibration_minimises_the_score_of_separate_fits(model, options):
    data, folds = toy(sizes=(14, 12, 16, 10), p=150).drop(columns="g0"), StratifiedKFold(3)
    y = data["stage"].cat.codes.to_numpy()

    @functools.cache
    def evidence(results):
        log_prior = np.log(results.pred_table().sum(axis=1).to_numpy() / results.nobs)
        return np.log(results.predict(data, "prob").to_numpy().clip(1e-300)) - log_prior, log_prior

    def tempered(results, rows, t):
        ratios, log_prior = evidence(results)
        return softmax(t * ratios[rows] + log_prior, axis=1)

    fits = [
        (model.from_formula("stage ~ .", data.iloc[train]).fit(0.2, **options), test)
        for train, test in folds.split(data, y)
    ]

    def score(t):
        gaps = [
            tempered(fit, rows, t).cumsum(1) - np.eye(4)[y[rows]].cumsum(1) for fit, rows in fits
        ]
        return (np.vstack(gaps) ** 2).sum()

    best = min(np.arange(0, 1.505, 0.005), key=score)
    built = model.from_formula("stage ~ .", data)
    plain, calibrated = (built.fit(0.2, cv=folds, calibrate=c, **options) for c in (False, True))
    assert calibrated.params.equals(plain.params)
    assert_allclose(calibrated.predict(which="prob"), tempered(plain, slice(None), best), atol=0.01)
    assert abs(best - 1) > 0.02


def test_a_full_member(tmp_path):
    data = with_covariates(signal()).assign(patient=np.arange(90) // 2)
    data.loc[3, "x1"] = np.nan
    options = {"unpenalized": "sex", "missing": "mean", "groups": "patient", "screen": 100}
    model = StableSOBL.from_formula("stage ~ . - age + center(age)", data, **options)
    results = model.fit()
    results.save(tmp_path / "m")
    loaded = sobl.load(tmp_path / "m")
    assert str(loaded.summary()) == str(results.summary())
    assert loaded.predict(data, "prob").equals(results.predict(which="prob"))
    assert set(results.selected) <= set(results.screened)
    lines = results.plot_path(ax=Figure().subplots()).lines
    assert len(lines) > len(results.selected)
    results.report(tmp_path / "r.html")
    assert results.selected[0] in (tmp_path / "r.html").read_text()
    assert sobl.permutation_test(model, 4, cv=3).pvalue == 0.2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fdr": 0}, "fdr must lie strictly between"),
        ({"fdr": 1}, "fdr must lie strictly between"),
        ({"fdr": 5}, "fdr must be a number from 0 to 1"),
        ({"max_selected": 0}, "max_selected must be a whole number of at least 1"),
        ({"max_selected": 2.5}, "max_selected must be"),
    ],
)
def test_bad_options(data, options, message):
    with pytest.raises(InputError, match=message):
        StableSOBL.from_formula("stage ~ .", data, **options)


@pytest.mark.parametrize(
    ("column", "options", "message"),
    [
        (
            lambda y: y,
            {"unpenalized": ["age", "extra"]},
            r"covariate\(s\) 'extra' determine the class",
        ),
        (lambda y: np.where(y, "b", "a"), {"unpenalized": "extra"}, r"'extra\[T.b\]' determine"),
        (lambda y: y * np.arange(42), {"groups": "extra"}, "too few groups: class 'low'"),
        (
            lambda y: 2 * y + np.arange(42) % 2,
            {"groups": "extra", "unpenalized": ["age", "g7", "g8"]},
            "too few groups to estimate the residual variance",
        ),
    ],
)
def test_where_the_order_test_cannot_be_made(data, column, options, message):
    data = with_covariates(data).assign(extra=column(data["stage"].cat.codes.to_numpy()))
    with pytest.raises(InputError, match=message):
        StableSOBL.from_formula("stage ~ .", data, **options).fit()
    results = SparseLDA.from_formula("stage ~ .", data, **options).fit(0.001)
    assert results.tests["order_p"].isna().all()
    assert results.tests["F_p"].isna().all() == ("groups" in options)
    assert pd.Series(notes(results)).str.contains(message).item()


def test_two_samples_a_class_cannot_be_calibrated():
    with pytest.warns(sobl.DataWarning, match="not calibrated"):
        StableSOBL([0, 0, 1, 1], [0, 0.01, 5, 5.01]).fit()


def test_summaries_say_how_far_the_genes_are_supported(leukaemia_fit, panel):
    assert "for 16 of the 16 selected" in str(leukaemia_fit.summary())
    assert "StableSOBL" in notes(leukaemia_fit)
    on_noise = nulls.normal(np.random.default_rng(0), 500).model(SOBL).fit(0.2)
    assert "None of the selected variables has order q <= 0.05" in notes(on_noise)
    for results in (leukaemia_fit, panel):
        header = results.summary().tables[1].header
        assert "order q" in header
        assert not {"weight", "trend q"} & set(header)
    assert "weight" in leukaemia_fit.model.fit(0.3, 1).summary().tables[1].header


def three_a_class():
    return sobl.read_table(DATA / "inputs" / "11-three-v-three.csv", genes_in_rows=True)


@pytest.mark.parametrize(
    ("model", "table", "options", "fit", "cause"),
    [
        (SOBL, three_a_class, {}, {}, "No variable counts as ordinal.*Try StableSOBL"),
        (SOBL, toy, {}, {"lam": 9}, "smaller lam"),
        (OSBL, toy, {"weighting": "kendall"}, {}, "threshold of 1. Lower it"),
        (
            PCLM,
            lambda: toy()[["stage", "g2"]],
            {},
            {"criterion": "bic"},
            "lower the information criterion",
        ),
        (SparseLDA, lambda: toy()[["stage"]].assign(a=1), {}, {}, "No variable varies"),
        (SparseLDA, toy, {}, {"lam": [8, 9]}, "No candidate lambda"),
        (StableSOBL, lambda: toy()[["stage", "g8", "g9"]], {}, {}, "No variable has order q"),
        (StableSOBL, lambda: toy()[["stage", "g2"]], {}, {}, "not have monotone.*SparseLDA"),
        (StableSOBL, lambda: toy().eval("twin = 2 * g0"), {"max_selected": 1}, {}, "at once"),
    ],
)
def test_an_empty_model_says_why_and_what_to_try(model, table, options, fit, cause):
    with pytest.warns(EmptyModelWarning, match=cause) as caught:
        results = model.from_formula("stage ~ .", table(), **options).fit(**fit)
    assert str(caught[0].message) in results.summary().notes
    assert_allclose(
        results.predict(which="prob").iloc[0], results.model.endog.value_counts(True, False)
    )


@pytest.mark.filterwarnings("ignore:.*raw counts")
def test_the_advice_for_very_few_samples_works():
    found = StableSOBL.from_formula("stage ~ .", three_a_class()).fit().selected
    assert found.isin([f"G{j}" for j in range(1, 11)]).sum() >= 8
    five = sobl.read_table(DATA / "inputs" / "25-five-samples.csv", genes_in_rows=True)
    with pytest.raises(InputError, match="too few samples to tune on.*give lam"):
        SOBL.from_formula("stage ~ .", five).fit()
    assert len(SOBL.from_formula("stage ~ .", five).fit(0.3, 1).selected)


def test_the_classifier_is_shrunken_lda_on_winsorised_values():
    data, new = signal(), signal(1)
    results = StableSOBL.from_formula("stage ~ .", data).fit(calibrate=False)
    x, y = data[results.selected], data["stage"]
    low, high = x.quantile(0.025), x.quantile(0.975)
    x, rows = x.clip(low, high, axis=1), new[results.selected].clip(low, high, axis=1)
    within = (x - x.groupby(y).transform("mean")).cov(ddof=4).to_numpy()
    covariance = (within + np.diag(within.diagonal())) / 2
    scores = [
        stats.multivariate_normal.logpdf(rows, own.mean(), covariance) + np.log(len(own))
        for _, own in x.groupby(y)
    ]
    assert_allclose(results.predict(new, "prob"), softmax(np.transpose(scores), axis=1), atol=1e-8)


def test_a_rare_class_is_not_clipped_away():
    y = np.repeat([0, 1], [990, 10])
    x = np.random.default_rng(0).normal(size=(1000, 5)) + 8 * np.outer(y, [1, 0, 0, 0, 0])
    assert StableSOBL(y, x).fit().predict().tolist() == y.tolist()


def test_a_gene_that_is_nearly_always_zero_is_not_clipped_to_a_constant():
    y = np.repeat([0, 1], 200)
    x = np.where(np.arange(400) >= 392, 5.0, 0.0)
    results = StableSOBL(y, x).fit(calibrate=False)
    expected = LinearDiscriminantAnalysis().fit(x[:, None], y).predict_proba(x[:, None])
    assert_allclose(results.predict(which="prob"), expected, atol=2e-3)


@pytest.mark.parametrize("seed", [148, 179])
def test_a_variable_that_only_just_enters_does_not_overfill_the_panel(seed):
    rng, y = np.random.default_rng(seed), np.arange(8) % 4
    x = rng.normal(size=(8, 200)) * 0.3 + np.outer(y, rng.normal(size=200))
    assert len(StableSOBL(y, x, test="robust").fit(calibrate=False).selected) == 15
