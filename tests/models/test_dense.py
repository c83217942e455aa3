"""DenseOBL, beside its definition written out with plain refits."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.isotonic import isotonic_regression
from sklearn.metrics import log_loss

import sobl
from sobl import DataWarning, DenseOBL, InputError
from sobl.cli import main
from tests.helpers import DATA, toy


def by_definition(x, y, new, covariates, new_covariates, groups):
    """The weights, and the new samples' probabilities. Each group is left out by a real refit."""
    n, sizes = len(y), np.bincount(y)
    tail = min(0.025, sizes.min() / n / 4)
    bounds = np.quantile(x, [tail, 1 - tail], axis=0)
    x, new = x.clip(*bounds), new.clip(*bounds)
    x, new = ((own - x.mean(axis=0)) / x.std(axis=0) for own in (x, new))
    members = np.eye(len(sizes))[y]
    coef, within, *_ = np.linalg.lstsq(np.hstack([members, covariates - covariates.mean(0)]), x)
    fits = [
        [isotonic_regression(m, sample_weight=sizes, increasing=up) for m in coef[: len(sizes)].T]
        for up in (True, False)
    ]
    weights = (np.array(fits) ** 2 @ sizes).max(axis=0) / (within + n / 1000)
    weights /= weights.sum()

    scores = np.linalg.qr(np.column_stack([np.ones(n), members[:, 1:]]))[0][:, 1:] * np.sqrt(n)
    design = np.column_stack([np.ones(n), covariates, x])
    penalty = np.diag(np.append(np.zeros(1 + covariates.shape[1]), n / 150 / weights))

    def solve(rows):
        return np.linalg.solve(
            design[rows].T @ design[rows] + penalty, design[rows].T @ scores[rows]
        )

    left_out = np.array([design[i] @ solve(groups != groups[i]) for i in range(n)])
    means = members.T @ left_out / sizes[:, None]
    precision = np.linalg.inv(np.cov((left_out - means[y]).T, ddof=len(sizes)))
    found = np.column_stack([np.ones(len(new)), new_covariates, new]) @ solve(slice(None))
    gaps = found[:, None] - means
    return weights, softmax(np.log(sizes) - ((gaps @ precision) * gaps).sum(axis=2) / 2, axis=1)


@pytest.mark.parametrize("p", [12, 90], ids=["tall", "wide"])
@pytest.mark.parametrize("terms", [[], ["age"]])
@pytest.mark.parametrize("size", [1, 3])
def test_the_fit_is_the_weighted_ridge_with_groups_left_out(p, terms, size):
    data, new = (toy(seed, p=p) for seed in (0, 1))
    genes = data.columns[1:]
    data, new = (one.assign(age=3 * one["g0"] + one["g5"] ** 2) for one in (data, new))
    y, groups = data["stage"].cat.codes.to_numpy(), np.arange(len(data)) // size
    model = DenseOBL(y, data[[*genes, *terms]], unpenalized=terms, groups=groups)
    results = model.fit(calibrate=False)
    parts = (one[list(names)].to_numpy() for names in (genes, terms) for one in (data, new))
    x, new_x, covariates, new_covariates = parts
    weights, expected = by_definition(x, y, new_x, covariates, new_covariates, groups)
    assert_allclose(results.weights[genes], weights, atol=1e-12)
    with sobl._errors.collect_warnings():
        assert_allclose(results.predict(new, "prob"), expected, atol=1e-8)


def test_leukaemia_has_the_prototypes_values_and_a_short_summary(leukaemia, tmp_path):
    results = DenseOBL.from_formula("stage ~ .", leukaemia).fit(calibrate=False)
    largest = results.weights.nlargest(2)
    assert largest.index.tolist() == results.selected[:2].tolist() == ["1914_at", "1389_at"]
    assert_allclose(largest, [0.002264, 0.002008], atol=5e-7)
    odds = results.predict(which="prob").loc["01005"] / leukaemia["stage"].value_counts()
    assert_allclose(np.log(odds / odds["B1"])[["B2", "B3", "B4"]], [5.698, 3.970, 4.072], atol=5e-4)
    text = str(results.summary())
    assert "not a gene list" in text and len(text.splitlines()) < 60
    results.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "not a gene list" in page and page.count("<tr") < 60 and len(page) < 1e6
    assert len(results.plot_heatmap(ax=Figure().subplots()).get_xticks()) == 15


def test_on_noise_the_probabilities_fall_back_to_the_class_proportions():
    ratios = []
    for seed in range(12):
        rng, y = np.random.default_rng(seed), np.arange(660) % 3
        x = rng.normal(size=(660, 300))
        found = DenseOBL(y[:60], x[:60]).fit().predict(x[60:], "prob").to_numpy()
        ratios.append(-np.log(found[np.arange(600), y[60:]]).mean() / np.log(3))
    assert np.mean(ratios) < 1.02


def test_absent_genes_are_refused_or_left_out_with_their_share(data, tmp_path):
    with pytest.raises(InputError, match="missing='mean'"):
        DenseOBL.from_formula("stage ~ .", data).fit().predict(data.drop(columns="g0"))
    results = DenseOBL.from_formula("stage ~ .", data, missing="mean").fit()
    results.save(tmp_path / "m")
    share = results.weights[["g0", "g7"]].sum()
    with pytest.warns(DataWarning, match=f"2 of the model's 25 .* {share:.0%} of its weight"):
        found = sobl.load(tmp_path / "m").predict(data.drop(columns=["g0", "g7"]), "prob")
    with sobl._errors.collect_warnings():
        assert_allclose(found, results.predict(data.assign(**data[["g0", "g7"]].mean()), "prob"))


def test_it_works_with_every_data_option_at_once(tmp_path):
    rng = np.random.default_rng(0)
    data = toy(sizes=(24, 24, 24), p=40)
    genes = data.columns[1:]
    data[genes] = rng.poisson(2 ** data[genes].clip(0, 14) / 4 + 3).astype(float)
    data.iloc[0, 5], data["flat"] = np.nan, 0.0
    data = data.assign(site=np.arange(72) // 36, patient=np.arange(72) // 2, sex=["F", "M"] * 36)
    options = {"normalize": "total", "missing": "mean", "priors": "equal", "screen": 30}
    model = DenseOBL.from_formula(
        "stage ~ .", data, cohort="site", groups="patient", unpenalized="sex", **options
    )
    with sobl._errors.collect_warnings():
        results = model.fit()
        held_out = sobl.cross_validate(model, "cohort")
        assert_allclose(model.fit(n_jobs=2).equation, results.equation)
    assert len(results.selected) == 31 and results.selected[-1] == "sex[T.M]"
    assert held_out.added_value.loc["c_index", "difference"] > 0.2
    equation = results.equation
    x = model.exog[results.selected].fillna(model.exog.mean())
    x = x.clip(equation["clip_low"], equation["clip_high"], axis=1)
    scores = x @ equation.iloc[1:, 2:] + equation.iloc[0, 2:]
    assert_allclose(softmax(scores, axis=1), results.predict(data, "prob"), atol=1e-9)
    results.report(tmp_path / "r.html", cross_validation=held_out)


def test_checks_that_refit_work_and_stability_says_why_it_cannot(data):
    model = DenseOBL.from_formula("stage ~ .", data)
    both = sobl.compare({"panel": sobl.StableSOBL.from_formula("stage ~ .", data), "all": model})
    assert both.table.loc["l0", "all"] < both.table.loc["baseline_l0", "all"] / 2
    assert sobl.permutation_test(model, 4, fit_options={"calibrate": False}).pvalue == 0.2
    with pytest.raises(InputError, match="selects none"):
        sobl.stability(model)


def test_data_that_would_not_fit_in_memory_are_refused_at_once(data, monkeypatch):
    monkeypatch.setattr("sobl.models.dense.free_memory", lambda: 20_000)
    with pytest.raises(InputError, match=r"screen=.*pseudobulk"):
        DenseOBL.from_formula("stage ~ .", data)
    assert len(DenseOBL.from_formula("stage ~ .", data, screen=5).fit().selected) == 5


@pytest.mark.parametrize("sizes", [(4, 4, 4), (3, 4, 8), (5, 8)])
@pytest.mark.parametrize("calibrate", [True, False])
def test_constant_data_give_the_class_proportions(sizes, calibrate):
    y = np.repeat(range(len(sizes)), sizes)
    with pytest.warns(sobl.EmptyModelWarning, match="No variable varies"):
        results = DenseOBL(y, np.ones((len(y), 4))).fit(calibrate=calibrate)
    assert_allclose(results.predict(which="prob"), [np.divide(sizes, len(y))] * len(y))


def test_a_balanced_covariate_alone_gives_the_class_proportions():
    y = np.repeat([0, 1, 2], [4, 6, 12])
    data = pd.DataFrame({"flat": 1.0, "batch": np.arange(22) % 2})
    with sobl._errors.collect_warnings():
        results = DenseOBL(y, data, unpenalized=["batch"]).fit(calibrate=False)
    assert_allclose(results.predict(which="prob"), [[4 / 22, 6 / 22, 12 / 22]] * 22)


@pytest.mark.parametrize("copies", [1, 4])
def test_one_variable_predicts_four_classes_as_plain_lda_does(copies):
    rng, y = np.random.default_rng(0), np.repeat(range(4), [50, 100, 200, 50])
    x = y[:, None] + rng.normal(size=(400, 1))
    new = np.linspace(0, 3, 7)[:, None]
    expected = LinearDiscriminantAnalysis().fit(x, y).predict_proba(new)
    near_copies = x + 1e-4 * rng.normal(size=(400, copies))
    results = DenseOBL(y, near_copies).fit(calibrate=False)
    assert_allclose(results.predict(np.tile(new, copies), "prob"), expected, atol=0.03)


@pytest.mark.parametrize("size", [10, 25])
def test_a_few_variables_predict_as_well_with_groups_as_plain_lda_does(size):
    y = np.repeat(range(4), [50, 100, 200, 50])
    new_y, excess = np.tile(y, 5), []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        x, new = (labels[:, None] + rng.normal(size=(len(labels), 3)) for labels in (y, new_y))
        results = DenseOBL(y, x, groups=np.arange(400) // size).fit(calibrate=False)
        expected = LinearDiscriminantAnalysis().fit(x, y).predict_proba(new)
        excess.append(log_loss(new_y, results.predict(new, "prob")) - log_loss(new_y, expected))
    assert np.median(excess) < 0.25  # guessing is 0.55 worse than LDA


@pytest.mark.parametrize("p", [10, 50])
@pytest.mark.parametrize("sizes", [[15, 5, 15, 5], [30, 3, 3, 3, 3, 3, 3, 3]])
def test_a_strong_signal_is_used_however_large_the_groups(sizes, p):
    rng, groups = np.random.default_rng(0), np.repeat(range(len(sizes)), sizes)
    y = (groups >= len(sizes) // 2) * 1
    centres = np.outer([0.0, 2.0], np.arange(p) < 10)
    x = centres[y] + rng.normal(size=(len(y), p))
    results = DenseOBL(y, x, groups=groups).fit(calibrate=False)
    assert_allclose(results.predict(centres, "prob"), np.eye(2), atol=0.01)


def test_a_fit_with_no_direction_left_says_so():
    groups = np.arange(120) // 30
    noise = np.random.default_rng(0).normal(size=(120, 2))
    with pytest.warns(sobl.DataWarning, match="class proportions alone"):
        results = DenseOBL(groups // 2, noise, groups=groups).fit(calibrate=False)
    assert_allclose(results.predict(which="prob"), 0.5)
    assert "explain too little" in str(results.summary())


def test_a_ridge_that_would_drown_the_scores_is_refused(data):
    with pytest.raises(InputError, match="ridge must be"):
        DenseOBL.from_formula("stage ~ .", data, ridge=10)


def test_the_command_line_evaluates_it_without_stability(data, tmp_path, capsys):
    data.to_csv(tmp_path / "d.csv")
    flags = ["--formula", "stage ~ .", "--order", "low,mid,high", "--method", "dense", "--evaluate"]
    assert main(["fit", str(tmp_path / "d.csv"), *flags]) == 0
    text = capsys.readouterr().out
    assert "Cross-Validation of DenseOBL" in text and "Selection Stability" not in text


def test_a_model_of_format_version_3_opens_whole():
    """Never write these files again."""
    results = sobl.load(DATA / "version3" / "dense.sobl")
    expected = pd.read_csv(DATA / "version3" / "dense.csv", index_col=0)
    assert_allclose(results.predict(toy().iloc[:5], "prob"), expected)
    assert results.tests.columns[-2:].tolist() == ["effect_shrunk", "order_z"]


def test_a_variable_that_clipping_leaves_constant_but_for_rounding_gets_no_weight(data):
    nearly = np.append([9.0, 0.0], np.resize([0.1 + 0.2, 0.3], len(data) - 2))
    nearly = np.append(nearly, np.full(len(data), 0.3))
    data = pd.concat([data, toy(1)], ignore_index=True).assign(nearly=nearly)
    results = DenseOBL.from_formula("stage ~ .", data).fit()
    assert results.weights["nearly"] == 0 and np.isfinite(results.predict(which="prob")).all().all()


def test_a_class_that_is_one_group_is_still_predicted():
    data = toy(sizes=(20, 20, 20), p=200)
    groups = np.where(data["stage"] == "high", -1, np.arange(60))
    found = DenseOBL.from_formula("stage ~ .", data, groups=groups).fit().pred_table()
    assert found.loc["high", "high"] >= 18


def test_a_shift_outside_the_largest_weights_and_an_absent_covariate_are_told():
    data = toy(p=200)
    results = DenseOBL.from_formula("stage ~ .", data, unpenalized="g0", missing="mean").fit()
    others = results.selected[15:-1]
    with pytest.warns(DataWarning, match="far from the training data"):
        results.predict(data.assign(**data[others] + 3 * data[others].std()))
    with pytest.warns(DataWarning, match=r"'g0': absent.* [1-9]\d?% of the model"):
        results.predict(data.drop(columns="g0"))
