import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import metrics
from sklearn.model_selection import GroupKFold, LeaveOneOut, PredefinedSplit, StratifiedKFold

from sobl import (
    PCLM,
    SOBL,
    InputError,
    SparseLDA,
    compare,
    cross_validate,
    permutation_test,
    stability,
)
from sobl.design.folds import make_folds
from sobl.resampling.shuffles import shuffled
from tests.helpers import toy

FIXED = {"lam": 0.3}


def test_losses_are_those_of_separate_fits():
    data = toy(sizes=(12, 15, 10, 9), p=50)
    data.iloc[::5, 1] = np.nan
    folds, options = StratifiedKFold(3), {"screen": 10, "missing": "mean"}
    model = SparseLDA.from_formula("stage ~ .", data, **options)
    found = cross_validate(model, folds, seed=2, loss="l1")
    for i, (train, test) in enumerate(folds.split(data, data["stage"])):
        fit = SparseLDA.from_formula("stage ~ .", data.iloc[train], **options).fit(seed=2)
        y = data["stage"].cat.codes.iloc[test]
        predicted = fit.predict(data.iloc[test], loss="l1").cat.codes
        steps = data.iloc[train].fillna(data.iloc[train].mean(numeric_only=True))
        steps = steps.groupby("stage", observed=True)[list(fit.selected)].mean().diff().iloc[1:]
        expected = {
            "l0": metrics.zero_one_loss(y, predicted),
            "l1": metrics.mean_absolute_error(y, predicted),
            "l2": metrics.mean_squared_error(y, predicted),
            "balanced_error": 1 - metrics.balanced_accuracy_score(y, predicted),
            "baseline_l0": np.mean(y != 1),
            "baseline_l2": np.mean((y - 1) ** 2),
            "n_selected": len(fit.selected),
            "ordinal_share": ((steps > 0).all() | (steps < 0).all()).mean(),
        }
        assert found.losses.iloc[i][list(expected)].to_dict() == pytest.approx(expected)
        held_out = found.predictions[found.predictions["fold"] == i]
        assert_allclose(held_out.iloc[:, -4:], fit.predict(data.iloc[test], "prob"))
    observed, predicted = (found.predictions[c].cat.codes for c in ("observed", "predicted"))
    assert_allclose(found.confusion, metrics.confusion_matrix(observed, predicted))
    assert "Over 3 held-out folds" in str(found.summary())


def test_pure_noise_gives_chance():
    x, y = np.random.default_rng(0).normal(size=(90, 10_000)), np.repeat([1, 2, 3], 30)
    honest = cross_validate(SOBL(y, x, screen=100), repeats=2).losses["l0"].mean()
    assert abs(honest - 2 / 3) < 2.5 * np.sqrt(2 / 9 / 90)
    peeked = SOBL(y, x).exog[SOBL(y, x, screen=100).fit(0.1).screened]
    assert cross_validate(SOBL(y, peeked)).losses["l0"].mean() < 0.5


def test_groups_stay_whole_in_every_fold_and_in_tuning():
    """Each patient gives three copies of one noise vector, so a split patient is recognised."""
    rng = np.random.default_rng(0)
    patient = np.repeat(np.arange(90), 3)
    model = SparseLDA(patient % 3, rng.normal(size=(90, 200))[patient])
    assert cross_validate(model).losses["l0"].mean() < 0.2
    for cv in (4, GroupKFold(4)):
        found = cross_validate(model, cv, groups=patient)
        assert found.losses["l0"].mean() > 0.5
        assert (found.predictions["fold"].groupby(lambda i: patient[i]).nunique() == 1).all()
    assert model.fit(groups=patient, lam=[0.3, 0.1]).tuning["loss"].min() > 0.5


def test_groups_follow_dropped_rows(data):
    data.iloc[0, 1] = np.nan
    model = SOBL.from_formula("stage ~ .", data, missing="drop")
    groups = pd.Series(np.arange(42) // 2, data.index)
    a, b = (cross_validate(model, 3, groups=g).losses for g in (groups[::-1], groups.to_numpy()))
    assert a.equals(b)


def test_a_class_of_two():
    found = cross_validate(SOBL.from_formula("stage ~ .", toy(sizes=(14, 2, 16))))
    assert found.confusion.sum(axis=1).tolist() == [14, 2, 16]


def test_compare(data):
    a, b = SOBL.from_formula("stage ~ .", data), PCLM.from_formula("stage ~ g2 + g3", data)
    found = compare({"a": a, "<b>": (b, {"criterion": "bic"})}, cv=3, repeats=2, seed=1)
    first = cross_validate(a, 3, 2, 1).losses
    second = cross_validate(b, 3, 2, 1, fit_options={"criterion": "bic"}).losses
    assert_allclose(found.table["<b>"], second.mean())
    paired = second["l1"] - first["l1"]
    expected = [paired.mean(), np.sqrt(paired.var() * (1 / 6 + 1 / 2))]
    assert_allclose(found.differences.loc[("<b>", "l1")], expected)
    assert "<b>" not in found.summary().as_html()
    with pytest.raises(InputError, match="'c' has other samples"):
        compare({"a": a, "c": SOBL.from_formula("stage ~ .", data[::-1])})


def test_stability():
    data = toy(sizes=(30, 30, 30))
    found = stability(SOBL.from_formula("stage ~ .", data), 20, fit_options=FIXED)
    assert found.table["direction"].iloc[:2].to_dict() == {"g0": "up", "g1": "down"}
    assert found.frequency["g0"] == 1
    assert found.frequency.iloc[2:].max() < 0.3
    assert found.frequency.sum() == pytest.approx(found.n_selected.mean())
    assert len(found.frequency) == 25
    assert "g0" in str(found.summary())
    assert (
        stability(SOBL.from_formula("stage ~ .", data), 3, groups=np.arange(90) // 2).frequency[
            "g0"
        ]
        == 1
    )


def test_permutation_test(data):
    model = SOBL.from_formula("stage ~ .", data)
    signal = permutation_test(model, 19, cv=3, fit_options=FIXED)
    assert signal.pvalue == 1 / 20
    assert signal.statistic == pytest.approx(
        cross_validate(model, 3, fit_options=FIXED).losses["l0"].mean()
    )
    assert "0.05" in str(signal.summary())
    noise = [SOBL.from_formula("stage ~ . - g0 - g1 - g2", toy(seed)) for seed in range(8)]
    pvalues = [
        permutation_test(m, 9, cv=3, fit_options={"lam": 0.1, "eta": 1}).pvalue for m in noise
    ]
    assert 0.3 < np.mean(pvalues) < 0.8


def test_shuffles_respect_groups():
    groups = np.tile(np.arange(12), 3)
    between = shuffled(groups % 3, groups, 0)
    assert (between.reshape(3, 12) == between[:12]).all()
    assert (between != groups % 3).any()
    y = np.repeat([0, 1, 2], 12)
    within = shuffled(y, groups, 0)
    assert (np.sort(within.reshape(3, 12), axis=0) == y.reshape(3, 12)).all()
    assert (within != y).any()


def test_bad_arguments(data):
    model = SOBL.from_formula("stage ~ .", data)
    with pytest.raises(InputError, match="results.model"):
        cross_validate(model.fit())
    with pytest.raises(InputError, match="no option 'lambda'"):
        stability(model, fit_options={"lambda": 1})
    with pytest.raises(InputError, match="repeats"):
        cross_validate(model, StratifiedKFold(), repeats=2)
    with pytest.raises(InputError, match="no sample of class"):
        cross_validate(model, GroupKFold(3), groups=data["stage"])


def test_balanced_error_where_folds_lack_a_class():
    model = SOBL.from_formula("stage ~ g2 + g3", toy(sizes=(30, 6, 4)))
    found = cross_validate(model, LeaveOneOut(), fit_options={"lam": 0.1, "eta": 1})
    observed, predicted = (found.predictions[c].cat.codes for c in ("observed", "predicted"))
    expected = 1 - metrics.balanced_accuracy_score(observed, predicted)
    assert found.losses["balanced_error"].mean() == pytest.approx(expected)


def test_one_mixed_group_does_not_stop_the_shuffling():
    groups = np.tile(np.arange(30), 2)
    y = np.where(np.arange(60) == 0, 1, groups % 3)
    moved = shuffled(y, groups, 0)
    assert np.mean(moved != y) > 0.4
    assert sorted(moved[groups == 0]) == [0, 1]


def test_few_unequal_groups_still_give_different_folds():
    groups = np.repeat(np.arange(12), range(2, 14))
    halves = [make_folds(groups % 3, 2, seed, groups)[0][0] for seed in range(30)]
    assert len({tuple(rows) for rows in halves}) > 20
    assert all(np.bincount(np.unique(groups[rows]) % 3).tolist() == [2, 2, 2] for rows in halves)


def test_a_predefined_split_must_cover_the_rows(data):
    with pytest.raises(InputError, match="covers 30 rows"):
        cross_validate(SOBL.from_formula("stage ~ .", data), PredefinedSplit(np.arange(30) % 3))


def test_transforms_are_learnt_inside_each_training_fold(data):
    data.iloc[3, 1] = np.nan
    formula, folds = "stage ~ I(center(g0) ** 2) + cr(g1, df=3):g3 + g2", StratifiedKFold(3)
    model = SparseLDA.from_formula(formula, data, missing="mean")
    found = cross_validate(model, folds, fit_options={"lam": 0.01}).predictions
    for i, (train, test) in enumerate(folds.split(data, data["stage"])):
        fit = SparseLDA.from_formula(formula, data.iloc[train], missing="mean").fit(0.01)
        assert_allclose(
            found[found["fold"] == i].iloc[:, -3:], fit.predict(data.iloc[test], "prob")
        )
    with pytest.raises(InputError, match="lower_bound"):
        cross_validate(SparseLDA.from_formula("stage ~ bs(g1, df=4)", data))


def test_baselines_counts_and_shares_come_from_the_right_rows():
    """The training majority is class 0 and the held-out one class 2. g rises only in training."""
    y = np.repeat([0, 1, 2, 0, 1, 2], [12, 6, 6, 2, 6, 10])
    is_held_out = np.arange(42) >= 24
    x = pd.DataFrame(np.random.default_rng(0).normal(size=(42, 2)), columns=["g", "age"])
    x["g"] += np.where(is_held_out & (y == 1), 50, 5 * y)
    split = PredefinedSplit(np.where(is_held_out, 0, -1))
    found = cross_validate(SOBL(y, x, unpenalized="age"), split, fit_options=FIXED).losses.iloc[0]
    assert found["baseline_l0"] == pytest.approx(16 / 18)
    assert found[["n_selected", "ordinal_share", "ordinal_share_all"]].tolist() == [1, 1, 0]


def test_the_permutation_test_predicts_by_its_loss():
    model = SparseLDA.from_formula("stage ~ g2 + g3", toy(sizes=(20, 8, 20)))
    by_rule = {
        rule: cross_validate(model, 3, loss=rule, fit_options={"lam": 0.05}).losses["l2"].mean()
        for rule in ("l0", "l2")
    }
    found = permutation_test(model, 1, 3, loss="l2", fit_options={"lam": 0.05})
    assert found.statistic == pytest.approx(by_rule["l2"])
    assert by_rule["l2"] < by_rule["l0"]
