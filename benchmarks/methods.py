"""The methods that the real studies compare, behind one call."""

from __future__ import annotations

import subprocess
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier

import sobl
from sobl.design.folds import make_folds


@dataclass(frozen=True)
class Samples:
    x: pd.DataFrame
    y: np.ndarray
    groups: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> Samples:
        groups = None if self.groups is None else self.groups[rows]
        return Samples(self.x.iloc[rows], self.y[rows], groups)


@dataclass(frozen=True)
class Answer:
    probabilities: np.ndarray  # of the new samples
    genes: frozenset[str] | None  # None for a method that uses them all


def _ours(
    kind: type, train: Samples, new: pd.DataFrame, test: str = "classical", **options: object
) -> Answer:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sobl.SoblWarning)
        model = kind(train.y, train.x, groups=train.groups, test=test)
        results = model.fit(progress=False, **options)
        genes = None if kind is sobl.DenseOBL else frozenset(results.selected)
        return Answer(results.predict(new, "prob").to_numpy(), genes)


def _glmnet(train: Samples, new: pd.DataFrame, alpha: int = 1) -> Answer:
    folds = np.zeros(len(train.y))
    for number, (_, held_out) in enumerate(make_folds(train.y, 5, 0, train.groups), 1):
        folds[held_out] = number
    with tempfile.TemporaryDirectory() as folder:
        for name, values in {"x": train.x, "y": train.y, "new": new, "folds": folds}.items():
            np.asarray(values, dtype=float).T.tofile(Path(folder, name))
        script = Path(__file__).with_name("studies.R")
        subprocess.run(["Rscript", script, folder, str(alpha)], check=True)
        probabilities, used = (np.fromfile(Path(folder, name)) for name in ("prob", "used"))
    genes = frozenset(train.x.columns[used > 0]) if alpha else None
    return Answer(probabilities.reshape(-1, len(new)).T, genes)


def _forest(train: Samples, new: pd.DataFrame) -> Answer:
    forest = RandomForestClassifier(200, random_state=0).fit(train.x.to_numpy(), train.y)
    return Answer(forest.predict_proba(new.to_numpy()), None)


METHODS: dict[str, Callable[[Samples, pd.DataFrame], Answer]] = {
    "StableSOBL": partial(_ours, sobl.StableSOBL),
    "StableSOBL, robust": partial(_ours, sobl.StableSOBL, test="robust"),
    "DenseOBL": partial(_ours, sobl.DenseOBL),
    "SOBL": partial(_ours, sobl.SOBL),
    "SparseLDA": partial(_ours, sobl.SparseLDA),
    "PCLM": partial(_ours, sobl.PCLM, criterion="cv"),
    "cv.glmnet": _glmnet,
    "cv.glmnet, ridge": partial(_glmnet, alpha=0),
    "Random forest": _forest,
}
