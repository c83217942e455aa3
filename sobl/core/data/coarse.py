"""A 16-bit copy of wide data, which settles most variables at a quarter of the memory traffic.

It never supplies a result. Whatever it cannot settle is computed from the data themselves.
It takes a quarter of the data's memory during a fit, and makes SOBL 1.2 to 1.5 times as fast.
"""

from __future__ import annotations

import threading

import numpy as np

from sobl.core.arrays import Codes, Floats, Ints, aligned_zeros, frozen

_TILE = 1088  # variables: whole vector registers, and no power of two, which would share cache sets
_FEWEST_VARIABLES = 1000


def is_wide(n_variables: int, n_samples: int) -> bool:
    """Whether a coarse copy is worth making."""
    return n_variables >= max(_FEWEST_VARIABLES, n_samples)


class Coarse:
    """Made on first use, and shared by the folds of one fit."""

    def __init__(self, x: Floats) -> None:
        self._x = x
        self._encoded: tuple[Codes, Floats] | None = None
        self._lock = threading.Lock()

    def gradient_bounds(self, rows: Ints, fitted: Floats, m: Floats, multiplier: Floats) -> Floats:
        """Upper bounds (p,) on ||m_j - multiplier_j x_j f||, for f (q, N) centred on `rows`."""
        from sobl.core import kernels

        out = np.empty(len(self._x))
        kernels.gradient_bounds(*self._codes(), rows, fitted, m, multiplier, out)
        return out

    def concordance_bounds(self, rows: Ints, bounds: Ints) -> tuple[Codes, Codes]:
        """Each variable's least and greatest possible |concordant - discordant pairs|.

        Class g is ``rows[bounds[g]:bounds[g + 1]]``. There must be at most 256 rows. Only a pair
        with equal codes is in doubt.
        """
        from sobl.core import kernels

        codes, _ = self._codes()
        counts = aligned_zeros((2, len(codes), _TILE), np.int16)
        kernels.count_pairs(codes, rows, bounds, counts[0], counts[1])
        rises, falls = counts.reshape(2, -1)[:, : len(self._x)]
        size, doubt = np.abs(rises - falls), int(np.diff(bounds) @ bounds[:-1]) - rises - falls
        return size - doubt, size + doubt

    def _codes(self) -> tuple[Codes, Floats]:
        from sobl.core import kernels

        with self._lock:
            if self._encoded is None:
                p, n = self._x.shape
                self._encoded = aligned_zeros((-(-p // _TILE), n, _TILE), np.int16), np.empty(p)
                kernels.encode(frozen(self._x), *self._encoded)
            return self._encoded
