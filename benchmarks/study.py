"""Whole studies and sparse counts, beside cv.glmnet in the same run. Peak memory needs Linux."""

from __future__ import annotations

import tempfile
import timeit
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy import io, sparse

import sobl
from benchmarks.nulls import cells
from benchmarks.scale import memory
from benchmarks.versus import Job, best_time, run_peer
from sobl import SOBL, StableSOBL

HEADER = [
    "Job",
    "Mean seconds",
    "Compared with cv.glmnet's mean",
    "Best seconds",
    "Compared with its best",
]
SPARSE_HEADER = ["Cells x genes", "normalize", "Seconds", "Peak memory", "cv.glmnet, seconds"]
_ROUNDS = 3
_SIZES = [(5_000, 1_500), (5_000, 15_000), (50_000, 1_500), (50_000, 15_000)]


def _study(model: SOBL | StableSOBL) -> None:
    sobl.cross_validate(model, 5, repeats=10, progress=False)
    sobl.stability(model, 100, progress=False)
    sobl.permutation_test(model, 99, progress=False)


def _stable_fit(data: object, test: str) -> None:
    StableSOBL.from_formula("stage ~ .", data, test=test).fit()


def peer_times(job: Job) -> list[float]:
    """Without the first run, which loads R's packages."""
    with tempfile.TemporaryDirectory() as folder:
        return [float(word) for word in job.run("cv.glmnet", Path(folder))[2:]] or [np.nan]


def table() -> Iterator[list[str]]:
    """The jobs take turns, so that a machine whose speed drifts treats them alike."""
    data = sobl.datasets.load_all()
    job = Job(data, "mgsda", 0.1, "")
    jobs: dict[str, tuple[Callable[[], object], int]] = {
        "StableSOBL's default fit": (lambda: _stable_fit(data, "classical"), 15),
        "The same with the robust test": (lambda: _stable_fit(data, "robust"), 15),
        "SOBL on cv.glmnet's grid and folds": (partial(job.fit, data), 15),
    }
    for kind in (StableSOBL, SOBL):
        model = kind.from_formula("stage ~ .", data)
        model.fit()  # loads the kernels
        jobs[f"A whole study with {kind.__name__}"] = partial(_study, model), 1
    peer: list[float] = []
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(_ROUNDS):
        peer += peer_times(job)
        for name, (run, repeats) in jobs.items():
            times[name] += timeit.repeat(run, number=1, repeat=repeats)

    yield ["One cv.glmnet", f"{np.mean(peer):.2f}", "", f"{min(peer):.2f}", ""]
    for name, seconds in times.items():
        row = [name]
        for summary in (np.mean, np.min):
            ours, theirs = summary(seconds), summary(peer)
            if "study" not in name:
                row += [f"{ours:.3f}", f"{theirs / ours:.1f} x faster"]
            else:
                row += [f"{ours:.1f}", f"{ours / theirs:.1f} x the time"]
        yield row


def _sparse_fit(path: Path, normalize: str | None) -> tuple[float, int]:
    """Seconds, and the whole process's peak memory."""
    warnings.simplefilter("ignore", sobl.DataWarning)
    x = sparse.load_npz(path)
    y = np.arange(x.shape[0]) % 4

    def fit() -> None:
        assert len(StableSOBL(y, x, normalize=normalize).fit(progress=False).selected) == 15

    return best_time(fit, 2), memory("VmHWM")


def _sparse_peer(x: sparse.csr_matrix, folder: Path) -> str:
    io.mmwrite(folder / "x.mtx", x)
    found = run_peer("Rscript", "sparse.R", folder)
    return f"{float(found[0]):.1f}" if found else "absent"


def sparse_table() -> Iterator[list[str]]:
    for n, p in _SIZES:
        with tempfile.TemporaryDirectory() as folder:
            x, path = cells(n, p)[0], Path(folder, "x.npz")
            sparse.save_npz(path, x, compressed=False)
            peer = _sparse_peer(x, Path(folder)) if (n, p) == _SIZES[1] else ""
            for normalize in (None, "total"):
                with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                    seconds, peak = fresh.submit(_sparse_fit, path, normalize).result()
                size = f"{n:,} x {p:,}"
                yield [size, normalize or "", f"{seconds:.2f}", f"{peak / 1e9:.2f} GB", peer]
