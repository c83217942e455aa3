"""A fit's summary."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sobl.core.testing.layout import Grouping
from sobl.record import tables
from sobl.record.columns import COLUMNS
from sobl.record.record import Record
from sobl.report.text.fit_header import facts, title
from sobl.report.text.fit_notes import notes
from sobl.report.text.summary import Summary, Table

_SHOWN = {name: column for name, column in COLUMNS.items() if column.heading}
_LEADING = ["label", "direction", "weight", "norm"]
_FORMATS = {"weight": ".2f", "norm": "#.3g"} | {str(c.heading): c.spec for c in _SHOWN.values()}
_SILENT = {"weight": 1.0} | {name: c.silent for name, c in _SHOWN.items() if c.silent is not None}
_LEGEND = (
    "direction: how the class means move from the lowest class to the highest. norm: the size of "
    "the standardised loading. tau: Kendall's tau-a with the class."
)


def summarise(record: Record, max_rows: int | None) -> Summary:
    parts = [Table("", facts(record))]
    legend = []
    if len(record.selected):
        table = _informative(record)
        parts += _variables(record, table, max_rows)
        legend = [_LEGEND, *_tests_legend(record, table.columns)]
    return Summary(f"{title(record)} Results", parts, [*legend, *notes(record)])


def _informative(record: Record) -> pd.DataFrame:
    table = tables.selected(record).filter([*_LEADING, *_SHOWN])
    if record.order is None:  # saved in format version 1
        return table
    table = table.drop(columns=["trend_p", "trend_q"]).dropna(axis=1, how="all")
    penalised = table[~record.selection.free]
    silent = [n for n, value in _SILENT.items() if n in table and (penalised[n] == value).all()]
    if record.panel:  # the order test chose these variables, and F would only repeat it
        silent += ["F", "F_p", "F_q"]
    return table.drop(columns=silent, errors="ignore")


def _tests_legend(record: Record, columns: pd.Index) -> Iterator[str]:
    family, n_free = f"all {len(record.names):,} variables", int(record.selection.free.sum())
    if record.order and n_free and "order_q" in columns:
        tested = f"the {np.sum(~np.isnan(record.tests['order_q'])):,} penalised variables"
        is_f_of_all = "F" in columns and record.order.grouping is Grouping.INDEPENDENT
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
    parts = [column.legend for name, column in _SHOWN.items() if name in columns and column.legend]
    if "order_p" in columns and record.selection.free.any():
        is_f_plain = "F" in columns and record.order.grouping is Grouping.INDEPENDENT
        parts.append(
            "The order test is adjusted for the unpenalised terms"
            + ("; F, tau and the class means are not." if is_f_plain else ".")
        )
    if parts:
        yield " ".join([*parts, f"The tests are {caveat}"])


def _variables(record: Record, table: pd.DataFrame, max_rows: int | None) -> list[Table]:
    heading, shown = Table.first_rows("Selected variables", table, max_rows)
    shown = shown.rename(columns={name: column.heading for name, column in _SHOWN.items()})
    labels = [str(label) for label in record.classes]
    means = tables.class_means(record).set_axis(labels, axis=1).iloc[:max_rows]
    if "label" in shown:
        means.insert(0, "label", shown["label"].to_numpy(), allow_duplicates=True)
    parts = [
        Table.from_frame(heading, shown, "variable", _FORMATS),
        Table.from_frame("Class means", means, "variable", dict.fromkeys(labels, "#.4g")),
    ]
    if record.rule.link == "cumulative":
        selection = record.selection
        beta = pd.DataFrame(selection.params, record.selected, list(selection.param_names))
        parts.append(Table.from_frame("Coefficients", beta.iloc[:max_rows], "variable"))
    return parts
