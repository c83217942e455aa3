"""The simulation settings of Kim, Han, Ahn and Jung."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sobl._option_checks import checked_seed, integer, one_of
from sobl.core.arrays import Floats

_SCALES = {"I": (1.0, 0.0), "II": (0.75, 0.5), "III": (0.5, 1.0)}
_ORDINAL = np.array([[1, 0, 0, 0], [2, 1, 2, -2], [3, 2, 4, -3]])
_NOMINAL = np.array([[0, 0, 0, 0], [3, 2, -1, -0.5], [2, -0.5, 2, 3]])
_S3_MEANS = 0.5 * np.array(
    [
        [0, 0, 0, 0, 0, 0, 0, 6, 6, 2],
        [2, 1, 1, 3, 2, -2, 4, 3, 0, 0],
        [4, 3, 4, 5, 3, -4, 2, 0, 3, 6],
        [6, 6, 6, 6, 6, 2, 6, 5, 5, 4],
    ]
)
_S3_CORRELATION = 0.6


def simulate(
    setting: str = "I", seed: int = 0, *, n_per_class: int = 50, n_variables: int | None = None
) -> pd.DataFrame:
    """Draw Gaussian data from one of the paper's settings.

    Parameters
    ----------
    setting : {"I", "II", "III", "S3"}
        From Model I to III the ordinal signal weakens and the nominal signal grows; each has
        three classes. "S3", with four, is the setting that compares the weights.
    seed : int
    n_per_class : int
    n_variables : int, optional
        By default the paper's: 800, or 200 for "S3".

    Returns
    -------
    pandas.DataFrame
        ``stage`` (ordered, 1 to K) and ``x1``, ``x2`` and so on. Its ``attrs`` hold the true
        index sets as lists of names: ``"ordinal"``, ``"nominal"``, ``"discriminant"`` and
        ``"ordinal_discriminant"``.
    """
    setting = one_of("setting", setting, (*_SCALES, "S3"))
    default = 200 if setting == "S3" else 800
    p = default if n_variables is None else integer("n_variables", n_variables, 11)
    means, covariance = _signal(setting)
    y = np.repeat(np.arange(len(means)), integer("n_per_class", n_per_class, 2))
    x = np.random.default_rng(checked_seed(seed)).standard_normal((len(y), p))
    size = len(covariance)
    x[:, :size] = x[:, :size] @ np.linalg.cholesky(covariance).T
    if setting == "S3":
        for j in range(size, p):
            x[:, j] = _S3_CORRELATION * x[:, j - 1] + np.sqrt(1 - _S3_CORRELATION**2) * x[:, j]
    x[:, :size] += means[y]

    data = pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(p)], copy=False)
    data.insert(0, "stage", pd.Categorical(y + 1, ordered=True))
    steps = np.diff(means, axis=0)
    rises, falls = (steps > 0).any(axis=0), (steps < 0).any(axis=0)
    discriminant = np.abs(np.linalg.solve(covariance, steps.T)).max(axis=1) > 1e-9
    truth = {
        "ordinal": rises ^ falls,
        "nominal": rises & falls,
        "discriminant": discriminant,
        "ordinal_discriminant": discriminant & (rises ^ falls),
    }
    data.attrs = {name: [f"x{j + 1}" for j in np.flatnonzero(v)] for name, v in truth.items()}
    return data


def _signal(setting: str) -> tuple[Floats, Floats]:
    """Class means and covariance of the leading variables, past which none discriminates."""
    if setting == "S3":  # its inverse covariance is tridiagonal, so the eleventh still counts
        lags = np.abs(np.subtract.outer(np.arange(11), np.arange(11)))
        return np.pad(_S3_MEANS, ((0, 0), (0, 1))), _S3_CORRELATION**lags
    ordinal, nominal = _SCALES[setting]
    return np.hstack([ordinal * _ORDINAL, nominal * _NOMINAL]), (np.eye(8) + 1) / 2
