"""The F distribution's upper tail, for a whole genome's statistics at once."""

from __future__ import annotations

import numpy as np

from sobl.core.arrays import Floats

_FEWEST_VALUES = 1000
_MOST_TERMS = 150
_FAR = 0.01  # below this, the finite sum would lose digits by cancellation


def f_tail(df1: int, df2: int, f: Floats) -> Floats:
    """SciPy's ``fdtrc``, to a relative 1e-10, and several times as fast for few samples.

    With whole degrees of freedom the tail is a finite sum (NIST DLMF, equation 8.17.20).
    """
    from scipy.special import fdtrc

    if len(f) < _FEWEST_VALUES or min(df1, df2) < 1 or df1 + df2 > 2 * _MOST_TERMS:
        return np.asarray(fdtrc(df1, df2, f))
    with np.errstate(invalid="ignore", over="ignore"):
        total = df2 + df1 * f
        tail = _incomplete_beta(df2 / 2, df1 / 2, df2 / total, df1 * f / total)
    far = np.flatnonzero(~(tail > _FAR))
    tail[far] = fdtrc(df1, df2, f[far])
    return tail.clip(max=1.0)


def _incomplete_beta(a: float, b: float, x: Floats, rest: Floats) -> Floats:
    """I_x(a, b) for multiples of 1/2, by raising a from 1 or 1/2. `rest` is 1 - x."""
    from scipy.special import beta

    first, power = 1 - a % 1, rest**b
    if first == 1:
        start = 1 - power
    elif b == 0.5:
        start = np.arctan2(np.sqrt(x), np.sqrt(rest)) * (2 / np.pi)
    else:
        start = 1 - _incomplete_beta(b, 0.5, rest, x)
    steps, terms = np.arange(first, a), np.zeros(len(x))
    for coefficient in (1 / (steps * beta(steps, b)))[::-1]:
        terms *= x
        terms += coefficient
    return np.asarray(start - x**first * power * terms)
