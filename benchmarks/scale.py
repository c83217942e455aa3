"""How time and memory grow. Peak memory needs Linux."""

from __future__ import annotations

import re
import tempfile
import timeit
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.versus import best_time
from sobl import SOBL, read_table
from sobl.datasets import load_all, simulate

_ROUNDS = 3
HEADER = ["Measure", "Found"]


def memory(field: str) -> int:
    return 1024 * int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1])


def _fit(data: pd.DataFrame, n_jobs: int = 1) -> object:
    return SOBL.from_formula("stage ~ .", data).fit(n_jobs=n_jobs)


def _sized(n: int, p: int) -> tuple[list[float], float]:
    """Two times of the default fit, and its peak memory over the data's size, the data included."""
    _fit(simulate("S3", n_variables=1000))  # loads the kernels
    imports = memory("VmRSS")
    data = simulate("S3", n_per_class=n // 4, n_variables=p)
    seconds = timeit.repeat(lambda: _fit(data), number=1, repeat=2)
    return seconds, (memory("VmHWM") - imports) / (8 * n * p)


def _in_turns(*jobs: Callable[[], object], repeats: int) -> list[float]:
    """Each job's best time, on a machine whose speed drifts."""
    return np.min([[best_time(job, 1) for job in jobs] for _ in range(repeats)], axis=0).tolist()


def _growth(small: tuple[int, int], large: tuple[int, int]) -> Iterator[list[str]]:
    found = []
    for size in (small, large) * _ROUNDS:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            found.append(fresh.submit(_sized, *size).result())
    times = [[seconds for seconds, _ in found[i::2]] for i in range(2)]
    before, after = np.mean(times, axis=(1, 2))
    sizes = ["{:,} x {:,}".format(*size) for size in (small, large)]
    yield [
        " to ".join(sizes),
        f"{before:.2f} s to {after:.2f} s: {after / before:.1f} x; for the best times, "
        f"{np.min(times[1]) / np.min(times[0]):.1f} x",
    ]
    if small[1] < large[1]:
        peaks = " and ".join(f"{peak:.2f} x" for _, peak in found[:2])
        yield ["Their peak memory above the imports", f"{peaks} the data"]


def table() -> Iterator[list[str]]:
    data = load_all()
    one, two = _in_turns(*(partial(_fit, data, n) for n in (1, 2)), repeats=15)
    found = f"{one:.3f} s to {two:.3f} s: {one / two:.2f} x faster"
    yield ["SOBL on leukaemia, from one thread to two", found]
    yield from _growth((180, 54_612), (180, 546_120))
    yield from _growth((2_000, 2_000), (20_000, 2_000))

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "wide.csv")
        simulate("S3", n_per_class=45, n_variables=54_612).round(3).to_csv(path)
        ours, theirs = (best_time(partial(read, path), 3) for read in (read_table, pd.read_csv))
        yield ["Reading 180 x 54,612", f"{ours:.2f} s; pandas.read_csv takes {theirs:.2f} s"]
