"""cohort=, against the same steps done by hand in pandas."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import sparse

import sobl
from benchmarks import nulls, promises
from sobl import FWOC, OSBL, PCLM, SOBL, DataWarning, InputError, SparseLDA, StableSOBL
from sobl.design.tables import sparse as sparse_design
from sobl.sklearn import StableSOBLClassifier
from tests.models.test_stable import notes

MIXES = {"a": (20, 12, 8), "b": (10, 14, 12), "c": (8, 12, 24)}
GENES = [f"g{j}" for j in range(30)]


def cohort(label, sizes, seed):
    """g0 to g3 follow the stage, and the cohort measures each gene on a scale of its own."""
    rng, y = np.random.default_rng(seed), np.repeat(range(len(sizes)), sizes)
    x = rng.normal(size=(len(y), 30))
    x[:, :4] += np.outer(y, [1.2, -1.2, 1, -1])
    x = x * rng.uniform(0.5, 2, 30) + rng.normal(5, 3, 30)
    index = [f"{label}{i}" for i in range(len(y))]
    return pd.DataFrame(x, index, GENES).assign(stage=y, site=label)


def study():
    return pd.concat([cohort(label, sizes, i) for i, (label, sizes) in enumerate(MIXES.items())])


def built(data, model=StableSOBL, **options):
    return model.from_formula("stage ~ .", data, cohort="site", **options)


def common_scale(data):
    by_site = data.groupby("site")[GENES]
    weights = by_site.count() / by_site.count().sum()
    return (by_site.mean() * weights).sum(), np.exp((np.log(by_site.std()) * weights).sum())


def moved(data, training=None):
    centre, spread = common_scale(data if training is None else training)
    scores = data.groupby("site")[GENES].transform(lambda x: (x - x.mean()) / x.std())
    return (centre + spread * scores).assign(stage=data["stage"])


@pytest.mark.parametrize("test", ["classical", "robust"])
def test_cohorts_are_moved_and_the_test_takes_them_as_a_covariate(test):
    data = study()
    model = built(data, test=test)
    assert_allclose(model.exog, moved(data)[GENES])
    by_hand = moved(data).assign(site=data["site"])
    expected = StableSOBL.from_formula("stage ~ .", by_hand, unpenalized="site", test=test).fit()
    results = model.fit()
    columns = ["order_p", "effect", "effect_low", "step_share"]
    assert_allclose(results.tests[columns], expected.tests.loc[GENES, columns], rtol=1e-6)
    assert set(results.selected) == set(GENES[:4])


@pytest.mark.parametrize("model", [SOBL, SparseLDA, OSBL, FWOC, PCLM])
def test_the_classifier_sees_the_moved_values_and_not_the_cohort(model):
    data, new = study(), cohort("d", (10, 10, 10), 9)
    fit = {"r": 0.5} if model is FWOC else {}
    results = built(data, model).fit(0.1, **fit)
    expected = model.from_formula("stage ~ .", moved(data)).fit(0.1, **fit)
    assert_allclose(results.params, expected.params, atol=1e-8)
    for table, words in ((new, "'d' is new"), (new.drop(columns="site"), "no column 'site'")):
        with pytest.warns(DataWarning, match=f"{words}.*30 samples were standardised"):
            found = results.predict(table, "prob")
        assert_allclose(found, expected.predict(moved(new, data), "prob"), atol=1e-8)


def test_a_known_cohorts_rows_are_predicted_one_by_one_after_saving(tmp_path):
    data = study()
    results = built(data, test="robust").fit()
    results.save(tmp_path / "m")
    loaded, expected = sobl.load(tmp_path / "m"), results.predict(which="prob")
    for row in ("a0", "b20", "c43"):
        assert_allclose(loaded.predict(data.loc[[row]], "prob"), expected.loc[[row]])
    bare = data.drop(columns="site")
    assert_allclose(loaded.predict(bare.loc[["b3"]], "prob", cohort="b"), expected.loc[["b3"]])
    assert_allclose(loaded.predict(bare, "prob", cohort=data["site"][::-1]), expected)
    assert str(loaded.summary()) == str(results.summary())
    assert loaded.cohort_effects.equals(results.cohort_effects)
    for table in (bare[:9], data[:9].assign(site="d")):
        with pytest.raises(InputError, match="only 9 samples.*10 or more"):
            loaded.predict(table)


def test_evaluate_notes_a_new_cohort():
    results = built(study()).fit()
    with pytest.warns(DataWarning, match="'d' is new"):
        found = results.evaluate(cohort("d", (15, 15, 15), 9))
    assert "'d' is new" in found.notes[0]
    assert found.metrics.loc["c_index", "estimate"] > 0.9


@pytest.mark.parametrize("model", [StableSOBL, SOBL])
def test_one_cohort_alone_gives_the_fit_without_it(model):
    data = cohort("a", (20, 20, 20), 0)
    results, plain = built(data, model).fit(), model.from_formula("stage ~ . - site", data).fit()
    assert results.table.equals(plain.table)
    assert results.predict(data, "prob").equals(plain.predict(data, "prob"))


def test_labels_may_be_given_for_each_sample_and_follow_a_subset():
    data = study()
    keep = np.arange(len(data)) % 7 > 0
    labels = data["site"].map({"a": 1.0, "b": 2.0, "c": 3.0}).tolist()
    found = StableSOBL.from_formula("stage ~ . - site", data, keep, cohort=labels).fit()
    assert found.tests.equals(built(data[keep]).fit().tests)
    assert_allclose(
        found.predict(data[:1], "prob", cohort=[1]),
        built(data[keep]).fit().predict(data[:1], "prob"),
    )


def test_gaps_covariates_groups_and_counts_together():
    data = study()
    data[GENES] = (2 ** (data[GENES] / 2 + 5)).round()
    data = data.assign(age=np.arange(120) % 17 + 40.0, patient=np.arange(120) // 2)
    data.loc["a3", "g0"] = np.nan
    options = {"unpenalized": "age", "missing": "mean", "normalize": "median-ratio"}
    logs = StableSOBL.from_formula("stage ~ . - site - patient", data, **options).exog
    model = built(data, groups="patient", test="robust", **options)
    assert_allclose(model.exog[GENES], moved(logs.assign(site=data["site"], stage=0))[GENES])
    assert_allclose(model.exog["age"], data["age"])
    results = model.fit()
    assert {"g0", "g1", "age"} <= set(results.selected)
    assert_allclose(results.predict(data, "prob"), results.predict(which="prob"))
    assert sobl.cross_validate(model, "cohort").metrics.loc["kappa", "estimate"] > 0.4


@pytest.mark.filterwarnings("ignore:The cohort .* is new")
@pytest.mark.parametrize("sites", ["ab", "abc"])
@pytest.mark.parametrize("cv", [3, "cohort"])
@pytest.mark.parametrize("model", [StableSOBL, SOBL])
def test_every_fold_equals_a_refit_by_hand(model, cv, sites):
    data = study().query("site in @sites", local_dict={"sites": list(sites)})
    held_out = sobl.cross_validate(built(data, model), cv)
    for _, rows in held_out.predictions.groupby("fold"):
        results = built(data.drop(rows.index), model).fit()
        expected = results.predict(data.loc[rows.index], "prob")
        assert_allclose(rows.filter(like="prob["), expected, atol=1e-6)
        if cv == "cohort":
            row = held_out.by_cohort.loc[rows.index[0][0]]
            assert row["n"] == len(rows)
            assert_allclose(row[1:], results.evaluate(data.loc[rows.index]).metrics["estimate"])


@pytest.mark.filterwarnings("ignore:These data are far")
def test_inner_folds_learn_the_scales_from_their_own_rows():
    data = study()
    train, test = np.flatnonzero(np.arange(120) % 3), np.arange(0, 120, 3)
    data.iloc[test, 0] += 2 * data.groupby("site")["g0"].transform("std").iloc[test]
    lams = np.geomspace(0.6, 0.1, 5)
    found = built(data, SparseLDA).fit(lams, cv=[(train, test)]).tuning["loss"]
    classes = [built(data.iloc[train], SparseLDA).fit(lam).predict(data.iloc[test]) for lam in lams]
    assert_allclose(
        found, [np.mean(one.astype(int) != data["stage"].iloc[test]) for one in classes]
    )


@pytest.mark.parametrize("test", ["classical", "robust"])
def test_replicated_p_is_the_worst_of_the_refits_without_a_cohort(test):
    data = study()
    tests = built(data, test=test).fit().tests
    refits = [built(data[data["site"] != site], test=test).fit().tests for site in MIXES]
    p = [one["order_p"].where(one["direction"] == tests["direction"], 1.0) for one in refits]
    assert_allclose(tests["replicated_p"], np.max(p, axis=0))
    assert (tests["replicated_p"] == 1).any()


def test_effects_by_cohort_are_least_squares_between_its_own_extreme_classes():
    data = study().query("not (site == 'b' and stage == 0)")
    results = built(data).fit()
    for (name, site), row in results.cohort_effects.iterrows():
        own = moved(data)[data["site"] == site]
        design = pd.get_dummies(own["stage"], dtype=float).iloc[:, :0:-1].assign(one=1.0)
        fit = sm.OLS(own[name].to_numpy(), design.to_numpy()).fit()
        assert_allclose(row.iloc[:3].tolist(), [fit.params[0], *fit.conf_int()[0]])
        assert row[["classes", "n"]].tolist() == ["1 to 2" if site == "b" else "0 to 2", len(own)]
    ax = results.plot_cohorts(ax=Figure().subplots())
    assert_allclose(ax.lines[1].get_xdata(), results.cohort_effects.xs("b", level=1)["effect"])
    assert [text.get_text().strip() for text in ax.get_legend().texts][1] == "b (1 to 2)"


def test_a_gene_that_rests_on_one_cohort_or_reverses_is_named(tmp_path):
    data = pd.concat([cohort(label, (30, 30, 30), i) for i, label in enumerate("abc")])
    assert "depend on one cohort" not in notes(built(data).fit())
    size = data.groupby("site")[GENES].transform("std").mul(data["stage"], axis=0)
    data["g10"] += 3 * size["g10"] * (data["site"] == "b")
    data["g11"] += size["g11"] * data["site"].map({"a": 3, "b": 3, "c": -0.5})
    results = built(data).fit()
    assert "cannot be tested: 'g10' on 'b'." in notes(results)
    assert "opposite direction in one cohort: 'g11' in 'c'." in notes(results)
    results.report(tmp_path / "r.html")
    assert (
        "in the opposite direction" in (tmp_path / "r.html").read_text().partition("</header>")[0]
    )


@pytest.mark.parametrize("test", ["classical", "robust"])
def test_replicated_p_holds_its_level_against_a_batch_effect_in_one_cohort(test):
    null = nulls.batch_in_one_cohort(np.random.default_rng(0), 4000)
    tests = promises.fitted(null, test=test).tests
    assert (tests["order_p"] <= 0.05).mean() > 0.3
    assert (tests["replicated_p"] <= 0.05).mean() <= 0.055


def test_cohorts_with_other_mixes_and_no_signal_seldom_name_a_gene():
    runs = [nulls.cohorts(np.random.default_rng(run), 500) for run in range(20)]
    assert sum(len(promises.fitted(null, test="robust").selected) > 0 for null in runs) <= 4
    assert len(StableSOBL(runs[0].y, runs[0].x).fit().selected) == 15


@pytest.mark.parametrize("groups", [None, np.arange(120) // 2])
def test_the_permutation_test_shuffles_within_cohorts(groups, monkeypatch):
    data, seen = study(), []
    monkeypatch.setattr(
        sobl.resampling.permutation,
        "_held_out_losses",
        lambda full, alone, y, *__: seen.append(y) or (0, 0),
    )
    found = sobl.permutation_test(built(data, groups=groups), 5)
    assert "within each cohort" in notes(found)
    for y in seen[1:]:
        assert (y != data["stage"]).mean() > 0.3
        assert pd.crosstab(data["site"], y).to_numpy().tolist() == list(map(list, MIXES.values()))


def test_the_report_says_which_accuracy_it_gives(tmp_path):
    model = built(study())
    for cv, words in ((3, "new samples of these same cohorts"), ("cohort", "On a new cohort")):
        model.fit().report(tmp_path / "r.html", cross_validation=sobl.cross_validate(model, cv))
        top, _, rest = (tmp_path / "r.html").read_text().partition("</header>")
        assert words in top
        assert ("how well a new cohort is predicted" in top) == (cv == 3)
        assert "measures by-cohort" in rest
        assert "effect in each cohort" in rest


def test_a_pooled_model_is_compared_on_the_other_models_cohorts():
    data = study()
    models = {"pooled": StableSOBL.from_formula("stage ~ . - site", data), "moved": built(data)}
    found = sobl.compare(models, "cohort").results
    assert (
        found["moved"].by_cohort["error"].mean() < found["pooled"].by_cohort["error"].mean() - 0.1
    )


def test_scikit_learn():
    data, new = study(), cohort("d", (10, 10, 10), 9).drop(columns="stage")
    fitted = StableSOBLClassifier(cohort="site").fit(data.drop(columns="stage"), data["stage"])
    assert list(fitted.get_feature_names_out()) == GENES[:4]
    assert_allclose(fitted.transform(data.drop(columns="stage")[:2]), moved(data).iloc[:2, :4])
    with pytest.warns(DataWarning, match="is new"):
        assert_allclose(fitted.predict_proba(new), built(data).fit().predict(new, "prob"))
    with pytest.raises(InputError, match="cohort must name a column"):
        fitted.predict(new[GENES].to_numpy())


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d.query("site != 'b' or stage == 1"), {}, "'b' have only one class"),
        (lambda d: d.drop(d.index[45:73]), {}, "'b' have too few samples"),
        (
            lambda d: d.assign(stage=d["stage"].clip(0, 1) + 2 * (d["site"] == "c")),
            {},
            "cohort determines the class: 0, 1 never share",
        ),
        (lambda d: d, {"groups": np.arange(120) % 118}, "2 groups.*'a0', 'c42' in 'a', 'c'"),
        (lambda d: d.assign(site=d["site"].mask(d.index == "b1")), {}, "cohort is missing.*'b1'"),
        (lambda d: d.assign(g5=d["g5"].mask(d["site"] == "c")), {}, "'c' has no value of 'g5'"),
        (
            lambda d: d.assign(g5=d["g5"].mask(d["site"] == "c")),
            {"missing": "drop"},
            "'c' has no value of 'g5'",
        ),
        (lambda d: d.rename(columns={"site": "Site"}), {}, "cohort names 'site'.*'Site'"),
        (
            lambda d: d.assign(z=d["stage"] + 5 * (d["site"] == "a")),
            {"unpenalized": "z"},
            r"the cohorts and the covariate\(s\) 'z' determine",
        ),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(InputError, match=message):
        built(change(study()), **options).fit()


@pytest.mark.parametrize("value", [0.1, np.nan])
def test_a_gene_that_is_constant_or_absent_in_one_cohort(value):
    data = study()
    data.loc[data["site"] == "b", "g0"] = value
    with pytest.warns(DataWarning, match="constant or absent in a cohort.*'g0' in 'b'"):
        results = built(data, missing="mean").fit()
    assert results.cohort_effects.loc["g0", "effect"].isna().tolist() == [False, True, False]
    assert np.isfinite(results.predict(data, "prob")).all(axis=None)


def test_sparse_data_go_dense_or_are_refused(monkeypatch):
    data = study()
    x = data[GENES].clip(lower=4) - 4
    table = pd.DataFrame.sparse.from_spmatrix(sparse.csr_matrix(x)).astype(pd.SparseDtype(float, 0))
    models = [
        StableSOBL(data["stage"].to_numpy(), v, cohort=data["site"].to_numpy()) for v in (table, x)
    ]
    assert_allclose(models[0].exog, models[1].exog)
    monkeypatch.setattr(sparse_design, "free_memory", lambda: 1000)
    with pytest.raises(InputError, match="dense.*because cohort= centres"):
        StableSOBL(data["stage"].to_numpy(), table, cohort=data["site"].to_numpy())


def test_what_needs_cohorts_says_so():
    data = study()
    model = StableSOBL.from_formula("stage ~ .", data, unpenalized="site")
    results = model.fit()
    with pytest.raises(InputError, match="level 'd'.*cohort="):
        results.predict(cohort("d", (5, 5, 5), 9))
    with pytest.raises(InputError, match="cv='cohort' needs a model with cohort="):
        sobl.cross_validate(model, "cohort")
    with pytest.raises(InputError, match="fitted without cohort="):
        results.predict(data, cohort="site")
    with pytest.raises(InputError, match="fitted with cohort="):
        results.plot_cohorts()
    assert not hasattr(results, "cohort_effects")


def test_cohorts_with_other_ranges_of_classes_get_a_caution_and_no_word_on_steps():
    mixes = {"a": (18, 0, 18), "b": (18, 18, 0), "c": (18, 18, 0)}
    data = pd.concat([cohort(label, sizes, i) for i, (label, sizes) in enumerate(mixes.items())])
    model = built(data)
    assert "'b' has a much narrower range of classes than 'a'" in notes(model.fit())
    assert "one step" not in notes(model.fit())
    assert "narrower" not in notes(built(study()).fit())
    with pytest.raises(InputError, match="Class 2 is found only in the cohort 'a'"):
        sobl.cross_validate(model, "cohort")


def test_a_column_given_as_a_series_leaves_the_dot():
    data = study()
    assert list(SOBL.from_formula("stage ~ .", data, cohort=data["site"]).exog_names) == GENES


def test_a_label_that_lost_its_leading_zero_is_still_known():
    data = study().replace({"site": {"a": "01", "b": "02", "c": "03"}})
    results = built(data).fit()
    assert_allclose(
        results.predict(data[:1].assign(site=1), "prob"), results.predict(data[:1], "prob")
    )


@pytest.mark.filterwarnings("ignore::sobl.DataWarning")
def test_a_cohort_that_lacks_every_selected_gene_can_be_left_out():
    data = study()
    data.loc[data["site"] == "c", GENES[:4]] = np.nan
    found = sobl.cross_validate(built(data, missing="mean"), "cohort").by_cohort
    assert found.loc["c", "c_index"] == 0.5


def test_known_and_new_cohorts_together_are_not_called_a_second_cohort(tmp_path):
    results, rows = built(study()).fit(), [cohort("a", (5, 5, 5), 0), cohort("d", (5, 5, 5), 9)]
    with pytest.warns(DataWarning):
        results.report(tmp_path / "r.html", evaluation=results.evaluate(pd.concat(rows)))
    assert "On samples of these cohorts and of new ones" in (tmp_path / "r.html").read_text()
