"""The numbers and the predictions of a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sobl._errors import InputError
from sobl._options import one_of
from sobl.core.arrays import Floats, Ints, row_norms
from sobl.core.rule import LOSSES, confusion, decide
from sobl.design import columns
from sobl.design.recipe import columns_needed, pick_columns, rebuild
from sobl.design.response import class_codes
from sobl.models.base import Model, labelled
from sobl.models.path import over_all
from sobl.record.record import Record

if TYPE_CHECKING:
    from sobl.report.summary import Summary


def confusion_frame(counts: Ints, classes: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(counts, classes.rename("observed"), classes.rename("predicted"), copy=True)


class Fitted:
    """A record, as labelled and read-only attributes."""

    def __init__(self, record: Record, model: Model | None) -> None:
        self._record, self._model = record, model

    @property
    def model(self) -> Model:
        """The model that was fitted. Loaded results have none."""
        if self._model is None:
            raise InputError(
                "A loaded model holds no training samples. Pass data where the call takes it, "
                "or fit the model again."
            )
        return self._model

    @property
    def classes(self) -> pd.Index:
        """pandas.Index: The classes, from low to high."""
        return pd.Index(self._record.classes, name=self._record.response, tupleize_cols=False)

    @property
    def nobs(self) -> int:
        """int: The number of training samples."""
        return int(self._record.confusion.sum())

    @property
    def lam(self) -> float:
        """float: The penalty."""
        return self._record.scalars["lam"]

    @property
    def converged(self) -> bool:
        """bool: Whether the solution met the tolerance."""
        return bool(self._record.scalars["converged"])

    @property
    def kkt_violation(self) -> float:
        """float: The largest violation of the optimality conditions, relative to lambda_max."""
        return self._record.scalars["kkt_violation"]

    @property
    def selected(self) -> pd.Index:
        """pandas.Index: The selected variables, strongest first, unpenalised ones included."""
        return self._record.names[self._record.support]

    @property
    def screened(self) -> pd.Index:
        """pandas.Index: The variables that screening kept; all of them without ``screen``."""
        return self._record.names[self._record.kept]

    @property
    def params(self) -> pd.DataFrame:
        """pandas.DataFrame: The coefficients of all variables, in the data's units."""
        record = self._record
        return over_all(record.params, record.support, record.names, record.param_names)

    @property
    def basis(self) -> pd.DataFrame:
        """pandas.DataFrame: An orthonormal basis of the span of `params`, a column a rank."""
        record = self._record
        return over_all(record.basis, record.support, record.names, self._directions)

    @property
    def tests(self) -> pd.DataFrame:
        """pandas.DataFrame: Marginal statistics of all variables.

        ``tau`` is Kendall's tau-a with the class and ``tau_means`` that of the class means.
        ``F``, ``F_p`` and ``F_q`` are the one-way F test, ``trend_p`` and ``trend_q`` the test
        of strictly monotone means, and ``mvsis`` the screening score. The q-values are
        Benjamini-Hochberg over all variables. None is a test of a selected coefficient.
        """
        return pd.DataFrame(self._record.tests, self._record.names, copy=True)

    @property
    def table(self) -> pd.DataFrame:
        """pandas.DataFrame: A row a selected variable, strongest first.

        ``direction`` (up, down or mixed), ``weight``, the standardised ``norm`` of its
        coefficients, its `tests`, and a ``mean[class]`` for each class.
        """
        record = self._record
        table: dict[str, Any] = {"direction": np.array(record.direction, dtype=object)}
        if record.weights is not None:
            table["weight"] = record.weights[record.support]
        table["norm"] = row_norms(record.params) * record.sd
        table |= {name: v[record.support] for name, v in record.tests.items() if name != "mvsis"}
        table |= {f"mean[{c}]": m for c, m in zip(record.classes, record.class_means, strict=True)}
        return pd.DataFrame(table, self.selected, copy=True)

    @property
    def tuning(self) -> pd.DataFrame:
        """pandas.DataFrame: The candidates that were scored; empty where nothing was tuned.

        The mean ``loss`` over folds with its ``se``, ``n_selected`` on all samples, and the row
        ``chosen``. The least loss is optimistic: `sobl.cross_validate` measures accuracy.
        """
        empty = ["step", "lam", "loss", "se", "n_selected", "chosen"]
        return pd.DataFrame(self._record.tuning or dict.fromkeys(empty, ()), copy=True)

    def predict(
        self, data: Any = None, which: str = "class", loss: str | None = None
    ) -> pd.Series | pd.DataFrame:
        """Predict new samples, or the training samples.

        Parameters
        ----------
        data : pandas.DataFrame, optional
            Columns are matched by name, and only those of the selected variables are needed.
            A Series is one sample. An array must have the training columns in their order.
        which : {"class", "prob", "scores"}
            Classes, class probabilities, or the data projected on `basis`.
        loss : {"l0", "l1", "l2"}, optional
            Predict the posterior mode, the median, or the class nearest the mean. By default
            the loss that the model was tuned on.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            With the index of `data`; classes are an ordered categorical. Under
            ``missing="drop"`` an incomplete row gets missing values.
        """
        which = one_of("which", which, ("class", "prob", "scores"))
        loss = self._record.loss if loss is None else one_of("loss", loss, LOSSES)
        x, index = self._selected_data(data)
        if which == "scores":
            return pd.DataFrame(x.T @ self._record.basis, index, self._directions)
        complete = ~np.isnan(x).any(axis=0)
        if which == "prob":
            probabilities = np.full((len(index), len(self.classes)), np.nan)
            probabilities[complete] = self._probabilities(x[:, complete])
            return pd.DataFrame(probabilities, index, self.classes)
        codes = np.full(len(index), -1)
        codes[complete] = self._classify(x[:, complete], loss)
        return labelled(codes, self._record.classes, index, self._record.response)

    def pred_table(self, data: Any = None) -> pd.DataFrame:
        """Count observed against predicted classes.

        Parameters
        ----------
        data : pandas.DataFrame, optional
            With the response among its columns. By default the training samples, on which
            the model looks better than it is.

        Returns
        -------
        pandas.DataFrame
            Observed classes in rows, predicted classes in columns.
        """
        if data is None:
            return confusion_frame(self._record.confusion, self.classes)
        predicted, observed = self.predict(data).cat.codes.to_numpy(), self._observed(data)
        known = (predicted >= 0) & (observed >= 0)
        counts = confusion(observed[known], predicted[known], len(self.classes))
        return confusion_frame(counts, self.classes)

    def summary(self, max_rows: int | None = 30) -> Summary:
        """Summarise the fit and the selected variables.

        Parameters
        ----------
        max_rows : int or None
            The most variables to list; None lists all.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        from sobl.report.describe import summarise

        return summarise(self._record, self.table, max_rows)

    def __repr__(self) -> str:
        record = self._record
        return f"<{record.title}: {len(record.support):,} of {len(record.names):,} selected>"

    @property
    def _directions(self) -> list[str]:
        return [f"d{k + 1}" for k in range(self._record.basis.shape[1])]

    @property
    def _needed(self) -> list[str]:
        return columns_needed(self.selected, self._record.recipes)

    def _probabilities(self, x: Floats) -> Floats:
        return self._record.rule.probabilities(x)

    def _classify(self, x: Floats, loss: str) -> Ints:
        return decide(self._probabilities(x), loss)

    def _filled(self, x: Floats) -> Floats:
        return np.where(np.isnan(x), self._record.rule.centre[:, None], x)

    def _selected_data(self, data: Any) -> tuple[Floats, pd.Index]:
        """The selected variables (s, n) of `data`, under the model's `missing` option."""
        record = self._record
        if data is None:
            design = self.model._design
            return self._filled(design.x[record.support]), design.index
        frame = self._as_frame(data)
        x = rebuild(frame, self.selected, record.recipes)
        incomplete = columns.find_gaps(x, self.selected, frame.index)
        if len(incomplete) and record.missing == "raise":
            raise columns.missing_error(
                frame.index[np.isnan(x).any(axis=0)],
                columns_needed(self.selected[incomplete], record.recipes),
                "Supply them, or fit with missing='mean' or missing='drop'.",
            )
        return self._filled(x) if record.missing == "mean" else x, frame.index

    def _as_frame(self, data: Any) -> pd.DataFrame:
        if isinstance(data, pd.Series):
            is_column = self._needed == [str(data.name)]
            return data.to_frame() if is_column else data.to_frame().T
        frame = columns.as_frame(data, "data")
        if isinstance(data, pd.DataFrame | dict) or hasattr(data, "to_pandas"):
            return frame
        names = self._record.names
        if np.ndim(data) == 1 and len(names) > 1:
            frame = frame.T.reset_index(drop=True)
        if frame.shape[1] != len(names) or self._record.formula or self._record.recipes:
            raise InputError(
                "An array has no names, so it can stand only for the whole exog of a model made "
                f"without a formula ({len(names):,} columns). Pass a DataFrame."
            )
        return frame.set_axis(names, axis=1)

    def _observed(self, data: Any) -> Ints:
        """The class codes in a table's response column; -1 for a gap under missing="drop"."""
        name = str(self._record.response)
        response = pick_columns(self._as_frame(data), [name], "as the observed classes")[name]
        gaps = response.isna().to_numpy()
        if gaps.any() and self._record.missing != "drop":
            raise columns.missing_error(response.index[gaps], [name], "Leave those rows out.")
        codes = np.full(len(response), -1)
        codes[~gaps] = class_codes(response[~gaps], self._record.classes, "the model's classes")
        return codes
