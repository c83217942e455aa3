"""A second cohort: metrics, their intervals, shifted data, priors and labels."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from sklearn import metrics
from sklearn.model_selection import StratifiedKFold

import sobl
from benchmarks import intervals
from sobl import PCLM, SOBL, DataWarning, InputError, SparseLDA, StableSOBL
from tests.helpers import toy, with_covariates

SIZES = (14, 22, 16, 10)


@pytest.fixture(scope="module")
def results():
    return SparseLDA.from_formula("stage ~ g1 + g2 + g3", toy(sizes=SIZES)).fit(0.05)


def expected_metrics(y, predicted, p):
    cuts = np.arange(p.shape[1] - 1)
    return {
        "error": metrics.zero_one_loss(y, predicted),
        "balanced_error": 1 - metrics.balanced_accuracy_score(y, predicted),
        "mae": metrics.mean_absolute_error(y, predicted),
        "kappa": metrics.cohen_kappa_score(y, predicted, weights="quadratic"),
        "c_index": (1 + np.nan_to_num(stats.somersd(y, p @ np.arange(p.shape[1])).statistic)) / 2,
        "rps": np.mean([metrics.brier_score_loss(y <= k, p[:, : k + 1].sum(axis=1)) for k in cuts]),
        "log_loss": metrics.log_loss(y, p),
    }


def codes(column):
    return column.cat.codes.to_numpy()


@pytest.mark.filterwarnings("ignore:.*SomersDResult|.*constant")
def test_metrics_are_those_of_scikit_learn_and_scipy(results):
    new = toy(sizes=SIZES).assign(g1=lambda d: d["g1"].round(), g2=7.0, g3=7.0).iloc[5:]
    found, y = results.evaluate(new, loss="l1"), codes(new["stage"])
    p, predicted = results.predict(new, "prob").to_numpy(), codes(results.predict(new, loss="l1"))
    assert list(found.metrics.columns) == ["estimate", "low", "high", "baseline"]
    assert found.metrics["estimate"].to_dict() == pytest.approx(expected_metrics(y, predicted, p))
    guess = expected_metrics(y, 0 * y + 1, np.tile(np.array(SIZES) / 62, (len(y), 1)))
    assert found.metrics["baseline"].to_dict() == pytest.approx(guess)
    assert_allclose(found.recall["estimate"], metrics.recall_score(y, predicted, average=None))
    assert_allclose(results.predict(new, "expected"), p @ [0, 1, 2, 3])
    wilson = stats.binomtest(int(np.sum(y != predicted)), len(y)).proportion_ci(method="wilson")
    assert_allclose(found.metrics.loc["error", ["low", "high"]], wilson)
    assert "With 95% confidence intervals, based on 57 samples" in str(found.summary())


def test_cross_validation_has_the_same_metrics_and_repeats_do_not_shrink_them(results):
    once, often = (
        sobl.cross_validate(results.model, 5, n, fit_options={"lam": 0.05}) for n in (1, 20)
    )
    rows = once.predictions
    expected = expected_metrics(
        codes(rows["observed"]), codes(rows["predicted"]), rows.filter(like="prob").to_numpy()
    )
    assert once.metrics["estimate"].to_dict() == pytest.approx(expected)
    widths = [found.metrics["high"] - found.metrics["low"] for found in (once, often)]
    assert_allclose(widths[1], widths[0], rtol=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "per_patient"), [(60, 1), (120, 4)])
def test_the_intervals_cover(n, per_patient):
    assert intervals.of_evaluate(400, n, per_patient).between(0.91, 0.985).all()


def test_copies_of_a_sample_in_its_group_add_no_certainty(results):
    new = toy(1, SIZES)[["stage"]].join(toy(sizes=SIZES).iloc[:, 1:])
    copies, patients = pd.concat([new] * 4), np.tile(np.arange(62), 4)
    grouped = results.evaluate(copies, groups=patients).metrics
    assert_allclose(grouped, results.evaluate(new).metrics, rtol=0.08, atol=0.02)
    assert results.evaluate(copies.assign(id=patients), groups="id").metrics.equals(grouped)


def test_perfect_one_class_and_training_cohorts(results):
    data = toy()
    data["g0"] += 50 * codes(data["stage"])
    found = SOBL.from_formula("stage ~ .", data).fit().evaluate(data)
    assert found.metrics.loc["error", "estimate"] == 0 < found.metrics.loc["error", "high"]
    assert "42 of these are training samples" in found.notes[0]
    one = results.evaluate(toy(sizes=SIZES).query("stage == 'top'"))
    assert one.metrics.loc[["kappa", "c_index"], "estimate"].isna().all()
    assert one.recall["estimate"].notna().tolist() == [False, False, False, True]
    with pytest.raises(InputError, match="'stage'"):
        results.evaluate(data.drop(columns="stage"))


@pytest.fixture(scope="module")
def cohorts(leukaemia):
    train, new = leukaemia.drop(leukaemia.index[::3]), leukaemia.iloc[::3]
    results = StableSOBL.from_formula("stage ~ .", train).fit()
    return results, train[results.selected], new[["stage", *results.selected]]


def test_ordinary_held_out_rows_raise_no_warning(cohorts):
    results, _, new = cohorts
    batches = [
        new,
        *(new.iloc[[i]] for i in range(30)),
        *(g for _, g in new.groupby(codes(new["stage"]))),
    ]
    assert all(results.predict(batch).notna().all() for batch in batches)


def test_shifted_data_are_named_and_can_be_aligned(cohorts):
    results, train, new = cohorts
    genes = new.drop(columns="stage")
    scores = (genes - genes.mean()) / genes.std()
    worst = (train.mean() / train.std()).idxmax()
    for rows, advice in ((scores, "align=True"), (scores.iloc[:1], "preprocessing.$")):
        with pytest.warns(DataWarning, match=f"far from the training data.*{advice}"):
            results.predict(rows)
    with pytest.warns(DataWarning, match=f"wrong: '{worst}' is .* lower"):
        assert "far from" in results.evaluate(scores.assign(stage=new["stage"])).notes[0]
    with pytest.warns(DataWarning, match=f"wrong: '{worst}' is .* higher. Check"):
        results.predict(genes.assign(**{worst: genes[worst] + 4 * train[worst].std()}))
    with pytest.warns(DataWarning, match="times its training SD"):
        results.predict(train.mean() + 4 * train.std() * scores)

    expected = results.predict(train.mean() + train.std() * scores, "prob")
    assert_allclose(results.predict(3 * scores - 8, "prob", align=True), expected)
    aligned = results.evaluate(scores.assign(stage=new["stage"]), align=True)
    assert aligned.metrics.loc["kappa", "estimate"] > 0.4
    assert "like those in training" in aligned.notes[0]
    with pytest.raises(InputError, match="align needs 10 or more.*are 5"):
        results.predict(scores.iloc[:5], align=True)
    with pytest.warns(DataWarning, match="constant in these data"):
        results.predict(scores.assign(**{worst: 0.0}), align=True)


def test_aligning_leaves_covariates_alone():
    data = with_covariates(toy())
    results = SOBL.from_formula("stage ~ g0 + age + sex", data, unpenalized=["age", "sex"]).fit(0.1)
    older = data.assign(age=data["age"] + 5, sex="M")
    assert_allclose(results.predict(older, "prob", align=True), results.predict(older, "prob"))


def test_an_absent_gene(leukaemia, cohorts):
    data = leukaemia[["stage", "1000_at", "1001_at", "1389_at", "1914_at"]]
    results = SparseLDA.from_formula("stage ~ .", data, missing="mean").fit(0.01)
    scores = results.equation.filter(like="score[").iloc[1:]
    weights = (scores.max(axis=1) - scores.min(axis=1)) * data[scores.index].std()
    share = weights["1000_at"] / weights.sum()
    with pytest.warns(DataWarning, match=f"'1000_at': absent.* {share:.0%} of the model"):
        found = results.predict(data.drop(columns="1000_at"), "prob")
    assert_allclose(
        found, results.predict(data.assign(**{"1000_at": data["1000_at"].mean()}), "prob")
    )
    with pytest.raises(InputError, match="lack the column"):
        results.predict(data[["stage"]])
    with pytest.raises(InputError, match="'1914_at'.*missing='mean' to predict without them.$"):
        cohorts[0].predict(leukaemia.drop(columns="1914_at"))
    with pytest.raises(InputError, match="Did you mean 'X1914_at'"):
        cohorts[0].predict(leukaemia.rename(columns={"1914_at": "X1914_at"}))
    for name in ("1002_at", "1000_s_at", "KRAS"):
        with pytest.raises(InputError) as caught:
            SOBL.from_formula(f"stage ~ {name}", data.assign(NRAS=1))
        assert "Did you mean" not in str(caught.value)


def unbalanced(seed):
    y = np.repeat([0, 1, 2], [150, 25, 10])
    x = np.random.default_rng(seed).normal(size=(185, 10))
    x[:, :2] += 0.9 * y[:, None]
    return pd.DataFrame(x).add_prefix("g").assign(stage=y)


@pytest.mark.parametrize("model", [SOBL, StableSOBL, PCLM])
def test_priors_follow_bayes_rule(model, tmp_path):
    data, options = unbalanced(0), {} if model is StableSOBL else {"lam": 0.02}
    plain = model.from_formula("stage ~ .", data).fit(**options).predict(which="prob")
    for priors, shares in (("equal", [1, 1, 1]), ({2: 0.5, 0: 0.2, 1: 0.3}, [0.2, 0.3, 0.5])):
        model.from_formula("stage ~ .", data, priors=priors).fit(**options).save(tmp_path / "m")
        expected = plain * shares / [150, 25, 10]
        found = sobl.load(tmp_path / "m").predict(data, "prob")
        assert_allclose(found, expected.div(expected.sum(axis=1), axis=0), atol=1e-9)


def test_equal_priors_find_the_middle_class_and_tune_on_the_balanced_error():
    plain, equal = (
        SOBL.from_formula("stage ~ .", unbalanced(0), priors=p) for p in (None, "equal")
    )
    found = [model.fit().evaluate(unbalanced(1)) for model in (plain, equal)]
    assert found[1].recall["estimate"][1] > found[0].recall["estimate"][1] + 0.1
    nothing = SOBL.from_formula("stage ~ g5", unbalanced(0)).fit(0.01, 1).evaluate(unbalanced(1))
    assert "Class 1 was never predicted" in str(nothing.summary())
    folds = StratifiedKFold(5)
    tuned = equal.fit([0.3, 0.1], 1, cv=folds).tuning["loss"][1]
    held_out = sobl.cross_validate(equal, folds, fit_options={"lam": 0.1, "eta": 1})
    assert tuned == pytest.approx(held_out.losses["balanced_error"].mean())


@pytest.mark.parametrize("priors", ["flat", [1, 1], [0, 1, 1], [1, np.nan, 1], {"low": 1}])
def test_bad_priors(data, priors):
    with pytest.raises(InputError, match="priors must be 'equal'"):
        SOBL.from_formula("stage ~ .", data, priors=priors)


def test_labels_repeated_and_absent(data, tmp_path):
    annotation = pd.DataFrame(
        {"symbol": ["TP53", "TP53", None, "<b>", "A", "B"], "other": 1},
        ["g0", "g1", "g2", "g3", "g4", "g4"],
    )
    model = SparseLDA.from_formula(
        "stage ~ g0 + g1 + g2 + g3 + g4 + g5", data, annotation=annotation
    )
    model.fit(0.001).save(tmp_path / "m")
    results = sobl.load(tmp_path / "m")
    labels = ["TP53", "TP53", "", "<b>", "A, B", ""]
    assert results.tests["label"].tolist() == results.table["label"].sort_index().tolist() == labels
    assert "TP53" in str(results.summary())
    assert "<b>" not in results.summary().as_html()
    ticks = results.plot_tau(ax=Figure().subplots()).get_yticklabels()
    assert {t.get_text() for t in ticks} == {"TP53 (g0)", "TP53 (g1)", "g2", "<b>", "A, B", "g5"}
    legend = model.fit(0.001).plot_path(ax=Figure().subplots()).get_legend()
    assert " TP53 (g0)" in [text.get_text() for text in legend.get_texts()]
    assert sobl.stability(model, 2).table.loc["g0", "label"] == "TP53"
    with pytest.raises(InputError, match="Index it by the variables' names"):
        SOBL.from_formula("stage ~ .", data, annotation=annotation.reset_index())
