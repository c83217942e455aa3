"""What SOBL, OSBL, sparse LDA and FWOC share above the core."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from sobl._errors import InputError, listing
from sobl._options import flag, number, one_of, penalties
from sobl._parallel import one_blas_thread
from sobl.core.arrays import Floats
from sobl.core.discriminant import Discriminant, Method
from sobl.core.problem import BASES
from sobl.core.tuning import Choice, Tuner
from sobl.core.weights import WEIGHTINGS
from sobl.models.base import Candidates, Model
from sobl.models.fitting import Estimate, Fit, checked_tol, describe_choice
from sobl.models.path import SolutionPath
from sobl.models.results import DiscriminantResults


class DiscriminantModel(Model):
    """A model that the group-lasso solver fits. Subclasses set `_method`."""

    _title: ClassVar[str]
    _setting: ClassVar[str] = "eta"
    _weighted: ClassVar[bool] = True
    _method: Method

    def _checked_method(self, base: str, weighting: Any, standardize: bool, ridge: float) -> Method:
        if isinstance(weighting, str):
            weighting = one_of("weighting", weighting, WEIGHTINGS)
        else:
            weighting = self._own_weights(weighting)
        base, ridge = one_of("base", base, BASES), number("ridge", ridge, 0)
        return Method(base, weighting, flag("standardize", standardize), ridge)

    def _own_weights(self, weights: Any) -> Floats:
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

    @property
    def _param_names(self) -> list[str]:
        return [f"z{k}" for k in range(1, len(self._design.classes))]

    def _path(self, lam: Candidates, setting: float, tol: float) -> SolutionPath:
        lams, tol = penalties(lam), checked_tol(tol)
        with one_blas_thread:
            learner = Discriminant(self._method, self._training())
            return SolutionPath(learner, setting, lams, tol, self._design.names, self._param_names)

    def _fit(
        self,
        choose: Callable[[Tuner, Discriminant], Choice],
        tol: float,
        progress: bool | None,
        **options: Any,
    ) -> DiscriminantResults:
        tol = checked_tol(tol)
        with Fit.start(self._design, self._data, **options) as fit:
            full = Discriminant(self._method, fit.training)
            choice = choose(fit.tuner(partial(Discriminant, self._method), tol, progress), full)
            described = describe_choice(choice, tol, fit.seed, self._setting)
            described["facts"][:0] = self._facts(full)
            estimate = Estimate(
                index=choice.solution.index,
                params=choice.solution.z[0],
                param_names=self._param_names,
                rule=full.rule(choice.solution).at(0),
                weights=full.weights,
                **described,
            )
            return DiscriminantResults(fit.record(self._title, estimate), self)

    def _facts(self, full: Discriminant) -> list[tuple[str, str]]:
        method = self._method
        scale = "standardised" if method.standardize else "unstandardised"
        ridge = "" if method.blended else f", ridge {method.ridge:g}"
        weights = method.weighting if isinstance(method.weighting, str) else "the user's own"
        if np.isin(full.weights, (0.0, 1.0)).all():
            weights += f"; {int(full.weights.sum()):,} of {len(full.weights):,} have weight 1"
        if method.threshold is not None:
            weights += f"; rows below {method.threshold:g} are zeroed"
        if not self._weighted:
            weights += "; reported only, not used in the fit"
        name = f"{type(self).__name__} on the {BASES[method.base]} base, {scale}{ridge}"
        return [("Method", name), ("Weights", weights)]
