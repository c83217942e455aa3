"""DenseOBL and `analyze`, beside cv.glmnet in the same run, and with ten times the variables."""

from __future__ import annotations

import tempfile
import timeit
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import sobl
from benchmarks.study import peer_times
from benchmarks.versus import Job
from sobl.core.inference.shrinkage import shrunken

HEADER = ["Job", "Best seconds", "Comparison"]
_ROUNDS = 3


def _dense(data: pd.DataFrame) -> sobl.Results:
    return sobl.DenseOBL.from_formula("stage ~ .", data).fit(progress=False)


def _analyze(data: pd.DataFrame) -> sobl.Analysis:
    return sobl.analyze("stage ~ .", data, progress=False)


def _wider(data: pd.DataFrame) -> pd.DataFrame:
    """With nine more copies of every variable, each with its samples shuffled."""
    rng, x = np.random.default_rng(0), data.drop(columns="stage")
    copies = [x.sample(frac=1, random_state=rng).set_axis(x.index) for _ in range(9)]
    return pd.concat([data, *(c.add_suffix(f"_{i}") for i, c in enumerate(copies))], axis=1)


def _peak(data: pd.DataFrame) -> float:
    """What a fit allocates at its peak, over the size of the data."""
    tracemalloc.start()
    _dense(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / (8 * data.size)


def table() -> Iterator[list[str]]:
    """The jobs take turns, so that a machine whose speed drifts treats them alike."""
    data = sobl.datasets.load_all()
    wide, analysis = _wider(data), _analyze(data)
    tests = analysis.results.tests
    parts = (
        tests["effect"],
        (tests["effect_high"] - tests["effect_low"]) / 3.92,
        tests["n_observed"],
    )
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "report.html")
        jobs: dict[str, Callable[[], object]] = {
            "dense": lambda: _dense(data),
            "wide dense": lambda: _dense(wide),
            "stable": lambda: sobl.StableSOBL.from_formula("stage ~ .", data).fit(),
            "shrinking": lambda: shrunken(*(part.to_numpy(float) for part in parts)),
            "analysis": lambda: _analyze(data),
            "report": lambda: analysis.report(page),
        }
        t = dict.fromkeys([*jobs, "peer"], np.inf)
        for _ in range(_ROUNDS):
            t["peer"] = min(t["peer"], *peer_times(Job(data, "mgsda", 0.1, "")))
            for name, job in jobs.items():
                t[name] = min(t[name], timeit.timeit(job, number=1))
        start = timeit.default_timer()
        analysis = _analyze(wide)
        t["wide analysis"] = timeit.default_timer() - start
        analysis.report(page)
        size = page.stat().st_size / 1e6

    def row(name: str, text: str, other: str, words: str) -> list[str]:
        return [text, f"{t[name]:.3g}", f"{t[name] / t[other]:.2g} x {words}"]

    yield ["One cv.glmnet", f"{t['peer']:.3g}", ""]
    yield row("dense", "A calibrated fit of DenseOBL", "peer", "cv.glmnet")
    memory = f"the row above; at its peak it allocates {_peak(wide):.1f} x the data"
    yield row("wide dense", "The same with ten times the variables", "dense", memory)
    yield row("shrinking", "The shrunken effects", "stable", "a fit of StableSOBL")
    yield row("analysis", "`analyze`", "peer", "cv.glmnet")
    yield row("report", "Its report", "analysis", "the analysis")
    larger = f"the first analysis; the report has {size:.1f} MB"
    yield row("wide analysis", "`analyze` with ten times the variables", "analysis", larger)
