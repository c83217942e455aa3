"""Noise with missing values, in the patterns that proteomes and combined cohorts have."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import nulls
from benchmarks.nulls import Null, Simulation


def _hidden(null: Null, rng: np.random.Generator, chance: np.ndarray | float) -> Null:
    """`chance` that a value is missing broadcasts to (samples, variables)."""
    return replace(null, x=np.where(rng.random(null.x.shape) < chance, np.nan, null.x))


def _classes_of_ten(rng: np.random.Generator, p: int, k: int = 4) -> Null:
    return Null(np.repeat(np.arange(k), 10), rng.normal(size=(10 * k, p)))


def at_random(simulation: Simulation, most: float) -> Simulation:
    """Each variable lacks between 10% and `most` of its values."""
    return lambda rng, p: _hidden(simulation(rng, p), rng, rng.uniform(0.1, most, p))


def in_the_middle(rng: np.random.Generator, p: int) -> Null:
    null = _classes_of_ten(rng, p)
    return _hidden(null, rng, 0.7 * np.isin(null.y, (1, 2))[:, None])


def at_the_ends(rng: np.random.Generator, p: int) -> Null:
    null = _classes_of_ten(rng, p, 6)
    return _hidden(null, rng, 0.5 * np.isin(null.y, (0, 5))[:, None])


def never_in_the_highest(rng: np.random.Generator, p: int) -> Null:
    null = _classes_of_ten(rng, p)
    return _hidden(null, rng, np.outer(null.y == 3, np.arange(p) % 5 == 0))


def a_cohort_lacks_genes(rng: np.random.Generator, p: int) -> Null:
    y = np.repeat([0, 1, 2, 0, 1], [20, 20, 20, 70, 50])
    cohort = np.repeat([0, 1], [60, 120])
    null = Null(y, rng.normal(size=(180, p)) + rng.normal(size=(2, p))[cohort], cohort=cohort)
    return _hidden(null, rng, np.outer(cohort, np.arange(p) % 5 == 0))


def two_small_cohorts(rng: np.random.Generator, p: int) -> Null:
    return Null(np.arange(20) % 2, rng.normal(size=(20, p)), cohort=np.arange(20) // 10)


def below_detection(rng: np.random.Generator, p: int) -> Null:
    """Three samples per class. The lowest 30% of all values are missing."""
    null = nulls.three_a_class(rng, p)
    x = null.x + rng.normal(0, 2, p)
    return Null(null.y, np.where(x < np.quantile(x, 0.3), np.nan, x))


def of_a_proteome(folder: Path) -> dict[str, Simulation]:
    """The real pattern, on normal noise and on the real values with their classes shuffled.

    Both have its 3,071 incomplete proteins, whatever number is asked for.
    """
    data = pd.read_csv(folder / "cptac_endometrial_proteome.csv.gz", index_col="sample")
    y, x = data["stage"].to_numpy(), data.drop(columns="stage").to_numpy()
    x = x[:, np.isnan(x).any(axis=0)]

    def noise(rng: np.random.Generator, p: int) -> Null:
        return Null(y, rng.normal(size=x.shape) + 0 * x)

    return {
        "A real proteome's pattern": noise,
        "That proteome's own values, classes shuffled": lambda rng, p: Null(rng.permutation(y), x),
    }


PATTERNS: dict[str, Simulation] = {
    "10 to 90% missing": at_random(nulls.normal, 0.9),
    "70% missing in the two middle classes": in_the_middle,
    "Half missing in the end classes, of six": at_the_ends,
    "A fifth of the variables absent in the highest class": never_in_the_highest,
    "The larger of two cohorts lacks a fifth of the variables": a_cohort_lacks_genes,
    "Two cohorts of ten samples, 10 to 90% missing": at_random(two_small_cohorts, 0.9),
    "Three samples per class, 10 to 50% missing": at_random(nulls.three_a_class, 0.5),
    "Three samples per class, low values missing": below_detection,
    "Batches, 10 to 50% missing": at_random(nulls.batch, 0.5),
    "Patients in every class, 10 to 50% missing": at_random(nulls.patients_in_every_class, 0.5),
    "Patients of both kinds, 10 to 50% missing": at_random(nulls.patients_of_both_kinds, 0.5),
}
