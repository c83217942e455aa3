"""Sums by sample, from memory and from disk."""

import tracemalloc

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import sobl
from sobl import DataWarning, FileFormatError, InputError, pseudobulk
from sobl.cli import main
from sobl.io import matrix_blocks as blocks

STAGES = ["mild", "bad", "awful"]
GENES = [f"g{j}" for j in range(30)]
FORMS = {"csr": sparse.csr_matrix, "csc": sparse.csc_matrix, "dense": np.array}


def atlas(form="csr", n=600, dtype=np.float32):
    rng = np.random.default_rng(0)
    donor = rng.permutation(n) % 12
    counts = rng.poisson(0.7 + np.outer(donor % 3, np.arange(30) < 3), (n, 30))
    obs = {
        "donor": pd.Categorical([f"d{d:02}" for d in donor]),
        "stage": pd.Categorical.from_codes(donor % 3, STAGES, ordered=True),
        "age": 40.5 + donor,
        "type": pd.Categorical(rng.choice(["T", "B"], n)),
        "depth": counts.sum(axis=1),
    }
    var = pd.DataFrame({"symbol": [f"S{j}" for j in range(30)]}, GENES)
    return anndata.AnnData(
        FORMS[form](counts.astype(dtype)), pd.DataFrame(obs, [f"c{i}" for i in range(n)]), var
    )


def by_pandas(cells, by):
    return cells.to_df().groupby([cells.obs[name] for name in by], observed=True).sum()


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "_ENTRIES", 700)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("source", ["memory", "path", "backed", "table", "view"])
def test_the_sums_are_those_of_pandas(form, source, tmp_path, small_blocks):
    cells, path = atlas(form), tmp_path / "a.h5ad"
    cells.write_h5ad(path, compression="gzip")
    data = {
        "memory": lambda: cells,
        "path": lambda: path,
        "backed": lambda: anndata.read_h5ad(path, backed="r"),
        "table": lambda: sobl.read_table(path),
        "view": lambda: anndata.read_h5ad(path, backed="r")[:600],
    }[source]()
    table = pseudobulk(data, "donor")
    assert list(table) == ["donor", "stage", "age", "n_cells", *GENES]
    assert list(table.index) == [f"d{d:02}" for d in range(12)]
    assert_array_equal(table[GENES], by_pandas(cells, ["donor"]))
    assert table["stage"].dtype == pd.CategoricalDtype(STAGES, ordered=True)
    assert (list(table["age"]), set(table["n_cells"])) == (list(40.5 + np.arange(12)), {50})
    some = pseudobulk(data, ["type", "donor"], subset={"type": "T", "stage": ["mild", "awful"]})
    wanted = cells[(cells.obs["type"] == "T") & (cells.obs["stage"] != "bad")]
    assert_array_equal(some[GENES], by_pandas(wanted, ["donor"]))
    assert some.index[1] == "T_d02"
    assert some.equals(
        pseudobulk(data, ["type", "donor"], subset=cells.obs_names.isin(wanted.obs_names))
    )


def test_the_sums_are_scanpys():
    scanpy = pytest.importorskip("scanpy")
    cells = atlas()
    theirs = scanpy.get.aggregate(cells, ["donor", "type"], "sum")
    ours = pseudobulk(cells, ["donor", "type"])
    assert_array_equal(ours.loc[theirs.obs_names, GENES], theirs.layers["sum"])


@pytest.mark.parametrize("dtype", [np.float32, np.uint8, np.int64])
def test_sums_outgrow_the_matrixs_own_type(dtype):
    cells = atlas("dense", dtype=dtype)
    cells.X[:, 0] = value = 255 if dtype == np.uint8 else 2**24 - 1
    assert set(pseudobulk(cells, "donor")["g0"]) == {50 * value}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_is_never_held_whole(form, tmp_path, monkeypatch):
    x = FORMS[form](np.ones((2000, 1000), np.float32))
    obs = pd.DataFrame({"donor": np.arange(2000) % 4}).rename(index=str)
    anndata.AnnData(x, obs, layers={"counts": x * 2}).write_h5ad(tmp_path / "a.h5ad")
    monkeypatch.setattr(blocks, "_ENTRIES", 20_000)
    monkeypatch.setattr(sobl._limits, "MAX_DATA_BYTES", 1_000_000)
    with pytest.raises(FileFormatError, match="pseudobulk sums an h5ad file of any size"):
        sobl.read_table(tmp_path / "a.h5ad")
    pseudobulk(tmp_path / "a.h5ad", "donor")
    tracemalloc.start()
    table = pseudobulk(tmp_path / "a.h5ad", "donor", layer="counts")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2_000_000
    assert (table.iloc[:, 2:] == 1000).all(axis=None)


def test_the_table_serves_a_model_and_its_checks(capsys):
    table = pseudobulk(atlas(), "donor", progress=True)
    assert "Summing cells" in capsys.readouterr().err
    model = sobl.StableSOBL.from_formula("stage ~ .", table, normalize="total", unpenalized="age")
    assert list(model.exog_names) == ["age", *GENES]
    assert model.fit().table.loc["g0", "label"] == "S0"
    assert len(sobl.cross_validate(model, 4).predictions) == 12


def test_what_is_left_out_is_named():
    cells = atlas()
    cells.obs.loc[cells.obs.index[cells.obs["donor"] == "d03"][4:], "donor"] = np.nan
    with pytest.warns(DataWarning) as caught:
        assert len(pseudobulk(cells, "donor")) == 11
    assert [str(w.message).partition(". To")[0] for w in caught] == [
        "46 cells with no 'donor' left out.",
        "1 sample with fewer than 10 cells left out: 'd03'",
    ]
    with pytest.warns(DataWarning, match="46 cells"):
        assert pseudobulk(cells, "donor", min_cells=4).loc["d03", "n_cells"] == 4


def test_a_column_that_varies_within_a_sample_is_named():
    cells = atlas()
    results = sobl.SOBL.from_formula(
        "stage ~ .", pseudobulk(cells, "donor"), normalize="total"
    ).fit(0.1)
    cells.obs.loc[cells.obs.index[cells.obs["donor"] == "d04"][-1], "stage"] = "mild"
    table = pseudobulk(cells, "donor")
    for call in (
        lambda: sobl.SOBL.from_formula("stage ~ .", table),
        lambda: results.evaluate(table),
    ):
        with pytest.raises(
            InputError,
            match=r"'stage' varies among the cells of the sample 'd04' \('bad', 'mild'\)",
        ):
            call()
    with pytest.raises(InputError, match="'depth' varies among"):
        sobl.SOBL.from_formula("age ~ .", table, unpenalized="depth")


def test_numbers_added_to_a_table_are_not_summed():
    cells = atlas()
    table = cells.to_df().assign(donor=cells.obs["donor"], grade=cells.obs["stage"].cat.codes)
    with pytest.warns(DataWarning, match="'grade' are the same in all of a sample's cells"):
        assert list(pseudobulk(table, "donor")["grade"]) == [0, 1, 2] * 4
    with pytest.warns(DataWarning, match="'grade' are the same"):
        assert pseudobulk(table.assign(grade=np.nan), "donor")["grade"].isna().all()
    table.iloc[0, -1] += 1
    sums = pseudobulk(table, "donor").assign(stage=[0, 1, 2] * 4)
    for formula, free in (
        ("grade ~ . - stage", ()),
        ("stage ~ .", "grade"),
        ("stage ~ g0 + I(grade)", ()),
    ):
        with pytest.raises(InputError, match="'grade' varies among the cells of a sample"):
            sobl.SOBL.from_formula(formula, sums, unpenalized=free)


def test_a_table_that_pandas_has_stripped_and_cells_in_place_of_sums_are_warned_of():
    cells = atlas()
    cells.obs["tags"] = [["a"]] * 600
    table = pseudobulk(cells, "donor").drop(columns="tags")
    merged = table.merge(pd.DataFrame({"donor": table["donor"].array, "dose": range(12)}))
    with pytest.warns(DataWarning, match="'n_cells' is among the variables"):
        sobl.SOBL.from_formula("stage ~ . - donor", merged)
    results = sobl.SOBL.from_formula("stage ~ .", table, normalize="total").fit(0.1)
    assert "a sample is the sum of its cells\n" in str(results.summary())
    with pytest.warns(DataWarning) as caught:
        results.predict(cells)
    assert "was trained on pseudobulk" in str(caught[0].message)


def test_a_model_remembers_which_cells_it_is_of(tmp_path):
    cells = atlas()
    table = pseudobulk(cells, "donor", subset={"type": "T", "stage": STAGES})
    sobl.SOBL.from_formula("stage ~ .", table, normalize="total").fit(0.1).save(tmp_path / "m")
    results = sobl.load(tmp_path / "m")
    assert "its cells with stage = awful or bad or mild and type = T" in str(results.summary())
    results.predict(pseudobulk(cells, "donor", subset={"stage": STAGES[::-1], "type": ["T"]}))
    for subset, cause in ((None, "without that choice"), ({"type": "B"}, "with type = B")):
        with pytest.warns(DataWarning) as caught:
            results.predict(pseudobulk(cells, "donor", subset=subset))
        assert cause in str(caught[0].message)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (-1, "negative"),
        (0.5, "a fraction"),
        (np.nan, "missing"),
        (np.inf, "missing or infinite"),
        (2.0**50, "too large"),
    ],
)
def test_values_that_are_no_counts(form, value, cause, small_blocks):
    cells = atlas("dense")
    cells.layers["counts"] = cells.X.copy()
    cells.X[417, 21] = value
    cells.X = FORMS[form](cells.X)
    with pytest.raises(InputError, match=f"'g21' is .* cell 'c417', which is {cause}.*'counts'"):
        pseudobulk(cells, "donor")
    others = pseudobulk(cells, "donor", subset=cells.obs_names != "c417")
    assert others["n_cells"].sum() == 599


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "Donor"}, "Did you mean 'donor'"),
        ({"by": []}, "by must name"),
        ({"by": np.arange(600)}, "by must name"),
        ({"subset": "T"}, "Give its column too"),
        ({"subset": {"type": "NK"}}, "'type' has only"),
        ({"subset": np.zeros(600, bool)}, "No cell is left"),
        ({"subset": [True]}, "boolean mask"),
        ({"min_cells": 51}, "the largest has 50"),
        ({"layer": "counts"}, "no layer 'counts'"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(InputError, match=message):
        pseudobulk(atlas(), **{"by": "donor"} | options)


@pytest.mark.parametrize("form", ["csr", "csc"])
@pytest.mark.parametrize(
    ("array", "value"), [("indices", 10**6), ("indices", -1), ("indptr", 10**6)]
)
def test_a_damaged_matrix_is_refused(form, array, value, tmp_path):
    atlas(form).write_h5ad(tmp_path / "a.h5ad")
    with h5py.File(tmp_path / "a.h5ad", "a") as file:
        file["X"][array][5] = value
    with pytest.raises(FileFormatError, match="a.h5ad: its sparse matrix is damaged"):
        pseudobulk(tmp_path / "a.h5ad", "donor")


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cells = atlas()
    cells.write_h5ad("a.h5ad")
    cells.to_df().to_csv("counts.csv", index_label="cell")
    cells.obs.to_csv("cells.csv", index_label="cell")
    summing = ["--pseudobulk", "donor", "--subset", "type=T", "--min-cells", "5"]
    fit = ["--formula", "stage ~ .", "--normalize", "total", "--order", ",".join(STAGES), *summing]
    assert main(["fit", "a.h5ad", *fit, "--save", "m", "--tests", "a"]) == 0
    assert "a sample is a sum of cells" in capsys.readouterr().err
    assert main(["fit", "counts.csv", "--samples", "cells.csv", *fit, "--tests", "b"]) == 0
    assert "cells, summed into 12 samples" in capsys.readouterr().err
    table = pseudobulk(cells, "donor", subset={"type": "T"})
    results = sobl.SOBL.from_formula("stage ~ .", table, normalize="total").fit()
    for name in "ab":
        assert list(pd.read_csv(name)["order_p"]) == pytest.approx(list(results.tests["order_p"]))
    capsys.readouterr()
    assert main(["predict", "m", "a.h5ad", *summing, "--which", "class"]) == 0
    assert capsys.readouterr().out.split()[1:] == [f"{d},{c}" for d, c in results.predict().items()]
    assert main(["evaluate", "m", "a.h5ad", *summing]) == 0
    assert main(["predict", "m", "a.h5ad", "--min-cells", "3"]) == 2
    assert "--min-cells is for summing cells. Give --pseudobulk too" in capsys.readouterr().err


@pytest.mark.parametrize("is_table", [False, True])
def test_what_is_added_to_the_sums_is_no_gene(is_table):
    cells = atlas()
    data = cells.to_df().join(cells.obs[["donor", "stage"]]) if is_table else cells
    table = pseudobulk(data, "donor")
    hours = 30 * table["stage"].cat.codes + np.arange(12)

    def exog(formula, data):
        return sobl.SOBL.from_formula(formula, data, normalize="total").exog

    plain, table = exog("stage ~ .", table), table.assign(hours=hours)
    assert exog("stage ~ .", table).equals(plain)
    assert exog("stage ~ . + hours", table).equals(plain.assign(hours=hours * 1.0))
    with pytest.warns(DataWarning, match="'hours' are treated as sample metadata"):
        assert list(exog("stage ~ .", table.drop(columns="g0"))) == GENES[1:]
    renamed = table.drop(columns="hours").rename(columns={name: name.upper() for name in GENES})
    with pytest.warns(DataWarning, match="treated as renamed genes"):
        assert_array_equal(exog("stage ~ .", renamed), plain)


def test_a_donor_with_several_rows_and_no_groups_is_warned_of():
    table = pseudobulk(atlas(), ["donor", "type"])
    with pytest.warns(DataWarning, match="Several samples share a 'donor'"):
        sobl.SOBL.from_formula("stage ~ .", table, normalize="total").fit(0.1)
    sobl.SOBL.from_formula("stage ~ .", table, normalize="total", groups="donor").fit(0.1)


def test_a_handful_of_donors_comes_with_a_caution():
    table = pseudobulk(atlas(), "donor")
    for n in (11, 12):
        results = sobl.StableSOBL.from_formula("stage ~ .", table[:n], normalize="total").fit()
        assert (f"With only {n} samples, small p-values" in str(results.summary())) == (n == 11)
