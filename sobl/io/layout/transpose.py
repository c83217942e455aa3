"""Genes in rows: telling samples from annotation, and turning the table."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from sobl._errors import DataWarning, FileFormatError, listing, warn
from sobl.io.decisions import Reading
from sobl.io.floats import Floats, as_floats
from sobl.io.grid import Grid
from sobl.io.metadata.listed_samples import are_listed, to_keep
from sobl.io.options import ReadOptions
from sobl.io.parsing.column_types import NUMBER_LIKE, numbers_in, replaced, strings
from sobl.io.parsing.missing_codes import AMONG_NUMBERS, Codes

_ANNOTATION = re.compile(
    r"((gene|transcript|pr_gene|eff(ective)?)[ _.]?)?"
    r"(description|symbol|name|title|id|length|width|strand|(start|end)([ _.]?pos(ition)?)?)"
    r"|entrez.*|chr(om(osome)?)?([ _.]?name)?|pr_is_\w+|gc([ _.]?content)?"
    r"|log2?[ _.]?(fc|fold[ _.]?change)|fdr|p[ _.]?adj|(adj[ _.]?)?[pq][ _.-]?val(ue)?",
    re.IGNORECASE,
)
_FEWEST_TO_CORRELATE = 20


@dataclass(frozen=True)
class _Column:
    name: str
    numbers: Floats  # NaN for missing values and for text
    cells: np.ndarray | None  # as text, unless they are all numbers

    @property
    def words(self) -> np.ndarray:
        if self.cells is None:
            return np.zeros(len(self.numbers), dtype=bool)
        return np.asarray(np.isnan(self.numbers) & pd.notna(self.cells))

    @property
    def has_fractions(self) -> bool:
        return bool(np.any(self.numbers > np.floor(self.numbers)))


def transposed(
    body: pd.DataFrame, grid: Grid, options: ReadOptions, reading: Reading
) -> pd.DataFrame:
    """Samples in rows. A gene with text in it stays text, to be typed later."""
    codes = Codes(options, grid.missing)
    columns = [_parsed(name, body.iloc[:, j], grid, codes) for j, name in enumerate(body.columns)]
    if not grid.has_only_samples:
        is_sample = _find_samples(columns, are_listed([c.name for c in columns], options))
        left_out = [
            column.name for column, keep in zip(columns, is_sample, strict=True) if not keep
        ]
        columns = [column for column, keep in zip(columns, is_sample, strict=True) if keep]
        if columns:
            reading.leave_out([n for n in left_out if n != options.label_col], "Annotation columns")
    if not columns:
        raise FileFormatError("it has no column of numbers, so genes are not in its rows.")
    columns = list(compress(columns, to_keep([c.name for c in columns], options, reading)))

    numbers = np.array([column.numbers for column in columns])
    as_text = {}
    for gene in np.flatnonzero(np.any([column.words for column in columns], axis=0)).tolist():
        cells = [
            repr(float(c.numbers[gene])).replace(".", grid.decimal)
            if c.cells is None
            else c.cells[gene]
            for c in columns
        ]
        as_text[gene] = pd.Series(cells, dtype=object)
    ids = pd.Index([column.name for column in columns], name="sample")
    return replaced(pd.DataFrame(numbers, ids, body.index.rename(None)), as_text)


def _parsed(name: str, values: pd.Series, grid: Grid, codes: Codes) -> _Column:
    if pd.api.types.is_numeric_dtype(values.dtype):
        return _Column(name, as_floats(values), None)
    cells = strings(values, lambda cell: cell in AMONG_NUMBERS or codes.is_missing(cell))
    return _Column(name, as_floats(numbers_in(cells, grid.decimal)), cells.to_numpy())


def _find_samples(columns: list[_Column], is_listed: list[bool]) -> list[bool]:
    """By the sheet of samples, then by content, and by name only where the content is unusual."""
    usual = [c for c in columns if not _is_text(c) and not _ANNOTATION.fullmatch(c.name)]
    if not usual:
        return [listed or not _is_text(c) for c, listed in zip(columns, is_listed, strict=True)]
    # Rows such as the stage hold text in most samples, and say nothing of a column.
    is_gene = np.mean([column.words for column in usual], axis=0) <= 0.5
    mostly_fractions = sum(column.has_fractions for column in usual) > len(usual) / 2

    def is_sample(column: _Column) -> bool:
        is_named = bool(_ANNOTATION.fullmatch(column.name))
        if _is_text(column):
            return False
        if (column.words & is_gene).any() and not column.has_fractions:  # such as 1, X, 7, MT
            return not (is_named or mostly_fractions or any(is_listed))
        return not is_named or _is_ordinary(column, usual, mostly_fractions)

    found = [listed or is_sample(c) for c, listed in zip(columns, is_listed, strict=True)]
    # Between the text that describes the genes and the samples may stand numbers that do so too.
    for j in range(1, len(columns) if not found[0] else 0):
        values = columns[j].numbers
        is_count = mostly_fractions and not columns[j].has_fractions and np.nansum(values) > 0
        if found[j] and (is_listed[j] or not (is_count or np.isnan(values).all())):
            break
        found[j] = False
    kept = [
        column.name
        for column, listed, keep in zip(columns, is_listed, found, strict=True)
        if keep and not listed and _ANNOTATION.fullmatch(column.name)
    ]
    if kept and not any(is_listed):
        warn(
            DataWarning(
                f"The column(s) {listing(kept)} have values like the samples', so they were kept "
                "as samples. If they are annotation, remove them."
            )
        )
    return found


def _is_text(column: _Column) -> bool:
    if column.cells is None:
        return False
    present = [cell for cell in column.cells if cell is not None]
    if not present:
        return bool(_ANNOTATION.fullmatch(column.name))
    return not any(NUMBER_LIKE.fullmatch(cell) for cell in present)


def _is_ordinary(column: _Column, usual: list[_Column], mostly_fractions: bool) -> bool:
    """Whether a column's values are like the samples': in kind, in size, and from gene to gene."""
    others = np.array([other.numbers for other in usual[:20]])
    values = column.numbers[np.isfinite(column.numbers)]
    if not len(values) or not np.isfinite(others).any():
        return False
    low, high = np.quantile(others[np.isfinite(others)], [0.02, 0.98])
    if column.has_fractions != mostly_fractions or not low <= np.median(values) <= high:
        return False
    if len(values) < _FEWEST_TO_CORRELATE or len(others) < 2:
        return True
    correlations = (
        pd.DataFrame(np.vstack([others[:5], column.numbers]).T).corr("spearman").to_numpy()
    )
    among_samples = np.median(np.nan_to_num(correlations[0, 1:-1]))
    return bool(among_samples < 0.5 or np.median(correlations[-1, :-1]) > 0.7 * among_samples)
