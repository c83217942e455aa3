"""From an h5ad file to a fit by donor, beside only reading it and beside scanpy. Needs Linux."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
from scipy import sparse

HEADER = ["Cells x genes", "Job", "Seconds", "Peak memory", "Time relative to reading"]
GENES, DONORS, _BATCH, _ROUNDS = 20_000, 100, 5_000, 3
_FIT = "sobl.StableSOBL.from_formula('stage ~ .', {}, normalize='total', test='robust').fit()"
_JOBS = {  # what is imported and run beforehand, and what is timed
    "Reading its arrays, a block at a time": (
        "import h5py",
        "x = h5py.File(path)['X']\nfor i in range(0, len(x['data']), 1 << 20):\n"
        "    x['data'][i : i + (1 << 20)], x['indices'][i : i + (1 << 20)]",
    ),
    "`pseudobulk`": (
        "import sobl; sobl.pseudobulk(small, 'donor')",
        "sobl.pseudobulk(path, 'donor')",
    ),
    "`pseudobulk` and a `StableSOBL` fit": (
        "import sobl; " + _FIT.format("sobl.pseudobulk(small, 'donor')"),
        _FIT.format("sobl.pseudobulk(path, 'donor')"),
    ),
    "scanpy's `read_h5ad` and `aggregate`": (
        "import scanpy as sc; sc.get.aggregate(sc.read_h5ad(small), 'donor', 'sum')",
        "sc.get.aggregate(sc.read_h5ad(path), 'donor', 'sum')",
    ),
}
_SCRIPT = """import re, sys, time, warnings
warnings.simplefilter("ignore")
path, small = sys.argv[1:]
{}
start = time.perf_counter()
{}
seconds = time.perf_counter() - start
print([seconds, 1024 * int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])])
"""


def write(path: Path, n_cells: int) -> None:
    """Counts of which 5% are not 0. One batch of cells is written again and again, with donors
    drawn anew, since only the size matters."""
    rng = np.random.default_rng(0)
    batch = sparse.random(_BATCH, GENES, 0.05, "csr", np.float32, rng)
    batch.data = rng.geometric(0.6, batch.nnz).astype(np.float32)
    donor, cell = rng.integers(DONORS, size=n_cells), np.arange(n_cells)
    obs = pd.DataFrame({"donor": pd.Categorical(donor), "stage": donor % 4}, cell.astype(str))
    anndata.AnnData(obs=obs, var=pd.DataFrame(index=[f"g{j}" for j in range(GENES)])).write_h5ad(
        path
    )
    n_batches = n_cells // _BATCH
    with h5py.File(path, "a") as file:
        x = file.create_group("X")
        x.attrs.update(
            {"encoding-type": "csr_matrix", "encoding-version": "0.1.0", "shape": (n_cells, GENES)}
        )
        x["indptr"] = np.append(
            0, np.cumsum(np.tile(np.diff(batch.indptr), n_batches), dtype=np.int64)
        )
        for name, values in (("data", batch.data), ("indices", batch.indices)):
            stored = x.create_dataset(name, (n_batches * batch.nnz,), values.dtype, chunks=True)
            for start in range(0, len(stored), batch.nnz):
                stored[start : start + batch.nnz] = values


def _run(job: str, *paths: Path) -> list[float]:
    command = [sys.executable, "-c", _SCRIPT.format(*_JOBS[job]), *paths]
    return json.loads(subprocess.check_output(command))


def table() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        small, path = Path(folder, "small.h5ad"), Path(folder, "atlas.h5ad")
        write(small, _BATCH)
        for n_cells in (100_000, 1_000_000):
            write(path, n_cells)
            os.sync()  # or the disk would be busy while the jobs are timed
            jobs = [job for job in _JOBS if "scanpy" not in job or n_cells == 100_000]
            rounds = [[_run(job, path, small) for job in jobs] for _ in range(_ROUNDS)]
            found = np.median(rounds, axis=0)
            for job, (seconds, peak) in zip(jobs, found, strict=True):
                size = f"{n_cells:,} x {GENES:,}" if job == jobs[0] else ""
                cells = [f"{seconds:.2f}", f"{peak / 1e9:.2f} GB", f"{seconds / found[0, 0]:.1f}"]
                yield [size, job, *cells]
