"""Compiled loops. Imported on first use, so that loading a model does not import numba."""

from sobl.core.kernels.descent import descend
from sobl.core.kernels.gradients import centred_columns, gradient_norms, possible_violators
from sobl.core.kernels.isotonic import nonnegative_fits, pool_violators
from sobl.core.kernels.moments import class_moments
from sobl.core.kernels.ranks import concordance, rank_scan
from sobl.core.kernels.sparse import sparse_moments, sparse_rank_scan

__all__ = [
    "centred_columns",
    "class_moments",
    "concordance",
    "descend",
    "gradient_norms",
    "nonnegative_fits",
    "pool_violators",
    "possible_violators",
    "rank_scan",
    "sparse_moments",
    "sparse_rank_scan",
]
