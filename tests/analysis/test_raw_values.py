"""How `analyze` normalises raw values when the formula names only some of the columns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sobl
from sobl import InputError
from tests.analysis.tables import Y, logs


def formula(columns):
    return f"stage ~ {' + '.join(columns)}"


@pytest.mark.parametrize("genes", [range(25), range(40, 65), range(75, 100)])
def test_some_genes_of_estimated_counts_are_a_question(genes):
    data = (2 ** (logs(p=100) + np.linspace(-4, 2, 100))).assign(stage=Y)
    with pytest.raises(InputError, match=r"The table holds raw.*normalize=None"):
        sobl.analyze(formula(f"g{j}" for j in genes), data)


def test_a_clinical_column_does_not_make_some_genes_a_table_of_their_own():
    data = (2 ** logs(p=100)).round().assign(stage=Y, size=np.linspace(1, 4, 24))
    with pytest.raises(InputError, match="size factors need all genes"):
        sobl.analyze(formula([*data.columns[:25], "size"]), data)


@pytest.mark.parametrize("level", [10, 22])
@pytest.mark.parametrize("terms", ["g1", " + ".join(f"g{j}" for j in range(25)), "."])
@pytest.mark.parametrize("values", [Y // 2, 3 * Y], ids=["smoker", "nodes"])
def test_a_score_among_intensities_is_a_question_in_every_formula(level, terms, values):
    data = (2 ** logs(level=level, p=100)).assign(stage=Y, score=values)
    with pytest.raises(InputError, match="'score' look like another kind") as found:
        sobl.analyze(f"stage ~ {terms} + score", data)
    assert list(found.value.columns) == ["score"]


def test_a_clinical_measurement_in_a_long_list_of_intensities_is_a_question():
    data = (2 ** logs(level=10, p=100)).assign(stage=Y, size=np.linspace(1, 40, 24))
    with pytest.raises(InputError, match="'size' look like another kind"):
        sobl.analyze(formula([*data.columns[:25], "size"]), data)


def test_proteins_that_are_absent_or_weak_raise_no_question_under_the_dot():
    data = (2 ** logs(level=10)).assign(absent=0.0, flat=1.0, weak=np.linspace(1.5, 9, 24))
    found = sobl.analyze("stage", data.assign(stage=Y), progress=False)
    assert found.choices.loc["normalize", "value"] == "log2"


def test_intensities_of_a_similar_size_are_logged_as_the_rest_of_their_table_would_be():
    values = logs(level=9, p=200)
    found = sobl.analyze(formula(values.columns[100:125]), (2**values).assign(stage=Y))
    means = values.iloc[:, 100:125].groupby(Y).mean()
    assert_allclose(found.results.tests["effect"], means.loc[2] - means.loc[0])


def test_blocks_of_other_kinds_beside_intensities_are_not_logged_as_they_are():
    rng, intensities = np.random.default_rng(0), (2 ** logs(level=16, p=200)).round()
    block = [f"b{j}" for j in range(30)]
    counts = (2 ** logs(1, level=12, p=30)).round().set_axis(block, axis=1)
    with pytest.raises(InputError, match="look like another kind"):
        sobl.analyze(formula(block), intensities.join(counts).assign(stage=Y))
    changes = counts * 0 + rng.normal(0, 300, counts.shape).round()
    found = sobl.analyze(formula(block), intensities.join(changes).assign(stage=Y))
    assert "normalize" not in found.choices.index
