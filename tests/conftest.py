import functools
import gc
import json
import os

import pytest
from hypothesis import HealthCheck, settings

from r_compat import RUnavailableError, _session
from sobl import SOBL, _progress
from sobl.datasets import load_all
from tests.helpers import DATA, toy

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")
_progress._announce()  # now, and not in the output of whichever test first compiles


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


def pytest_collection_finish():
    """Spare every garbage collection a walk through all the libraries that the tests import."""
    gc.freeze()


def pytest_runtest_setup(item):
    """Skip a live test whose R packages are missing, unless SOBL_REQUIRE_R lists them."""
    for marker in item.iter_markers("r"):
        required = os.environ.get("SOBL_REQUIRE_R", "").split()
        for name in ("rpy2", "MASS", *marker.args):
            if (reason := _r_obstacle(name)) and name in required:
                pytest.fail(f"SOBL_REQUIRE_R lists {name}, but: {reason}")
            if reason:
                pytest.skip(reason)


@functools.cache
def _r_obstacle(name):
    try:
        _session.call("r_version") if name == "rpy2" else _session.require_package(name)
    except RUnavailableError as error:
        return str(error)
    return None


@pytest.fixture
def r():
    """Evaluate R code in a scratch environment, with Python values bound to names."""
    from rpy2 import rinterface

    base = rinterface.baseenv
    scope = base["new.env"](parent=rinterface.globalenv)

    def evaluate(code, raw=False, **values):
        for name, value in values.items():
            scope[name] = _session.as_r(value)
        value = base["eval"](base["parse"](text=code), scope)
        return value if raw else _session._from_r(value)

    return evaluate
