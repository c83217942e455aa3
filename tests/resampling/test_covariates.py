"""The variables get no credit for what the covariates predict."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn import metrics
from sklearn.model_selection import StratifiedKFold

import sobl
from benchmarks import added
from sobl import InputError, SparseLDA, StableSOBL
from sobl.cli import main
from sobl.resampling.shuffles import LinkedShuffles

KINDS = [sobl.SOBL, StableSOBL, sobl.OSBL, SparseLDA, sobl.FWOC, sobl.PCLM]


def study(effect=0.6, n=120):
    return added.cohort(np.random.default_rng(0), n, effect)


@pytest.mark.parametrize(("seed", "larger"), [(1, 1), (2, 0)])
def test_the_covariates_alone_are_lda_on_the_same_folds(seed, larger):
    data, folds = study(), StratifiedKFold(4, shuffle=True, random_state=seed)
    weights = pd.Series(0.5, data.columns.drop("stage"))
    model = sobl.SOBL.from_formula("stage ~ .", data, unpenalized="age", weighting=weights)
    held_out = sobl.cross_validate(model, folds, fit_options={"lam": 0.1, "eta": 1})
    found, y = held_out.added_value, data["stage"]
    alone, age = np.empty(len(y), int), data["age"]
    for train, test in folds.split(data, y):
        by_class = age[train].groupby(y[train])
        sd = np.sqrt(np.sum((age[train] - by_class.transform("mean")) ** 2) / (len(train) - 4))
        density = stats.norm.pdf(age[test].to_numpy()[:, None], by_class.mean(), sd)
        alone[test] = (density * by_class.size().to_numpy()).argmax(axis=1)
    assert list(found) == ["covariates", "full", "difference", "low", "high"]
    assert_allclose(found["full"], held_out.metrics["estimate"])
    assert_allclose(found["difference"], found["full"] - found["covariates"])
    expected = {
        "error": metrics.zero_one_loss(y, alone),
        "balanced_error": 1 - metrics.balanced_accuracy_score(y, alone),
        "kappa": metrics.cohen_kappa_score(y, alone, weights="quadratic"),
    }
    assert found["covariates"][list(expected)].to_dict() == pytest.approx(expected)
    gaps = (held_out.predictions["predicted"].sort_index().astype(int) != y) * 1.0 - (alone != y)
    by_fold = [gaps.iloc[test].mean() for _, test in folds.split(data, y)]
    variances = 2 * gaps.var(ddof=0) / len(y), np.var(by_fold, ddof=1) * (1 / 4 + 1 / 3)
    assert np.argmax(variances) == larger
    ends = stats.norm.interval(0.95, gaps.mean(), np.sqrt(variances[larger]))
    assert_allclose(found.loc["error", ["low", "high"]], ends)
    assert "What the variables add" in str(held_out.summary()).splitlines()[2]


@pytest.mark.parametrize("kind", KINDS)
def test_every_model_has_it_with_counts_factors_gaps_and_cohorts(kind):
    data, rng = study(n=60), np.random.default_rng(0)
    genes = data.filter(regex=r"^g\d$")
    data = (
        np.exp(genes / 2 + 3)
        .round()
        .assign(
            stage=data["stage"],
            age=data["age"].mask(np.arange(60) == 3),
            sex=rng.choice(["F", "M"], 60),
            site=np.arange(60) % 2,
        )
    )
    options = {"unpenalized": ["center(age)", "sex"], "missing": "mean"}
    terms = "center(age) + sex"
    full = kind.from_formula(
        f"stage ~ . - age + {terms}", data, normalize="total", cohort="site", screen=5, **options
    )
    alone = sobl.cross_validate(kind.from_formula(f"stage ~ {terms}", data, **options), 2)
    assert_allclose(
        sobl.cross_validate(full, 2).added_value["covariates"], alone.metrics["estimate"], atol=1e-4
    )
    assert alone.added_value is None


def test_compare_gives_the_same_differences():
    data = study()
    full, alone = (
        SparseLDA.from_formula(f"stage ~ {x}", data, unpenalized="age") for x in (".", "age")
    )
    both = sobl.compare({"age": alone, "genes": (full, {"lam": 0.1})})
    expected = both.results["genes"].added_value[["difference", "low", "high"]]
    assert_allclose(both.metric_differences.loc["genes"], expected, atol=1e-9)
    assert f"{expected.loc['c_index', 'low']:.3f}" in str(both.summary()).split("three metrics")[1]
    assert sobl.compare({"age": alone}).metric_differences.empty


def test_the_intervals_cover():
    found = pd.DataFrame([added.covers(SparseLDA, 0.6, run) for run in range(12)]).mean()
    assert found.drop("improves").mean() >= 0.9
    assert found["improves"] >= 0.5


def test_noise_that_follows_a_covariate_passes_only_the_plain_test():
    nulls = [
        draw(np.random.default_rng(run)) for run in range(4) for draw in added.DESIGNS.values()
    ]
    pvalues = [added.pvalue(null, run) for run, null in enumerate(nulls)]
    assert stats.kstest(pvalues, "uniform", alternative="greater").pvalue > 0.01
    assert added.pvalue(nulls[1], 0, given_covariates=False) == 0.05


def test_arrangements_are_as_likely_as_the_covariates_make_them():
    y, z = np.array([0, 1, 0, 2, 1]), np.array([[0.0, 0.3, 1.1, 1.0, 1.4]])
    shuffles = LinkedShuffles(y, z, None, None, 0)
    arrangements = sorted(set(itertools.permutations(y)))
    odds = np.exp([shuffles._log_odds[np.arange(5), one].sum() for one in arrangements])
    counts = Counter(tuple(shuffles.draw(seed)) for seed in range(600))
    by_first = (
        pd.DataFrame({"seen": [counts[a] for a in arrangements], "due": 600 * odds / odds.sum()})
        .groupby([a[2] for a in arrangements])
        .sum()
    )
    assert stats.chisquare(by_first["seen"], by_first["due"]).pvalue > 0.01
    assert np.ptp(by_first["due"]) > 100


def test_shuffles_keep_the_link_the_groups_and_the_cohorts():
    rng, patient = np.random.default_rng(0), np.repeat(np.arange(200), np.arange(200) % 2 + 1)
    y = rng.integers(3, size=200)[patient]
    y[np.flatnonzero(patient == 1)] = [0, 2]
    age, cohort = y + rng.normal(size=200)[patient], patient // 100
    shuffles = LinkedShuffles(y, age[None], patient, cohort, 0)
    drawn = [shuffles.draw(seed) for seed in range(30)]
    link = np.mean([np.corrcoef(one, age)[0, 1] for one in drawn])
    assert link == pytest.approx(np.corrcoef(y, age)[0, 1], abs=0.04)
    assert np.mean(drawn != y) > 0.3
    for one in drawn:
        assert pd.crosstab(one, cohort).equals(pd.crosstab(y, cohort))
        assert list(np.flatnonzero(pd.Series(one).groupby(patient).nunique() > 1)) == [1]


def test_true_genes_are_found_and_the_null_is_named(tmp_path, capsys):
    study(1.0).to_csv(tmp_path / "d.csv", index=False)
    command = ["fit", str(tmp_path / "d.csv"), "--formula", "stage ~ .", "--method", "sparse-lda"]
    command += ["--lam", "0.1", "--permutations", "19"]

    def printed(*more):
        main([*command, *more])
        return " ".join("".join(capsys.readouterr()).split())

    given = printed("--unpenalized", "age")
    assert "the variables add nothing to age" in given
    assert "p-value: 0.05 " in given
    command[-1] = "1"
    assert "and to age too" in printed("--unpenalized", "age", "--no-given-covariates")
    assert "given_covariates" not in printed()
    assert "This model has no covariates" in printed("--given-covariates")
    with pytest.raises(InputError, match="has only covariates"):
        model = SparseLDA.from_formula("stage ~ age", study(), unpenalized="age")
        sobl.permutation_test(model, given_covariates=True)
