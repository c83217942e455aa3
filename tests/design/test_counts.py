"""Raw counts: size factors, what is learnt where, and what is refused."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import StratifiedKFold

import sobl
from sobl import DataWarning, InputError, SparseLDA, StableSOBL
from sobl.sklearn import StableSOBLClassifier

Y = np.arange(45) % 3
METHODS = ["median-ratio", "total"]


def counts(seed=0, p=200, effect=2.0, zeros=0.0):
    """Depth triples from the lowest class to the highest. Only g0 and g1 truly change."""
    rng = np.random.default_rng(seed)
    mean = np.outer((1 + Y) * rng.uniform(0.7, 1.4, 45), np.exp(rng.uniform(0, 6, p)))
    mean[:, :2] = mean.mean(axis=1, keepdims=True) * effect ** np.outer(Y - 1, [1, -1])
    x = rng.poisson(rng.gamma(10, mean / 10)) * (rng.random(mean.shape) >= zeros)
    return pd.DataFrame(x).add_prefix("g")


def test_by_hand():
    x = pd.DataFrame(
        {"a": [1, 2, 4, 8], "b": [4, 8, 16, 32], "c": [9, 18, 36, 9], "z": [0, 5, 0, 7]}
    )
    ratio = SparseLDA([0, 0, 1, 1], x, normalize="median-ratio").exog
    assert_allclose(ratio, np.log2(1 + x.div(np.array([1, 2, 4, 8]) / 8**0.5, axis=0)))
    total = SparseLDA([0, 0, 1, 1], x, normalize="total").exog
    assert_allclose(total, np.log2(1 + x.div([14, 33, 56, 56], axis=0) * 44.5))
    deep = SparseLDA([0, 0, 1, 1], x * 10**6, normalize="total").exog
    assert_allclose(deep, np.log2(1 + x.div([14, 33, 56, 56], axis=0) * 1e6))


@pytest.mark.slow
@pytest.mark.r("DESeq2")
@pytest.mark.parametrize(("zeros", "kind"), [(0, "ratio"), (0.02, "ratio"), (0.5, "poscounts")])
def test_size_factors_are_deseq2s(r, zeros, kind):
    x = counts(zeros=zeros)
    factors = r(
        """storage.mode(x) <- "integer"
        set <- DESeq2::DESeqDataSetFromMatrix(x, data.frame(i = seq_len(ncol(x))), ~1)
        unname(DESeq2::sizeFactors(DESeq2::estimateSizeFactors(set, type = kind)))""",
        x=x.T.to_numpy(),
        kind=kind,
    )
    found = 2 ** SparseLDA(Y, x, normalize="median-ratio").exog - 1
    assert_allclose(x.sum(axis=1) / found.sum(axis=1), factors, rtol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_depth_is_no_longer_taken_for_an_effect(method):
    x = counts(p=3000, effect=1.0)
    with pytest.warns(DataWarning, match="raw counts.*normalize='median-ratio'"):
        assert (StableSOBL(Y, x).fit().tests["order_q"] < 0.05).mean() > 0.8
    tests = SparseLDA(Y, x, normalize=method).fit(0.3).tests
    assert (tests["order_q"] < 0.05).sum() <= 5


@pytest.mark.filterwarnings("ignore:.*depth differs by class")
@pytest.mark.parametrize("zeros", [0, 0.5])
@pytest.mark.parametrize("method", METHODS)
def test_it_is_learnt_in_each_fold_saved_and_the_same_for_one_sample(method, zeros, tmp_path):
    x, folds = counts(zeros=zeros), StratifiedKFold(3)
    model = SparseLDA(Y, x, normalize=method)
    held_out = sobl.cross_validate(model, folds, fit_options={"lam": 0.3}).predictions
    errors = []
    for train, test in folds.split(x, Y):
        SparseLDA(Y[train], x.iloc[train], normalize=method).fit(0.3).save(tmp_path / "m")
        loaded = sobl.load(tmp_path / "m")
        batch = loaded.predict(x.iloc[test], "prob")
        assert_allclose(held_out.loc[test].filter(like="prob"), batch, atol=1e-9)
        assert_allclose(loaded.predict(x.iloc[test[0]], "prob"), batch[:1], atol=1e-12)
        assert_allclose(loaded.predict(5 * x.iloc[test], "prob"), batch, atol=1e-9)
        errors.append(np.mean(loaded.predict(x.iloc[test]) != Y[test]))
    assert model.fit([0.3, 0.2], cv=folds).tuning["loss"][0] == pytest.approx(np.mean(errors))
    with zipfile.ZipFile(tmp_path / "m") as archive:
        content = b"".join(map(archive.read, archive.namelist()))
    assert not any(row.tobytes() in content for row in x.to_numpy(float)[:, 2:9] if row.any())


@pytest.mark.parametrize("method", METHODS)
def test_covariates_are_left_alone(method):
    x = counts()
    extra = {"age": np.linspace(-5, 80, 45), "sex": np.resize(["F", "M"], 45), "smokes": Y > 1}
    data = x.assign(**extra, stage=Y, patient=np.arange(45) // 2)
    model = SparseLDA.from_formula(
        "stage ~ .", data, normalize=method, unpenalized="age", groups="patient"
    )
    assert_allclose(model.exog[x.columns], SparseLDA(Y, x, normalize=method).exog)
    assert_allclose(model.exog[["age", "smokes"]], data[["age", "smokes"]].astype(float))
    results = model.fit(0.2)
    assert_allclose(results.predict(data, "prob"), results.predict(which="prob"), atol=1e-10)
    with pytest.raises(InputError, match="raw values of 'g0'"):
        SparseLDA.from_formula("stage ~ . - age + g0:sex", data, normalize=method)
    with pytest.warns(DataWarning, match="counts in the formula alone"):
        SparseLDA.from_formula("stage ~ g0 + g1 + g2", data, normalize=method).fit(0.1)


@pytest.mark.parametrize("method", METHODS)
def test_what_cannot_be_counts_is_refused(method):
    x = counts()
    results = SparseLDA(Y, x, normalize=method).fit(0.3)
    for spoilt, message in [
        (np.log2(1 + x), "already logged"),
        (x - 2000, "is -.* in row 0"),
        (x.mul(x.index != 4, axis=0), r"Row\(s\) 4 have no count"),
    ]:
        with pytest.raises(InputError, match=message):
            SparseLDA(Y, spoilt, normalize=method)
        with pytest.raises(InputError, match=message):
            results.predict(spoilt)
    with pytest.raises(InputError, match="for the size factors"):
        results.predict(x[results.selected])
    assert SparseLDA(Y, x + 0.37, normalize=method).fit(0.3).converged


@pytest.mark.parametrize("method", METHODS)
def test_gaps_and_absent_genes_barely_move_the_size_factors(method):
    x = counts().astype(float)
    x.iloc[3, 10:60] = np.nan
    results = StableSOBL(Y, x, normalize=method, missing="mean").fit()
    assert_allclose(results.predict(x, "prob"), results.predict(which="prob"), atol=1e-10)
    with pytest.warns(DataWarning, match="size factors"):
        fewer = results.predict(x.iloc[:, :120], "scores")
    assert_allclose(fewer, results.predict(which="scores"), atol=0.3)


@pytest.mark.parametrize("top", [2, 5, 10])
def test_genotypes_and_scores_are_not_taken_for_counts(top):
    x = pd.DataFrame(np.random.default_rng(0).binomial(top, 0.3, (45, 300))).assign(age=Y + 60)
    assert "counts" not in str(SparseLDA(Y, x).fit(0.2).summary())


def test_sparse_counts_are():
    with pytest.warns(DataWarning, match="raw counts"):
        SparseLDA(Y, counts(zeros=0.9) // 50).fit(0.2)


def test_the_classifier_transforms_to_normalised_values():
    x = counts()
    classifier = StableSOBLClassifier(normalize="total").fit(x, Y)
    expected = StableSOBL(Y, x, normalize="total").exog[classifier.get_feature_names_out()]
    assert_allclose(classifier.transform(x), expected)


def test_shallow_counts_are_noticed_and_rare_genotypes_are_not():
    rng, y = np.random.default_rng(0), np.arange(300) % 3
    shallow = rng.poisson(np.exp(rng.normal(-1.5, 0.7, 500) + 0.4 * y[:, None]))
    with pytest.warns(DataWarning, match="raw counts"):
        StableSOBL(y, shallow).fit(calibrate=False)
    genotypes = rng.binomial(2, 0.05 + 0.05 * y[:, None], (300, 500))
    assert "raw counts" not in str(StableSOBL(y, genotypes).fit(calibrate=False).summary())
