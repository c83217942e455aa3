"""Results of a fit in R. They hold plain arrays, and ask R again to predict."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

from r_compat import _session
from sobl import InputError, Results
from sobl._errors import SoblWarning, collect_warnings, warn
from sobl._types import FilePath
from sobl.core.classify.rule import confusion
from sobl.models.base import Model
from sobl.results.predictor import Predictor


class RResults(Results):
    """Results of a model fitted in R, with the attributes of `sobl.Results`.

    The R packages report no KKT violation, so ``kkt_violation`` is NaN and ``converged`` says
    only that R gave no warning.
    """

    def __init__(self, predictor: Predictor, model: Model) -> None:
        record = predictor.record
        fitted = predictor.classify(predictor.variables(None)[0], record.loss)
        counts = confusion(predictor.observed(None), fitted, len(record.classes))
        super().__init__(replace(record, confusion=counts), model, predictor.design)
        self._predictor = predictor

    def save(self, path: FilePath) -> NoReturn:
        """Refuse: a saved model must predict without R. Use `to_r`."""
        raise InputError(
            "A fit in R cannot be saved as a sobl model. Keep it with to_r(). A pickle also "
            "works, but only with the same version of sobl."
        )


def call_noting(
    function: str, seed: int, **arguments: _session.Plain
) -> tuple[_session.Plain, Sequence[str]]:
    """Call R, pass its warnings on, and also return them for the summary."""
    warnings: list[SoblWarning] = []
    try:
        with collect_warnings() as warnings:
            value = _session.call(function, seed=seed, **arguments)
    finally:
        for warning in warnings:
            warn(warning)
    return value, [str(warning) for warning in warnings]
