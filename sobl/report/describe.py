"""A fit's summary."""

from __future__ import annotations

import pandas as pd

from sobl.record import tables
from sobl.record.record import Record
from sobl.report.facts import facts, title
from sobl.report.notes import notes
from sobl.report.summary import Summary, Table

_FORMATS = {"weight": ".2f", "norm": "#.3g", "tau": ".3f", "F": ".2f"}
_P_VALUES = {"F_p": "F p", "F_q": "F q", "trend_p": "trend p", "trend_q": "trend q"}


def summarise(record: Record, max_rows: int | None) -> Summary:
    parts = [Table("", facts(record))]
    legend = []
    if len(record.selected):
        parts += _variables(record, max_rows)
        legend = [
            "direction: how the class means move from the lowest class to the highest. norm: the "
            "size of the standardised loading. tau: Kendall's tau-a with the class.",
            "F tests equal class means, and trend tests strictly monotone ones. Both are marginal, "
            f"with Benjamini-Hochberg q-values over all {len(record.names):,} variables. They are "
            "not tests of a coefficient after selection, and the same data chose these variables.",
        ]
    return Summary(f"{title(record)} Results", parts, [*legend, *notes(record)])


def _variables(record: Record, max_rows: int | None) -> list[Table]:
    heading, shown = Table.first_rows("Selected variables", tables.selected(record), max_rows)
    shown = shown.filter(["direction", *_FORMATS, *_P_VALUES]).rename(columns=_P_VALUES)
    formats = _FORMATS | dict.fromkeys(_P_VALUES.values(), "#.2g")
    labels = [str(label) for label in record.classes]
    means = tables.class_means(record).set_axis(labels, axis=1).iloc[:max_rows]
    parts = [
        Table.from_frame(heading, shown, "variable", formats),
        Table.from_frame("Class means", means, "variable", dict.fromkeys(labels, "#.4g")),
    ]
    if record.rule.link == "cumulative":
        selection = record.selection
        beta = pd.DataFrame(selection.params, record.selected, list(selection.param_names))
        parts.append(Table.from_frame("Coefficients", beta.iloc[:max_rows], "variable"))
    return parts
