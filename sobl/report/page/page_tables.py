"""The tables of a report, under names that need no manual."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sobl.record import tables
from sobl.record.columns import COLUMNS
from sobl.report.checks import Measured, Study
from sobl.report.labels import sheet_names
from sobl.report.text.order_test import adjusted_directions

_DIRECTIONS = {"up": "rises", "down": "falls", "mixed": "neither"}
_MEASURES = {
    "kappa": "Agreement (weighted kappa)",
    "error": "Share wrong",
    "balanced_error": "Share wrong, each class counting equally",
    "mae": "Mean distance from the true class",
    "c_index": "Share of pairs put in the right order",
    "rps": "Ranked probability score (lower is better)",
    "log_loss": "Log loss (lower is better)",
}
TESTS = {name: column.plain_heading for name, column in COLUMNS.items() if column.plain_heading}
FORMATS = {"Selection frequency": ".0%", "Loading": "#.3g", "Weight": ".2f"}
FORMATS |= {heading: COLUMNS[name].spec for name, heading in TESTS.items()}


def genes(study: Study) -> pd.DataFrame:
    """One row for each selected variable, strongest first, at full precision."""
    record = study.record
    table, free = tables.selected(record), record.selection.free
    table["direction"] = adjusted_directions(record)
    names = sheet_names(record)
    columns: dict[str, object] = {"Variable": [str(names.get(name, name)) for name in table.index]}
    if "label" in table:
        columns["Symbol"] = table["label"]
    columns["Direction"] = table["direction"].map(_DIRECTIONS).mask(free, "always included")
    if len(record.classes) == 2:
        table = table.drop(columns=["step", "step_share"], errors="ignore")
    columns |= {heading: table[name] for name, heading in TESTS.items() if name in table}
    if study.frequencies:
        shares = study.frequencies.by_variable
        columns["Selection frequency"] = shares.reindex(table.index, fill_value=0.0)
    columns["Loading"] = table["norm"]
    if "weight" in table and (table["weight"][~free] != 1).any():
        columns["Weight"] = table["weight"]
    means = tables.class_means(record).rename(columns=lambda label: f"Mean in {label}")
    return pd.concat([pd.DataFrame(columns, table.index), means], axis=1)


def measures(measured: Measured) -> list[list[str]]:
    """Rows of a name, an estimate, its interval and what guessing gives."""
    metrics, recall = measured.performance.metrics, measured.performance.recall
    rows = [
        [name, *_estimate(metrics.loc[key]), _number(metrics.loc[key, "baseline"])]
        for key, name in _MEASURES.items()
    ]
    return rows + [[f"Share of {c} found", *_estimate(row), ""] for c, row in recall.iterrows()]


def by_cohort(measured: Measured) -> list[list[str]]:
    """A row of headings and one for each cohort; none without cohorts."""
    table = getattr(measured.performance, "by_cohort", None)
    if table is None:
        return []
    keys = ["kappa", "error", "c_index", "rps"]
    rows = [
        [str(label), f"{int(row['n']):,}", *(_number(row[key]) for key in keys)]
        for label, row in table.iterrows()
    ]
    return [["Cohort", "Samples", *(_MEASURES[key] for key in keys)], *rows]


def _estimate(row: pd.Series) -> list[str]:
    is_known = np.isfinite(row["low"] + row["high"])
    interval = f"{_number(row['low'])} to {_number(row['high'])}" if is_known else ""
    return [_number(row["estimate"]), interval]


def _number(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.2f}"
