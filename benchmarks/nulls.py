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
    cohort: np.ndarray | None = None

    def model(self, kind: type, **options: object) -> object:
        exog = pd.DataFrame(self.x).add_prefix("x").assign(**self.covariates)
        options |= {"groups": self.groups, "cohort": self.cohort, "missing": "mean"}
        return kind(self.y, exog, unpenalized=list(self.covariates), **options)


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


def cohorts(rng: np.random.Generator, p: int) -> Null:
    """Three cohorts with other mixes of the classes, each on a scale of its own."""
    number = np.digitize(Y + 1.5 * rng.normal(size=len(Y)), [0.5, 2.1])
    x = rng.normal(size=(len(Y), p)) * rng.uniform(0.5, 2, (3, p))[number]
    return Null(Y, x + 2 * rng.normal(size=(3, p))[number], cohort=number)


def batch_in_one_cohort(rng: np.random.Generator, p: int) -> Null:
    """In the first cohort alone, every variable has a batch effect that follows the class."""
    null = cohorts(rng, p)
    batch = np.outer(Y * (null.cohort == 0), rng.normal(0, 3, p))
    return Null(Y, null.x + batch, cohort=null.cohort)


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


def unequal_variances_and_a_confounder(rng: np.random.Generator, p: int) -> Null:
    age = Y + rng.normal(size=len(Y))
    return Null(Y, unequal_variances(rng, p).x + np.outer(age, rng.normal(size=p)), {"age": age})


def ten_patients_and_a_wide_class(rng: np.random.Generator, p: int) -> Null:
    """Each patient is in every class, and the highest class is three times as spread."""
    y, patient = np.tile(np.arange(4), 10), np.repeat(np.arange(10), 4)
    noise = rng.normal(size=(40, p)) * np.where(y == 3, 3, 1)[:, None]
    return Null(y, rng.normal(size=(10, p))[patient] + noise, groups=patient)


def three_a_class(rng: np.random.Generator, p: int) -> Null:
    """The variables' variances differ, log-normally, which is not the shape of the prior."""
    return Null(np.arange(12) % 4, rng.normal(size=(12, p)) * rng.lognormal(0, 0.5, p))


def three_a_class_with_unequal_variances(rng: np.random.Generator, p: int) -> Null:
    null = three_a_class(rng, p)
    return Null(null.y, null.x * (1 + null.y[:, None] / 3))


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


def signs_flipped(rng: np.random.Generator, real: Null) -> Null:
    """Real residuals from the class means, with a random sign for each sample or group."""
    means = np.array([real.x[real.y == g].mean(axis=0) for g in range(real.y.max() + 1)])
    unit = np.arange(len(real.y)) if real.groups is None else real.groups
    signs = rng.choice([-1, 1], unit.max() + 1)[unit]
    return Null(real.y, (real.x - means[real.y]) * signs[:, None], groups=real.groups)


def twelve_at_random(rng: np.random.Generator, real: Null) -> Null:
    """Twelve real samples, put in four classes."""
    return Null(np.arange(12) % 4, real.x[rng.permutation(len(real.y))[:12]])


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
    "Three samples per class": three_a_class,
}
NOT_ASSUMED: dict[str, Simulation] = {
    "Heavy tails (t, 3 df)": heavy_tails,
    "Unequal variances": unequal_variances,
    "Unequal variances, and a confounder": unequal_variances_and_a_confounder,
    "Unequal variances, three samples per class": three_a_class_with_unequal_variances,
    "Ten patients in every class, one class more variable": ten_patients_and_a_wide_class,
    "Log counts": log_counts,
    "90% zeros": mostly_zero,
}
