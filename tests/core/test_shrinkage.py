"""Shrunken effects, and the signed scores of the order test."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

import sobl
from sobl.core.inference.shrinkage import shrunken


def test_a_known_normal_prior_gives_its_own_shrinkage():
    rng = np.random.default_rng(0)
    se = rng.uniform(0.5, 2, 50_000)
    effect = se * (rng.normal(0, 2, len(se)) + rng.normal(size=len(se)))
    slope = shrunken(effect, se, np.full(len(se), 1e3)) @ effect / (effect @ effect)
    assert_allclose(slope, 4 / (4 + 1), rtol=0.02)


def test_noise_shrinks_to_nothing_and_untested_variables_stay_empty():
    effect = np.append(np.random.default_rng(0).normal(size=5000), [np.nan, 3.0, 1e200])
    found = shrunken(effect, np.append(np.ones(5000), [np.nan, 0.0, 1.0]), np.full(5003, 1e3))
    assert np.abs(found[:5000]).max() < 0.5
    assert np.isnan(found[-3]) and found[-2] == 3 and found[-1] > 0.9e200


def test_the_strongest_effects_are_overstated_and_shrinking_removes_most_of_that():
    ratios = []
    for seed in range(8):
        rng, y = np.random.default_rng(seed), np.arange(45) % 3
        true = rng.normal(0, 0.5, 3000) * (rng.random(3000) < 0.3)
        model = sobl.StableSOBL(y, rng.normal(size=(45, 3000)) + np.outer(y / 2, true))
        with sobl._errors.collect_warnings():
            tests = model.fit(calibrate=False).tests.assign(true=true).nsmallest(15, "order_p")
        signed = tests[["true", "effect", "effect_shrunk"]].mul(np.sign(tests["effect"]), axis=0)
        ratios.append(signed["true"].sum() / signed[["effect", "effect_shrunk"]].sum())
    plain, shrunk = np.mean(ratios, axis=0)
    assert plain < 0.7 and abs(1 - shrunk) < (1 - plain) / 2


def test_leukaemia_has_the_prototypes_values(leukaemia):
    results = sobl.StableSOBL.from_formula("stage ~ .", leukaemia, test="robust").fit()
    found = results.table.loc[["1389_at", "1914_at", "35614_at"], "effect_shrunk"]
    assert_allclose(found, [1.97, -2.09, 0.42], atol=0.006)
    tests = results.tests
    sign = tests["direction"].map({"up": 1, "down": -1}).fillna(0)
    assert_allclose(tests["order_z"], sign * stats.norm.isf(tests["order_p"] / 2), atol=1e-12)
    assert "plan a validation study" in " ".join(str(results.summary()).split())


def test_the_long_tails_of_a_tiny_study_are_not_taken_for_effects():
    x = np.random.default_rng(0).normal(size=(6, 10_000))
    tests = sobl.DenseOBL(np.arange(6) % 2, x).fit(calibrate=False).tests.nsmallest(15, "order_p")
    assert (tests["effect_shrunk"] / tests["effect"]).median() < 0.2
