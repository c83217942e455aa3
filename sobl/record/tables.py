"""A record's numbers as labelled tables. Each is a copy."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sobl.core.arrays import Floats, Ints, row_norms
from sobl.core.metrics import Metrics, Predictions
from sobl.record.record import Record

_TESTS_IN_TABLE = ["tau", "tau_means", "F", "F_p", "F_q", "trend_p", "trend_q"]
_ORDER_TESTS = ["order_p", "order_q", "order_share", "dip"]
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


def tests(record: Record) -> pd.DataFrame:
    table = pd.DataFrame(_present(record.tests), record.names, copy=True)
    return table if record.labels is None else table.assign(label=record.labels)


def selected(record: Record) -> pd.DataFrame:
    selection = record.selection
    columns: dict[str, np.ndarray] = {"direction": np.array(selection.direction, dtype=object)}
    if record.weights is not None:
        columns["weight"] = record.weights[selection.index]
    columns["norm"] = row_norms(selection.params) * selection.sd
    for name in _TESTS_IN_TABLE:
        columns[name] = getattr(record.tests, name)[selection.index]
    for label, means in zip(record.classes, selection.class_means, strict=True):
        columns[f"mean[{label}]"] = means
    if record.order is not None:
        for name in _ORDER_TESTS:
            columns[name] = getattr(record.tests, name)[selection.index]
    if record.labels is not None:
        columns["label"] = np.array([record.labels[j] for j in selection.index], dtype=object)
    return pd.DataFrame(columns, record.selected, copy=True)


def class_means(record: Record) -> pd.DataFrame:
    """Selected variables in rows, and classes in columns."""
    return pd.DataFrame(record.selection.class_means.T, record.selected, record.class_index)


def tuning(record: Record) -> pd.DataFrame:
    if record.tuning is None:
        return pd.DataFrame(dict.fromkeys(_NO_TUNING, ()))
    return pd.DataFrame(_present(record.tuning), copy=True)


def thresholds(record: Record) -> Floats:
    """PCLM's alpha, for variables in the data's units."""
    return record.rule.intercept - record.rule.centre @ record.rule.coef


def _present(columns: object) -> dict[str, np.ndarray]:
    return {name: values for name, values in vars(columns).items() if values is not None}
