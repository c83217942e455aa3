"""A record's numbers as labelled tables. Each is a copy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple
from itertools import pairwise

import numpy as np
import pandas as pd

from sobl.core.arrays import Floats, Ints, row_norms
from sobl.core.classify.cuts import cuts_of
from sobl.core.classify.intervals import Predictions
from sobl.core.classify.metrics import Metrics, differences
from sobl.record.columns import COLUMNS, Family, names_of
from sobl.record.record import Record

_LATER = list(Family)[2:]  # their columns follow the label
_NO_TUNING = ["step", "lam", "loss", "se", "n_selected", "chosen"]


def over_all(values: Floats, rows: Ints, names: pd.Index, columns: Sequence[str]) -> pd.DataFrame:
    """A frame over all variables, with `values` in `rows` and 0 elsewhere."""
    full = np.zeros((len(names), len(columns)))
    full[rows] = values
    return pd.DataFrame(full, names, list(columns))


def confusion_frame(counts: Ints, classes: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(counts, classes.rename("observed"), classes.rename("predicted"), copy=True)


def metrics_frame(metrics: Metrics) -> pd.DataFrame:
    rows = [vars(interval) for interval in metrics.measures.values()]
    table = pd.DataFrame(rows, list(metrics.measures), dtype=float)
    return table.assign(baseline=[float(metrics.baseline[name]) for name in table.index])


def recall_frame(metrics: Metrics, classes: pd.Index) -> pd.DataFrame:
    return pd.DataFrame([vars(interval) for interval in metrics.recall], classes, dtype=float)


def cuts_frame(rows: Predictions, classes: pd.Index) -> pd.DataFrame:
    found = []
    for cut in cuts_of(rows):
        auc = cut.auc()
        found.append(
            {
                "auc": auc.estimate,
                "auc_low": auc.low,
                "auc_high": auc.high,
                "sensitivity": cut.found(above=True),
                "specificity": cut.found(above=False),
                "observed": cut.is_above.mean(),
                "predicted": cut.chance.mean(),
                "slope": cut.slope(),
            }
        )
    return pd.DataFrame(found, classes[1:], dtype=float)


def differences_frame(
    rows: Predictions, others: Predictions, fold: Ints, test_to_train: float
) -> pd.DataFrame:
    intervals = differences(rows, others, fold, test_to_train)
    found = {name: astuple(interval) for name, interval in intervals.items()}
    return pd.DataFrame(found, ["difference", "low", "high"], dtype=float).T


def predictions_frame(rows: Predictions, classes: pd.Index, index: pd.Index) -> pd.DataFrame:
    columns = {
        name: pd.Categorical.from_codes(codes, classes.rename(None), ordered=True)
        for name, codes in (("observed", rows.observed), ("predicted", rows.predicted))
    }
    for label, chances in zip(classes, rows.probabilities.T, strict=True):
        columns[f"prob[{label}]"] = chances
    return pd.DataFrame(columns, index)


def direction_names(record: Record) -> list[str]:
    return [f"d{k + 1}" for k in range(record.selection.basis.shape[1])]


def params(record: Record) -> pd.DataFrame:
    selection = record.selection
    return over_all(selection.params, selection.index, record.names, selection.param_names)


def basis(record: Record) -> pd.DataFrame:
    selection = record.selection
    return over_all(selection.basis, selection.index, record.names, direction_names(record))


def tests(record: Record, rows: Ints | None = None) -> pd.DataFrame:
    rows = np.arange(len(record.names)) if rows is None else rows
    columns = _tests(record, rows, Family.MARGINAL, Family.ORDER) | _labels(record, rows)
    return pd.DataFrame(columns | _tests(record, rows, *_LATER), record.names[rows])


def selected(record: Record) -> pd.DataFrame:
    selection, rows = record.selection, record.selection.index
    columns: dict[str, np.ndarray] = {"direction": np.array(selection.direction, dtype=object)}
    if record.weights is not None:
        columns["weight"] = record.weights[rows]
    columns["norm"] = row_norms(selection.params) * selection.sd
    columns |= _tests(record, rows, Family.MARGINAL, is_table=True)
    for label, means in zip(record.classes, selection.shown_means, strict=True):
        columns[f"mean[{label}]"] = means
    columns |= _tests(record, rows, Family.ORDER, is_table=True) | _labels(record, rows)
    columns |= _tests(record, rows, *_LATER, is_table=True)
    return pd.DataFrame(columns, record.selected, copy=True)


def with_n_observed(record: Record, table: pd.DataFrame, rows: Ints) -> pd.DataFrame:
    """A table of the variables `rows`, with that column only if any of them lacks a value."""
    counts = record.tests.get("n_observed")
    if counts is not None and (counts[rows] < record.class_sizes.sum()).any():
        return table.assign(n_observed=counts[rows])
    return table.drop(columns="n_observed", errors="ignore")


def _tests(
    record: Record, rows: Ints, *families: Family, is_table: bool = False
) -> dict[str, np.ndarray]:
    found = {}
    for name in names_of(*families):
        column = COLUMNS[name]
        if name in record.tests and (column.in_table or not is_table):
            found[name] = record.tests[name][rows]
            if column.is_count:
                found[name] = np.nan_to_num(found[name]).astype(np.int64)
            if column.words:
                words = np.array([*column.words(record.classes), np.nan], dtype=object)
                found[name] = words[np.nan_to_num(found[name], nan=-1).astype(np.intp)]
    return found


def _labels(record: Record, rows: Ints) -> dict[str, np.ndarray]:
    return {} if record.labels is None else {"label": np.array(record.labels, dtype=object)[rows]}


def cohort_effects(record: Record) -> pd.DataFrame:
    """On the common scale, for the selected variables that were tested."""
    facts, tested = record.cohorts, ~record.selection.free
    assert facts is not None
    scales = facts.scales
    effects = np.full((3, *scales.sds.shape), np.nan)
    if facts.replication:
        effects = facts.replication.effects * np.where(scales.factors > 0, scales.factors, np.nan)
    levels = [record.selected[tested], facts.labels]
    index = pd.MultiIndex.from_product(levels, names=["variable", "cohort"])
    values = effects[:, :, tested].T.reshape(-1, 3)
    table = pd.DataFrame(values, index, ["effect", "effect_low", "effect_high"])
    present = [np.flatnonzero(counts) for counts in facts.class_counts]
    spans = [f"{record.classes[own[0]]} to {record.classes[own[-1]]}" for own in present]
    sizes = facts.class_counts.sum(axis=1).tolist()
    return table.assign(classes=spans * int(tested.sum()), n=sizes * int(tested.sum()))


def class_means(record: Record) -> pd.DataFrame:
    """Selected variables in rows, and classes in columns."""
    return pd.DataFrame(record.selection.shown_means.T, record.selected, record.class_index)


def tuning(record: Record) -> pd.DataFrame:
    if record.tuning is None:
        return pd.DataFrame(dict.fromkeys(_NO_TUNING, ()))
    columns = {name: values for name, values in vars(record.tuning).items() if values is not None}
    return pd.DataFrame(columns, copy=True)


def cut_names(record: Record) -> list[str]:
    return [f"{low}|{high}" for low, high in pairwise(record.classes)]


def equation(record: Record) -> pd.DataFrame:
    rule = record.rule
    names = [f"score[{label}]" for label in record.classes]
    if rule.link == "cumulative":
        names = [f"cut[{name}]" for name in cut_names(record)]
    bounds = np.tile([-np.inf, np.inf], (len(rule.coef) + 1, 1))
    if rule.bounds is not None:
        bounds[1:] = rule.bounds.T
    index = pd.Index(["Intercept", *record.selected], dtype=object, tupleize_cols=False)
    values = np.hstack([bounds, np.vstack(rule.folded())])
    table = pd.DataFrame(values, index, ["clip_low", "clip_high", *names])
    if rule.link == "cumulative" and (adjustment := rule.adjustment):
        names = ["power", *(f"factor[{label}]" for label in record.classes)]
        table[names] = np.nan
        table.iloc[0, -len(names) :] = [adjustment.scale, *adjustment.factors]
    return table


def thresholds(record: Record) -> Floats:
    """PCLM's alpha, for variables in the data's units."""
    return record.rule.folded()[0]
