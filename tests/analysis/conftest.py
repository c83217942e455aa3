from functools import partial

import pytest

from sobl import stability


@pytest.fixture(autouse=True)
def few_halves(monkeypatch):
    """A hundred refits would be most of these tests' time."""
    few = partial(stability, n_subsamples=3)
    monkeypatch.setattr("sobl.analysis.steps.stability", few)
    monkeypatch.setattr("sobl.stability", few)
