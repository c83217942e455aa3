"""Results of a fit in R. They hold plain arrays, and ask R again to predict."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from r_compat import _session
from sobl import InputError, Results
from sobl._errors import collect_warnings, warn
from sobl.core.arrays import Floats, Ints
from sobl.core.rule import confusion, decide
from sobl.models.base import Model
from sobl.record.record import Record


class RResults(Results):
    """Results of a model fitted in R, with the attributes of `sobl.Results`.

    The R packages report no KKT violation, so ``kkt_violation`` is NaN and ``converged`` says
    only that R gave no warning.
    """

    def __init__(self, record: Record, model: Model, package: str, /, **state: Any) -> None:
        super().__init__(record, model)
        self._package, self._state = package, state
        counts = confusion(model._design.y, self.predict().cat.codes, len(record.classes))
        self._record = replace(record, confusion=counts)

    def save(self, path: Any) -> NoReturn:
        """Refuse: a saved model must predict without R. Use pickle or `to_r`."""
        raise InputError("A fit in R cannot be saved as a sobl model. Use pickle, or to_r().")

    def _probabilities(self, x: Floats) -> Floats:
        if self._package != "ordinalgmifs" or not x.shape[1]:
            return super()._probabilities(x)
        _session.require_package(self._package)
        linear = (x.T - self._record.rule.centre) @ self._record.params[:, 0]
        return np.asarray(_session.call("predict_gmifs", linear=linear, **self._state))

    def _classify(self, x: Floats, loss: str) -> Ints:
        if self._package == "ordinalgmifs" or loss != "l0" or not x.size:
            return decide(self._probabilities(x), loss)
        _session.require_package(self._package)
        codes = _session.call(
            f"classify_{self._package.lower()}",
            seed=self._record.seed,  # MASS breaks near ties at random
            x=self._selected_data(None)[0].T,
            y=self.model._design.y + 1,
            z=self._record.params,
            new=x.T,
        )
        return np.asarray(codes - 1)


def call_noting(function: str, **arguments: Any) -> tuple[Any, Sequence[str]]:
    """Call R, pass its warnings on, and also return them for the summary."""
    warnings: list[Warning] = []
    try:
        with collect_warnings() as warnings:
            value = _session.call(function, **arguments)
    finally:
        for warning in warnings:
            warn(warning)
    return value, [str(warning) for warning in warnings]
