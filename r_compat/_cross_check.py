"""Refit a fit's own problem with independent solvers in R, and compare."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from r_compat import _session
from r_compat._errors import RError
from r_compat._gmifs import OrdinalGMIFS
from r_compat._results import RResults
from sobl import InputError, Results
from sobl._errors import collect_warnings
from sobl._option_checks import checked, one_of
from sobl.core.arrays import Flags, Floats, Ints, row_norms
from sobl.core.classify.rule import decide
from sobl.models.interface import design_of
from sobl.report.text.notebook import display
from sobl.results.interface import predictor_of, record_of

if TYPE_CHECKING:
    from sobl.report.text.summary import Summary

TOLERANCE = 1e-6
_REFERENCES = ("glmnet", "MGSDA", "msda", "ordinalNet", "ordinalgmifs")
_MOST_SQUARE = 500  # variables given to the packages that build p x p matrices
_MOST_STAGEWISE = 30
_GMIFS_EPSILON = 0.01


class CrossCheck:
    """The outcome of `cross_check`.

    Attributes
    ----------
    table : pandas.DataFrame
        One row for each reference: its ``version``; a ``status`` of "pass", "fail", "no verdict",
        "not installed" or "does not apply"; the ``max_difference`` of the standardised
        coefficients; the numbers selected; the share of ``same_predictions``; and a ``note``.
    """

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table

    @property
    def passed(self) -> bool:
        """bool: Whether at least one reference gave a verdict, and none failed."""
        statuses = set(self.table["status"])
        return "pass" in statuses and "fail" not in statuses

    def summary(self) -> Summary:
        """Summarise the check.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from sobl.report.text.summary import Summary, Table

        failed = "fail" in set(self.table["status"])
        verdict = "PASSED" if self.passed else "FAILED" if failed else "NOT CHECKED"
        labels = ["version", "status", "difference", "selected", "in R", "in both", "same class"]
        shown = self.table.drop(columns="note").set_axis(labels, axis=1)
        formats = {"difference": ".1e", "same class": ".0%"} | dict.fromkeys(labels[3:6], ".0f")
        notes = [
            f"A reference passes when standardised coefficients agree to {TOLERANCE:g}, with the "
            "same variables and the same training predictions. Lambda, eta, the weights and the "
            "screened set are taken from the fit.",
            *(f"{name}: {note}" for name, note in self.table["note"].items() if note),
        ]
        table = Table.from_frame("", shown, "reference", formats)
        return Summary(f"Cross-check against R: {verdict}", [table], notes)

    def __bool__(self) -> bool:
        return self.passed

    _repr_html_ = display

    def __repr__(self) -> str:
        return f"<CrossCheck: passed={self.passed}>"


@checked
def cross_check(results: Results, references: Sequence[str] | None = None) -> CrossCheck:
    """Solve a fit's own problem again in R, and compare.

    Parameters
    ----------
    results : sobl.Results
        A fit of `SOBL`, `StableSOBL`, `SparseLDA` or `PCLM`, with its training data.
    references : sequence of str, optional
        Any of "glmnet", "MGSDA", "msda", "ordinalNet" and "ordinalgmifs"; by default all.
        ordinalgmifs is another method, so it gets an overlap and no verdict.

    Returns
    -------
    CrossCheck

    Raises
    ------
    RUnavailableError
        Without R or a working rpy2. A missing R package is only reported.
    """
    if not isinstance(results, Results) or isinstance(results, RResults):
        raise InputError("cross_check takes the results of one of sobl's own models.")
    if record_of(results).is_dense:
        raise InputError("No R package fits DenseOBL, so there is nothing to check it against.")
    names = [references] if isinstance(references, str) else references
    names = _REFERENCES if names is None else [one_of("references", n, _REFERENCES) for n in names]
    checker = _Checker(results)
    rows = {name: vars(checker.row(name)) for name in names}
    return CrossCheck(pd.DataFrame(list(rows.values()), list(rows), list(_Row.__annotations__)))


@dataclass(frozen=True, kw_only=True)
class _Row:
    """One reference's row of `CrossCheck.table`."""

    version: str = ""
    status: Literal["pass", "fail", "no verdict", "not installed", "does not apply"]
    max_difference: float = np.nan
    selected_here: float = np.nan
    selected_in_r: float = np.nan
    selected_in_both: float = np.nan
    same_predictions: float = np.nan
    note: str = ""


class _Checker:
    """A fit's problem, on the screened variables that vary."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.record = record_of(results)
        problem = self.record.problem
        training = design_of(results.model).training()
        self.y = training.y
        varying = training.moments.sd > 0
        weights = np.ones(len(varying))
        if self.record.weights is not None:
            weights = self.record.weights[training.kept]
        if self.record.panel:  # its problem holds the candidates alone
            varying &= (weights == 1) | training.free
        self.names, self.sd = results.screened[varying], training.moments.sd[varying]
        self.z = results.params.to_numpy()[training.kept[varying]]
        self.used, self.free = self.z.any(axis=1), training.free[varying]
        self.factor = np.where(
            self.free, 0.0, (self.record.solution.eta or 1) ** (1 - weights[varying])
        )
        # R knows nothing of calibration or the user's priors, so those are set aside.
        x = predictor_of(results).variables(None)[0]
        self.classes = decide(replace(self.record.rule, adjustment=None).probabilities(x), "l0")
        self.case = {
            "x": training.values[np.flatnonzero(varying)].T, "y": training.y + 1,
            "z": self.z, "factor": self.factor,
            "lam": results.lam, "most": _MOST_SQUARE, "is_panel": bool(self.record.panel),
            "base": problem.base if problem else "mgsda",
            "standardize": problem.standardize if problem else True,
            "ridge": problem.ridge if problem else 0.0,
        }  # fmt: skip
        # MGSDA has one penalty for all, so it gets the variables that share the selected ones'.
        self.levels = np.unique(
            self.factor[self.used] if self.used.any() else self.factor.min(initial=np.inf)
        )

    def row(self, name: str) -> _Row:
        version = _session.package_version(name)
        if reason := self._obstacle(name):
            return _Row(version=version or "", status="does not apply", note=reason)
        if version is None:
            return _Row(status="not installed", note=_session.install_line(name))
        try:
            found = self._overlap() if name == "ordinalgmifs" else self._verdict(name)
        except RError as error:
            note = f"it gave no solution. {error}"
            found = _Row(status="no verdict" if name == "ordinalgmifs" else "fail", note=note)
        return replace(found, version=version)

    def _obstacle(self, name: str) -> str:
        """Why a reference cannot solve this problem, if it cannot."""
        method = self.record.problem
        if np.sum(~self.free) < 2:
            return "it needs two or more penalised variables."
        if name in ("msda", "ordinalgmifs") and len(self.results.classes) < 3:
            return "it needs three or more classes."
        if name == "ordinalgmifs":
            return ""
        if (name == "ordinalNet") != (method is None):
            return "it fits another model."
        if method is None:
            return ""
        if self.record.kind in ("FWOC", "OSBL"):
            return "it fits neither FWOC nor OSBL; check SparseLDA at the same lam."
        if (name == "msda") == (method.base == "mgsda"):
            return f"it does not solve the {method.base} base."
        if name == "MGSDA" and not method.standardize:
            return "it always standardises."
        if name == "MGSDA" and len(self.levels) > 1:
            return "it has no penalty factors, and the selected variables' penalties differ."
        if name == "MGSDA" and np.sum(self.factor == self.levels[0]) < 2:
            return "it needs two or more variables with the same penalty as the selected one."
        return ""

    def _verdict(self, name: str) -> _Row:
        extra = {"level": self.levels[0]} if name == "MGSDA" else {}
        found = _session.call(f"check_{name.lower()}", seed=0, case=self.case, **extra)
        difference = np.abs((found["z"] - self.z) * self.sd[:, None]).max()
        row = self._agreement(row_norms(found["z"]) > 0, found["classes"] - 1)
        same = row.selected_here == row.selected_in_r == row.selected_in_both
        passed = difference <= TOLERANCE and same and row.same_predictions == 1
        given, note = int(found["n_variables"][0]), ""
        if not passed and row.same_predictions == 1 and self._is_as_good(found["z"]):
            passed = True
            note = (
                "the solution is not unique, since some variables are linear in the others. R's "
                "has the same fitted values and the same penalty."
            )
        elif name == "MGSDA" and np.ptp(self.factor):
            note = f"at eta = 1, on {given:,} variables that share the selected ones' penalty."
        elif given < len(self.names):
            note = f"on the {given:,} variables that are selected or closest to being selected."
        row = replace(row, max_difference=difference, note=note)
        return replace(row, status="pass" if passed else "fail")

    def _is_as_good(self, theirs: Floats) -> bool:
        """Without a ridge, copies of a variable may share their coefficient in any way."""
        used = self.used | theirs.any(axis=1)
        x = np.asarray(self.case["x"])[:, used]
        x, sd = x - x.mean(axis=0), self.sd[used]
        if self.case["ridge"] or np.linalg.matrix_rank(x / sd) == used.sum():
            return False
        unit = sd if self.case["standardize"] else 1.0
        ours, other = (self.factor[used] @ (row_norms(z[used]) * unit) for z in (self.z, theirs))
        gap = np.abs(x @ (self.z - theirs)[used]).max()
        return bool(gap <= 10 * TOLERANCE and abs(ours - other) <= 10 * TOLERANCE * max(ours, 1))

    def _overlap(self) -> _Row:
        scores = self.results.tests["mvsis"].loc[self.names]
        given = self.used | self.names.isin(scores.nlargest(_MOST_STAGEWISE).index)
        exog = pd.DataFrame(np.asarray(self.case["x"])[:, given], columns=self.names[given])
        with collect_warnings():  # an empty model is an answer here, not a fault
            theirs = OrdinalGMIFS(self.y, exog, unpenalized=list(self.names[self.free])).fit(
                epsilon=_GMIFS_EPSILON
            )
        row = self._agreement(self.names.isin(theirs.selected), theirs.predict().cat.codes)
        note = (
            f"another method, so only the overlap is given. It ran at epsilon {_GMIFS_EPSILON} on "
            f"{given.sum():,} variables: those selected here, and the best by MV-SIS."
        )
        return replace(row, note=note)

    def _agreement(self, used: Flags, classes: Ints) -> _Row:
        return _Row(
            status="no verdict",
            selected_here=int(self.used.sum()),
            selected_in_r=int(used.sum()),
            selected_in_both=int((used & self.used).sum()),
            same_predictions=float(np.mean(classes == self.classes)),
        )
