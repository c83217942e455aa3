"""Seeded data in which no variable follows the classes, or only known ones do."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse

Y = np.repeat([0, 1, 2, 3], [19, 36, 23, 12])  # the leukaemia data's classes


@dataclass(frozen=True)
class Null:
    y: np.ndarray
    x: np.ndarray
    covariates: dict[str, np.ndarray] = field(default_factory=dict)
    groups: np.ndarray | None = None

    def model(self, kind: type, **options: object) -> object:
        exog = pd.DataFrame(self.x).add_prefix("x").assign(**self.covariates)
        return kind(self.y, exog, unpenalized=list(self.covariates), groups=self.groups, **options)


def normal(rng: np.random.Generator, p: int) -> Null:
    return Null(Y, rng.normal(size=(len(Y), p)))


def confounder(rng: np.random.Generator, p: int) -> Null:
    """Age rises with the class, and every variable follows age."""
    age = Y + rng.normal(size=len(Y))
    return Null(Y, rng.normal(size=(len(Y), p)) + np.outer(age, rng.normal(size=p)), {"age": age})


def batch(rng: np.random.Generator, p: int) -> Null:
    """Later batches hold more of the higher classes."""
    number = np.digitize(Y + rng.normal(size=len(Y)), [0.7, 1.9])
    x = rng.normal(size=(len(Y), p)) + 2 * rng.normal(size=(3, p))[number]
    return Null(Y, x, {"batch": np.array(["a", "b", "c"])[number]})


def _patients(rng: np.random.Generator, p: int, y: np.ndarray, patient: np.ndarray) -> Null:
    correlation = rng.uniform(0, 0.9, p)
    own = rng.normal(size=(patient.max() + 1, p))[patient]
    x = np.sqrt(correlation) * own + np.sqrt(1 - correlation) * rng.normal(size=(len(y), p))
    return Null(y, x, groups=patient)


def patients_in_one_class(rng: np.random.Generator, p: int) -> Null:
    patient = np.repeat(np.arange(24), 4)
    return _patients(rng, p, patient % 4, patient)


def patients_in_every_class(rng: np.random.Generator, p: int) -> Null:
    return _patients(rng, p, np.tile(np.arange(4), 24), np.repeat(np.arange(24), 4))


def patients_of_both_kinds(rng: np.random.Generator, p: int) -> Null:
    patient = np.repeat(np.arange(32), 4)
    return _patients(rng, p, np.where(patient < 16, patient % 4, np.arange(128) % 4), patient)


def heavy_tails(rng: np.random.Generator, p: int) -> Null:
    return Null(Y, rng.standard_t(3, size=(len(Y), p)))


def unequal_variances(rng: np.random.Generator, p: int) -> Null:
    """The standard deviation doubles from the lowest class to the highest, which is small."""
    return Null(Y, rng.normal(size=(len(Y), p)) * (1 + Y[:, None] / 3))


def log_counts(rng: np.random.Generator, p: int) -> Null:
    mean = np.exp(rng.uniform(np.log(2), np.log(2000), p))
    return Null(Y, np.log2(1.0 + rng.poisson(rng.gamma(4, mean / 4, (len(Y), p)))))


def mostly_zero(rng: np.random.Generator, p: int) -> Null:
    counts = rng.poisson(5, (len(Y), p)) * (rng.random((len(Y), p)) < 0.1)
    return Null(Y, np.log2(1.0 + counts))


def correlated_signal(rng: np.random.Generator, p: int) -> Null:
    """The first 200 variables rise or fall, in ten blocks with correlation 0.5 within each."""
    x = rng.normal(size=(len(Y), p))
    shared = np.repeat(rng.normal(size=(len(Y), 10)), 20, axis=1)
    slopes = rng.uniform(0.3, 0.7, 200) * np.repeat(rng.choice([-1, 1], 10), 20)
    x[:, :200] = np.sqrt(0.5) * (x[:, :200] + shared) + np.outer(Y, slopes)
    return Null(Y, x)


def cells(n: int, p: int, density: float = 0.05) -> tuple[sparse.csr_matrix, np.ndarray]:
    """Float32 counts in four classes. A twentieth of the genes are found more or less often."""
    rng = np.random.default_rng(0)
    y = np.arange(n) % 4
    slopes, n_true = np.zeros(p), max(p // 20, 10)
    slopes[:n_true] = rng.uniform(0.2, 0.5, n_true) * rng.choice([-1, 1], n_true)
    rates = density * np.exp(np.outer(np.arange(4) - 1.5, slopes))
    blocks = []
    for classes in np.array_split(y, -(-n * p // 2**22)):
        block = sparse.csr_matrix(
            rng.random((len(classes), p), np.float32) < rates[classes], dtype=np.float32
        )
        block.data[:] = rng.geometric(0.5, block.nnz)
        blocks.append(block)
    return sparse.vstack(blocks, format="csr"), y


Simulation = Callable[[np.random.Generator, int], Null]
ASSUMED: dict[str, Simulation] = {
    "Normal noise": normal,
    "A confounder": confounder,
    "Batches": batch,
    "Patients in one class each": patients_in_one_class,
    "Patients in every class": patients_in_every_class,
    "Patients of both kinds": patients_of_both_kinds,
}
NOT_ASSUMED: dict[str, Simulation] = {
    "Heavy tails (t, 3 df)": heavy_tails,
    "Unequal variances": unequal_variances,
    "Log counts": log_counts,
    "90% zeros": mostly_zero,
}
