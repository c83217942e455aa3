"""Whole studies and sparse counts, beside cv.glmnet in the same run. Peak memory needs Linux."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Iterator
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

HEADER = ["Job", "Seconds", "Beside cv.glmnet"]
SPARSE_HEADER = ["Cells x genes", "normalize", "Seconds", "Peak memory", "cv.glmnet, seconds"]
_SIZES = [(5_000, 1_500), (5_000, 15_000), (50_000, 1_500), (50_000, 15_000)]


def _study(model: SOBL | StableSOBL) -> None:
    sobl.cross_validate(model, 5, repeats=10, progress=False)
    sobl.stability(model, 100, progress=False)
    sobl.permutation_test(model, 99, progress=False)


def table() -> Iterator[list[str]]:
    data = sobl.datasets.load_all()
    with tempfile.TemporaryDirectory() as folder:
        found = Job(data, "mgsda", 0.1, "").run("cv.glmnet", Path(folder))
    peer = float(found[1]) if found else np.nan
    yield ["One cv.glmnet", f"{peer:.2f}", ""]
    seconds = best_time(lambda: StableSOBL.from_formula("stage ~ .", data).fit(), 15)
    yield ["StableSOBL's default fit", f"{seconds:.3f}", f"{peer / seconds:.0f} x faster"]
    for kind in (StableSOBL, SOBL):
        seconds = best_time(partial(_study, kind.from_formula("stage ~ .", data)), 1)
        name = f"A whole study with {kind.__name__}"
        yield [name, f"{seconds:.1f}", f"{seconds / peer:.1f} x the time"]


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
