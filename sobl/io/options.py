"""What a caller can tell a reader."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from sobl._errors import InputError, quoted
from sobl._option_checks import flag, integer, one_of
from sobl._remedies import option
from sobl.io.column_names import is_id_name
from sobl.io.containers import Container
from sobl.io.grid import label_text

Duplicates = Literal["first", "mean", "sum"]
Dot = Literal["all", "measured"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `sobl.read_table` for one file, and what else is known of it."""

    genes_in_rows: bool | None = None
    index_col: str | bool | None = None
    text: tuple[str, ...] = ()
    na_values: tuple[str, ...] = ()
    name: str | None = None
    layer: str | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    duplicates: Duplicates | None = None
    dot: Dot = "all"
    id_pattern: str | None = None
    thousands: str | None = None
    label_col: str | None = None

    is_sheet: bool = False  # it is the table of samples that goes with another
    has_sheet: bool = False  # it is that other
    samples: frozenset[str] = frozenset()  # the IDs in the sheet
    only_listed: bool = False  # samples that the sheet lacks are to be left out
    variables: frozenset[str] = frozenset()  # a saved model's columns, which are never IDs
    keys: frozenset[str] = frozenset()  # columns that name groups, cohorts or the samples of cells
    levels: frozenset[str] = frozenset()  # its factors' levels, which are never missing values
    response: str = "class"  # the name for a column of classes that the file leaves nameless
    usual_layer: str | None = None  # a saved model's layer, for a file that has layers
    # Sums a container's cells. An h5ad file's matrix is then left on disk for it.
    summed: Callable[[Container], Container] | None = None

    def for_sheet(self, name: str | None) -> ReadOptions:
        """Those that also hold for the file of samples."""
        return ReadOptions(
            genes_in_rows=False,
            text=self.text,
            na_values=self.na_values,
            name=name,
            encoding=self.encoding,
            is_sheet=True,
            variables=self.variables,
            keys=self.keys,
            levels=self.levels,
            response=self.response,
        )


def holds_ids(name: str, options: ReadOptions) -> bool:
    """Whether a column's cells name things, so that each spelling is another thing."""
    return name in options.keys or is_id_name(name)


def checked_options(
    text: Sequence[str] = (), na_values: Sequence[str | float] = (), **given: Any
) -> ReadOptions:
    options = ReadOptions(
        text=_texts("text", text), na_values=_texts("na_values", na_values), **given
    )
    sep = options.sep
    if sep is not None and not (isinstance(sep, str) and len(sep) == 1 and sep not in '"\r\n'):
        raise InputError(f"sep must be one character, not {quoted(sep)}.")
    if options.genes_in_rows is not None:
        flag("genes_in_rows", options.genes_in_rows)
    if not isinstance(options.index_col, str | None):
        flag("index_col", options.index_col)
    if options.decimal is not None:
        one_of("decimal", options.decimal, (".", ","))
    if options.skip_rows is not None:
        integer("skip_rows", options.skip_rows, 0)
    if options.duplicates is not None:
        one_of("duplicates", options.duplicates, get_args(Duplicates))
    one_of("dot", options.dot, get_args(Dot))
    if options.id_pattern is not None:
        _checked_pattern(options.id_pattern)
    if options.thousands is not None:
        one_of("thousands", options.thousands, (",", ".", "'", " "))
        if options.thousands == options.decimal:
            raise InputError("thousands and decimal cannot be the same mark.")
    return options


def _checked_pattern(pattern: object) -> str:
    try:
        if isinstance(pattern, str) and re.compile(pattern).groups == 1:
            return pattern
    except re.error as error:
        raise InputError(
            f"{option('id_pattern')} is not a valid regular expression: {error}."
        ) from error
    raise InputError(
        f"{option('id_pattern')} must be a regular expression with one group in parentheses, "
        f"around the sample ID, not {quoted(pattern)}."
    )


def _texts(name: str, values: object) -> tuple[str, ...]:
    if isinstance(values, Mapping):
        raise InputError(f"{name} must be a list. It applies to every column.")
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [] if values is None else [values]
    return tuple(label_text(value) for value in values)
