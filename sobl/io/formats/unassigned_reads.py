"""The rows in which read counters report what they could not assign to a gene."""

from __future__ import annotations

import re
from dataclasses import replace

from sobl.io.decisions import Reading
from sobl.io.grid import Grid

_HTSEQ = "no_feature ambiguous too_low_aQual not_aligned alignment_not_unique".split()
_STAR = "N_unmapped N_multimapping N_noFeature N_ambiguous".split()
_FEATURECOUNTS = re.compile(r"Unassigned_[A-Za-z_]+")
_FEATURECOUNTS_HEADER = ["Geneid", "Chr", "Start", "End", "Strand", "Length"]


def counter_names(names: list[str]) -> list[str]:
    """Early releases of HTSeq wrote no underscores, and R's make.names puts an X before them."""
    starts = ("__", "X__") if "no_feature" not in names else ("__", "X__", "")
    known = {*_STAR, *(start + name for start in starts for name in _HTSEQ)}
    return [name for name in names if name in known or _FEATURECOUNTS.fullmatch(name)]


def as_featurecounts(grid: Grid, reading: Reading) -> Grid:
    """Its header is fixed. Extra attributes may follow, so the rest are still looked at."""
    size = len(_FEATURECOUNTS_HEADER)
    if grid.names[:size] != _FEATURECOUNTS_HEADER:
        return grid
    reading.format = "featureCounts"
    return replace(grid, genes_in_rows=True, id_position=0, annotation=tuple(range(1, size)))
