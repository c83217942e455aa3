"""How long a new process waits for its first answer, with and without the compiled code."""

from __future__ import annotations

import compileall
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import sobl

HEADER = ["Job", "Seconds", "Relative to the first row"]
_ROUNDS = 3
_SUMMARY = (
    "import sobl; str(sobl.{}.from_formula('stage ~ .', sobl.datasets.load_all()).fit().summary())"
)
_OTHER_CLASSES = """
import time
data = sobl.datasets.load_all().query("stage != 'B4'")
for _ in range(2):
    start = time.perf_counter()
    sobl.StableSOBL.from_formula("stage ~ .", data).fit()
    print(time.perf_counter() - start)
"""


def _process(code: str, cache: str) -> tuple[float, str]:
    start, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
    printed = subprocess.check_output(
        [sys.executable, "-c", code], env=environment, stderr=subprocess.DEVNULL, text=True
    )
    return time.perf_counter() - start, printed


def _round() -> dict[str, float]:
    stable, paper = _SUMMARY.format("StableSOBL"), _SUMMARY.format("SOBL")
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as other:
        found = {
            "Importing statsmodels.api": _process("import statsmodels.api", cache)[0],
            "A new installation's first `StableSOBL` summary": _process(stable, cache)[0],
            "The same in a later process": _process(stable, cache)[0],
            "A new installation's first `SOBL` summary": _process(paper, other)[0],
        }
        first, second = map(float, _process(stable + _OTHER_CLASSES, cache)[1].split())
    return found | {"Extra time for a first fit with three classes": first - second}


def table() -> Iterator[list[str]]:
    compileall.compile_dir(Path(sobl.__file__).parent, quiet=1)  # as pip does
    rounds = [_round() for _ in range(_ROUNDS)]
    seconds = {job: np.median([one[job] for one in rounds]) for job in rounds[0]}
    unit = next(iter(seconds.values()))
    for job, own in seconds.items():
        yield [job, f"{own:z.2f}", f"{own / unit:z.1f}"]
