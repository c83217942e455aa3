"""Two ways to the same numbers agree, on seeded random data."""

import subprocess

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.ensemble import VotingClassifier
from sklearn.model_selection import LeaveOneOut, cross_val_predict

import sobl
from r_compat._session import install_line
from sobl import DataWarning, InputError, StableSOBL
from sobl.io import containers
from sobl.sklearn import StableSOBLClassifier
from tests.helpers import toy

pytestmark = pytest.mark.filterwarnings("ignore::sobl.EmptyModelWarning", "ignore:.*raw counts")
SEEDS = range(4)


def counts(seed, n=60, p=40):
    """Half of them are 0, and the first four genes follow the stage. So does a boolean."""
    rng, y = np.random.default_rng(seed), np.arange(n) % 3
    logs = rng.normal(3, 0.4, (n, p))
    logs[:, :4] += np.outer(y, [1, -1, 0.8, -0.8])
    x = rng.poisson(np.exp(logs)) * ((rng.random((n, p)) < 0.5) | (np.arange(p) < 4))
    smokes = y + rng.normal(0, 0.5, n) > 1
    return pd.DataFrame(x * 1.0).add_prefix("g").assign(smokes=smokes), y


@pytest.mark.parametrize("seed", SEEDS)
def test_the_classifier_and_the_model(seed):
    x, y = counts(seed)
    options = {
        "normalize": ["total", "median-ratio"][seed % 2],
        "test": ["robust", "classical"][seed // 2],
    }
    classifier, results = (
        StableSOBLClassifier(**options).fit(x, y),
        StableSOBL(y, x, **options).fit(),
    )
    pd.testing.assert_frame_equal(classifier.results_.tests, results.tests)
    assert_allclose(classifier.predict_proba(x), results.predict(x, "prob"))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_boolean_and_a_factor(seed):
    (x, y), (new, _) = counts(seed), counts(seed + 9)
    new["smokes"] = np.arange(60) < 10
    found = []
    for code in (lambda flags: flags, lambda flags: flags.map({False: "no", True: "yes"})):
        results = StableSOBL(y, x.assign(smokes=code(x["smokes"])), normalize="total").fit()
        assert results.selected.str.startswith("smokes").any()
        found.append(results.predict(new.assign(smokes=code(new["smokes"])), "prob", align=True))
    assert_allclose(*found, atol=1e-8)


@pytest.mark.parametrize("normalize", [None, "total", "median-ratio"])
@pytest.mark.parametrize("seed", SEEDS)
def test_sparse_and_dense(seed, normalize, monkeypatch):
    monkeypatch.setattr(containers, "_LARGEST_DENSE", 0)
    x, y = counts(seed)
    x = x.drop(columns="smokes").to_numpy()
    x = x.copy()
    x[1:, -1], x[0, -1] = 0, 0.1 if normalize is None else 7  # all 0 in the folds without row 0
    stored = sparse.csr_matrix(x + 1)
    stored.data[:] = x.ravel()
    models = [StableSOBL(y, values, normalize=normalize, screen=12) for values in (stored, x)]
    ours, dense = (model.fit() for model in models)
    assert ours.tests[["tau", "mvsis"]].round(12).equals(dense.tests[["tau", "mvsis"]].round(12))
    assert list(ours.screened) == list(dense.screened)
    assert_allclose(ours.predict(which="prob"), dense.predict(which="prob"), atol=1e-6)


def test_stored_zeros_give_no_spread():
    from sobl.core.data.moments import compute_moments
    from sobl.core.data.sparse import SparseValues

    matrix = sparse.csr_array(np.ones((1, 13)))
    matrix.data[:] = [0.1] + [0] * 12
    assert compute_moments(SparseValues(matrix), np.arange(13) % 2, np.arange(1, 13), 2).sd == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_a_layer_by_name_and_by_default(seed, tmp_path):
    x, y = counts(seed)
    x = np.log1p(x.drop(columns="smokes")).rename(index=str)
    obs, path = pd.DataFrame({"stage": y}, x.index), tmp_path / "d.h5ad"
    data = anndata.AnnData(x, obs, layers={"corrected": x.to_numpy()[:, ::-1]})
    data.write_h5ad(path)
    for layer in (None, "X", "corrected"):
        results = StableSOBL.from_formula("stage ~ .", data, layer=layer).fit()
        for new in (data, sobl.read_table(path, layer=layer)):
            assert_allclose(results.predict(new, "prob"), results.predict(which="prob"))
    with pytest.raises(InputError, match="Read it with layer='corrected'"):
        results.predict(sobl.read_table(path))


def test_a_lazy_anndata_and_its_values(tmp_path):
    array = pytest.importorskip("dask.array")
    x, y = counts(0)
    x = np.log1p(x.drop(columns="smokes")).rename(index=str)
    data = anndata.AnnData(x, pd.DataFrame({"stage": y}, x.index))
    data.write_h5ad(tmp_path / "d.h5ad")
    lazy = [anndata.AnnData(array.from_array(x.to_numpy()), data.obs, data.var)]
    if hasattr(anndata.experimental, "read_lazy"):
        lazy.append(anndata.experimental.read_lazy(tmp_path / "d.h5ad"))
    for one in lazy:
        assert_allclose(StableSOBL.from_formula("stage ~ .", one).exog, x)


_WRITE = """
set.seed({seed})
n <- sample(4:9, 1); from <- sample(20:200, 1)
x <- data.frame(
  falls = from:(from - n + 1), rises = from:(from + n - 1),
  real = as.numeric(n:1), text = as.character(n:1),
  sorted = sort(runif(n)), gaps = replace(sample(n), 2, NA), negative = -1:-n,
  grade = ordered(sample(c("b", "a"), n, TRUE), c("b", "a"))
)
if ({seed} %% 2) rownames(x) <- (100 + n):101
saveRDS(x, "x.rds", version = 3); write.csv(x, "x.csv")
m <- matrix((2 * n):1, n, dimnames = list(paste0("g", 1:n), c("s1", "s2")))
if (requireNamespace("limma", quietly = TRUE)) {{
  saveRDS(new("EList", list(E = m, targets = data.frame(dose = 2:1))), "e.rds")
  write.csv(t(m), "e.csv")
}}
"""


@pytest.mark.r("limma")
@pytest.mark.parametrize("seed", SEEDS)
def test_rs_reading_of_a_file_and_ours(seed, tmp_path):
    subprocess.run(["Rscript", "-e", _WRITE.format(seed=seed)], cwd=tmp_path, check=True)
    ours, theirs = sobl.read_table(tmp_path / "x.rds"), pd.read_csv(tmp_path / "x.csv", index_col=0)
    assert list(map(str, ours.index)) == list(map(str, theirs.index))
    assert ours.pop("grade").tolist() == theirs.pop("grade").tolist()
    assert_allclose(ours.to_numpy(float, na_value=np.nan), theirs)
    ours, theirs = sobl.read_table(tmp_path / "e.rds"), pd.read_csv(tmp_path / "e.csv", index_col=0)
    assert ours.pop("dose").tolist() == [2, 1]
    assert ours.equals(theirs.astype(float))


def test_statas_labels_keep_their_order_beside_a_gap(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    table = pd.DataFrame({"stage": pd.array([1, 2, None, 3], "Int32"), "g": [0.5, 1, 2, 3]})
    table.to_stata(
        tmp_path / "d.dta",
        write_index=False,
        value_labels={"stage": {1: "low", 2: "mid", 3: "high"}},
    )
    assert pyreadstat.read_dta(str(tmp_path / "d.dta"))[0]["stage"].isna().sum() == 1
    stage = sobl.read_table(tmp_path / "d.dta")["stage"]
    assert stage.cat.ordered
    assert list(stage.cat.categories) == ["low", "mid", "high"]


def test_genes_that_are_empty_in_training_stay_out_of_the_size_factors():
    (x, y), (new, _) = counts(0), counts(1)
    options, empty = {"normalize": "total", "missing": "mean"}, ["g30", "g31", "g32"]
    new[empty] *= 50
    found = StableSOBL(y, x.assign(**dict.fromkeys(empty, np.nan)), **options).fit(calibrate=False)
    expected = StableSOBL(y, x.drop(columns=empty), **options).fit(calibrate=False)
    assert_allclose(found.predict(new, "prob"), expected.predict(new, "prob"))


@pytest.mark.parametrize("missing", ["raise", "mean"])
@pytest.mark.parametrize("normalize", ["total", "median-ratio"])
def test_size_factors_need_most_of_their_genes(normalize, missing):
    x, y = counts(0)
    x = x.drop(columns="smokes") + 20
    results = StableSOBL(y, x, normalize=normalize, missing=missing).fit()
    with pytest.warns(DataWarning, match="lack 1 of the 40"):
        found = results.predict(x.drop(columns="g30"), "prob")
    assert np.abs(found - results.predict(x, "prob")).mean(axis=None) < 0.01
    with pytest.raises(InputError, match="Most of the 40 genes"):
        results.predict(x[results.selected])


def test_an_unused_level_in_the_order_of_a_classifier_whose_labels_are_encoded():
    data = toy(sizes=(20, 20, 20))
    x, y = data.drop(columns="stage"), data["stage"].astype(str)
    classifier = StableSOBLClassifier(order=["low", "low to mid", "mid", "high"])
    expected = cross_val_predict(classifier, x, y, cv=3)
    found = cross_val_predict(classifier, x, y, cv=3, method="predict_proba")
    assert np.unique(y)[found.argmax(axis=1)].tolist() == expected.tolist()
    voted = VotingClassifier([("one", classifier)]).fit(x, y).predict(x)
    assert voted.tolist() == classifier.fit(x, y).predict(x).tolist()
    with pytest.raises(InputError, match="cannot be told which"):
        classifier.fit(x, np.unique(y, return_inverse=True)[1])


@pytest.mark.parametrize("priors", [None, "equal"])
def test_an_empty_models_c_index_is_a_half_whatever_the_folds(priors):
    x, y = np.random.default_rng(0).normal(size=(24, 5)), np.arange(24) % 3
    model = sobl.SparseLDA(y, x, priors=priors)
    for options in ({"cv": LeaveOneOut()}, {"groups": np.arange(24) % 12}):
        found = sobl.cross_validate(model, fit_options={"lam": 10}, **options)
        assert found.metrics.loc["c_index", "estimate"] == 0.5


def test_a_bioconductor_package_is_not_looked_for_on_cran():
    assert 'BiocManager::install("SummarizedExperiment")' in install_line("SummarizedExperiment")
