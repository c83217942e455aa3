"""Refitting a model on some of its rows, many times over, through joblib."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from sobl._errors import (
    EmptyModelWarning,
    InputError,
    SoblWarning,
    collect_warnings,
    prefixed,
    warn,
)
from sobl._option_checks import checked_seed, keywords, refuse_unknown
from sobl._parallel import checked_jobs, one_blas_thread
from sobl._progress import shown
from sobl._remedies import is_on_command_line, wording
from sobl.core.arrays import Ints
from sobl.models.base import Model
from sobl.models.interface import covariates_alone, design_of, with_design
from sobl.results.results import Results

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Refitter:
    """A model with the options of its `fit`: all that a worker needs, sent to it once."""

    model: Model
    options: dict[str, object]

    @classmethod
    def of(
        cls, model: Model, fit_options: Mapping[str, object] | None, seed: int, groups: Ints | None
    ) -> Refitter:
        """The `groups` that the resamples keep whole shape the fit's own folds too."""
        if not isinstance(fit_options, Mapping | None):
            raise InputError("fit_options must be a dict of the arguments of the model's fit.")
        known, given = keywords(model.fit), dict(fit_options or {})
        refuse_unknown(given, known, f"{type(model).__name__}.fit")
        if "groups" in given:
            raise InputError("Give groups= to the model, not in fit_options.")
        defaults = {"seed": checked_seed(seed), "progress": False}
        options = {name: value for name, value in defaults.items() if name in known} | given
        model = with_design(model, replace(design_of(model), fold_groups=groups))
        return cls(model, options)

    def fit(self, rows: Ints, y: Ints | None = None) -> Results:
        """Fit on `rows` alone, optionally with other classes `y` (N,)."""
        return with_design(self.model, design_of(self.model).take(rows, y)).fit(**self.options)

    def uncalibrated(self) -> Refitter:
        """For where only the selected variables matter."""
        if "calibrate" not in keywords(self.model.fit):
            return self
        return replace(self, options=self.options | {"calibrate": False})

    def of_covariates(self) -> Refitter | None:
        """For the covariates alone, if there are any. A penalty has nothing to act on."""
        if not design_of(self.model).has_covariates:
            return None
        model = covariates_alone(self.model)
        known = keywords(model.fit)
        options = {name: value for name, value in self.options.items() if name in known}
        return Refitter(model, options | ({"lam": 1.0} if "lam" in known else {}))

    def __sizeof__(self) -> int:
        """Count the data, so that Dask scatters it once and not with every task."""
        return object.__sizeof__(self) + design_of(self.model).x.nbytes


def checked_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError(
            f"A model is needed, such as SOBL.from_formula(...) before fit(), not "
            f"{type(model).__name__}. Results keep theirs as results.model."
        )
    return model


def _quietly(
    on_command_line: bool, function: Callable[..., T], *arguments: object
) -> tuple[T, list[SoblWarning]]:
    with one_blas_thread, wording(on_command_line), collect_warnings() as warnings:
        return function(*arguments), warnings


def run(
    function: Callable[..., T],
    tasks: Sequence[tuple[object, ...]],
    label: str,
    n_jobs: int | None,
    progress: bool | None,
) -> list[T]:
    """Call `function` on each task, in order. One warning of each kind comes back, with a count.

    Empty models are not warned of: the results count them.
    """
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    # Results come one by one, for the progress bar, from every backend that can do so.
    can_stream = getattr(get_active_backend()[0], "supports_return_generator", False)
    parallel = Parallel(checked_jobs(n_jobs), return_as="generator" if can_stream else "list")
    with shown(label, progress, len(tasks)) as bar:
        calls = (delayed(_quietly)(is_on_command_line(), function, *task) for task in tasks)
        outcomes = list(bar.counted(parallel(calls)))
    by_kind: dict[object, list[SoblWarning]] = defaultdict(list)
    for _, warnings in outcomes:
        # Only R's warnings have no kind, and so nothing but their text to go by.
        own = {(type(w), w.kind or w.args): w for w in warnings}
        for key, warning in own.items():
            by_kind[key].append(warning)
    for first, *others in by_kind.values():
        if not isinstance(first, EmptyModelWarning):
            warn(prefixed(f"In {len(others) + 1} of {len(tasks)} resamples: ", first))
    return [value for value, _ in outcomes]
