"""The sheet decides which columns or rows are samples, before any cell or name is checked."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sobl._errors import DataWarning, warn
from sobl.io.id_patterns import part_of
from sobl.io.ids import loosely
from sobl.io.join import unmatched_in
from sobl.io.options import ReadOptions
from sobl.io.reading import Reading


def are_listed(names: Sequence[str], options: ReadOptions) -> list[bool]:
    """Spelling is not held to here: the join does that, and says what differs."""
    known = {loosely(sample) for sample in options.samples}
    return [loosely(part_of(name, options.id_pattern)) in known for name in names]


def to_keep(names: Sequence[str], options: ReadOptions, reading: Reading) -> np.ndarray:
    """All the samples, unless those that the sheet lacks are to go."""
    listed = np.array(are_listed(names, options) if options.only_listed else [], dtype=bool)
    if listed.all() or not listed.any():
        return np.ones(len(names), dtype=bool)
    reading.n_unmatched = int(np.sum(~listed))
    others = list(dict.fromkeys(np.array(names, dtype=object)[~listed]))
    warn(DataWarning(f"Unmatched samples were left out. {unmatched_in('data', others)}"))
    return listed
