"""The tables of a report, under names that need no manual."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sobl.record import tables
from sobl.record.columns import COLUMNS, in_shown_order
from sobl.record.record import Record
from sobl.report.evaluations import Measured, Study
from sobl.report.labels import is_leading, is_listed, metadata_labels, shown
from sobl.report.text.missing_values import at_one_end, at_the_ends
from sobl.report.text.order_test import adjusted_directions
from sobl.report.text.thresholds import threshold_names

DIRECTIONS = {"up": "rises", "down": "falls", "mixed": "neither"}
_MOST_AT_ONE_END = 10
_MEASURES = {
    "kappa": "Agreement (weighted kappa)",
    "error": "Error rate",
    "balanced_error": "Balanced error rate",
    "mae": "Mean distance from the true class",
    "c_index": "C-index (pairs ranked correctly)",
    "rps": "Ranked probability score (lower is better)",
    "log_loss": "Log loss (lower is better)",
}
TESTS = {name: c.plain_heading for name, c in in_shown_order().items() if c.plain_heading}
FORMATS = {"Selection frequency": ".0%", "Weight in prediction": ".2f", "Ordinal weight": ".2f"}
FORMATS["Share of the weight"] = ".2%"
FORMATS |= {heading: COLUMNS[name].spec for name, heading in TESTS.items()}


def genes(study: Study) -> pd.DataFrame:
    """One row for each selected variable, covariates last, at full precision."""
    record = study.record
    table = tables.with_n_observed(record, tables.selected(record), record.selection.index)
    free = record.selection.free
    table["direction"] = adjusted_directions(record)
    names = metadata_labels(record)
    columns: dict[str, object] = {"Variable": [str(names.get(name, name)) for name in table.index]}
    if "label" in table:
        columns["Symbol"] = table["label"]
    columns["Direction"] = table["direction"].map(DIRECTIONS).mask(free, "always included")
    if len(record.classes) == 2:
        table = table.drop(columns=["step", "step_share"], errors="ignore")
    columns |= {heading: table[name] for name, heading in TESTS.items() if name in table}
    if study.frequencies:
        shares = study.frequencies.by_variable
        columns["Selection frequency"] = shares.reindex(table.index, fill_value=0.0).mask(free)
    if record.is_dense:
        columns["Share of the weight"] = table["weight"].mask(free)
    else:
        columns["Weight in prediction"] = record.rule.influence(record.selection.sd)
        if "weight" in table and (table["weight"][~free] != 1).any():
            columns["Ordinal weight"] = table["weight"]
    means = tables.class_means(record).rename(columns=lambda label: f"Mean in {label}")
    rows = np.argsort(free, kind="stable")
    whole = pd.concat([pd.DataFrame(columns, table.index), means], axis=1)
    return whole.iloc[rows[(is_listed(record) & is_leading(record))[rows]]]


def class_means(record: Record, means: pd.DataFrame) -> list[list[str]]:
    labels = shown(record)
    rows = [
        [str(labels.get(name, name)), *("" if np.isnan(v) else f"{v:#.4g}" for v in values)]
        for name, *values in means.itertuples(name=None)
    ]
    return [["Variable", *means.columns], *rows]


def presence(record: Record) -> list[list[str]]:
    """The clearest of the variables that are observed at one end of the order and not the other."""
    index = np.concatenate([own[:_MOST_AT_ONE_END] for own in at_one_end(record)])
    if not len(index):
        return []
    names, (counts, sizes) = record.names[index], at_the_ends(record)
    labels, n = shown(record, names), record.class_sizes.sum()
    rows = [
        [
            str(labels.get(name, name)),
            *map("{:,.0f} of {:,.0f}".format, counts[:, j], sizes[:, j]),
            f"{record.tests['n_observed'][j]:,.0f} of {n:,}",
        ]
        for j, name in zip(index, names, strict=True)
    ]
    ends = [f"Observed in {label}" for label in (record.classes[0], record.classes[-1])]
    return [["Variable", *ends, "Observed in all"], *rows]


def measures(measured: Measured) -> list[list[str]]:
    """As every table below: a row of headings, then rows that each start with their name."""
    metrics, recall = measured.performance.metrics, measured.performance.recall
    rows = [
        [name, *_estimate(*metrics.loc[key].iloc[:3]), _number(metrics.loc[key, "baseline"])]
        for key, name in _MEASURES.items()
    ]
    rows += [[f"Sensitivity for {c}", *_estimate(*row), ""] for c, row in recall.iterrows()]
    return [["Measure", "Estimate", "95% interval", "Guessing"], *rows]


def added_value(measured: Measured) -> list[list[str]]:
    table = measured.added_value
    return [] if table is None else side_by_side(table, "Covariates alone", "With the variables")


def side_by_side(table: pd.DataFrame, first: str, second: str) -> list[list[str]]:
    """From two models' metrics, their difference, and its interval."""
    rows = [
        [name, *map(_number, table.loc[key].iloc[:2]), *_estimate(*table.loc[key].iloc[2:])]
        for key, name in _MEASURES.items()
    ]
    return [["Measure", first, second, "Difference", "95% interval"], *rows]


def cuts(measured: Measured) -> list[list[str]]:
    found = measured.performance
    rows = [
        [name, *_estimate(*row[:3]), *map(_number, row[3:])]
        for name, row in zip(
            threshold_names(found.recall.index), found.cuts.to_numpy(), strict=True
        )
    ]
    shares = ["Sensitivity", "Specificity", "Share observed", "Mean probability"]
    return [["Threshold", "AUC", "95% interval", *shares, "Calibration slope"], *rows]


def by_cohort(measured: Measured) -> list[list[str]]:
    table = getattr(measured.performance, "by_cohort", None)
    if table is None:
        return []
    keys = ["kappa", "error", "c_index", "rps"]
    rows = [
        [str(label), f"{int(row['n']):,}", *(_number(row[key]) for key in keys)]
        for label, row in table.iterrows()
    ]
    return [["Cohort", "Samples", *(_MEASURES[key] for key in keys)], *rows]


def _estimate(estimate: float, low: float, high: float) -> list[str]:
    interval = f"{_number(low)} to {_number(high)}" if np.isfinite(low + high) else ""
    return [_number(estimate), interval]


def _number(value: float) -> str:
    return "" if np.isnan(value) else f"{value:z.2f}"
