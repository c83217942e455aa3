"""Faults that are planted in real samples are found, and the real samples are left in peace."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.multivariate.manova import MANOVA

import sobl
from sobl._remedies import Fault
from sobl.analysis.sample_checks import check_samples
from sobl.core.data.sample_checks import association
from sobl.models.interface import design_of
from tests.analysis.tables import Y, logs
from tests.helpers import toy


def checked(data, metadata=None, **options):
    design = design_of(sobl.StableSOBL.from_formula("stage ~ .", data, **options))
    return check_samples(design, data.iloc[:, :0] if metadata is None else metadata, None)


@pytest.fixture(scope="module")
def some(leukaemia):
    return leukaemia.iloc[:, :1501]


def test_a_planted_copy_and_a_planted_outlier_are_the_only_flags(some):
    x, rng = some.iloc[:, 1:].copy(), np.random.default_rng(0)
    x.iloc[3] = x.iloc[40] + 0.3 * x.std() * rng.normal(size=1500)
    x.iloc[7] += 2 * x.std() * rng.normal(size=1500)
    found = checked(x.assign(stage=some["stage"])).samples
    ids = some.index
    assert found["duplicate_of"].dropna().to_dict() == {ids[3]: ids[40], ids[40]: ids[3]}
    assert found.index[found["outlier"]].tolist() == [ids[7]]


def test_close_replicates_of_small_distant_classes_are_neither():
    y = np.arange(12) % 4
    x = np.random.default_rng(0).normal(size=(12, 500)) + 4 * np.outer(y**2, np.ones(500))
    found = checked(pd.DataFrame(x).add_prefix("g").assign(stage=y)).samples
    assert not found["outlier"].any() and found["duplicate_of"].isna().all()


def test_duplicates_are_on_the_first_screen_until_groups_cover_them(tmp_path):
    data = toy(p=60)
    data = pd.concat([data, data[:3].rename("copy of {}".format)])
    data["group"] = [name.split()[-1] for name in data.index]
    with pytest.warns(sobl.DataWarning, match="3 pairs .* give groups='group'") as warned:
        found = sobl.analyze("stage", data, progress=False)
    assert warned[0].message.kind is Fault.DUPLICATES and found.results.nobs == 45
    found.report(tmp_path / "r.html")
    assert "look like duplicates" in (tmp_path / "r.html").read_text().partition("</header>")[0]
    covered = sobl.analyze("stage", data, groups="group", progress=False)
    assert covered.samples["duplicate_of"].count() == 6 and "look like" not in str(
        covered.summary()
    )


@pytest.mark.parametrize(
    ("groups", "advice"), [("patient", "check their IDs"), (None, "Check your records")]
)
def test_replicates_in_different_classes_point_to_a_swap(groups, advice):
    data = toy(p=60)
    data = pd.concat([data, data[:1].rename("copy of {}".format)])
    data.loc[data.index[-1], "stage"] = data["stage"].iloc[1]
    assert data["stage"].iloc[0] != data["stage"].iloc[-1]
    data["patient"] = [f"p{i}" for i in range(len(data))]
    with pytest.warns(sobl.DataWarning, match=f"first pair, the classes differ.*swap.*{advice}"):
        found = sobl.analyze("stage", data, groups=groups, progress=False)
    assert "1 pair of duplicates" in str(found.summary())


def test_a_swapped_label_is_a_misfit():
    data = toy(sizes=(20, 20, 20))
    name = data.loc[data["stage"] == "low", "g0"].idxmin()
    data.loc[name, "stage"] = "high"
    found = sobl.analyze("stage", data, progress=False).samples
    assert found.index[found["misfit"]].tolist() == [name]


def test_a_batch_is_confounded_only_if_it_goes_with_the_class_and_the_measurements(some):
    rng, y = np.random.default_rng(0), some["stage"].cat.codes.to_numpy()
    uneven, even = (y + rng.normal(0, 1, 90) > 1.3).astype(int), np.arange(90) % 2
    columns = {"batch": uneven, "plate": even, "run": y // 2, "size": y + rng.normal(size=90)}
    data = some.copy()
    data.iloc[:, 1:] += np.column_stack([uneven, even]) @ rng.normal(0, 0.4, (2, 1500))
    found = checked(data, pd.DataFrame(columns | {"id": some.index, "one": "a"})).metadata
    assert found.index[found["confounded"]].tolist() == ["batch", "run"]


def test_a_random_column_is_seldom_flagged(some):
    rng = np.random.default_rng(0)
    columns = [rng.normal(size=90) for _ in range(100)]
    columns += [rng.integers(0, 2 + j % 8, 90).astype(str) for j in range(100)]
    found = checked(some, pd.DataFrame(dict(enumerate(columns)))).metadata
    assert found["confounded"].mean() <= 0.02 and 0.02 < (found["class_p"] < 0.05).mean() < 0.09


def test_the_test_of_association_is_anova_and_pillais_trace():
    rng, y, one = np.random.default_rng(0), np.arange(30) % 3, np.ones((30, 1))
    x = rng.normal(size=(30, 4)) + 0.3 * y[:, None]
    expected = stats.f_oneway(*(x[y == g, 0] for g in range(3))).pvalue
    assert_allclose(association(x[:, :1], np.eye(3)[y], one), expected)
    table = MANOVA(x, np.eye(3)[y]).mv_test([("class", np.diff(np.eye(3), axis=0))])["class"][
        "stat"
    ]
    assert_allclose(association(x, np.eye(3)[y], one), table.loc["Pillai's trace", "Pr > F"])


def test_the_order_in_which_libraries_were_prepared_can_confound():
    order = np.argsort(np.argsort(Y + np.random.default_rng(0).normal(0, 0.7, 24)))
    data = logs().add(order / 8, axis=0).assign(stage=Y, library=order)
    assert sobl.analyze("stage", data, progress=False).metadata.loc["library", "confounded"]
