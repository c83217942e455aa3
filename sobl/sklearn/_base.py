"""What the classifiers share: fitting, predicting and transforming as scikit-learn expects."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from sobl._errors import DataWarning, InputError, listing, warn
from sobl._option_checks import keywords, one_of
from sobl._types import Column, Label, Table
from sobl.design.options import Missing
from sobl.io.containers import matrix_table
from sobl.models.sobl import SOBL
from sobl.models.stable import StableSOBL
from sobl.results.interface import predictor_of, record_of

Seed = int | np.random.RandomState | None
_ENCODING = ("sklearn.ensemble", "sklearn.model_selection")


def _seed(random_state: Seed) -> int:
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**31 - 1))
    return random_state


def _encoded_labels(found: np.ndarray, order: Sequence[Label] | None) -> np.ndarray | None:
    """The labels in sorted order, if those `found` are their places in it and not themselves.

    scikit-learn's ensembles, and `cross_val_predict` for probabilities, encode labels so.
    """
    if order is None or isinstance(order, str) or found.dtype.kind not in "iu":
        return None
    if set(found.tolist()) <= set(order) or not set(found.tolist()) <= set(range(len(order))):
        return None
    labels = np.unique(np.asarray(order))
    callers = [
        caller.frame
        for caller in inspect.stack(0)
        if str(caller.frame.f_globals.get("__name__")).startswith(_ENCODING)
    ]
    if found.max() + 1 < len(labels):  # some level was not in y, and only the encoder knows which
        for value in (value for frame in callers for value in frame.f_locals.values()):
            known = getattr(value, "__dict__", {}).get("classes_")
            if known is not None and found.max() < len(known) and set(known) <= set(order):
                return np.asarray(known)
        raise InputError(
            f"y holds the codes 0 to {found.max()}, and order has {len(labels)} levels, so it "
            "cannot be told which they stand for. List in order only the classes that y has."
        )
    if not callers:
        warn(
            DataWarning(
                f"y holds codes, so 0, 1 and so on were taken for {listing(labels)}, as "
                "scikit-learn encodes them. If the codes are already in order, leave out order."
            )
        )
    return labels


class Classifier(ClassifierMixin, TransformerMixin, BaseEstimator):
    """Hands its parameters to the `_model` and to its `fit`, by name."""

    _model: ClassVar[type[SOBL] | type[StableSOBL]]
    cohort: str | None
    missing: Missing
    output: str
    random_state: Seed

    def fit(self, X: Table, y: Column, groups: Column = None) -> Self:
        """Tune and fit.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
        y : array_like of shape (n_samples,)
            Numbers, an ordered categorical, or text whose `order` is given.
        groups : array_like, optional
            Groups that the tests allow for, and that no fold splits.

        Returns
        -------
        self
        """
        one_of("missing", self.missing, ("raise", "mean"))
        one_of("output", self.output, ("selected", "scores"))
        given = getattr(y, "dtype", None)
        if isinstance(self.get_params(deep=False)["order"], Mapping):
            raise InputError(
                "A classifier must predict y's own labels. Merge them in y, not in order."
            )
        self._booleans = [
            j for j, kind in enumerate(getattr(X, "dtypes", ())) if is_bool_dtype(kind)
        ]
        X, cohort = self._without_cohort(X)
        X, y = validate_data(self, X, y, ensure_min_samples=2, **self._validation)
        check_classification_targets(y)
        self.classes_ = np.unique(y)
        endog = pd.Categorical(y, dtype=given) if isinstance(given, pd.CategoricalDtype) else y
        params = self.get_params(deep=False)
        params["groups"] = None if groups is None else np.asarray(groups)
        params["seed"] = _seed(self.random_state)
        params["cv"] = 5 if params["cv"] is None else params["cv"]
        self._encoded = _encoded_labels(self.classes_, params["order"])
        if self._encoded is not None:
            endog = self._encoded[y.astype(np.intp)]
        options = {name: params[name] for name in keywords(self._model.__init__) if name in params}
        model = self._model(endog, self._table(X, cohort), **options)
        options = {name: params[name] for name in keywords(model.fit) if name in params}
        self.results_ = model.fit(**options)
        return self

    def predict(self, X: Table) -> np.ndarray:
        """Predict classes, by the rule of `loss`.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)

        Returns
        -------
        numpy.ndarray of shape (n_samples,)
        """
        data = self._checked(X)
        predicted = self.results_.predict(data)
        return np.asarray(self.classes_[pd.Index(self._labels).get_indexer(np.asarray(predicted))])

    def predict_proba(self, X: Table) -> np.ndarray:
        """Predict class probabilities, in the order of `classes_`.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)

        Returns
        -------
        numpy.ndarray of shape (n_samples, n_classes)
        """
        X = self._checked(X)
        columns = self.results_.classes.get_indexer(self._labels)
        return np.array(self.results_.predict(X, "prob"))[:, columns]

    def transform(self, X: Table) -> np.ndarray:
        """Keep the selected columns, or project on the basis, after any normalising.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)

        Returns
        -------
        numpy.ndarray
        """
        X = self._checked(X)
        if self.output == "scores":
            return np.array(self.results_.predict(X, "scores"))
        support = self.get_support()
        if self.get_params(deep=False)["normalize"] is None and self.cohort is None:
            return X[:, support].astype(float, copy=False)
        x, _ = predictor_of(self.results_).variables(X)
        return x[np.argsort(record_of(self.results_).selection.index)].T

    def get_support(self, indices: bool = False) -> np.ndarray:
        """Tell which columns were selected.

        Parameters
        ----------
        indices : bool
            Give their positions, not a mask.

        Returns
        -------
        numpy.ndarray
        """
        check_is_fitted(self, "results_")
        mask = np.asarray(pd.Index(self._names).isin(self.results_.selected))
        return np.flatnonzero(mask) if indices else mask

    def get_feature_names_out(self, input_features: Column = None) -> np.ndarray:
        """Name the columns that `transform` gives.

        Parameters
        ----------
        input_features : array_like of str, optional
            By default the names seen in `fit`.

        Returns
        -------
        numpy.ndarray of str
        """
        support = self.get_support()
        names = np.asarray(self._names if input_features is None else input_features, dtype=object)
        if hasattr(self, "feature_names_in_") and not np.array_equal(names, self._names):
            raise InputError("input_features is not equal to feature_names_in_.")
        if len(names) != len(support):
            raise InputError(f"input_features should have length equal to {len(support)}.")
        return np.asarray(
            self.results_.basis.columns if self.output == "scores" else names[support], object
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing == "mean"
        # Classes in no real order, as in scikit-learn's own examples, leave little to select.
        tags.classifier_tags.poor_score = True
        return tags

    @property
    def _labels(self) -> np.ndarray:
        """What each of `classes_` is called in `results_`."""
        return (
            self.classes_ if self._encoded is None else self._encoded[self.classes_.astype(np.intp)]
        )

    @property
    def _names(self) -> Sequence[str]:
        numbered = (f"x{j}" for j in range(self.n_features_in_))
        return self.feature_names_in_ if hasattr(self, "feature_names_in_") else list(numbered)

    @property
    def _validation(self) -> dict[str, object]:
        return {
            "dtype": [np.float64, np.float32],
            "accept_sparse": ["csc", "csr"],
            "ensure_all_finite": "allow-nan" if self.missing == "mean" else True,
        }

    def _checked(self, X: Table) -> Table:
        check_is_fitted(self, "results_")
        X, cohort = self._without_cohort(X)
        X = validate_data(self, X, reset=False, **self._validation)
        return X if cohort is None else self._table(X, cohort)

    def _without_cohort(self, X: Table) -> tuple[Table, np.ndarray | None]:
        """The cohort's labels, and `X` with numbers in their place for scikit-learn's checks."""
        if self.cohort is None:
            return X, None
        if not (isinstance(X, pd.DataFrame) and isinstance(self.cohort, str) and self.cohort in X):
            raise InputError(
                "cohort must name a column of X, which must be a DataFrame. For a new cohort, "
                "fill that column with a new label."
            )
        return X.assign(**{self.cohort: 0.0}), X[self.cohort].to_numpy()

    def _table(self, X: np.ndarray, cohort: np.ndarray | None) -> pd.DataFrame:
        table = matrix_table(X, pd.RangeIndex(X.shape[0]), list(self._names))
        for name in table.columns[self._booleans]:
            table[name] = table[name].astype("boolean")
        return table if cohort is None else table.assign(**{str(self.cohort): cohort})
