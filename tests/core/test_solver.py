"""Seeded properties of the solution, and the solver's behaviour where there is none."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sobl import SOBL, ConvergenceWarning, InputError
from tests.helpers import dense_problem, kkt_violation, split, toy

BASES = ["mgsda", "msda", "fastpoi"]
pytestmark = pytest.mark.filterwarnings("ignore::sobl.EmptyModelWarning")


@settings(max_examples=150)
@given(
    seed=st.integers(0, 10_000),
    sizes=st.lists(st.integers(3, 15), min_size=2, max_size=6),
    p=st.integers(6, 150),
    base=st.sampled_from(BASES),
    standardize=st.booleans(),
    ridge=st.sampled_from([1e-3, 0.1]),
    share=st.floats(0.03, 1.1),
    eta=st.floats(1, 5),
    n_free=st.integers(0, 2),
)
def test_kkt_conditions(seed, sizes, p, base, standardize, ridge, share, eta, n_free):
    x, y = split(toy(seed, sizes, p))
    sigma, m, scale = dense_problem(x, y, base, standardize, ridge)
    lam = share * np.linalg.norm(m, axis=1).max()
    weights = np.random.default_rng(seed).uniform(size=p)
    free = [f"x{p - j}" for j in range(n_free)]
    results = SOBL(
        y, x, base=base, standardize=standardize, ridge=ridge, weighting=weights, unpenalized=free
    ).fit(lam, eta)
    penalty = lam * eta ** (1 - weights) * (np.arange(p) < p - n_free)
    assert kkt_violation(sigma, m, results.params.to_numpy() * scale[:, None], penalty) < 1e-8
    assert set(free) <= set(results.selected)


@pytest.mark.parametrize("base", BASES)
@pytest.mark.parametrize(("sizes", "p"), [((10, 12, 9), 900), ((300, 280, 310), 120)])
def test_every_solution_of_a_path_meets_kkt(base, sizes, p):
    x, y = split(toy(3, sizes, p))
    sigma, m, scale = dense_problem(x, y, base)
    path = SOBL(y, x, base=base).path()
    top = np.linalg.norm(m, axis=1).max()
    grid = top * np.geomspace(1, 0.001 if len(y) > p else 0.05, 50)
    assert_allclose(path.lam, grid[: len(path)])
    assert path.n_selected[0] == 0 < path.n_selected[1]
    assert len(path) == 50 if len(y) > p else path.n_selected.max() <= len(y)
    for i, lam in enumerate(path.lam):
        z = path.params(i).to_numpy() * scale[:, None]
        assert kkt_violation(sigma, m, z, np.full(p, lam)) < 1e-9
        assert z.any(axis=1).sum() == path.n_selected[i]


def test_reported_violation_is_the_true_one():
    x, y = split(toy(p=300))
    sigma, m, scale = dense_problem(x, y, "mgsda")
    results = SOBL(y, x).fit(0.1, 1, tol=1e-3)
    true = kkt_violation(sigma, m, results.params.to_numpy() * scale[:, None], np.full(300, 0.1))
    assert results.kkt_violation == pytest.approx(true / np.linalg.norm(m, axis=1).max())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("base", BASES)
def test_row_order_column_order_and_scale_change_nothing(base, seed):
    data, rng = toy(seed, (9, 12, 10, 8), 60), np.random.default_rng(seed)
    scale = 10.0 ** rng.uniform(-8, 8, 60)
    changed = data.copy()
    changed.iloc[:, 1:] = (data.iloc[:, 1:] + 1000) * scale
    changed = changed.iloc[rng.permutation(len(data)), rng.permutation(61)]
    lam = SOBL.from_formula("stage ~ .", data, base=base).path().lam[12]
    a, b = (SOBL.from_formula("stage ~ .", d, base=base).fit(lam, 1.3) for d in (data, changed))
    assert list(a.selected) == list(b.selected)
    assert_allclose(b.params.loc[a.params.index] * scale[:, None], a.params, atol=1e-7)
    assert_allclose(b.predict(which="prob").loc[data.index], a.predict(which="prob"), atol=1e-7)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("base", ["mgsda", "fastpoi"])
def test_reversing_the_order_only_flips_directions(base, seed):
    data = toy(seed, (9, 12, 10, 8), 60)
    order = list(data["stage"].cat.categories)
    a, b = (
        SOBL.from_formula("stage ~ .", data, base=base, order=o).fit(0.2, 1.3)
        for o in (order, order[::-1])
    )
    assert list(a.selected) == list(b.selected)
    flipped = a.table["direction"].map({"up": "down", "down": "up", "mixed": "mixed"})
    assert b.table["direction"].tolist() == flipped.tolist()
    assert_allclose(a.table["norm"], b.table["norm"], atol=1e-7)
    assert_allclose(b.predict(which="prob")[order], a.predict(which="prob"), atol=1e-7)


def test_one_worker_or_two(leukaemia, leukaemia_fit):
    again = SOBL.from_formula("stage ~ .", leukaemia).fit(n_jobs=2)
    assert again.params.equals(leukaemia_fit.params)
    assert again.tuning.equals(leukaemia_fit.tuning)


def test_fastpoi_with_means_of_low_rank():
    x, y = split(toy(sizes=(8, 8, 8, 8), p=12))
    x = x - np.array([x[y == g].mean(axis=0) for g in range(4)])[y] + np.outer(y, np.arange(12))
    results = SOBL(y, x, base="fastpoi").fit(0.05, 1)
    assert results.params.to_numpy().any(axis=0).tolist() == [True, False, False]
    assert results.basis.shape[1] == 1


def test_no_minimum_is_an_error_and_ends_a_path():
    model = SOBL.from_formula("stage ~ .", toy(p=300), base="msda", ridge=0)
    with pytest.raises(InputError, match="no minimum.*ridge"):
        model.fit(0.05, 1)
    with pytest.warns(ConvergenceWarning, match="1 smallest.*no minimum"):
        assert model.path([1.5, 0.05]).lam.tolist() == [1.5]
    assert model.fit().converged


def test_running_out_of_iterations_warns():
    model = SOBL.from_formula("stage ~ .", toy(p=1500), base="msda", ridge=1e-7)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        results = model.fit(0.001, 1)
    assert not results.converged
    assert "Converged: NO" in " ".join(str(results.summary()).split())


def test_no_p_by_p_matrix(leukaemia, leukaemia_fit):
    model = SOBL.from_formula("stage ~ .", leukaemia)
    tracemalloc.start()
    model.fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * 8 * 90 * 12_625


def test_kernels_compile_where_no_cache_can_be_written():
    from sobl.core.kernels.jit import jit

    namespace = {}  # numba finds no place to cache a function that has no file
    exec("def double(x): return 2 * x", namespace)
    assert jit(namespace["double"])(21) == 42


def test_no_penalty_and_no_ridge_needs_more_samples_than_variables():
    with pytest.raises(InputError, match="no unique solution"):
        SOBL.from_formula("stage ~ .", toy(p=100), ridge=0).fit(0, 1)
