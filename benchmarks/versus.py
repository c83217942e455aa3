"""sobl beside its peers, on the same data, grid and folds, with one thread."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
import timeit
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.model_selection import PredefinedSplit, StratifiedKFold

from sobl import PCLM, SOBL, ConvergenceWarning
from sobl.core.solving.problem import mean_contrasts
from sobl.core.solving.tuning import FOLD_TOL
from sobl.datasets import load_all

HEADER = ["Job", "Solver", "Seconds", "KKT violation", "Time relative to sobl"]
PATH_TOL = 1e-6
REPEATS = 5


def best_time(job: Callable[[], object], repeats: int = REPEATS) -> float:
    return min(timeit.repeat(job, number=1, repeat=repeats))


class Job:
    """One problem, with its KKT violation computed here for every solver alike."""

    def __init__(self, data: pd.DataFrame, base: str, lowest: float, python: str) -> None:
        self.python, self.y = python, data["stage"].cat.codes.to_numpy()
        self.x = data.drop(columns="stage").to_numpy()
        self.sd = self.x.std(axis=0, ddof=1)
        self.scaled = (self.x - self.x.mean(axis=0)) / self.sd
        counts = np.bincount(self.y).astype(float)
        self.response = mean_contrasts("mgsda", counts, np.eye(len(counts)))[self.y]
        self.response *= (len(self.y) / counts[self.y])[:, None]
        values = self.scaled if base == "mgsda" else self.x
        means = np.array([values[self.y == g].mean(axis=0) for g in range(len(counts))])
        self.spread = values if base == "mgsda" else values - means[self.y]
        self.m = mean_contrasts(base, counts, means)
        self.lams = np.linalg.norm(self.m, axis=1).max() * np.geomspace(1, lowest, 100)
        self.folds = np.zeros(len(self.y), int)
        splits = StratifiedKFold(5, shuffle=True, random_state=0).split(self.x, self.y)
        for fold, (_, test) in enumerate(splits, 1):
            self.folds[test] = fold

    def fit(self, data: pd.DataFrame, eta: float | None = None, **options: object) -> object:
        """Our tuned fit, from the table, on this job's grid and folds."""
        model = SOBL.from_formula("stage ~ .", data, ridge=0, **options)
        return model.fit(self.lams, eta, cv=PredefinedSplit(self.folds))

    def kkt(self, lams: np.ndarray, path: np.ndarray) -> float:
        solutions = np.reshape(path, (len(lams), -1, len(self.m))).transpose(0, 2, 1)
        worst = 0.0
        for lam, z in zip(lams, solutions, strict=True):
            gradient = self.m - self.spread.T @ (self.spread @ z) / len(self.y)
            worst = max(worst, _violation(gradient, z, lam))
        return worst / self.lams[0]

    def cumulative_kkt(self, _: object, coef: np.ndarray) -> float:
        """At the lambda that suits the coefficients best, since a stagewise fit has none."""

        def score(alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
            cuts, linear = np.r_[-np.inf, alpha, np.inf], self.scaled @ beta
            slope = 1 - expit(cuts[self.y + 1] + linear) - expit(cuts[self.y] + linear)
            return self.scaled.T @ slope / len(self.y)

        alpha, beta = np.split(coef, [self.y.max()])
        gradient, below = score(alpha, beta), np.cumsum(np.bincount(self.y))[:-1]
        lam = (np.abs(gradient).max() + (gradient * np.sign(beta))[beta != 0].min()) / 2
        top = np.abs(score(np.log(below / (len(self.y) - below)), 0 * beta)).max()
        return _violation(gradient[:, None], beta[:, None], lam) / top

    def rows(
        self,
        title: str,
        ours: float,
        kkt: str,
        peers: list[str],
        measure: Callable[..., float],
    ) -> Iterator[list[str]]:
        yield [title, "**sobl**", f"{ours:.3f}", kkt, ""]
        for name in peers:
            with tempfile.TemporaryDirectory() as folder:
                found = self.run(name, Path(folder))
                if not found:
                    yield ["", name, "absent", "", ""]
                    continue
                violation = measure(*(np.fromfile(Path(folder, part)) for part in ("solved", "z")))
            version, seconds = found[0], min(map(float, found[1:]))
            times = f"{seconds / ours:.1f}"
            yield [
                "",
                f"{name} {version}",
                f"{seconds:.3f}",
                f"{violation:.1e}",
                times,
            ]

    def run(self, name: str, folder: Path) -> list[str]:
        parts = {"x": self.x, "scaled": self.scaled, "response": self.response, "lams": self.lams}
        for part, values in (parts | {"y": self.y + 1, "folds": self.folds}).items():
            values.T.astype(float).tofile(folder / part)
        is_python = name in ("adelie", "celer")
        program, script = (self.python, "peers.py") if is_python else ("Rscript", "peers.R")
        repeats = REPEATS if is_python or "glmnet" in name else 1
        return run_peer(program, script, name, folder, repeats)


def run_peer(program: str, script: str, *arguments: object) -> list[str]:
    """The words that a script prints: none where the peer is not installed."""
    if not shutil.which(program):
        return []
    command = [program, str(Path(__file__).with_name(script)), *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.split()


def _violation(gradient: np.ndarray, z: np.ndarray, lam: float) -> float:
    norms = np.linalg.norm(z, axis=1, keepdims=True)
    gap = np.linalg.norm(gradient - lam * z / np.where(norms > 0, norms, 1), axis=1)
    return float((gap - lam * (norms[:, 0] == 0)).max(initial=0))


def table(python: str) -> Iterator[list[str]]:
    data = load_all()
    job, model = Job(data, "mgsda", 0.1, python), SOBL.from_formula("stage ~ .", data, ridge=0)
    path = model.path(job.lams, tol=PATH_TOL)
    kkt = job.kkt(path.lam, np.array([path.params(i).to_numpy().T * job.sd for i in range(100)]))
    seconds = best_time(lambda: model.path(job.lams, tol=PATH_TOL))
    peers = ["adelie", "glmnet", "celer"]
    yield from job.rows("One path", seconds, f"{kkt:.1e}", peers, job.kkt)

    def tuned(
        data: pd.DataFrame, job: Job, eta: float | None, **options: object
    ) -> tuple[float, str]:
        fit = partial(job.fit, data, **options)
        with (
            warnings.catch_warnings()
        ):  # without a ridge, MSDA's smallest candidates have no minimum
            warnings.simplefilter("ignore", ConvergenceWarning)
            results, seconds = fit(1), best_time(lambda: fit(eta))
        z = results.params.to_numpy().T * (job.sd if options.get("standardize", True) else 1)
        return seconds, f"{job.kkt([results.lam], z):.1e} (folds {FOLD_TOL:.0e})"

    peers = ["cv.glmnet", "cv.dLDA"]
    yield from job.rows("Tuned fit", *tuned(data, job, None), peers, job.kkt)

    data = data[["stage", *SOBL.from_formula("stage ~ .", data, screen=500).fit(0.3).screened]]
    job = Job(data, "msda", 0.2, python)
    ours = tuned(data, job, None, base="msda", standardize=False)
    yield from job.rows("Tuned MSDA base, 500 genes", *ours, ["cv.msda"], job.kkt)

    seconds = best_time(lambda: PCLM.from_formula("stage ~ .", data).fit())
    results = PCLM.from_formula("stage ~ .", data).fit()
    beta = results.params["beta"].to_numpy()
    kkt = job.cumulative_kkt(
        None, np.r_[results.thresholds + job.x.mean(axis=0) @ beta, beta * job.sd]
    )
    peers = ["ordinalgmifs"]
    yield from job.rows("PCLM, 500 genes", seconds, f"{kkt:.1e}", peers, job.cumulative_kkt)
