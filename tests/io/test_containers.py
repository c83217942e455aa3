"""AnnData, Bioconductor's objects as real R wrote them, 10x files, and others' tables."""

import gzip
import shutil

import anndata
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import io, sparse

import r_compat
from sobl import SOBL, FileFormatError, InputError, _limits, read_table
from tests.helpers import DATA
from tests.io.test_formats import GENES, OK, R

STAGES = ["low", "mid", "high"]
STAGE = OK["stage"].astype(pd.CategoricalDtype(STAGES, ordered=True))
SYMBOLS = ["TP53", "TP53", "", "MYC"]
COUNTS = (2**GENES).round()
OBJECTS = ["se", "ranged", "sce"]


def assert_container(data, **options):
    """The dot is the genes, the order and the symbols are kept, and the sheet enters by name."""
    model = SOBL.from_formula("stage ~ .", data, **options)
    assert_allclose(model.exog, GENES)
    assert list(model.exog.index) == list(OK.index)
    assert list(model.classes) == STAGES
    results = model.fit(0.1)
    assert results.tests["label"].to_dict() == dict(zip(GENES, SYMBOLS, strict=True))
    assert results.predict(data).equals(results.predict())
    for formula, more in (("stage ~ . + age", {}), ("stage ~ .", {"unpenalized": "age"})):
        assert set(SOBL.from_formula(formula, data, **options, **more).exog_names) == {
            *GENES,
            "age",
        }


def annotated(kind):
    return anndata.AnnData(
        kind(COUNTS.to_numpy()),
        obs=pd.DataFrame({"stage": STAGE, "age": np.arange(41, 59)}),
        var=pd.DataFrame({"highly_variable": True, "gene_symbols": SYMBOLS}, GENES.columns),
        layers={"logs": kind(GENES.to_numpy())},
    )


@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_anndata_and_h5ad(kind, tmp_path):
    data = annotated(kind)
    assert_container(data, layer="logs")
    assert_allclose(SOBL(data.obs["stage"], data).exog, COUNTS)
    assert_allclose(SOBL(STAGE[3:], data[3:]).exog, COUNTS[3:])
    data.write_h5ad(tmp_path / "a.h5ad")
    assert_container(read_table(tmp_path / "a.h5ad", layer="logs"))
    (tmp_path / "a.gz").write_bytes(gzip.compress((tmp_path / "a.h5ad").read_bytes()))
    assert_allclose(read_table(tmp_path / "a.gz")[GENES.columns], COUNTS)
    with pytest.raises(InputError, match="no layer 'log', only 'X', 'logs'"):
        SOBL.from_formula("stage ~ .", data, layer="log")
    with pytest.raises(InputError, match="indexes of endog and exog differ"):
        SOBL(STAGE[::-1], data)


def test_the_sheet_of_a_container_is_never_normalised():
    model = SOBL.from_formula("stage ~ . + age", annotated(np.array), normalize="total")
    assert model.exog["age"].tolist() == list(range(41, 59))


@pytest.mark.parametrize("name", ["eset", *OBJECTS])
def test_bioconductor_objects_need_no_r(name):
    assert_container(read_table(R / f"{name}.rds"))
    if name != "eset":
        assert_allclose(read_table(R / f"{name}.rds", layer="counts")[GENES.columns], COUNTS)


def test_run_length_columns_and_a_bare_sparse_matrix():
    assert read_table(R / "ranged.rds")["site"].tolist() == ["a"] * 10 + ["b"] * 8
    assert_allclose(read_table(R / "sparse.rds", genes_in_rows=True), GENES)


@pytest.mark.r("SingleCellExperiment")
@pytest.mark.parametrize("name", OBJECTS)
def test_from_r(r, name):
    value = r("readRDS(path)", raw=True, path=str(R / f"{name}.rds"))
    assert_container(r_compat.from_r(value))
    assert_allclose(r_compat.from_r(value, layer="counts")[GENES.columns], COUNTS)


def tenx(folder, prefix=""):
    io.mmwrite(folder / f"{prefix}matrix.mtx", sparse.coo_matrix(COUNTS.T.to_numpy(int)))
    lines = [f"{g}\t{s or g}\tGene Expression\n" for g, s in zip(GENES, SYMBOLS, strict=True)]
    (folder / f"{prefix}features.tsv.gz").write_bytes(gzip.compress("".join(lines).encode()))
    (folder / f"{prefix}barcodes.tsv").write_text("\n".join(OK.index))


@pytest.mark.parametrize("prefix", ["", "GSM1_"])
def test_tenx(tmp_path, prefix):
    tenx(tmp_path, prefix)
    assert_allclose(read_table(tmp_path / f"{prefix}matrix.mtx"), COUNTS)
    table = read_table(tmp_path, samples=pd.DataFrame({"stage": STAGE, "depth": 1})[::-1])
    results = SOBL.from_formula("stage ~ .", table).fit(0.1)
    assert results.tests["label"].tolist() == SYMBOLS
    (tmp_path / f"{prefix}barcodes.tsv").write_text("one")
    with pytest.raises(FileFormatError, match="18 cells, but it lists 4 and 1"):
        read_table(tmp_path)


def test_the_size_limit_holds_and_a_sparse_file_stays_sparse(tmp_path, monkeypatch):
    values = sparse.random(2000, 300, 0.01, "csr", random_state=0)
    anndata.AnnData(values).write_h5ad(tmp_path / "sparse.h5ad")
    anndata.AnnData(values.toarray()).write_h5ad(tmp_path / "dense.h5ad", compression="gzip")
    monkeypatch.setattr(_limits, "MAX_DATA_BYTES", 2**20)
    table = read_table(tmp_path / "sparse.h5ad")
    assert table.memory_usage().sum() < 2**18
    assert_allclose(table.to_numpy(float), values.toarray())
    with pytest.raises(FileFormatError, match="more than the limit"):
        read_table(tmp_path / "dense.h5ad")


def test_the_size_limit_holds_for_10xs_h5(tmp_path):
    shutil.copy(DATA / "sheets" / "12e-10x.h5", tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        del file["matrix/data"]
        file.create_dataset("matrix/data", (2**36,), "i8", chunks=(2**16,))
    with pytest.raises(FileFormatError, match="more than the limit"):
        read_table(tmp_path / "a.h5")


def test_other_hdf5_files(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["matrix"] = [1]
    with pytest.raises(FileFormatError, match="not h5ad or 10x's, and that is not supported"):
        read_table(tmp_path / "a.h5")


@pytest.mark.parametrize("convert", [xr.DataArray, lambda x: dict(x.items()), pa.Table.from_pandas])
def test_labelled_rows_are_never_paired_by_position(convert):
    assert_allclose(SOBL(STAGE, convert(GENES)).exog, GENES)
    with pytest.raises(InputError, match="indexes of endog and exog differ"):
        SOBL(STAGE, convert(GENES[::-1]))


def test_a_labelled_response_is_not_either():
    with pytest.raises(InputError, match="indexes of endog and exog differ"):
        SOBL(xr.DataArray(STAGE.cat.codes[::-1]), GENES)


def test_polars():
    stage = pl.Series("stage", OK["stage"].tolist(), pl.Enum(STAGES))
    table = pl.DataFrame(GENES.to_dict("list")).with_columns(stage)
    for model in (SOBL(stage, GENES), SOBL(STAGE, table.drop("stage"))):
        assert list(model.classes) == STAGES
    model = SOBL.from_formula("stage ~ .", table, subset=table["G2"] > 4.5)
    assert (list(model.classes), model.nobs) == (STAGES, (GENES["G2"] > 4.5).sum())


def test_the_raw_layer_has_its_own_genes():
    data = annotated(np.array)
    data.raw = data.copy()
    model = SOBL.from_formula("stage ~ .", data[:, [3, 1]].copy(), layer="raw")
    assert list(model.exog_names) == list(GENES)
    assert_allclose(model.exog, COUNTS)
