"""ordinalgmifs, the paper's PCLM, behind sobl's interface."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from r_compat import _session
from r_compat._results import RResults, call_noting
from sobl import InputError
from sobl._errors import collect_warnings
from sobl._option_checks import number, one_of
from sobl._option_declarations import documented, takes
from sobl.core.arrays import Floats, Fold, divide
from sobl.core.classify.rule import Rule, safe_log
from sobl.core.solving.choice import LamRule
from sobl.design.design import Design
from sobl.design.options import DataOptions
from sobl.models.base import Model
from sobl.models.fitting import Fit
from sobl.models.interface import with_design
from sobl.models.options import FitOptions, SeededFit
from sobl.models.pclm import PCLM
from sobl.record import tables
from sobl.record.assemble import Estimate
from sobl.record.record import Record, Solution, Wording
from sobl.results.interface import predictor_of
from sobl.results.predictor import Predictor

_USUAL = ("logit", "probit", "cloglog")
_LINKS = {
    "Cumulative": _USUAL,
    "ForwardCR": _USUAL,
    "BackwardCR": _USUAL,
    "AdjCategory": ("loge",),
    "Stereotype": ("logit",),
}
_EVENTS = {  # whose probability the link is of, for each class
    "Cumulative": "{0} or lower",
    "ForwardCR": "{0}, given {0} or higher",
    "BackwardCR": "{0}, given {0} or lower",
}


@dataclass(frozen=True)
class _Link:
    """What the package needs, beside the linear predictor, to give probabilities."""

    model: str
    link: str
    alpha: Floats
    phi: Floats


class _GmifsPredictor(Predictor):
    def __init__(self, record: Record, design: Design, link: _Link, offset: float) -> None:
        super().__init__(record, design)
        self.link = link
        self.offset = offset  # of the linear predictor, at the variables' means

    def equation(self) -> pd.DataFrame:
        record, model, link = self.record, self.link.model, self.link.link
        if model in ("AdjCategory", "Stereotype"):
            return tables.equation(replace(record, rule=self._as_scores()))
        if (model, link) == ("Cumulative", "logit"):
            return super().equation()
        table, n_cuts = super().equation(), len(record.classes) - 1
        labels = record.classes[1:] if model == "BackwardCR" else record.classes[:-1]
        names = [f"{link}[{_EVENTS[model].format(label)}]" for label in labels]
        return table.rename(columns=dict(zip(table.columns[2 : 2 + n_cuts], names, strict=True)))

    def _as_scores(self) -> Rule:
        """The log odds are of a class against the one before it, or against the highest."""
        rule, alpha = self.record.rule, self.link.alpha
        if self.link.model == "AdjCategory":
            levels, slopes = np.append(0, np.cumsum(alpha)), np.arange(len(alpha) + 1.0)
        else:
            levels, slopes = np.append(alpha, 0), np.append(self.link.phi, 0)
        intercept = levels + slopes * self.offset
        return replace(rule, link="softmax", coef=rule.coef * slopes, intercept=intercept)

    def probabilities(self, x: Floats) -> Floats:
        if not x.shape[1]:
            return super().probabilities(x)
        _session.require_package("ordinalgmifs")
        linear = (x.T - self.record.rule.centre) @ self.record.selection.params[:, 0]
        found = np.asarray(
            _session.call("predict_gmifs", linear=linear + self.offset, **vars(self.link))
        )
        adjustment = self.record.rule.adjustment
        return found if adjustment is None else adjustment.apply(safe_log(found))


@dataclass(frozen=True, kw_only=True)
class _Options(DataOptions):
    """
    Parameters
    ----------
    probability_model : {"Cumulative", "AdjCategory", "ForwardCR", "BackwardCR", "Stereotype"}
        The package's name for the model.
    link : {"logit", "probit", "cloglog", "loge"}, optional
        By default "loge" for "AdjCategory" and "logit" otherwise.
    """

    probability_model: str = "Cumulative"
    link: str | None = None


@dataclass(frozen=True, kw_only=True)
class _FitOptions(SeededFit):
    """
    Parameters
    ----------
    epsilon : float
        The step size. A smaller step is slower.
    criterion : {"aic", "bic"}
        Chooses the step, by the package's own definition of each.
    seed : int
        R's seed during the call.
    """

    epsilon: float = 0.001
    criterion: str = "aic"


@documented
class OrdinalGMIFS(Model):
    """R's ordinalgmifs: ordinal regression by a forward stagewise path.

    Every term is penalised unless `unpenalized` names it.

    Notes
    -----
    ``params`` is in the data's units, where the package reports standardised coefficients.
    New samples are scaled by the training data alone, so a prediction does not depend on
    the other rows, as it does in the package's own ``predict``. There is no lambda, so
    ``lam`` is NaN.

    In ``equation``, "AdjCategory" and "Stereotype" have scores and the cumulative logit has cuts.
    For other models, a column's name gives the link and the probability, such as ``probit[II or
    lower]``.
    """

    @takes(_Options)
    def __init__(self, options: _Options) -> None:
        super().__init__(options)
        self._kind = one_of("probability_model", options.probability_model, _LINKS)
        links = _LINKS[self._kind]
        self._link = links[0] if options.link is None else one_of("link", options.link, links)

    def _covariates_alone(self) -> Model:
        """The package needs penalised variables, so a cumulative logit stands in."""
        any_pclm = PCLM([0, 0, 1, 1], [[0.0], [1.0], [2.0], [3.0]])  # it has no option of its own
        return with_design(any_pclm, self._design.covariates_alone())

    @takes(_FitOptions)
    def fit(self, options: _FitOptions) -> RResults:
        """Fit in R. Calibration needs ten more fits.

        Returns
        -------
        RResults
        """
        epsilon = number("epsilon", options.epsilon, 1e-8, 1)
        criterion = one_of("criterion", options.criterion, ("aic", "bic")).upper()
        version = _session.require_package("ordinalgmifs")
        shared = FitOptions(seed=options.seed, calibrate=options.calibrate)
        with Fit.start(self._design, shared) as fit:
            training, moments = fit.training, fit.training.moments
            free, genes = training.free & (moments.sd > 0), ~training.free & (moments.sd > 0)
            if genes.sum() < 2 or len(self.classes) < 3:
                raise InputError(
                    "ordinalgmifs needs two or more penalised variables that vary, and three or "
                    "more classes. sobl.PCLM has no such limit."
                )
            # The stereotype model's fit depends on the terms' scale, so it gets them as they are.
            shift, scale = moments.mean.copy(), moments.sd.copy()
            if self._kind == "Stereotype":
                _check_stereotype(int(free.sum()), len(self.classes))
                shift[free], scale[free] = 0.0, 1.0
            found, notes = call_noting(
                "fit_gmifs",
                seed=fit.seed,
                x=training.x[genes].T,
                free=(training.x[free].T - shift[free]) / scale[free],
                y=training.y + 1,
                epsilon=epsilon,
                criterion=criterion,
                model=self._kind,
                link=self._link,
            )
            beta = np.zeros(len(genes))
            beta[genes], beta[free] = found["beta"], found["zeta"]
            index = np.flatnonzero(np.abs(beta) > 1e-9 * epsilon)  # steps up and down may cancel
            params = divide(beta, scale)[index, None]
            offset = float((moments.mean - shift)[index] @ params[:, 0])
            step = f"{found['step'][0]:,} of {found['n_steps'][0]:,} (least {criterion})"
            facts = (
                ("Method", f"ordinalgmifs {version} in R, {self._kind}, {self._link} link"),
                ("Step", f"{step}, epsilon {epsilon:g}"),
                ("Log-likelihood", f"{found['loglik'][0]:.3f}"),
            )
            estimate = Estimate(
                kind="R",
                index=index,
                params=params,
                param_names=("beta",),
                rule=Rule("cumulative", moments.mean[index], params, found["alpha"]),
                solution=Solution(lam=np.nan, lam_rule=LamRule.FIXED, converged=not notes),
                wording=Wording(title="ordinalgmifs in R", facts=facts, notes=tuple(notes)),
            )

            def refit(fold: Fold) -> Floats:
                model = with_design(self, fit.design.take(fold[0]))
                with collect_warnings():
                    results = model.fit(epsilon=epsilon, criterion=criterion.lower(), seed=fit.seed)
                predictor = predictor_of(results)
                x = predictor.variables_of_rows(fit.design, fold[1])
                return safe_log(predictor.probabilities(x))

            record = fit.record(estimate, refit)
        link = _Link(self._kind, self._link, found["alpha"], found["phi"])
        return RResults(_GmifsPredictor(record, fit.design, link, offset), self)


def _check_stereotype(n_free: int, n_classes: int) -> None:
    if n_free >= n_classes:
        raise InputError(
            f"The Stereotype model takes at most {n_classes - 1} covariate columns here, and has "
            f"{n_free}. With more, the package confines some of their coefficients to [0, 1]. Use "
            "fewer, or another probability_model."
        )
