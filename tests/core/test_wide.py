"""Many more variables than samples: no shortcut may change an answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sobl import PCLM, SOBL, SparseLDA, StableSOBL
from sobl.core.data.coarse import Coarse
from sobl.core.data.moments import FoldMoments
from sobl.core.data.training import TrainingSet
from sobl.core.solving import solver
from sobl.core.solving.problem import build_problem
from sobl.models.interface import design_of, with_design
from tests.helpers import dense_problem, kkt_violation, split, toy

pytestmark = pytest.mark.filterwarnings("ignore::sobl.EmptyModelWarning")


def awkward(n, p=1300):
    """(p, n), on every scale, with offsets, outliers, ties and a constant."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(p, n))
    x[::7] = x[::7].round()
    x[1::7, 2] *= 1e4
    x[2::7] += 1e3
    x[5] = 3.0
    return x * 10.0 ** rng.uniform(-60, 60, (p, 1))


@pytest.mark.parametrize("q", [1, 2, 3, 4, 7])
@pytest.mark.parametrize(("n", "size"), [(11, 1e-70), (50, 1.0), (1200, 1e70)])
def test_gradient_bounds_are_above_the_norms_and_close(n, size, q):
    rng, x = np.random.default_rng(1), awkward(n)
    rows = np.arange(1, n)
    fitted = np.zeros((q, n))
    fitted[:, rows] = size * stats.zscore(rng.normal(size=(q, n - 1)), axis=1) / np.sqrt(n)
    m, multiplier = size * rng.normal(size=(q, len(x))), 1 / np.abs(x).max(axis=1) / np.sqrt(n)
    norms = np.linalg.norm(m - multiplier * (fitted @ (x - x[:, 1:2]).T), axis=0)
    excess = Coarse(x).gradient_bounds(rows, fitted, m, multiplier) - norms
    assert (excess >= -1e-14 * size).all()
    assert excess.max() < 2e-5 * n * size


def test_the_bound_covers_a_variable_whose_codes_are_all_equal():
    """An outlier that is held out leaves no code for the rest, which lie half a step apart."""
    x, fitted = np.array([[0, 0.499, -0.499, 32_000]]), np.array([[0.0, 1, -1, 0]])
    bound = Coarse(x).gradient_bounds(np.array([1, 2]), fitted, np.zeros((1, 1)), np.ones(1))
    assert 0.998 <= bound[0] < 1.1


@pytest.mark.parametrize("offset", [0, 1e7])
@pytest.mark.parametrize("base", ["mgsda", "msda", "fastpoi"])
@pytest.mark.parametrize("sizes", [(20, 15), (9, 8, 7, 6, 7, 8)], ids=str)
def test_every_solution_of_a_path_meets_kkt(sizes, base, offset):
    x, y = split(toy(3, sizes, 1300))
    x = (x + offset) - offset
    sigma, m, scale = dense_problem(x, y, base)
    path = SOBL(y, x + offset, base=base).path()
    assert path.n_selected[-1] > 10
    for i, lam in enumerate(path.lam):
        z = path.params(i).to_numpy() * scale[:, None]
        assert kkt_violation(sigma, m, z, np.full(1300, lam)) < (1e-7 if offset else 1e-9)


def test_a_variable_that_enters_and_leaves_between_two_checks(monkeypatch):
    """With the whole path as one run, these data have such a variable."""
    monkeypatch.setattr(solver, "_RUN_RATIO", 0.0)
    monkeypatch.setattr(solver, "_RUN_LENGTH", 50)
    monkeypatch.setattr(solver, "_CANDIDATES", 0)
    x, y = split(toy(24, (8, 7), 1000))
    sigma, m, scale = dense_problem(x, y, "mgsda")
    path = SOBL(y, x).path()
    for i, lam in enumerate(path.lam):
        z = path.params(i).to_numpy() * scale[:, None]
        assert kkt_violation(sigma, m, z, np.full(1000, lam)) < 1e-9


def test_more_copies_of_a_variable_than_a_working_set_takes():
    x, y = split(toy(3, p=1300))
    x[:, 100:700] = x[:, :1]
    sigma, m, scale = dense_problem(x, y, "mgsda")
    z = SOBL(y, x).fit(0.4, 1).params.to_numpy() * scale[:, None]
    assert kkt_violation(sigma, m, z, np.full(1300, 0.4)) < 1e-9


@pytest.mark.parametrize("decimals", [0, 1, 9])
@pytest.mark.parametrize("seed", range(4))
def test_two_step_weights_are_those_of_every_variables_tau(seed, decimals):
    x, y = split(toy(seed, (14, 12, 16), 1300))
    x[:, 3:200] += np.outer(y, np.linspace(0, 2, 197))
    x[:, 200] = 0.6 * y + stats.zscore(x[:, 200])
    x[np.flatnonzero(y == 1)[0], 200] = 500  # a large tau, with no F and no monotone means
    x = x.round(decimals) + 1e-9 * np.random.default_rng(seed).normal(size=x.shape)
    pairs = np.sign(x[:, None] - x[None]) * np.sign(y[:, None] - y[None])[..., None]
    tau, groups = np.abs(pairs.sum(axis=(0, 1))), [x[y == g] for g in range(3)]
    rejects = stats.f_oneway(*groups).pvalue < 0.05
    steps = np.diff([group.mean(axis=0) for group in groups], axis=0)
    monotone = (steps > 0).all(axis=0) | (steps < 0).all(axis=0)
    expected = (tau > max(tau[rejects].min() / 2, tau[~rejects].max())) & monotone
    assert 20 < expected.sum() < monotone.sum()
    assert SOBL(y, x).fit(0.3).weights.tolist() == expected.tolist()


def test_the_folds_moments_in_one_pass():
    x, y = awkward(48), np.arange(48) % 3
    folds = [(np.flatnonzero(np.arange(48) % 5 != k), None) for k in range(5)]
    shared = FoldMoments(x, y, 3)
    shared.expect(folds)
    for rows, _ in [*folds[::-1], (np.arange(30), None)]:
        found, groups = shared.on(rows), [x[:, rows[y[rows] == g]] for g in range(3)]
        unit = np.abs(x[:, rows]).max(axis=1)
        assert_allclose(found.means / unit, [g.mean(axis=1) / unit for g in groups], atol=1e-14)
        assert_allclose(found.sd / unit, x[:, rows].std(axis=1, ddof=1) / unit, atol=1e-14)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("model", "options", "fit"),
    [
        (SOBL, {}, {}),
        (SOBL, {"base": "msda", "unpenalized": "x4"}, {"tuning": "grid", "eta": [1, 2, 4]}),
        (SOBL, {"screen": 40}, {"calibrate": True}),
        (SOBL, {"missing": "mean"}, {}),
        (StableSOBL, {}, {}),
        (StableSOBL, {"unpenalized": "x4"}, {}),
        (PCLM, {}, {"lam": 0.2}),
    ],
    ids=str,
)
def test_a_resample_is_the_fit_of_its_own_rows_whatever_the_others_hold(model, options, fit, seed):
    x, y = split(toy(seed, (20, 20, 20), 1100))
    rows = np.flatnonzero(np.arange(60) % 4)
    x[::4] *= 1e30
    if "missing" in options:
        x[1, 0] = np.nan
    expected = model(y[rows], x[rows], **options).fit(**fit)
    whole = model(y, x, **options)
    found = with_design(whole, design_of(whole).take(rows)).fit(**fit)
    assert list(found.selected) == list(expected.selected) != []
    assert found.lam == pytest.approx(expected.lam)
    assert_allclose(found.predict(which="prob"), expected.predict(which="prob"), atol=1e-7)


def test_a_resample_never_chooses_a_penalty_that_all_its_rows_cannot_reach():
    """The path on all rows is cut short here, so that it ends before the folds' best."""
    x, y = split(toy(0, (12, 12, 12), 200))
    rows, plain = np.arange(36), SparseLDA(y, x).fit()
    assert plain.tuning["chosen"].argmax() > 3

    class Short(SparseLDA):
        def _fit(self, choose, options):
            def cut(tuner, full):
                solve = full.path
                full.path = lambda setting, lams, tol, most: solve(setting, lams, tol, most and 1)
                return choose(tuner, full)

            return super()._fit(cut, options)

    model = Short(y, x)
    assert with_design(model, design_of(model).take(rows)).fit().lam == model.fit().lam > plain.lam


def test_the_gradient_on_rows_that_repeat():
    x, y = split(toy(1, (20, 20, 20), 1100))
    rows, z = np.random.default_rng(0).integers(0, 60, 60), np.ones((1, 3, 2))
    sigma, m, _ = dense_problem(x[rows], y[rows], "mgsda", ridge=0)
    training = TrainingSet.unscreened(design_of(SOBL(y, x)).data, rows)
    problem = build_problem(training, "mgsda", True, 0.0)
    fitted = problem.fitted(problem.columns(np.arange(3)), z)
    expected = np.linalg.norm(m - sigma[:, :3] @ z[0], axis=1)
    assert_allclose(problem.gradient_norms(fitted)[0], expected, atol=1e-12)
    assert_allclose(problem.gradient_bounds(fitted[0]), expected, atol=1e-3)


@pytest.mark.parametrize(("model", "fit"), [(SparseLDA, {}), (PCLM, {"criterion": "cv"})], ids=str)
def test_a_row_that_a_split_repeats_counts_as_its_copies_would(model, fit):
    x, y = split(toy(1, (20, 20, 20), 1100))
    x = x - x.mean(axis=0)
    train, test = np.random.default_rng(0).integers(0, 40, 60), np.arange(40, 60)
    rows, lams = np.append(train, test), np.geomspace(0.5, 0.1, 8)
    found = model(y, x).fit(lams, cv=[(train, test)], **fit)
    copies = model(y[rows], x[rows]).fit(lams, cv=[(np.arange(60), np.arange(60, 80))], **fit)
    assert_allclose(found.tuning["loss"], copies.tuning["loss"])

    whole = model(y, x)
    resample = with_design(whole, design_of(whole).take(train)).fit(0.1)
    assert_allclose(resample.params, model(y[train], x[train]).fit(0.1).params, atol=1e-6)
