"""The sparse LDA packages MGSDA and msda, behind sobl's interface."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import ClassVar

import numpy as np

from r_compat import _session
from r_compat._errors import RError
from r_compat._results import RResults, call_noting
from sobl import InputError
from sobl._errors import listing
from sobl._memory import free_memory
from sobl._option_checks import integer, penalties
from sobl._option_declarations import documented, takes
from sobl._types import Candidates, Label
from sobl.core.arrays import Flags, Floats, Fold, Ints
from sobl.core.classify.lda import projected_lda
from sobl.core.options import Loss
from sobl.core.solving.choice import LamRule
from sobl.design.design import Design
from sobl.design.options import DataOptions
from sobl.models.base import Model
from sobl.models.fitting import Fit
from sobl.models.options import FitOptions, SeededFit
from sobl.record.assemble import Estimate
from sobl.record.record import Record, Solution, Tuning, Wording
from sobl.results.predictor import Predictor

_UNSCORED = (
    "Where a fold's model is empty or larger than its sample, the package counts all of that fold "
    "as errors, so losses at the ends of the path are too high. Candidates that no fold scored are "
    "left out of the tuning table."
)


class _PackagePredictor(Predictor):
    """The most probable class is the package's own answer. The rest is LDA on its coefficients."""

    def __init__(self, record: Record, design: Design, package: str) -> None:
        super().__init__(record, design)
        self.package = package

    def classify(self, x: Floats, loss: Loss) -> Ints:
        if loss != "l0" or not x.size or self.record.rule.adjustment:
            return super().classify(x, loss)
        _session.require_package(self.package)
        codes = _session.call(
            f"classify_{self.package.lower()}",
            seed=self.record.seed,  # MASS breaks near ties at random
            x=self.variables(None)[0].T,
            y=self.observed(None) + 1,
            z=self.record.selection.params,
            new=x.T,
        )
        return np.asarray(codes - 1)


@dataclass(frozen=True, kw_only=True)
class _Options(DataOptions):
    unpenalized: Sequence[Label] = field(default=(), init=False)  # neither package has them


@dataclass(frozen=True)
class _FitOptions(SeededFit):
    """
    Parameters
    ----------
    lam : float or sequence of float, optional
        A number fixes the penalty. Otherwise the package cross-validates it, over your
        candidates or its own.
    cv : int
        The number of folds.
    seed : int
        R's seed during the call.
    """

    lam: Candidates = None
    _: KW_ONLY
    cv: int = 5


class _RDiscriminant(Model):
    _package: ClassVar[str]
    _square_copies: ClassVar[int]  # p x p matrices that the package holds at its peak
    _least_classes: ClassVar[int]

    @takes(_Options)
    def __init__(self, options: _Options) -> None:
        super().__init__(options)

    @takes(_FitOptions)
    def fit(self, options: _FitOptions) -> RResults:
        """Fit in R, with the package's own defaults.

        Returns
        -------
        RResults
        """
        lams, cv, package = penalties(options.lam), integer("cv", options.cv, 2), self._package
        p = len(self.exog_names)
        _check_square(package, min(p, self._design.screen or p), self._square_copies)
        version = _session.require_package(package)
        shared = FitOptions(cv=cv, seed=options.seed, calibrate=options.calibrate)
        with Fit.start(self._design, shared) as fit:
            training = fit.training
            varying = np.flatnonzero(training.moments.sd > 0)
            if len(varying) < 2 or len(self.classes) < self._least_classes:
                raise InputError(
                    f"{package} needs two or more variables that vary, and "
                    f"{self._least_classes} or more classes. sobl.SparseLDA has no such limit."
                )
            x = training.x[varying]
            try:
                found, notes = call_noting(
                    f"fit_{package.lower()}",
                    seed=fit.seed, x=x.T, y=training.y + 1, folds=cv, lam=lams,
                )  # fmt: skip
            except RError as error:
                names = self.exog_names[training.kept[varying]][_nearly_constant(x, cv)]
                if "foreign function call" not in str(error) or not len(names):
                    raise
                raise RError(
                    f"{error}. {package} fails on a variable that is constant inside a fold. "
                    f"Leave out {listing(names)}, or fix lam."
                ) from error
            used = found["z"].any(axis=1)
            index, z, chosen = varying[used], found["z"][used], float(found["lam"][0])
            tuning = None
            if scored := found.get("tuning"):
                step = np.ones(len(scored["lam"]), np.intp)
                tuning = Tuning(step=step, chosen=scored["lam"] == chosen, **scored)
            how = f"the package's {cv}-fold CV; seed {fit.seed}" if tuning else "fixed"
            solution = Solution(
                lam=chosen, lam_rule=LamRule.CV if tuning else LamRule.FIXED, converged=not notes
            )
            if tuning and package == "MGSDA":
                notes = [*notes, _UNSCORED]
            if tuning and fit.design.groups is not None:
                notes = [*notes, "The package's own folds split the groups, so lambda may be low."]
            if tuning and training is not fit.unscreened:
                notes = [*notes, "Screening was done once, not inside the package's folds."]
            facts = (("Method", f"{package} {version} in R"), ("Lambda", f"{chosen:.4g} ({how})"))
            estimate = Estimate(
                kind="R",
                index=index,
                params=z,
                param_names=self._param_names,
                rule=projected_lda(training, index, z[None]).at(0),
                solution=solution,
                tuning=tuning,
                wording=Wording(title=f"{package} in R", facts=facts, notes=tuple(notes)),
            )
            record = fit.record(estimate, lambda fold: self._refit(fit, fold, chosen))
            return RResults(_PackagePredictor(record, fit.design, package), self)

    def _refit(self, fit: Fit, fold: Fold, lam: float) -> Floats:
        training = fit.training_on(fold[0])
        varying = np.flatnonzero(training.moments.sd > 0)
        found = _session.call(
            f"fit_{self._package.lower()}",
            seed=fit.seed,
            x=training.x[np.ix_(varying, fold[0])].T,
            y=training.y[fold[0]] + 1,
            folds=0,
            lam=lam,
        )
        rule = projected_lda(training, varying, found["z"][None]).at(0)
        return rule.log_probabilities(training.x[np.ix_(varying, fold[1])])


def _nearly_constant(x: Floats, n_folds: int) -> Flags:
    return (x == np.median(x, axis=1, keepdims=True)).mean(axis=1) >= 1 - 1.5 / n_folds


@documented
class MGSDA(_RDiscriminant):
    """R's MGSDA: ``cv.dLDA`` to tune, ``dLDA`` to fit and ``classifyV`` to predict classes.

    Constant variables are left out, since the package refuses them.

    Notes
    -----
    ``classifyV`` gives no probabilities, so they come from LDA on R's coefficients.
    """

    _package, _square_copies, _least_classes = "MGSDA", 1, 2


@documented
class MSDA(_RDiscriminant):
    """R's msda: ``cv.msda`` to tune, ``msda`` to fit and its ``predict`` for classes.

    The package does not standardise, and needs three classes or more.

    Notes
    -----
    Its ``predict`` gives no probabilities, so they come from LDA on R's coefficients.
    """

    _package, _square_copies, _least_classes = "msda", 6, 3


def _check_square(package: str, p: int, copies: int) -> None:
    needed, free = 8.0 * copies * p * p, free_memory()
    if needed > free:
        raise InputError(
            f"{package} would build {p:,} x {p:,} matrices, about {needed / 1e9:,.1f} GB, and "
            f"{free / 1e9:,.1f} GB are free. Keep fewer variables, for example with screen=1000."
        )
