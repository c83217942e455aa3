"""Whether the variables get credit for the covariates: the permutation test, and added value."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import sobl
from benchmarks import studies
from benchmarks.nulls import Null
from sobl.report.page.verdicts import clear_change

Design = Callable[[np.random.Generator], Null]
FIT = {"lam": 0.08}  # so small that noise is always selected, and the test has something to do


def _classes(rng: np.random.Generator, score: np.ndarray) -> np.ndarray:
    """By an ordered probit, which is not the test's own model."""
    latent = score + rng.normal(size=len(score))
    return np.digitize(latent, np.quantile(latent, [0.3, 0.7]))


def age(rng: np.random.Generator) -> Null:
    years = rng.normal(size=90)
    x = rng.normal(size=(90, 30)) + np.outer(years, rng.normal(size=30))
    return Null(_classes(rng, years), x, {"age": years})


def sites(rng: np.random.Generator) -> Null:
    """Skewed values, whose level and spread depend on the site."""
    site = np.arange(90) % 3
    x = np.exp(rng.normal(size=(90, 30)) + rng.normal(size=(3, 30))[site])
    return Null(_classes(rng, 1.2 * site), x, {"site": np.array(["a", "b", "c"])[site]})


def patients(rng: np.random.Generator) -> Null:
    one, patient = age(rng), np.arange(120) // 2
    x = one.x[patient] + 0.5 * rng.normal(size=(120, 30))
    return Null(one.y[patient], x, {"age": one.covariates["age"][patient]}, groups=patient)


DESIGNS: dict[str, Design] = {
    "Genes follow age": age,
    "Skewed genes follow the site": sites,
    "Genes follow age; two samples per patient": patients,
}


def microbes(folder: Path) -> Design:
    """The 16S study, with its rows of microbes shuffled within each site."""
    study = studies.load(folder, "crc_16s_baxter")
    sheet = pd.read_csv(folder / "crc_16s_baxter.covariates.csv", index_col="sample")
    covariates = {
        name: sheet.loc[study.x.index, name].to_numpy() for name in ("site", "age", "sex")
    }
    site, values = pd.factorize(covariates["site"])[0], study.x.to_numpy()

    def draw(rng: np.random.Generator) -> Null:
        x = np.empty_like(values)
        x[np.argsort(site, kind="stable")] = values[np.lexsort((rng.random(len(site)), site))]
        return Null(study.y, x, covariates)

    return draw


def pvalue(null: Null, seed: int, given_covariates: bool = True) -> float:
    options = {"fit_options": FIT, "given_covariates": given_covariates}
    return sobl.permutation_test(null.model(sobl.SparseLDA), 19, 2, seed, **options).pvalue


def cohort(rng: np.random.Generator, n: int, effect: float) -> pd.DataFrame:
    """Age rises with four classes, half of 40 genes follow age, and four have their own effect."""
    y = rng.choice(4, n, p=[0.2, 0.3, 0.3, 0.2])
    years = 0.6 * y + rng.normal(size=n)
    x = rng.normal(size=(n, 40)) + np.outer(years, np.arange(40) % 2) / 2
    x[:, :4] += effect * y[:, None]
    return pd.DataFrame(x).add_prefix("g").assign(stage=y, age=years)


def covers(kind: type, effect: float, run: int) -> pd.Series:
    """The truth is what the fit to all samples adds, in a large cohort."""
    rng = np.random.default_rng([run, 24])
    data, population = cohort(rng, 150, effect), cohort(rng, 3000, effect)
    full, alone = (kind.from_formula(f"stage ~ {x}", data, unpenalized="age") for x in (".", "age"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sobl.EmptyModelWarning)
        first, second = (
            one.fit().evaluate(population).metrics["estimate"] for one in (full, alone)
        )
    held_out = sobl.cross_validate(full)
    found, truth = held_out.added_value, first - second
    holds = (found["low"] - 1e-9 <= truth) & (truth <= found["high"] + 1e-9)
    return pd.concat([holds, pd.Series({"improves": clear_change(found, held_out.metrics) == 1})])
