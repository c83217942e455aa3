"""Columns of any numeric dtype as plain floats."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def as_floats(values: pd.Series | pd.DataFrame) -> Floats:
    """Numeric values of any dtype as float64, with NaN for every kind of missing value."""
    try:
        return np.asarray(values.to_numpy(dtype=float))
    except (TypeError, ValueError):
        return np.asarray(values.astype(object).where(values.notna(), np.nan), dtype=float)
