"""Sparse data stay sparse, and give what their dense copy gives."""

import tracemalloc

import anndata
import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import sobl
from benchmarks.nulls import cells
from sobl import PCLM, SOBL, InputError, StableSOBL, _memory
from sobl.core.data import sparse as sparse_core
from sobl.core.data.counts import learn_normalizer
from sobl.core.data.sparse import SparseValues
from sobl.core.solving import panel
from sobl.design.tables import sparse as sparse_design
from sobl.io import containers
from sobl.sklearn import StableSOBLClassifier

pytestmark = pytest.mark.filterwarnings("ignore:.*raw counts")


@pytest.fixture(autouse=True)
def small_data_stay_sparse(monkeypatch):
    monkeypatch.setattr(containers, "_LARGEST_DENSE", 0)
    monkeypatch.setattr(sparse_core, "_ENTRIES", 3000)


def annotated(values, y):
    rng, rows = np.random.default_rng(1), np.arange(len(y))
    age = np.where(rows == 5, np.nan, 1e6 + y + 3 * rng.normal(size=len(y)))
    sheet = {
        "stage": y,
        "age": age,
        "site": np.array(["a", "b"])[rows // 4 % 2],
        "donor": rows % 12 + 12 * y,
    }
    return anndata.AnnData(values, obs=pd.DataFrame(sheet, rows.astype(str)))


@pytest.mark.filterwarnings("ignore:.*Several samples share a 'donor'")
@pytest.mark.parametrize(
    ("model", "formula", "options"),
    [
        (StableSOBL, ".", {}),
        (StableSOBL, ".", {"normalize": "total"}),
        (StableSOBL, ".", {"normalize": "median-ratio"}),
        (StableSOBL, ".", {"groups": "donor", "normalize": "total"}),
        (
            StableSOBL,
            ".",
            {"unpenalized": ["age", "site"], "missing": "mean", "normalize": "total"},
        ),
        (StableSOBL, ". + center(age)", {"unpenalized": "center(age)", "missing": "drop"}),
        (StableSOBL, ".", {"test": "robust", "normalize": "total"}),
        (StableSOBL, ".", {"test": "robust", "groups": "donor"}),
        (StableSOBL, ".", {"test": "robust", "unpenalized": ["age", "site"], "missing": "mean"}),
        (SOBL, ".", {"screen": 20, "normalize": "total"}),
        (PCLM, ".", {"screen": 20}),
    ],
    ids=str,
)
def test_the_same_as_the_dense_copy(model, formula, options):
    x, y = cells(1200, 150, 0.3)
    if "normalize" not in options:
        x.data[::23] *= -1
        x.data[::11] = 0
    data = [annotated(values, y) for values in (x, x.toarray())]
    ours, dense = (model.from_formula(f"stage ~ {formula}", d, **options).fit() for d in data)
    assert isinstance(ours.model._design.x, SparseValues)
    assert list(ours.selected) == list(dense.selected)
    assert len(ours.selected) > 3
    pd.testing.assert_frame_equal(ours.tests, dense.tests, rtol=1e-6, atol=1e-8)
    assert_allclose(ours.model.exog.to_numpy(float), dense.model.exog)
    assert_allclose(ours.predict(data[0], "prob"), dense.predict(data[1], "prob"), atol=1e-5)
    held_out = [sobl.cross_validate(results.model, 2).metrics for results in (ours, dense)]
    assert_allclose(*held_out, atol=1e-5)


@pytest.mark.parametrize("normalize", ["total", "median-ratio"])
def test_a_gap_in_one_dense_column_of_counts(normalize):
    x, y = cells(300, 40, 0.5)
    dense = pd.DataFrame(x.toarray()).add_prefix("g")
    dense.loc[3, "g9"] = np.nan
    mixed = dense.astype({name: pd.SparseDtype("float32", 0) for name in dense if name != "g9"})
    ours, expected = (StableSOBL(y, t, normalize=normalize, missing="mean") for t in (mixed, dense))
    assert_allclose(ours.exog.to_numpy(float), expected.exog)


def test_a_split_that_repeats_a_row_is_refused():
    x, y = cells(600, 100, 0.3)
    with pytest.raises(InputError, match="same row twice"):
        StableSOBL(y, x).fit(cv=[(np.arange(500) // 2, np.arange(500, 600))])


def test_candidates_outside_the_first_working_set_can_enter(monkeypatch):
    """Copies of the strongest gene fill the first set, so the panel must come from outside it."""
    x, y = cells(600, 200, 0.3)
    x = x.toarray().astype(float)
    copies = x[:, :1] + y[:, None] + 0.05 * np.random.default_rng(0).normal(size=(600, 30))
    x = np.hstack([x, copies])
    expected = StableSOBL(y, x, max_selected=5, ridge=0.001).fit(calibrate=False)
    monkeypatch.setattr(panel, "_WORKING_SET", 5)
    for values in (x, sparse.csr_array(x)):
        found = StableSOBL(y, values, max_selected=5, ridge=0.001).fit(calibrate=False)
        assert_allclose(found.params, expected.params, atol=1e-3)
        assert set(found.selected) == set(expected.selected)
    assert min(int(name[1:]) for name in expected.selected) <= 200


@pytest.mark.filterwarnings("ignore:These look like single cells")
def test_nothing_goes_dense(monkeypatch):
    monkeypatch.setattr(sparse_core, "_ENTRIES", 1 << 16)
    x, y = cells(8000, 2000, 0.01)
    StableSOBLClassifier(normalize="total").fit(*cells(400, 150, 0.2))  # compiles
    tracemalloc.start()
    classifier = StableSOBLClassifier(normalize="total").fit(x, y)
    accuracy = classifier.score(x, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 8000 * 2000 / 3
    assert accuracy > 0.27


def test_a_model_that_must_go_dense_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(sparse_design, "free_memory", lambda: 1e6)
    x, y = cells(1200, 150, 0.3)
    with pytest.raises(InputError, match="dense.*StableSOBL.*screen="):
        SOBL(y, x)
    assert len(SOBL(y, x, screen=20).fit().selected)
    for model in (SOBL, StableSOBL):
        with pytest.raises(InputError, match="1,200 x 70 .*dense.*StableSOBL.*smaller screen="):
            model(y, x, screen=70)


def test_a_screen_that_keeps_every_penalised_variable():
    x, y = cells(600, 12, 0.3)
    options = {"screen": 4, "unpenalized": [f"x{j}" for j in range(5, 13)]}
    ours, dense = (SOBL(y, values, **options).fit() for values in (x, x.toarray()))
    assert_allclose(ours.params, dense.params)


def test_free_memory_is_what_a_container_has_left(monkeypatch, tmp_path):
    monkeypatch.setattr(_memory, "_CONTAINER", tmp_path)
    (tmp_path / "memory.max").write_text("max\n")
    assert _memory.free_memory() > 1e7
    (tmp_path / "memory.max").write_text("9000\n")
    assert _memory.free_memory() == 9000
    (tmp_path / "memory.stat").write_text("anon 5000\nfile 3000\nshmem 100\nactive_anon 4000\n")
    assert _memory.free_memory() == 3900


def test_threads_change_no_number():
    x, y = cells(1200, 150, 0.3)
    model = StableSOBL(y, x, normalize="total")
    expected = sobl.cross_validate(model, 3).predictions
    with joblib.parallel_config("threading"):
        assert sobl.cross_validate(model, 3, n_jobs=2).predictions.equals(expected)
    assert str(model.fit(n_jobs=2).summary()) == str(model.fit().summary())


@pytest.mark.parametrize("method", ["total", "median-ratio"])
def test_size_factors_are_learnt_without_the_held_out_rows(method):
    counts = cells(200, 60, 0.3)[0].toarray().astype(float)
    counts[120:] *= 50
    x = SparseValues(sparse.csr_array(counts.T))
    training = counts[:120]
    expected = np.median(training.sum(axis=1))
    if method == "median-ratio":  # DESeq2's poscounts, centred on the training rows
        logs = np.log(np.where(training > 0, training, np.nan))
        expected = np.exp(np.nanmedian(logs - np.nansum(logs, axis=0) / 120, axis=1).mean())
    assert learn_normalizer(method, x, np.arange(60), np.arange(120)).unit == pytest.approx(
        expected
    )


def test_entries_that_a_matrix_stores_twice_are_summed():
    x, y = cells(60, 12, 0.4)
    x = x.tocsc()
    halves = sparse.csc_matrix((x.data.repeat(2) / 2, x.indices.repeat(2), 2 * x.indptr), x.shape)
    assert_allclose(StableSOBL(y, halves).exog.to_numpy(float), x.toarray())
    assert halves.nnz == 2 * x.nnz
