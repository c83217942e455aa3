from functools import partial

import numpy as np
import pandas as pd
import pytest

from sobl import stability
from tests.analysis.tables import IDS, ORDER, Y, logs


@pytest.fixture(autouse=True)
def few_halves(monkeypatch):
    """A hundred refits would be most of these tests' time."""
    few = partial(stability, n_subsamples=3)
    monkeypatch.setattr("sobl.analysis.steps.stability", few)
    monkeypatch.setattr("sobl.stability", few)


@pytest.fixture
def proteins(tmp_path):
    """As MaxQuant writes them: raw intensities in one block of columns, with 0 for missing."""
    raw = (2 ** logs(level=22)).round().mask(np.eye(24, 40, 3, dtype=bool), 0)
    table = raw.T.add_prefix("LFQ intensity ")
    table.insert(0, "Peptides", np.arange(40) % 9 + 1)
    table.insert(0, "Gene names", [f"GENE{j}" for j in range(40)])
    table.to_csv(tmp_path / "proteins.txt", sep="\t", index_label="Protein IDs")
    sheet = pd.DataFrame({"label": IDS, "dose": np.array(ORDER)[Y], "size": 5 * Y + 0.5})
    sheet[::-1].to_csv(tmp_path / "design.csv", index=False)
    return raw, tmp_path / "proteins.txt", tmp_path / "design.csv"
