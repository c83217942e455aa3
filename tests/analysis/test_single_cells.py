"""`analyze` asks where the rows look like single cells."""

import numpy as np
import pandas as pd
import pytest

import sobl
from sobl import InputError

DONOR = np.arange(240) // 20


@pytest.fixture
def cells():
    counts = np.random.default_rng(0).poisson(0.5, (240, 50))
    return pd.DataFrame(counts).add_prefix("g").assign(stage=DONOR % 3)


@pytest.mark.parametrize("name", ["donor", "sample", "Sample_ID", "orig.ident"])
@pytest.mark.parametrize("labels", [DONOR, [f"s{i}" for i in DONOR]], ids=["numbers", "text"])
@pytest.mark.parametrize("is_index", [False, True])
def test_cells_are_recognised_wherever_their_donor_is(cells, name, labels, is_index):
    cells[name] = labels
    with pytest.raises(InputError, match=f"Are these single cells. Each '{name}' has about 20"):
        sobl.analyze("stage", cells.set_index(name) if is_index else cells)


def test_a_kind_of_specimen_is_not_taken_for_a_donor(cells):
    data = cells.assign(specimen=np.repeat(["stool", "saliva", "skin"], 80))
    with pytest.raises(InputError, match="every row is a different individual, give groups=None"):
        sobl.analyze("stage", data)
    with sobl._errors.collect_warnings():
        answered = sobl.analyze("stage", data, groups=None, progress=False)
        one_each = sobl.analyze("stage", data.assign(patient=range(240)), progress=False)
    assert "groups" not in one_each.choices.index
    assert one_each.results.tests.equals(answered.results.tests)


def test_a_sample_number_is_no_gene(data):
    found = sobl.analyze("stage", data.assign(sample=range(len(data))), progress=False)
    assert "sample" not in found.results.tests.index
