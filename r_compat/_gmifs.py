"""ordinalgmifs, the paper's PCLM, behind sobl's interface."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from r_compat import _session
from r_compat._results import RResults, call_noting
from sobl import InputError
from sobl._options import checked, number, one_of
from sobl.core.arrays import divide
from sobl.core.rule import Rule
from sobl.models.base import Model
from sobl.models.fitting import Estimate, Fit

_USUAL = ("logit", "probit", "cloglog")
_LINKS = {
    "Cumulative": _USUAL,
    "ForwardCR": _USUAL,
    "BackwardCR": _USUAL,
    "AdjCategory": ("loge",),
    "Stereotype": ("logit",),
}


class OrdinalGMIFS(Model):
    """R's ordinalgmifs: ordinal regression by a forward stagewise path.

    Parameters
    ----------
    endog, exog, order, screen, unpenalized, missing
        As for `sobl.SOBL`. Every term is penalised unless `unpenalized` names it.
    probability_model : {"Cumulative", "AdjCategory", "ForwardCR", "BackwardCR", "Stereotype"}
    link : {"logit", "probit", "cloglog", "loge"}, optional
        By default "loge" for "AdjCategory" and "logit" otherwise.

    Notes
    -----
    ``params`` is in the data's units, where the package reports standardised coefficients.
    New samples are scaled by the training data alone, so a prediction does not depend on
    the other rows, as it does in the package's own ``predict``. There is no lambda, so
    ``lam`` is NaN.
    """

    @checked
    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        order: Sequence[Any] | None = None,
        probability_model: str = "Cumulative",
        link: str | None = None,
        screen: int | None = None,
        unpenalized: Sequence[Any] = (),
        missing: str = "raise",
    ) -> None:
        super().__init__(endog, exog, order, screen, unpenalized, missing)
        self._kind = one_of("probability_model", probability_model, _LINKS)
        links = _LINKS[self._kind]
        self._link = links[0] if link is None else one_of("link", link, links)

    @checked
    def fit(self, *, epsilon: float = 0.001, criterion: str = "aic", seed: int = 0) -> RResults:
        """Fit in R.

        Parameters
        ----------
        epsilon : float
            The step size. The time taken grows as it falls.
        criterion : {"aic", "bic"}
            Chooses the step, by the package's own definition of each.
        seed : int
            R's seed during the call.

        Returns
        -------
        RResults
        """
        epsilon = number("epsilon", epsilon, 1e-8, 1)
        criterion = one_of("criterion", criterion, ("aic", "bic")).upper()
        version = _session.require_package("ordinalgmifs")
        with Fit.start(self._design, self._data, seed=seed) as fit:
            training, moments = fit.training, fit.training.moments
            free, genes = training.free & (moments.sd > 0), ~training.free & (moments.sd > 0)
            if genes.sum() < 2 or len(self.classes) < 3:
                raise InputError(
                    "ordinalgmifs needs two or more penalised variables that vary, and three or "
                    "more classes. sobl.PCLM has no such limit."
                )
            state = {"model": self._kind, "link": self._link}
            found, notes = call_noting(
                "fit_gmifs",
                seed=fit.seed,
                x=training.x[genes].T,
                free=(training.x[free].T - moments.mean[free]) / moments.sd[free],
                y=training.y + 1,
                epsilon=epsilon,
                criterion=criterion,
                **state,
            )
            beta = np.zeros(len(genes))
            beta[genes], beta[free] = found["beta"], found["zeta"]
            index = np.flatnonzero(np.abs(beta) > 1e-9 * epsilon)  # steps up and down may cancel
            params = divide(beta, moments.sd)[index, None]
            step = f"{found['step'][0]:,} of {found['n_steps'][0]:,} (least {criterion})"
            estimate = Estimate(
                index=index,
                params=params,
                param_names=["beta"],
                rule=Rule("cumulative", moments.mean[index], params, found["alpha"]),
                scalars={"lam": np.nan, "kkt_violation": np.nan, "converged": float(not notes)},
                tuning={},
                facts=[
                    ("Method", f"ordinalgmifs {version} in R, {self._kind}, {self._link} link"),
                    ("Step", f"{step}, epsilon {epsilon:g}"),
                    ("Log-likelihood", f"{found['loglik'][0]:.3f}"),
                ],
                notes=notes,
            )
            record = fit.record("ordinalgmifs in R", estimate)
        return RResults(
            record, self, "ordinalgmifs", alpha=found["alpha"], phi=found["phi"], **state
        )
