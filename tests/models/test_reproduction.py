"""A short, seeded version of benchmarks/reproduce.py, held to the same margins."""

import functools

import pandas as pd
import pytest

from benchmarks import protocols
from benchmarks.reproduce import PAPER


def mean_of(runs):
    return pd.DataFrame([pd.Series(run) for run in runs]).mean()


@functools.cache
def simulated(setting):
    # In Model III the standard error of 30 runs would be nearly the whole margin.
    runs = 100 if setting == "III" else 30
    return mean_of(protocols.simulation(setting, run, ["SOBL"]) for run in range(runs))


KNOWN_MISS = pytest.mark.xfail(strict=True, reason="the second tuning; see docs/reproduction.md")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "method"),
    [
        ("I", "SOBL"),
        ("II", "SOBL"),
        ("III", protocols.AS_PRINTED),
        pytest.param("III", "SOBL", marks=KNOWN_MISS),
    ],
)
def test_sobl_in_the_simulations(setting, method):
    for measure, margin in (("share", 0.08), ("l0", 0.04)):
        printed = PAPER.loc[(setting, measure, "SOBL"), "mean"]
        assert simulated(setting)[measure, method] == pytest.approx(printed, abs=margin)


@pytest.mark.slow
def test_sobl_on_leukaemia(leukaemia):
    found = mean_of(protocols.real_split(leukaemia, 500, run, ["SOBL MGSDA"]) for run in range(30))
    assert found["l0", "SOBL MGSDA"] == pytest.approx(0.445, abs=0.04)


def test_two_step_weights_separate_best():
    found = mean_of(protocols.weights(run) for run in range(10))
    gap = found["ordinal"] - pd.concat([found["nominal"], found["noise"]], axis=1).max(axis=1)
    assert gap.idxmax() == "two-step"
    assert found["noise"].idxmax() == "trend"
