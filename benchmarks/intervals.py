"""How often the 95% intervals of the metrics hold the truth, which a very large cohort gives."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

import sobl


def cohort(rng: np.random.Generator, n: int, per_patient: int = 1) -> pd.DataFrame:
    """Three of 30 genes rise with four classes. A patient's samples have correlation 0.8."""
    patient = np.arange(n) // per_patient
    y = rng.choice(4, patient[-1] + 1, p=[0.2, 0.35, 0.25, 0.2])[patient]
    x = np.sqrt(0.8) * rng.normal(size=(n, 30))[patient] + np.sqrt(0.2) * rng.normal(size=(n, 30))
    x[:, :3] += 0.7 * y[:, None]
    return pd.DataFrame(x).add_prefix("g").assign(stage=y, patient=patient)


def _fit(data: pd.DataFrame) -> sobl.Results:
    return sobl.StableSOBL.from_formula("stage ~ .", data, groups="patient").fit()


def _holds(metrics: pd.DataFrame, truth: pd.Series) -> pd.Series:
    return (metrics["low"] <= truth) & (truth <= metrics["high"])


def of_evaluate(runs: int, n: int, per_patient: int) -> pd.Series:
    rng = np.random.default_rng(0)
    results = _fit(cohort(rng, 100))
    truth = results.evaluate(cohort(rng, 100_000)).metrics["estimate"]
    found = (results.evaluate(cohort(rng, n, per_patient)).metrics for _ in range(runs))
    return pd.DataFrame([_holds(metrics, truth) for metrics in found]).mean()


def of_cross_validate(runs: int, n: int, repeats: int) -> pd.Series:
    """The truth is the performance of the fit to all the samples."""
    rng = np.random.default_rng(0)
    population, rows = cohort(rng, 20_000), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sobl.EmptyModelWarning)
        for _ in range(runs):
            results = _fit(cohort(rng, n))
            metrics = sobl.cross_validate(results.model, 5, repeats).metrics
            rows.append(_holds(metrics, results.evaluate(population).metrics["estimate"]))
    return pd.DataFrame(rows).mean()
