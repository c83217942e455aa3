"""Values from the paper and from R."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sobl import SOBL
from sobl.datasets import load_all, simulate
from tests.helpers import recorded_frame

# Example 1, with its misprints corrected: -0.187 is -0.109, and 1.12 is 1.195.
EXAMPLE_1 = {
    "mgsda": [
        [0, 0, -0.109, 0.305, -0.374, -0.135, 0.157, 0.0480],
        [0, 0, -0.102, 0.251, -0.0639, 0.196, -0.140, -0.243],
    ],
    "msda": [[0, 0, 1, -3, 5, 3, -3, -2], [0, 0, 2, -5, 2, -3, 2, 4]],
    "fastpoi": [
        [0, 0, -0.270, 0.609, 0.256, 0.996, -0.796, -1.07],
        [0, 0, 0.320, -0.909, 1.195, 0.505, -0.556, -0.236],
    ],
}


def example_1():
    """A sample whose moments are exactly those of the paper's population."""
    means = np.array(
        [
            [0.5, 0, 0, 0, 0, 0, 0, 0],
            [1, 0.5, 1, -1, 3, 2, -1, -0.5],
            [1.5, 1, 2, -1.5, 2, -0.5, 2, 3],
        ]
    )
    root = np.sqrt(8) * np.linalg.cholesky((np.eye(8) + 1) / 2).T
    y = np.repeat([0, 1, 2], 16)
    return y, means[y] + np.tile(np.vstack([root, -root]), (3, 1))


@pytest.mark.parametrize("base", EXAMPLE_1)
def test_example_1(base):
    model = SOBL(*example_1(), base=base, standardize=False, ridge=0)
    found, printed = model.fit(lam=0, eta=1).params.to_numpy(), np.array(EXAMPLE_1[base]).T
    if base == "fastpoi":
        found = found * np.sign((found * printed).sum(axis=0))
    half_a_digit = np.where(printed == -1.07, 5e-3, 5e-4)
    assert (np.abs(found - printed) <= half_a_digit).all()


def test_remark_after_example_1():
    y, x = example_1()
    found = SOBL(y, x[:, :4], base="msda", standardize=False, ridge=0).fit(lam=0, eta=1).params
    assert_allclose(found.T, [[0.6, 0.6, 1.6, -2.4], [1, 1, 3, -4]], atol=1e-8)


def assert_matches(results, rows, columns, factor=1.0):
    assert_allclose(results.params * factor, recorded_frame(rows, columns), atol=1e-6, rtol=0)
    assert set(results.selected) == set(rows)


@pytest.mark.parametrize("case", range(3))
def test_mgsda(probes, reference, case):
    entry = reference["dLDA"][case]
    results = SOBL.from_formula("stage ~ .", probes, ridge=0).fit(entry["lambda"], 1)
    assert_matches(results, entry["V"], reference["columns"])
    assert (results.predict().cat.codes + 1).tolist() == entry["classifyV"]


@pytest.mark.parametrize("case", range(2))
def test_glmnet(probes, reference, case):
    entry = reference["glmnet"][case]
    model = SOBL.from_formula("stage ~ .", probes, ridge=0, weighting=reference["w"])
    assert_matches(model.fit(entry["lambda"], entry["eta"]), entry["V"], reference["columns"])


@pytest.mark.parametrize("case", range(2))
def test_msda(probes, reference, case):
    entry = reference["msda"][case]
    model = SOBL.from_formula(
        "stage ~ .", probes, base="msda", standardize=False, ridge=0, weighting=reference["w"]
    )
    results = model.fit(entry["lambda"], entry["eta"])
    assert_matches(results, entry["theta"], reference["columns"], factor=(90 - 4) / 90)


def test_leukaemia_weights_and_scores(leukaemia_fit):
    assert leukaemia_fit.weights.value_counts().to_dict() == {0.0: 12_514, 1.0: 111}
    tests = leukaemia_fit.tests.loc[["1914_at", "1000_at", "931_at"]]
    assert_allclose(tests["tau"], [-0.33533084, 0.12684145, -0.30536829], atol=5e-9)
    assert_allclose(tests["mvsis"], [0.03974060, 0.01079083, 0.02583185], atol=5e-9)


def test_the_main_job(leukaemia, leukaemia_fit):
    assert leukaemia_fit.converged
    means = leukaemia.groupby("stage", observed=True)[list(leukaemia_fit.selected)].mean()
    signs = np.sign(means.diff().iloc[1:]).sum()
    assert len(signs) > 0
    assert signs.map({3: "up", -3: "down"}).tolist() == leukaemia_fit.table["direction"].tolist()


def test_load_all(leukaemia):
    assert leukaemia.shape == (90, 12_626)
    assert leukaemia["stage"].cat.ordered
    sizes = leukaemia["stage"].value_counts(sort=False)
    assert list(sizes.items()) == [("B1", 19), ("B2", 36), ("B3", 23), ("B4", 12)]
    first = load_all(covariates=True).loc["01005"]
    assert (first["age"], first["sex"], first["1000_at"]) == (53, "M", 7.597)


@pytest.mark.parametrize(("setting", "sizes"), [("I", (8, 4)), ("II", (8, 4)), ("III", (6, 2))])
def test_simulations_have_the_papers_index_sets(setting, sizes):
    data = simulate(setting)
    assert data.shape == (150, 801)
    assert (len(data.attrs["discriminant"]), len(data.attrs["ordinal_discriminant"])) == sizes
    pd.testing.assert_frame_equal(data, simulate(setting, seed=0))


def test_simulations_have_the_papers_moments():
    data = simulate("II", n_per_class=20_000, n_variables=12)
    third = data[data["stage"] == 3].drop(columns="stage")
    assert_allclose(third.mean()[:9], [2.25, 1.5, 3, -2.25, 1, -0.25, 1, 1.5, 0], atol=0.03)
    assert_allclose(third.cov().iloc[0, [0, 7, 8]], [1, 0.5, 0], atol=0.03)
    data = simulate("S3", n_per_class=20_000, n_variables=14)
    second = data[data["stage"] == 2].drop(columns="stage")
    assert_allclose(second.mean()[:8], [1, 0.5, 0.5, 1.5, 1, -1, 2, 1.5], atol=0.03)
    assert_allclose(second.cov().iloc[9, 9:], 0.6 ** np.arange(5), atol=0.03)
