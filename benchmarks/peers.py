"""Time one Python peer on the problem in a folder: ``peers.py NAME FOLDER REPEATS``.

It needs only NumPy and the peer, so that it can run in an environment of the peer's own.
"""

from __future__ import annotations

import importlib.util
import sys
import time
from importlib import metadata
from pathlib import Path

import numpy as np


def adelie(x: np.ndarray, y: np.ndarray, lams: np.ndarray) -> tuple[float, np.ndarray]:
    import adelie as ad

    q = y.shape[1]  # it divides the loss by q, and multiplies the penalty by the root of q
    start = time.perf_counter()
    state = ad.grpnet(
        x, ad.glm.multigaussian(y), lmda_path=lams / q**1.5, intercept=False, early_exit=False,
        progress_bar=False, n_threads=1,
    )  # fmt: skip
    return time.perf_counter() - start, state.betas.toarray().reshape(len(lams), -1, q)


def celer(x: np.ndarray, y: np.ndarray, lams: np.ndarray) -> tuple[float, np.ndarray]:
    from celer.homotopy import mtl_path

    start = time.perf_counter()
    _, coefs, _ = mtl_path(x, y, alphas=lams)
    return time.perf_counter() - start, coefs.transpose(2, 1, 0)


def main() -> None:
    name, folder, repeats = sys.argv[1], Path(sys.argv[2]), int(sys.argv[3])
    if importlib.util.find_spec(name) is None:
        return
    n = len(np.fromfile(folder / "y"))
    x, y = (np.fromfile(folder / part).reshape(-1, n).T for part in ("scaled", "response"))
    solve, lams = {"adelie": adelie, "celer": celer}[name], np.fromfile(folder / "lams")
    y = y if name == "celer" else np.ascontiguousarray(y)
    runs = [solve(x, y, lams) for _ in range(repeats)]
    runs[-1][1].transpose(0, 2, 1).tofile(folder / "z")
    lams.tofile(folder / "solved")
    print(metadata.version(name), min(seconds for seconds, _ in runs))


if __name__ == "__main__":
    main()
