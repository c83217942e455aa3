"""The words and tables of a fit's summary."""

from __future__ import annotations

import pandas as pd

from sobl._errors import listing
from sobl.record.record import Record
from sobl.report.escape import shortened
from sobl.report.summary import Summary, Table

_MOST_CLASSES = 12
_FORMATS = {"weight": ".2f", "norm": "#.3g", "tau": ".3f", "F": ".2f"}
_P_VALUES = {"F_p": "F p", "F_q": "F q", "trend_p": "trend p", "trend_q": "trend q"}


def summarise(record: Record, table: pd.DataFrame, max_rows: int | None) -> Summary:
    """Build the summary from a record and its table of selected variables."""
    tables, notes = [Table("", _facts(record))], []
    if len(table):
        heading, shown = Table.first_rows("Selected variables", table, max_rows)
        means = shown.iloc[:, -len(record.classes) :]
        tests = shown.iloc[:, : -len(record.classes)].drop(columns="tau_means")
        formats = _FORMATS | dict.fromkeys(_P_VALUES.values(), "#.2g")
        tables += [
            Table.from_frame(heading, tests.rename(columns=_P_VALUES), "variable", formats),
            _class_means(means, record),
        ]
        if record.rule.link == "cumulative":
            beta = pd.DataFrame(record.params, table.index, list(record.param_names))
            tables.append(Table.from_frame("Coefficients", beta.iloc[:max_rows], "variable"))
        notes += [
            "direction: how the class means move from the lowest class to the highest. norm: the "
            "size of the standardised loading. tau: Kendall's tau-a with the class.",
            "F tests equal class means, and trend tests strictly monotone ones. Both are marginal, "
            f"with Benjamini-Hochberg q-values over all {len(record.names):,} variables. They are "
            "not tests of a coefficient after selection, and the same data chose these variables.",
        ]
    return Summary(f"{record.title} Results", tables, [*notes, *record.notes])


def _class_means(means: pd.DataFrame, record: Record) -> Table:
    labels = [str(label) for label in record.classes]
    formats = dict.fromkeys(labels, "#.4g")
    return Table.from_frame("Class means", means.set_axis(labels, axis=1), "variable", formats)


def _facts(record: Record) -> list[tuple[str, str]]:
    counts = record.confusion.sum(axis=1)
    classes = [f"{label} ({n})" for label, n in zip(record.classes, counts, strict=True)]
    if len(classes) > _MOST_CLASSES:
        classes[_MOST_CLASSES - 2 : -1] = [f"... {len(classes) - _MOST_CLASSES + 1} more ..."]
    facts = [("Response", str(record.response))]
    if record.formula:
        formula = " ".join(record.formula.split())
        cut = f" (shortened from {len(formula):,} characters)" * (len(formula) > 160)
        facts = [("Formula", shortened(formula, 160) + cut)]
    facts += [
        ("Data", f"{counts.sum():,} samples, {len(record.names):,} variables"),
        ("Classes", " < ".join(classes)),
        *record.facts,
    ]
    directions = ", ".join(
        f"{record.direction.count(way)} {way}"
        for way in ("up", "down", "mixed")
        if way in record.direction
    )
    facts.append(("Selected", f"{len(record.support):,} ({directions})" if directions else "none"))
    if record.free.any():
        facts.append(("Unpenalised", listing(record.names[record.support[record.free]])))
    return facts
