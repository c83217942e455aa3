"""One run of each of the paper's studies, under its protocol."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from sklearn.model_selection import StratifiedShuffleSplit, train_test_split

from sobl import FWOC, OSBL, PCLM, SOBL, EmptyModelWarning, Results, SparseLDA
from sobl.datasets import simulate

Scores = dict[tuple[str, str], float]  # by measure and method

SIMULATED = ("SOBL", "OSBL", "SOBL-grid", "SLDA", "FWOC", "PCLM")
AS_PRINTED = "SOBL, tuned once"
BASES = ("MGSDA", "fastPOI", "MSDA")
REAL = (*(f"{kind} {base}" for base in BASES for kind in ("SOBL", "OSBL", "SLDA")), "FWOC", "PCLM")
WEIGHTINGS = ("spearman", "kendall", "trend", "two-step")


def fit(method: str, data: pd.DataFrame, base: str, standardize: bool, **tuning: object) -> Results:
    kind = {"SOBL": SOBL, "SOBL-grid": SOBL, "OSBL": OSBL, "SLDA": SparseLDA, "FWOC": FWOC}
    options = {"PCLM": {}, "FWOC": {"standardize": standardize}}.get(
        method, {"standardize": standardize, "base": base.lower()}
    )
    if method == "SOBL-grid":
        tuning["tuning"] = "grid"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EmptyModelWarning)
        return kind.get(method, PCLM).from_formula("stage ~ .", data, **options).fit(**tuning)


def losses(results: Results, test: pd.DataFrame) -> dict[str, float]:
    distance = (results.predict(test).cat.codes - test["stage"].cat.codes).abs()
    return {"l0": (distance > 0).mean(), "l1": distance.mean(), "l2": (distance**2).mean()}


def _without_second_tuning(results: Results) -> Results:
    """The paper's procedure to the letter: keep step one's lambda, even if nothing is left."""
    first = results.tuning.query("step == 1")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EmptyModelWarning)
        return results.model.fit(first.loc[first["loss"].round(12).idxmin(), "lam"])


def simulation(setting: str, run: int, methods: Sequence[str] = SIMULATED) -> Scores:
    """Tables 1 and 2: fastPOI, unstandardised, 50 a class to train and 50 to test."""
    train, test = simulate(setting, 2 * run), simulate(setting, 2 * run + 1)
    fits = {method: fit(method, train, "fastpoi", False, seed=run) for method in methods}
    fits[AS_PRINTED] = _without_second_tuning(fits["SOBL"])
    chosen = {method: results.selected for method, results in fits.items()}
    chosen["Weight"] = fits["SOBL"].weights.loc[lambda w: w == 1].index
    scores = {(k, m): v for m, results in fits.items() for k, v in losses(results, test).items()}
    for method, selected in chosen.items():
        hits = selected.isin(train.attrs["ordinal_discriminant"]).sum()
        scores["selected", method] = len(selected)
        scores["discriminant", method] = selected.isin(train.attrs["discriminant"]).sum()
        scores["ordinal discriminant", method] = hits
        scores["share", method] = hits / len(selected) if len(selected) else np.nan
    return scores


def weights(run: int) -> Scores:
    """Figure 2: the mean weight of each kind of variable."""
    data, scores = simulate("S3", run), {}
    for weighting in WEIGHTINGS:
        w = SOBL.from_formula("stage ~ .", data, weighting=weighting).fit(0.5, 1).weights
        for kind in ("ordinal", "nominal"):
            scores[kind, weighting] = w[data.attrs[kind]].mean()
        scores["noise", weighting] = w.drop(data.attrs["ordinal"] + data.attrs["nominal"]).mean()
    return scores


def _monotone_share(data: pd.DataFrame, selected: pd.Index) -> float:
    steps = data[selected].groupby(data["stage"], observed=True).mean().diff().iloc[1:]
    return ((steps >= 0).all() | (steps <= 0).all()).mean()


def real_split(
    data: pd.DataFrame,
    screen: int,
    run: int,
    methods: Sequence[str] = REAL,
    standardize: bool = True,
    folds: int | None = None,
) -> Scores:
    """Table 3: fitting, validation and test rows as 3:1:1, screened once on the first two."""
    train, test = train_test_split(data, test_size=0.2, stratify=data["stage"], random_state=run)
    kept = SOBL.from_formula("stage ~ .", train, screen=screen).fit(0.1, 1).screened
    train = train[["stage", *kept]]
    cv = folds or StratifiedShuffleSplit(1, test_size=0.25, random_state=run)
    scores = {}
    for method in methods:
        kind, _, base = method.partition(" ")
        results = fit(kind, train, base, standardize, cv=cv, seed=run)
        found = losses(results, test) | {
            "selected": len(results.selected),
            "share": _monotone_share(data, results.selected),
            "share in training": _monotone_share(train, results.selected),
        }
        scores |= {(measure, method): value for measure, value in found.items()}
    return scores
