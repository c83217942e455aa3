"""Groups belong to the model, and nothing forgets them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.proportion import proportion_confint

from sobl import (
    SOBL,
    InputError,
    SparseLDA,
    StableSOBL,
    compare,
    cross_validate,
    permutation_test,
    stability,
)
from sobl.resampling.shuffles import shuffled
from tests.helpers import toy

PATIENT = np.repeat(np.arange(30), 4)
FIXED = {"lam": 0.1}


@pytest.fixture(scope="module")
def visits():
    """Noise in which a patient's samples are alike, so that a split patient is recognised."""
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(30, 100))[PATIENT] + 0.3 * rng.normal(size=(120, 100)))
    return x.add_prefix("g").assign(stage=PATIENT % 3, patient=PATIENT + 100)


def plain(visits, **options):
    return SparseLDA.from_formula("stage ~ . - patient", visits, **options)


WAYS = {
    "name": lambda v: SparseLDA.from_formula("stage ~ .", v, groups="patient"),
    "name in exog": lambda v: SparseLDA(v["stage"], v.drop(columns="stage"), groups="patient"),
    "index": lambda v: SparseLDA.from_formula(
        "stage ~ .", v.set_index("patient"), groups="patient"
    ),
    "values": lambda v: plain(v, groups=list(PATIENT)),
    "series in another order": lambda v: plain(v, groups=v["patient"][::-1]),
    "given to fit": lambda v: plain(v).fit(0.1, groups=PATIENT).model,
}


@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_giving_groups_is_remembered(visits, way):
    model = WAYS[way](visits)
    assert len(model.exog_names) == 100
    expected = cross_validate(plain(visits), groups=PATIENT, fit_options=FIXED).losses
    assert cross_validate(model, fit_options=FIXED).losses.equals(expected)
    assert expected["l0"].mean() > 0.5
    results = model.fit(0.1)
    assert results.tests[["F_q", "order_q"]].min(axis=None) > 0.05
    assert dict(results.summary().tables[0].rows)["Groups"].startswith("30")


def test_every_evaluation_uses_the_models_groups(visits):
    own, bare = plain(visits, groups="patient"), plain(visits)
    assert cross_validate(bare, fit_options=FIXED).losses["l0"].mean() < 0.1
    assert stability(own, 3).table.equals(stability(bare, 3, groups=PATIENT).table)
    assert permutation_test(own, 2, 3, fit_options=FIXED).statistic > 0.5
    assert (compare({"bare": (bare, FIXED), "own": (own, FIXED)}).table.loc["l0"] > 0.5).all()


def test_fit_leaves_the_model_as_it_was(visits):
    model = plain(visits)
    model.fit(0.1, groups=PATIENT)
    assert "Groups" not in str(model.fit(0.1).summary())


def test_other_groups_are_kept_whole_as_well(visits):
    model, pairs = plain(visits, groups="patient"), (PATIENT + (np.arange(120) % 4 > 1)) // 2
    pairs = np.where(PATIENT < 6, pairs, PATIENT)
    fold = (
        cross_validate(model, 3, groups=pairs, fit_options=FIXED).predictions["fold"].sort_index()
    )
    assert fold.groupby(pairs).nunique().max() == fold.groupby(PATIENT).nunique().max() == 1
    with pytest.raises(InputError, match="already has other groups"):
        model.fit(groups=pairs)


def test_groups_follow_a_subset_and_dropped_rows(visits):
    visits = visits.assign(g0=visits["g0"].mask(visits.index == 50))
    options = {"subset": PATIENT >= 3, "missing": "drop"}
    a, b = (plain(visits, groups=g, **options).fit(0.1).tests for g in ("patient", PATIENT))
    assert a.equals(b)


def test_bad_groups(visits):
    with pytest.raises(InputError, match="groups is missing in row.* 7"):
        plain(visits.assign(patient=visits["patient"].mask(visits.index == 7)), groups="patient")
    with pytest.raises(InputError, match="'patent'.*Did you mean 'patient'"):
        plain(visits, groups="patent")
    with pytest.raises(InputError, match="groups='patient' where the model is built"):
        plain(visits).fit(groups="patient")


def test_shuffles_of_unequal_groups_keep_the_class_sizes():
    groups = np.repeat(np.arange(24), np.tile([1, 1, 9], 8))
    y = np.random.default_rng(0).integers(0, 3, 24)[groups]
    for seed in range(10):
        moved = shuffled(y, groups, seed)
        assert (moved != y).any()
        assert np.bincount(moved).tolist() == np.bincount(y).tolist()
        assert pd.Series(moved).groupby(groups).nunique().max() == 1


def test_unequal_groups_show_no_signal_in_noise():
    """The large groups are all in one class, so mere guessing does well."""
    groups = np.repeat(np.arange(30), [10] * 6 + [2] * 24)
    y = np.where(groups < 6, 0, groups % 3)
    pvalues = []
    for run in range(20):
        x = np.random.default_rng(run).normal(size=(len(y), 8))
        model = SparseLDA(y, x, groups=groups)
        pvalues.append(permutation_test(model, 9, 3, run, fit_options=FIXED).pvalue)
    assert np.sum(np.array(pvalues) <= 0.1) <= 5
    assert 0.35 < np.mean(pvalues) < 0.8


def test_too_few_exchanges_are_refused():
    groups = np.repeat(np.arange(9), range(2, 11))
    x = np.random.default_rng(0).normal(size=(len(groups), 5))
    with pytest.raises(InputError, match="too few permutations: 1 arrangement "):
        permutation_test(SparseLDA(groups % 3, x, groups=groups))


def test_calibration_folds_keep_groups_whole(visits):
    """Held-out patients show that the rule knows nothing. Their other samples would not."""
    fits = [plain(visits, groups=g).fit(0.1, calibrate=True) for g in (None, "patient")]
    split, whole = (results.predict(which="prob").max(axis=1).mean() for results in fits)
    assert split > 0.9
    assert whole < 0.5


def wilson(errors, variance, quantile):
    """The ends of Wilson's interval for a share, at the sample size that `variance` implies."""
    share = errors.mean()
    k = quantile**2 * variance / (share * (1 - share))
    return np.sort(np.roots([1 + k, -2 * share - k, share**2]))


def test_cross_validated_intervals_are_over_groups(visits):
    found = cross_validate(plain(visits, groups="patient"), fit_options=FIXED)
    rows = found.predictions.sort_index()
    errors = (rows["observed"] != rows["predicted"]).groupby(PATIENT).mean()
    expected = wilson(errors, errors.var() / 30, stats.t.ppf(0.975, 29))
    assert_allclose(found.metrics.loc["error", ["low", "high"]], expected)


def test_repeats_leave_the_interval_that_of_one_prediction_a_sample(data):
    model = SparseLDA.from_formula("stage ~ . - g0 - g1", data)
    found = cross_validate(model, 3, repeats=4, fit_options=FIXED)
    errors = found.predictions["observed"] != found.predictions["predicted"]
    assert errors.groupby(level=0).nunique().max() == 2
    expected = proportion_confint(42 * errors.mean(), 42, method="wilson")
    assert_allclose(found.metrics.loc["error", ["low", "high"]], expected)


def by_hand(data, held_out, model, options, fit):
    """Each fold's probabilities, from a model built on the other rows."""
    for _, rows in held_out.predictions.groupby("fold"):
        results = model.from_formula("stage ~ .", data.drop(rows.index), **options).fit(**fit)
        yield rows.filter(like="prob["), results.predict(data.loc[rows.index], "prob")


@pytest.mark.parametrize("n_sites", [4, 30])
@pytest.mark.parametrize(
    ("model", "options", "fit"),
    [
        (StableSOBL, {}, {"calibrate": False}),
        (StableSOBL, {"test": "robust", "unpenalized": "g5"}, {"calibrate": False}),
        (SOBL, {}, {"lam": 0.2}),
    ],
)
def test_every_fold_equals_a_refit_by_hand_on_its_rows(model, options, fit, n_sites):
    data, site = toy(sizes=(30, 30, 30)), np.arange(90) % n_sites
    data["g3"] += 1.2 * data["g3"].std() * data["stage"].cat.codes / 2
    built = model.from_formula("stage ~ .", data, **options)
    held_out = cross_validate(built, 4, groups=site, fit_options=fit)
    for found, expected in by_hand(data, held_out, model, options, fit):
        assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("model", [StableSOBL, SOBL])
def test_with_too_few_sites_the_inner_folds_are_the_models_own_too(model):
    data = toy(sizes=(30, 30, 30))
    held_out = cross_validate(model.from_formula("stage ~ .", data), 4, groups=np.arange(90) % 4)
    for found, expected in by_hand(data, held_out, model, {}, {}):
        assert_allclose(found, expected, atol=1e-6)


def test_enough_groups_shape_the_inner_folds(visits):
    """Calibrated on split patients, the rule would be sure of noise."""
    options = FIXED | {"calibrate": True}
    found = cross_validate(plain(visits), 3, groups=PATIENT, fit_options=options).predictions
    assert found.filter(like="prob[").max(axis=1).mean() < 0.55


def test_a_plain_model_is_compared_as_itself_beside_a_grouped_one(visits):
    kinds = {"plain": None, "grouped": "patient"}
    models = {
        name: StableSOBL.from_formula("stage ~ . - patient", visits, groups=groups)
        for name, groups in kinds.items()
    }
    n_selected = compare(models, 3).table.loc["n_selected"]
    assert n_selected["plain"] > 5 > n_selected["grouped"]
