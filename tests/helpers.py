"""Small data sets, and the problem written out densely, apart from the package's own code."""

from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parents[1]
STAGES = ["low", "mid", "high", "top", "peak", "summit"]


def toy(seed=0, sizes=(14, 12, 16), p=25):
    """g0 rises, g1 falls, g2 peaks in the second class, and the rest is correlated noise."""
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    x = rng.normal(size=(len(y), p)) + 0.4 * rng.normal(size=(len(y), 1))
    x[:, :3] += np.column_stack([1.6 * y, -1.3 * y, 2.5 * (y == 1)])[:, :p]
    index = pd.Index([f"s{i}" for i in range(len(y))], name="sample")
    data = pd.DataFrame(x * rng.uniform(0.5, 3, p) + 7, index, [f"g{j}" for j in range(p)])
    data.insert(0, "stage", pd.Categorical.from_codes(y, STAGES[: len(sizes)], ordered=True))
    return data


def with_covariates(data, seed=1):
    rng = np.random.default_rng(seed)
    n = len(data)
    return data.assign(
        age=rng.uniform(20, 80, n).round(),
        sex=rng.permutation(np.resize(["F", "M"], n)),
        site=rng.permutation(np.resize(["a", "b", "c"], n)),
    )


def split(data):
    return data.drop(columns="stage").to_numpy(float, copy=True), data["stage"].cat.codes.to_numpy()


def dense_problem(x, y, base, standardize=True, ridge=1e-3):
    """Sigma + D, M and the column scales, straight from their definitions."""
    scale = x.std(axis=0, ddof=1) if standardize else np.ones(x.shape[1])
    x, n, k = x / scale, len(y), y.max() + 1
    sizes = np.bincount(y)
    means = np.array([x[y == g].mean(axis=0) for g in range(k)])
    centred = x - (x.mean(axis=0) if base == "mgsda" else means[y])
    sigma = centred.T @ centred / n
    if base == "mgsda":
        m = np.column_stack(
            [
                np.sqrt(sizes[r] / (n * sizes[:r].sum() * sizes[: r + 1].sum()))
                * sum(sizes[i] * (means[i] - means[r]) for i in range(r))
                for r in range(1, k)
            ]
        )
    elif base == "msda":
        m = (means[1:] - means[0]).T
    else:
        offsets = means - x.mean(axis=0)
        m = np.linalg.eigh(offsets.T * sizes / n @ offsets)[1][:, ::-1][:, : k - 1]
        m = m * -np.sign(offsets[0] @ m)
    return sigma + ridge * sigma.diagonal().mean() * np.eye(len(sigma)), m, scale


def kkt_violation(sigma, m, z, penalty):
    gradient, norms = m - sigma @ z, np.linalg.norm(z, axis=1)
    used = norms > 0
    inside = gradient[used] - (penalty[used] / norms[used])[:, None] * z[used]
    outside = np.linalg.norm(gradient[~used], axis=1) - penalty[~used]
    return max(np.linalg.norm(inside, axis=1).max(initial=0), outside.max(initial=0))


def recorded_frame(rows, columns):
    """A recorded {variable: row} as a frame over all `columns`."""
    return pd.DataFrame(rows).T.reindex(columns, fill_value=0.0)
