"""Whether the depth of low counts follows the class. No size factor takes that out."""

from __future__ import annotations

import numpy as np

from sobl.core.arrays import chunks
from sobl.core.data.moments import compute_moments
from sobl.core.data.sparse import SparseValues
from sobl.core.inference.marginal import f_statistic, f_test
from sobl.core.inference.order import LEVEL
from sobl.design.design import Design
from sobl.design.raw.counts import some_values

_LOW = 5  # a count
_LEAST_RATIO = 1.25


def depth_ratio(design: Design) -> float | None:
    """The deepest class's typical total over the shallowest's, where that deserves a warning."""
    x, counts, y = design.x, design.counts, design.y
    if not design.normalize or np.mean(some_values(x, counts) < _LOW) <= 0.5:
        return None
    if isinstance(x, SparseValues):
        totals = x.variables(counts).totals
    else:
        parts = chunks(len(counts), len(y))
        totals = np.sum([np.nansum(x[counts[part]], axis=0) for part in parts], axis=0)
    n_classes = len(design.classes)
    groups = np.arange(len(y)) if design.groups is None else design.groups
    _, first, unit = np.unique(groups * n_classes + y, return_index=True, return_inverse=True)
    depths = np.bincount(unit, np.log(totals)) / np.bincount(unit)
    moments = compute_moments(depths[None], y[first], np.arange(len(first)), n_classes)
    ratio = float(np.exp(np.ptp(moments.means)))
    is_clear = f_test(*f_statistic(moments))["F_p"][0] <= LEVEL
    return ratio if is_clear and ratio >= _LEAST_RATIO else None
