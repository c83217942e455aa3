import json

import pytest
from helpers import DATA, toy
from hypothesis import HealthCheck, settings

from sobl import SOBL
from sobl.datasets import load_all

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def leukaemia():
    return load_all()


@pytest.fixture(scope="session")
def leukaemia_fit(leukaemia):
    return SOBL.from_formula("stage ~ .", leukaemia).fit()


@pytest.fixture(scope="session")
def reference():
    return json.loads((DATA / "all_r.json").read_text())


@pytest.fixture(scope="session")
def probes(leukaemia, reference):
    """The 200 probes of the recorded R outputs."""
    return leukaemia[["stage", *reference["columns"]]]


@pytest.fixture
def data():
    return toy()
