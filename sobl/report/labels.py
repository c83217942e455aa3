"""The names by which variables are shown where there is room for only one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from sobl._types import Label
from sobl.core.arrays import Flags
from sobl.design.formula.recipes import columns_needed
from sobl.record.record import Record
from sobl.report.escape import shortened

MOST_OF_DENSE = 15
_MOST_NAMED = 10
_LONGEST_NAME = 40


def display_names(names: Sequence[Label], labels: Sequence[str]) -> dict[Label, Label]:
    """A label stands alone if no other variable here goes by it. Otherwise the name is added."""
    uses = Counter(label or str(name) for name, label in zip(names, labels, strict=True))
    return {
        name: label if uses[label] == 1 else f"{label} ({name})"
        for name, label in zip(names, labels, strict=True)
        if label
    }


def shown(record: Record, names: Iterable[Label] | None = None) -> dict[Label, Label]:
    """For renaming `names`, by default the selected variables."""
    names = list(record.selected[is_leading(record)] if names is None else names)
    found = metadata_labels(record)
    if record.labels is None:
        return found
    return display_names(names, [record.labels[j] for j in record.names.get_indexer(names)]) | found


def metadata_labels(record: Record) -> dict[Label, Label]:
    """The selected variables that are no measurements, though they competed with them."""
    is_of_sheet = np.isin(record.selection.index, record.data.from_sheet) & ~record.selection.free
    return {
        name: f"{str(name).removesuffix(' (sheet)')} (sheet)"
        for name in record.selected[is_of_sheet]
    }


def unpenalised(record: Record) -> tuple[str, ...]:
    """The table's own columns, in place of their transforms and contrasts."""
    in_order = np.sort(record.selection.index[record.selection.free])
    return tuple(columns_needed(record.names[in_order], record.recipes))


def covariates_in_words(record: Record) -> list[str]:
    """Each unpenalised term once, with how it entered."""
    found = {}
    by_place = np.argsort(record.selection.index)
    for position in by_place[record.selection.free[by_place]]:
        name = str(record.names[record.selection.index[position]])
        sources = [part.source for part in record.recipes.get(name, ())]
        if len(sources) == 1 and sources[0].levels:
            found[sources[0].name] = f" ({len(sources[0].levels):,} levels)"
        else:
            found[name] = " (as a number)" if record.is_numeric[position] else ""
    return [name + how for name, how in found.items()]


def is_listed(record: Record) -> Flags:
    """The selected variables that tables show. An unpenalised factor's levels would crowd them."""
    if record.order is None or not record.data.has_penalised:
        return np.ones(len(record.selected), dtype=bool)
    return record.is_numeric | ~record.selection.free | ~record.selected.isin(list(record.recipes))


def is_leading(record: Record) -> Flags:
    """The selected variables that reports and plots show: of DenseOBL's, the largest weights."""
    count = len(record.selection.index)
    return (
        np.arange(count) < (MOST_OF_DENSE if record.is_dense else count)
    ) | record.selection.free


def is_drawn(record: Record) -> Flags:
    return record.is_numeric & is_leading(record)


def with_labels(record: Record, names: pd.Index) -> list[Label]:
    """For prose: each name, with its label in brackets."""
    if record.labels is None:
        return list(names)
    labels = (record.labels[j] for j in record.names.get_indexer(names))
    return [f"{n} ({label})" if label else n for n, label in zip(names, labels, strict=True)]


def in_words(items: Sequence[object], most: int = _MOST_NAMED) -> str:
    """Such as "a, b and c", or "a, b and 7 more"."""
    words = [shortened(str(item), _LONGEST_NAME) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most:,} more")
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"


def its_cells(record: Record) -> str:
    """What a summed sample is made of."""
    which = record.data.cells and record.data.cells.which
    return f"its cells with {which}" if which else "its cells"
