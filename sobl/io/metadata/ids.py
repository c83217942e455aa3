"""Which column names the rows. A name alone never turns measurements into IDs."""

from __future__ import annotations

import re

import pandas as pd

from sobl._errors import FileFormatError, listing
from sobl.io.options import ReadOptions
from sobl.io.parsing.column_types import NUMBER_LIKE, strings

_ONLY_IDS = re.compile(
    r"(sample|patient|subject|specimen)s?([ _.-]?(ids?|names?))?|(case|cell|array|row)[ _.-]?ids?"
    r"|row[ _.]?names?|id_ref|barcode|geo_accession|unnamed: 0|",
    re.IGNORECASE,
)
_PERHAPS_IDS = re.compile(
    r"((case|cell|array|row)s?)?[ _.-]?(ids?|names?)?|gsm|index", re.IGNORECASE
)
_ROW_NUMBERS = re.compile(r"(Unnamed: \d+|X)(\.\d+)?|\.\.\.\d+|index|level_0|")
_GENE_HEADER = re.compile(
    r"(hugo|hgnc|gene|probe|symbol|feature|ensembl|entrez|transcript|protein|otu|taxon)s?"
    r"([ _.-]?(gene|ids?|names?|symbols?|set|stable|transcript|version))*",
    re.IGNORECASE,
)


def is_id_name(name: str) -> bool:
    return bool(_ONLY_IDS.fullmatch(name) or _PERHAPS_IDS.fullmatch(name))


def is_corner(name: str) -> bool:
    """Whether a line's first cell is one that heads a column of samples or of genes."""
    return is_id_name(name) or bool(_GENE_HEADER.fullmatch(name))


def id_candidates(names: list[str], index_col: str | bool | None) -> list[int]:
    """The columns that may hold sample IDs, which are therefore read as text."""
    if isinstance(index_col, str):
        return [j for j, name in enumerate(names) if name == index_col][:1]
    return sorted({0, *(j for j, name in enumerate(names[:100]) if is_id_name(name))})


def loosely(name: object) -> str:
    """An ID without what R's make.names and spreadsheets change in it."""
    return re.sub(r"[\W_]+", ".", re.sub(r"^X(?=\d)", "", str(name))).casefold().lstrip("0")


def _counts_rows(cells: list[str | None]) -> bool:
    return any(cells == [str(i + start) for i in range(len(cells))] for start in (0, 1))


def n_row_numbers(names: list[str], body: pd.DataFrame, genes_in_rows: bool) -> int:
    """How many of the first columns are the numbering that R and pandas write, which is no ID.

    Each trip through either of them can add another.
    """
    count, first = 0, []
    while count < len(names) - 1 and _ROW_NUMBERS.fullmatch(names[count]):
        cells = strings(body.iloc[:, count]).tolist()
        if not all(re.fullmatch(r"0|[1-9]\d*", cell or "") for cell in cells):
            break
        count, first = count + 1, cells
    if not count:
        return 0
    if genes_in_rows:  # the last may hold the genes' IDs, such as Entrez numbers
        has_names = not strings(body.iloc[:, count]).str.fullmatch(NUMBER_LIKE, na=True).any()
        is_numbering = has_names or (_counts_rows(first) and is_corner(names[count]))
    else:
        has_other_ids = any(name and is_id_name(name) for name in names[count:100])
        clues = _counts_rows(first), has_other_ids
        is_numbering = all(clues) if count == 1 and names[0] else any(clues)
    return count if is_numbering else count - 1


def named_position(names: list[str], index_col: str) -> int:
    if index_col not in names:
        raise FileFormatError(f"it has no column {index_col!r}, only {listing(names)}.")
    return names.index(index_col)


def gene_position(names: list[str], body: pd.DataFrame) -> int:
    is_numeric = strings(body.iloc[:, 0]).str.fullmatch(NUMBER_LIKE, na=True).all()
    if is_corner(names[0]) or not is_numeric:
        return 0
    return next((j for j, name in enumerate(names) if is_corner(name)), 0)


def sample_position(names: list[str], body: pd.DataFrame, options: ReadOptions) -> int | None:
    """`index_col` True takes the first column if no other fits."""
    if options.index_col is False or len(names) == 1:
        return None
    candidates = [j for j in id_candidates(names, None) if names[j] not in options.variables]
    for j in sorted(candidates, key=lambda j: not names[j].lower().startswith("sample")):
        if _holds_ids(names[j], strings(body.iloc[:, j]).dropna()):
            return j
    if options.index_col or names[0] in options.variables:
        return 0 if options.index_col else None
    first = strings(body.iloc[:, 0])
    if first.nunique() < len(first):
        return None
    if options.variables:  # the model has no use for this column, so it can only be a label
        return None if _has_fractions(first) else 0
    is_text = first.str.contains(r"^0\d|[^-+.,\deE\s]", na=False).mean() > 0.5
    is_padded = first.str.fullmatch(r"0\d+", na=False).any()
    return 0 if (is_text or is_padded) and len(first) >= 4 else None


def _has_fractions(cells: pd.Series) -> bool:
    return bool(cells.str.fullmatch(r"[-+]?\d*[.,]\d*[1-9]\d*([eE].*)?", na=False).any())


def _holds_ids(name: str, cells: pd.Series) -> bool:
    if not name:
        return True
    if not is_id_name(name) or cells.nunique() <= 0.8 * len(cells):
        return False
    if _ONLY_IDS.fullmatch(name) or cells.str.fullmatch(NUMBER_LIKE).mean() < 0.5:
        return True
    # The name could be a gene's or a measurement's, such as IDS or cells, and these are numbers.
    if not cells.str.fullmatch(r"\d+").all():
        return False
    is_singular = not name.lower().endswith(("s", "index"))
    if is_singular or cells.str.fullmatch(r"0\d+").any():
        return True
    numbers = cells.map(int)
    return bool(cells.is_unique and numbers.max() - numbers.min() < 2 * len(numbers))
