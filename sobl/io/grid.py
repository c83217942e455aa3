"""A file's cells before their meaning is settled, and what the readers share."""

from __future__ import annotations

import re
from dataclasses import dataclass

import pandas as pd

MISSING = ("", "NA", "N/A", "n/a", "NaN", "nan", "NAN", "#N/A", "<NA>")
"""Missing in any column. "None" is not among them: it is a class's name."""

_ID_NAME = re.compile(
    r"((sample|patient|subject|specimen|case|cell|array|row)s?)?[ _.-]?(ids?|names?)?"
    r"|id_ref|barcode|gsm|geo_accession|index|unnamed: 0",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Grid:
    """Column names, and a body whose columns are numbered. A nameless column has ""."""

    names: list[str]
    body: pd.DataFrame
    decimal: str = "."
    genes_in_rows: bool = False  # what the format itself says


def id_candidates(names: list[str], index_col: str | bool | None) -> list[int]:
    """The columns that may hold sample IDs, which are therefore read as text."""
    if isinstance(index_col, str):
        return [j for j, name in enumerate(names) if name == index_col][:1]
    return sorted({0, *(j for j, name in enumerate(names[:100]) if is_id_name(name))})


def is_id_name(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(name))


def is_corner(name: str) -> bool:
    """Whether a line's first cell is one that heads a column of samples or of genes."""
    return is_id_name(name) or bool(
        re.match(r"gene|probe|symbol|feature|ensembl|entrez|transcript", name, re.I)
    )
