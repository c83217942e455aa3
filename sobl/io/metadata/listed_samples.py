"""The sheet decides which columns or rows are samples, before any cell or name is checked."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from sobl._errors import DataWarning, FileFormatError, listing, warn
from sobl._remedies import option
from sobl.io.decisions import Reading
from sobl.io.metadata.id_patterns import part_of
from sobl.io.metadata.ids import loosely
from sobl.io.metadata.join import unmatched_in
from sobl.io.options import ReadOptions


def are_listed(names: Sequence[str], options: ReadOptions) -> list[bool]:
    """Spelling is not held to here: the join does that, and says what differs."""
    known = {loosely(sample) for sample in options.samples}
    return [loosely(part_of(name, options.id_pattern)) in known for name in names]


def to_keep(names: Sequence[str], options: ReadOptions, reading: Reading) -> np.ndarray:
    """All the samples, but for columns outside a chosen block, and any others that are to go."""
    kept, ids = np.ones(len(names), dtype=bool), np.array(names, dtype=object)
    is_block = options.id_pattern is not None and reading.genes_in_rows
    listed = np.array(are_listed(names, options) if options.only_listed or is_block else [], bool)
    if not listed.any() and (options.has_sheet or not is_block):
        return kept
    if is_block:
        fits = np.array([bool(re.search(str(options.id_pattern), name)) for name in names])
        if not (fits | listed).any():
            raise FileFormatError(f"no column matches {option('id_pattern')}: {listing(names)}.")
        chosen = {part_of(name, options.id_pattern) for name in ids[fits]}
        kept = fits | (listed & ~np.isin(ids, list(chosen)))
        reading.leave_out(ids[~kept].tolist())
    if options.only_listed and len(others := ids[kept & ~listed]):
        reading.n_unmatched = len(others)
        unmatched = unmatched_in("data", list(dict.fromkeys(others)))
        warn(DataWarning(f"Unmatched samples were left out. {unmatched}"))
        return listed
    return kept
