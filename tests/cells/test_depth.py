"""Sequencing depth is no gene."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import sobl
from benchmarks import depth
from sobl import DataWarning, StableSOBL
from sobl.io.roles import CellSums, Roles

quiet = pytest.mark.filterwarnings("ignore::sobl.SoblWarning")
UNEQUAL = "10 to 300 cells per donor"
TESTS = ["order_p", "order_q", "effect", "effect_low", "effect_high", "step_share"]


@pytest.fixture(scope="module")
def cells():
    data = depth.cells(np.random.default_rng(0), UNEQUAL, 120)
    data["g0"] += np.random.default_rng(1).poisson(data["stage"])
    return data


def as_sparse(data):
    return data.astype(dict.fromkeys(data.filter(regex=r"^g\d"), pd.SparseDtype(float, 0)))


def fit(data, formula="stage ~ .", **options):
    model = StableSOBL.from_formula(formula, data, **{"normalize": "total"} | options)
    return model.fit(calibrate=False)


@quiet
@pytest.mark.parametrize("design", depth.DESIGNS)
def test_depth_alone_seldom_names_a_gene(design):
    assert np.mean([depth.names_a_gene(design, run, 150) for run in range(6)]) <= 1 / 6


@quiet
def test_the_effect_is_that_of_the_summed_counts_by_hand(cells):
    sums = cells.groupby(["donor", "stage"]).sum()
    totals = sums.sum(axis=1)
    logs = np.log2(1 + sums.div(totals / totals.median(), axis=0)).reset_index()
    by_hand = smf.ols("g0 ~ C(stage)", logs).fit()
    results = fit(cells, groups="donor")
    row = results.tests.loc["g0"]
    assert row["effect"] == pytest.approx(by_hand.params["C(stage)[T.3]"])
    assert_allclose(row[["effect_low", "effect_high"]].astype(float), by_hand.conf_int().iloc[3])
    assert row["F_p"] == pytest.approx(by_hand.f_pvalue)
    assert "counts are summed for each group and class" in str(results.summary())


@quiet
@pytest.mark.parametrize("test", ["classical", "robust"])
@pytest.mark.parametrize("form", [as_sparse, pd.DataFrame.copy])
@pytest.mark.parametrize("case", ["donors", "pairs", "visits", "age", "cohorts"])
def test_cells_with_groups_are_tested_as_their_sums_are(cells, test, form, case):
    data, options = cells.copy(), {"test": test, "groups": "donor"}
    if case == "pairs":  # so many that the sums stay sparse
        data = data.assign(donor=data["donor"] * 1000 + data.groupby("donor").cumcount() // 2)[::3]
    if case == "visits":
        data["donor"] //= 4
    if case == "age":
        data["age"] = (np.sqrt(data["donor"] + 20)).mask(data.index % 7 == 3)
        options |= {"unpenalized": "age", "missing": "mean"}
    if case == "cohorts":
        data["site"], options["cohort"] = data["donor"] // 20, "site"
    how = {
        name: "sum" if name.startswith("g") else "mean"
        for name in data.columns.drop(["donor", "stage"])
    }
    sums = data.groupby(["donor", "stage"]).agg(how).reset_index()
    Roles(cells=CellSums(genes=list(sums.filter(regex=r"^g\d")))).attach(sums)
    found, expected = fit(form(data), **options), fit(sums, **options)
    assert_allclose(
        found.tests[TESTS].drop("age", errors="ignore"),
        expected.tests[TESTS].drop("age", errors="ignore"),
        rtol=1e-7,
        atol=1e-12,
    )
    if case == "cohorts":
        assert_allclose(*(one.cohort_effects.loc["g0", "effect"] for one in (found, expected)))


@quiet
def test_genes_too_rare_to_be_told_from_depth():
    data = depth.cells(np.random.default_rng(0), "Later stages have more cells too", 100)
    sums = data.groupby(["stage", "donor"]).sum()
    totals = sums.sum(axis=1)
    is_rare = sums.sum() / totals.sum() * np.exp(np.log(totals[0]).mean()) < 10
    plain = fit(sums.reset_index("stage")).tests["order_p"]
    for results in (fit(data, groups="donor"), fit(sobl.pseudobulk(data, ["donor", "stage"]))):
        assert_allclose(results.tests["order_p"], plain.mask(is_rare, 1))
        assert f"So {is_rare.sum()} variables with" in " ".join(results.summary().notes)


def test_low_counts_whose_depth_follows_the_class_are_warned_of(cells, tmp_path):
    with pytest.warns(DataWarning, match=r"totals are 2\.\d times.*a cell's prediction may depend"):
        fit(cells, groups="donor").save(tmp_path / "m")
    assert "depth differs by class" in str(sobl.load(tmp_path / "m").summary())
    fit(sobl.pseudobulk(cells, ["donor", "stage"]))
    with pytest.warns(sobl.EmptyModelWarning):  # and no other, where depth does not follow
        fit(cells.assign(stage=cells["donor"] // 4 % 2), groups="donor")


def test_thousands_of_cells_with_no_groups_are_warned_of(cells):
    flat = cells.assign(stage=(cells["g0"] > 0) * 1).drop(columns="donor")
    with pytest.warns(DataWarning) as caught:
        fit(flat)
    assert "look like single cells" in str(caught[0].message)
    genotypes = flat.clip(upper=2)
    assert "single cells" not in str(fit(genotypes, normalize=None).summary())
