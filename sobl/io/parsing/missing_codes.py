"""The codes that stand for a missing value."""

from __future__ import annotations

import re
from collections.abc import Iterable

from sobl.io.options import ReadOptions

PLAIN = ("", "NA", "N/A", "n/a", "NaN", "nan", "NAN", "#N/A", "<NA>")
"""Missing in any column. "None" is not among them: it is a class's name."""
AMONG_NUMBERS = ("null", "NULL", "Null", "na")
USUAL = (".", "'--", "[Not Available]", "[Not Applicable]", "[Not Evaluated]", "[Unknown]")
_BRACKETED = re.compile(
    r"\[(not[ _]\w+|unknown|pending|discrepancy|completed|missing|redacted|n/?a)\]", re.IGNORECASE
)


def is_usual_code(cell: str) -> bool:
    """SAS's and Stata's dot, and the codes of TCGA, cBioPortal and the GDC."""
    return cell in USUAL or bool(_BRACKETED.fullmatch(cell))


class Codes:
    """The codes in force for one file."""

    def __init__(self, options: ReadOptions, declared: Iterable[str] = ()) -> None:
        self.given = (*options.na_values, *declared)
        self._literal = options.levels
        self.listed = [*PLAIN, *self.given, *(code for code in USUAL if code not in self._literal)]
        self.numbers = [value for value in map(_as_number, self.given) if value is not None]

    def is_missing(self, cell: str, is_literal: bool = False) -> bool:
        """In a column that the user calls text, only the plain codes and the given ones count."""
        if cell in PLAIN or cell in self.given:
            return True
        return not is_literal and cell not in self._literal and is_usual_code(cell)


def _as_number(code: str) -> float | None:
    try:
        return float(code)
    except ValueError:
        return None
