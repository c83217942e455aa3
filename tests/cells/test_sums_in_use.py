"""Sums of cells in a fold, from a part of a lazy matrix, and from several files."""

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import sobl
from sobl.cli import main


def test_a_fold_chooses_its_genes_from_the_sums_of_its_training_donors_alone():
    """g0 rises in all donors. g1 rises far more in the training ones, and falls in the others.

    So the fold must choose g1, which is worse than guessing on the held-out donors. Calibration
    then leaves only the classes' shares. A fold that saw every donor would choose g0, and do well.
    """
    donor = np.repeat(np.arange(36), 4)
    stage, is_training = donor % 3, donor < 18
    rates = np.full((len(donor), 20), 200.0)
    rates[:, 0] = 40 * 1.3**stage
    rates[:, 1] = 40 * 2.0 ** np.where(is_training, stage, 2 - stage)
    rates[:, 2:] -= rates[:, :2].sum(axis=1, keepdims=True) / 18  # all cells are equally deep
    counts = pd.DataFrame(np.random.default_rng(0).poisson(rates)).add_prefix("g")
    cells = counts.assign(stage=stage, donor=donor)
    model = sobl.StableSOBL.from_formula("stage ~ .", cells, normalize="total", groups="donor")
    results = model.fit(cv=[(np.flatnonzero(is_training), np.flatnonzero(~is_training))])
    assert list(results.selected) == ["g0"]
    assert_allclose(results.predict(which="prob"), 1 / 3)


def test_the_last_cells_of_a_lazy_sparse_matrix_are_summed_when_the_first_are_not_wanted():
    """With this many genes, the rows are read some two hundred at a time."""
    array = pytest.importorskip("dask.array")
    n, p, rng = 800, 20_000, np.random.default_rng(0)
    places = np.repeat(np.arange(n), 20), rng.integers(p, size=20 * n)
    counts = sparse.csr_matrix((np.ones(20 * n), places), (n, p))
    obs = pd.DataFrame({"donor": np.repeat(list("abcd"), 200)}, [f"c{i}" for i in range(n)])
    genes = pd.Index([f"g{j}" for j in range(p)])
    lazy = array.from_array(counts, chunks=(200, p), asarray=False)
    cells = anndata.AnnData(lazy, obs, pd.DataFrame(index=genes))
    table = sobl.pseudobulk(cells, "donor", subset={"donor": ["c", "d"]})
    assert_array_equal(table[genes], counts[400:].toarray().reshape(2, 200, p).sum(axis=1))


def test_the_sums_of_several_files_keep_the_guard_against_depth(tmp_path):
    """The last stage has four times the cells. The first expects 40 counts of a gene, or 2."""
    rng, genes = np.random.default_rng(0), [f"g{j}" for j in range(12)]
    donor = np.repeat(np.arange(12), 10 * 2 ** (np.arange(12) % 3))
    is_rare = np.arange(12) >= 8
    rates = np.tile(np.where(is_rare, 0.2, 4.0), (len(donor), 1))
    rates[:, [0, 8]] *= 1.5 ** (donor[:, None] % 3)  # a common gene rises, and a rare one
    paths = [str(tmp_path / f"{name}.h5ad") for name in "ab"]
    for name, path in zip("ab", paths, strict=True):
        obs = {"donor": [f"{name}{d}" for d in donor], "stage": donor % 3}
        obs = pd.DataFrame(obs, [f"c{i}" for i in range(len(donor))])
        anndata.AnnData(rng.poisson(rates), obs, pd.DataFrame(index=genes)).write_h5ad(path)
    fit = ["--formula", "stage ~ .", "--method", "stable", "--normalize", "total"]
    tests = str(tmp_path / "tests.csv")
    assert main(["fit", *paths, "--pseudobulk", "donor", *fit, "--tests", tests]) == 0
    p = pd.read_csv(tests, index_col=0).loc[genes, "order_p"]
    assert p["g0"] < 0.001
    assert list(p[is_rare]) == [1, 1, 1, 1]


def test_classes_that_vanish_with_their_small_samples_are_named(tmp_path):
    donor = np.repeat(np.arange(9), [2, 2, 2, 12, 12, 12, 12, 12, 12])
    counts = np.random.default_rng(0).poisson(30, (len(donor), 12))
    cells = pd.DataFrame(counts).add_prefix("g").assign(donor=donor, stage=donor // 3)
    with pytest.warns(sobl.SoblWarning):
        sums = sobl.pseudobulk(cells, "donor")
        sobl.StableSOBL.from_formula("stage ~ .", sums, normalize="total").fit().save(
            tmp_path / "m"
        )
    results = sobl.load(tmp_path / "m")
    results.report(tmp_path / "r.html")
    for text in (" ".join(results.summary().notes), (tmp_path / "r.html").read_text()):
        assert "3 samples with fewer than 10 cells left out. That removed every sample of" in text


@pytest.mark.filterwarnings("ignore::anndata.OldFormatWarning")
@pytest.mark.parametrize("is_old", [False, True])
def test_a_backed_matrix_is_summed_however_its_kind_is_stored(tmp_path, is_old):
    anndata, h5py = pytest.importorskip("anndata"), pytest.importorskip("h5py")
    from scipy import sparse

    counts, path = np.random.default_rng(0).poisson(1, (30, 8)), tmp_path / "cells.h5ad"
    obs = pd.DataFrame({"donor": np.arange(30) % 3}).rename(index=str)
    anndata.AnnData(sparse.csr_matrix(counts), obs).write_h5ad(path)
    with h5py.File(path, "r+") as file:
        attributes = file["X"].attrs
        attributes["encoding-type"] = np.bytes_(b"csr_matrix")
        if is_old:
            attributes["h5sparse_format"], attributes["h5sparse_shape"] = "csr", attributes["shape"]
            for name in ("encoding-type", "encoding-version", "shape"):
                del attributes[name]
    expected = [counts[donor::3].sum(axis=0).tolist() for donor in range(3)]
    for data in (path, anndata.read_h5ad(path, backed="r")):
        assert sobl.pseudobulk(data, "donor").iloc[:, -8:].to_numpy().tolist() == expected
