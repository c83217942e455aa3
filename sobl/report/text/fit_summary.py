"""A fit's summary."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from sobl.core.inference.linear_model import Grouping
from sobl.record import tables
from sobl.record.columns import Family, in_shown_order, names_of
from sobl.record.record import Record
from sobl.report.labels import is_listed, metadata_labels
from sobl.report.text.fit_header import facts, title
from sobl.report.text.fit_notes import notes
from sobl.report.text.order_test import not_adjusted
from sobl.report.text.summary import Summary, Table

_SHOWN = {name: column for name, column in in_shown_order().items() if column.heading}
_LEADING = ["label", "direction", "weight", "norm"]
_FORMATS = {"weight": ".2f", "norm": "#.3g"} | {str(c.heading): c.spec for c in _SHOWN.values()}
_SILENT = {"weight": 1.0} | {name: c.silent for name, c in _SHOWN.items() if c.silent is not None}
_LEGEND = (
    "direction: how the class means move from the lowest class to the highest. norm: the size of "
    "the standardised loading."
)
_DENSE_LEGEND = "The weights sum to 1. The coefficients that predict are in .equation."
_OF_DENSE = ["label", "weight", "order_q", "effect", "effect_low", "effect_high", "effect_shrunk"]
_NOT_WEIGHTS = "Loadings select the variables; the weights that predict are in .equation."


_DESCRIPTIVE = [
    "tau",
    *names_of(Family.EFFECT, Family.OBSERVED, Family.PLANNING),
]  # the other columns are tests


def summarise(record: Record, max_rows: int | None) -> Summary:
    parts = [Table("", facts(record))]
    legend = []
    if (listed := is_listed(record)).any():
        heading, table = Table.first_rows(
            "Variables by weight" if record.is_dense else "Selected variables",
            _informative(record)[listed].rename(metadata_labels(record)),
            max_rows,
        )
        if "effect" in record.tests:  # a fit saved without it keeps its columns
            table = _narrowed(table)
        parts += [_as_table(heading, table, record.is_dense), *_details(record, table)]
        described = [name for name in table if name in _DESCRIPTIVE]
        caveat = [] if record.wording else [_NOT_WEIGHTS]  # an old file keeps its words
        start = [_DENSE_LEGEND] if record.is_dense else [_LEGEND, *caveat]
        legend = [" ".join([*start, *_legends(described)])]
        legend += _tests_legend(record, table.columns)
    return Summary(f"{title(record)} Results", parts, [*legend, *notes(record)])


def _legends(names: Iterable[str]) -> list[str]:
    return [_SHOWN[name].legend for name in names if name in _SHOWN and _SHOWN[name].legend]


def _narrowed(table: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that say least, until it fits the page."""
    expendable = [name for name in table if name in _SHOWN and _SHOWN[name].expendable]
    expendable.sort(key=lambda name: _SHOWN[name].expendable)
    while expendable and _as_table("", table).is_too_wide:
        table = table.drop(columns=expendable.pop())
    return table


def _as_table(heading: str, table: pd.DataFrame, is_dense: bool = False) -> Table:
    headings = {name: column.heading for name, column in _SHOWN.items()}
    formats = _FORMATS | ({"weight": "#.2g"} if is_dense else {})
    return Table.from_frame(heading, table.rename(columns=headings), "variable", formats)


def _informative(record: Record) -> pd.DataFrame:
    table = tables.with_n_observed(record, tables.selected(record), record.selection.index)
    table = table.filter([*_LEADING, *_SHOWN])
    if record.order is None:  # saved in format version 1
        return table
    table = table.drop(columns=["trend_p", "trend_q"]).dropna(axis=1, how="all")
    penalised = table[~record.selection.free]
    silent = [n for n, value in _SILENT.items() if n in table and (penalised[n] == value).all()]
    if record.panel:  # the order test chose these variables, and F would only repeat it
        silent += ["F", "F_p", "F_q"]
    if record.is_dense:
        silent += [name for name in table if name not in _OF_DENSE]
    if len(record.classes) == 2:
        silent += ["step", "step_share"]
    return table.drop(columns=silent, errors="ignore")


def _tests_legend(record: Record, columns: pd.Index) -> Iterator[str]:
    family, n_free = f"all {len(record.names):,} variables", int(record.selection.free.sum())
    if record.order and (n_free or record.order.n_too_few) and "order_q" in columns:
        which = "variables that were tested" if record.order.n_too_few else "penalised variables"
        tested = f"the {np.sum(~np.isnan(record.tests['order_q'])):,} {which}"
        is_f_of_all = "F_q" in columns and record.order.grouping is Grouping.INDEPENDENT
        if n_f := int(np.sum(~np.isnan(record.tests["F_q"]))):
            family = f"{'all ' * (n_f == len(record.names))}{n_f:,} variables"
        family = f"{tested} (for F, {family})" if is_f_of_all else tested
    caveat = (
        f"marginal, with Benjamini-Hochberg q-values over {family}. "
        "They are not tests of a coefficient after selection, and the same data chose these "
        "variables."
    )
    if record.order is None:
        yield (
            f"F tests equal class means, and trend tests strictly monotone ones. Both are {caveat}"
        )
        return
    parts = _legends(name for name in columns if name not in _DESCRIPTIVE)
    parts += not_adjusted(record, columns.drop("direction", errors="ignore"))
    if parts:
        yield " ".join([*parts, f"The tests are {caveat}"])


def _details(record: Record, shown: pd.DataFrame) -> Iterator[Table]:
    if record.is_dense:
        return
    labels, selection = [str(label) for label in record.classes], record.selection
    listed = is_listed(record)
    means = (
        tables.class_means(record)[listed]
        .set_axis(labels, axis=1)
        .iloc[: len(shown)]
        .set_axis(shown.index)
    )
    if "label" in shown:
        means.insert(0, "label", shown["label"].to_numpy(), allow_duplicates=True)
    yield Table.from_frame("Class means", means, "variable", dict.fromkeys(labels, "#.4g"))
    if record.rule.link == "cumulative":
        beta = pd.DataFrame(selection.params, record.selected, list(selection.param_names))
        yield Table.from_frame("Coefficients", beta[listed].iloc[: len(shown)], "variable")
