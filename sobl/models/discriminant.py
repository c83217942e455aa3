"""What SOBL, OSBL, sparse LDA and FWOC share above the core."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd

from sobl._errors import InputError, listing
from sobl._option_checks import flag, number, one_of, penalties
from sobl._parallel import one_blas_thread
from sobl._progress import announcing
from sobl._types import Candidates, Column
from sobl.core.arrays import Floats
from sobl.core.options import BASES, WEIGHTINGS, Weighting
from sobl.core.solving.choice import Choice, Setting
from sobl.core.solving.discriminant import Discriminant, Method
from sobl.core.solving.tuning import Tuner
from sobl.models.base import Model
from sobl.models.fitting import Fit
from sobl.models.options import BaseOptions, FitOptions, checked_tol
from sobl.record.assemble import Estimate, solution_of, tuning_of
from sobl.record.record import Kind, ProblemFacts
from sobl.report.text.solver_failures import explained
from sobl.results.path import SolutionPath
from sobl.results.results import DiscriminantResults


class DiscriminantModel(Model):
    """A model that the group-lasso solver fits. Subclasses set `_method`."""

    _kind: ClassVar[Kind]
    _method: Method

    def _checked_method(self, options: BaseOptions, weighting: Weighting | Column) -> Method:
        if isinstance(weighting, str):
            weighting = one_of("weighting", weighting, WEIGHTINGS)
        else:
            weighting = self._own_weights(weighting)
        return Method(
            base=one_of("base", options.base, BASES),
            weighting=weighting,
            standardize=flag("standardize", options.standardize),
            ridge=number("ridge", options.ridge, 0),
        )

    def _own_weights(self, weights: Column) -> Floats:
        names = self._design.names
        if isinstance(weights, Mapping):
            weights = pd.Series(weights)
        if isinstance(weights, pd.Series):
            if weights.index.has_duplicates:
                repeated = weights.index[weights.index.duplicated()]
                raise InputError(f"weighting has more than one value for {listing(repeated)}.")
            absent = ~names.isin(weights.index)
            if (absent & ~self._design.free).any():
                needed = listing(names[absent & ~self._design.free])
                raise InputError(f"weighting has no value for {needed}. Give each a weight.")
            weights = weights.reindex(names, fill_value=0)
        elif self._design.recipes:
            raise InputError(
                "With factors or transforms the variables are not in the order written, so "
                f"weighting must be a Series indexed by their names: {listing(names[::-1])}."
            )
        try:
            values = np.array(weights, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"weighting must be a name or numbers in [0, 1]: {error}") from error
        if values.shape != (len(names),):
            raise InputError(
                f"weighting must be one of {listing(WEIGHTINGS)}, or a value for each of the "
                f"{len(names):,} variables."
            )
        if (outside := ~((values >= 0) & (values <= 1))).any():
            raise InputError(
                f"weighting must lie in [0, 1], but not for {listing(names[outside])}."
            )
        return values

    def _covariates_alone(self) -> Model:
        twin = self._with(self._design.covariates_alone())
        twin._method = replace(self._method, weighting=np.ones(len(twin.exog_names)))  # noqa: SLF001
        return twin

    def _path(self, lam: Candidates, setting: Setting, tol: float) -> SolutionPath:
        lams, tol = penalties(lam), checked_tol(tol)
        with one_blas_thread, explained(), announcing():
            learner = Discriminant(self._method, self._design.training())
            return SolutionPath(learner, setting, lams, tol, self._design.names, self._param_names)

    def _fit(
        self, choose: Callable[[Tuner, Discriminant], Choice], options: FitOptions
    ) -> DiscriminantResults:
        method = self._method
        with Fit.start(self._design, options) as fit:
            full = Discriminant(method, fit.training)
            choice = choose(fit.tuner(partial(Discriminant, method)), full)
            estimate = Estimate(
                kind=self._kind,
                index=choice.solution.index,
                params=choice.solution.z[0],
                param_names=self._param_names,
                rule=full.rule(choice.solution).at(0),
                solution=solution_of(choice, fit.tol, self._kind),
                tuning=tuning_of(choice, self._kind),
                weights=full.weights,
                problem=ProblemFacts(
                    base=method.base,
                    standardize=method.standardize,
                    ridge=method.ridge,
                    weighting=method.weighting if isinstance(method.weighting, str) else None,
                    threshold=method.threshold,
                ),
            )
            record = fit.record(estimate, fit.refit_at(partial(Discriminant, method), choice))
            return DiscriminantResults(record, self._with(fit.design), fit.design)
