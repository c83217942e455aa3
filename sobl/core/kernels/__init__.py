"""Compiled loops. Imported on first use, so that loading a model does not import numba."""

from sobl.core.kernels.coarse import count_pairs, encode, gradient_bounds
from sobl.core.kernels.descent import descend
from sobl.core.kernels.gradients import (
    add_highest,
    centred_columns,
    distance_from_line,
    gradient_norms,
    possible_violators,
)
from sobl.core.kernels.isotonic import monotone_fits, monotone_sums, nonnegative_fits
from sobl.core.kernels.moments import (
    class_moments,
    observed_moments,
    orthonormalise,
    pool_classes,
    pool_products,
)
from sobl.core.kernels.ranks import concordance, pack_keys, rank_sums, unpack_keys
from sobl.core.kernels.sparse import (
    add_cells,
    add_genes,
    scale_counts,
    sparse_moments,
    sparse_rank_scan,
)

__all__ = [
    "add_cells",
    "add_genes",
    "add_highest",
    "centred_columns",
    "class_moments",
    "concordance",
    "count_pairs",
    "descend",
    "distance_from_line",
    "encode",
    "gradient_bounds",
    "gradient_norms",
    "monotone_fits",
    "monotone_sums",
    "nonnegative_fits",
    "observed_moments",
    "orthonormalise",
    "pack_keys",
    "pool_classes",
    "pool_products",
    "possible_violators",
    "rank_sums",
    "scale_counts",
    "sparse_moments",
    "sparse_rank_scan",
    "unpack_keys",
]
