"""The lines at the top of a fit's summary: its data, its method and what it selected."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import compress

import numpy as np

from sobl._errors import counted, listing
from sobl.core.options import DIRECTIONS
from sobl.core.solving.choice import LamRule, SettingRule
from sobl.core.solving.panel import largest_pvalue
from sobl.record import tables
from sobl.record.record import PanelFacts, ProblemFacts, Record
from sobl.report.escape import shortened
from sobl.report.labels import covariates_in_words, in_words, its_cells
from sobl.report.text.cohorts import cohorts_fact
from sobl.report.text.order_test import groups_fact, n_tested, order_fact

Fact = tuple[str, str]

_TITLES = {
    "SOBL": "Sparse Ordinal Basis Learning",
    "OSBL": "Ordinality-Screened Basis Learning",
    "SparseLDA": "Sparse Linear Discriminant Analysis",
    "FWOC": "Feature-Weighted Ordinal Classification",
    "PCLM": "Penalised Cumulative Logit Model",
    "StableSOBL": "Stable Sparse Ordinal Basis Learning",
    "DenseOBL": "Dense Ordinal Basis Learning",
    "R": "A Model in R",
}
_BASES = {"mgsda": "MGSDA", "msda": "MSDA", "fastpoi": "fastPOI"}
_WHERE_TUNED = {
    LamRule.CV: "",
    LamRule.CV_AT_ETA_ONE: ", at eta = 1",
    LamRule.CV_ORDINAL_ONLY: ", on the ordinal variables alone",
    LamRule.CV_AT_FINAL_ETA: ", at that eta",
}
_LAM_RULES = {
    LamRule.FIXED: "fixed",
    LamRule.AIC: "least AIC",
    LamRule.BIC: "least BIC",
    LamRule.PANEL_FULL: "lowered until the panel was full",
    LamRule.PATH_END: "the end of the path; the panel was not full",
}
_SETTING_RULES = {
    SettingRule.FIXED: "fixed",
    SettingRule.STOOD_STILL: "raised until the basis stopped changing",
    SettingRule.UPPER_LIMIT: "its upper limit",
    SettingRule.NO_EFFECT: "no effect at lambda = 0",
}
_MOST_CLASSES = 12
_LONGEST_FORMULA = 160


def title(record: Record) -> str:
    return record.wording.title if record.wording else _TITLES[record.kind]


def facts(record: Record) -> list[Fact]:
    method = list(record.wording.facts if record.wording else _method(record))
    if record.data.screen is not None:
        method.insert(1, ("Screening", f"{record.data.screen:,} kept by MV-SIS"))
    return [
        *_data(record),
        *cohorts_fact(record),
        *groups_fact(record),
        *_preparation(record),
        *method,
        *_calibration(record),
        *_selection(record),
        *order_fact(record),
    ]


def _data(record: Record) -> Iterator[Fact]:
    if record.formula:
        formula = " ".join(record.formula.split())
        shown = shortened(formula, _LONGEST_FORMULA)
        if shown != formula:
            shown += f" (shortened from {len(formula):,} characters)"
        yield "Formula", shown
    else:
        yield "Response", str(record.response)
    sizes = record.class_sizes
    yield "Data", f"{sizes.sum():,} samples, {len(record.names):,} variables"
    if record.data.cells:
        yield "Cells", f"a sample is the sum of {its_cells(record)}"
    classes = [f"{label} ({n})" for label, n in zip(record.classes, sizes, strict=True)]
    if len(classes) > _MOST_CLASSES:
        classes[_MOST_CLASSES - 2 : -1] = [f"... {len(classes) - _MOST_CLASSES + 1} more ..."]
    yield "Classes", " < ".join(classes)


def _preparation(record: Record) -> Iterator[Fact]:
    if record.layer is not None:
        yield "Layer", record.layer
    if normalizer := record.normalizer:
        basis = counted(len(normalizer.basis), "variable")
        if normalizer.method == "total":
            factors = f"each sample scaled to a total of {normalizer.unit:,.0f} over {basis}"
        elif normalizer.skips_zeros:
            factors = f"median-ratio size factors from the positive counts of {basis}"
        else:
            factors = f"median-ratio size factors from {basis} with no zero"
        yield "Counts", f"log2(1 + x), with {factors}"
    if record.intensities is not None:
        yield "Intensities", "log2-transformed, with 0 as a missing value"
    if (priors := record.own_priors) is not None:
        yield "Priors", "equal" if np.ptp(priors) == 0 else ", ".join(f"{v:.3g}" for v in priors)


def _method(record: Record) -> Iterator[Fact]:
    if record.is_dense:
        ridge = f"ridge {record.solution.lam:.3g}"
        yield "Method", f"DenseOBL, our predictor from every variable; {ridge}"
        return
    if record.problem and record.panel:
        yield from _panel(record, record.problem, record.panel)
    elif record.problem:
        yield from _discriminant(record, record.problem)
    else:
        yield "Method", "PCLM: logit P(Y <= k) = alpha_k + beta'x, with an L1 penalty"
    if record.solution.lam_rule is not LamRule.NO_CANDIDATE:
        yield from _solution(record)
    if fit := record.likelihood:
        yield "Fit", f"log-likelihood {fit.llf:.3f}, AIC {fit.aic:.2f}, BIC {fit.bic:.2f}"
        yield "Thresholds", ", ".join(f"{value:.4g}" for value in tables.thresholds(record))


def _panel(record: Record, problem: ProblemFacts, options: PanelFacts) -> Iterator[Fact]:
    size = f"at most {counted(options.max_selected, 'variable')}"
    yield "Method", f"StableSOBL, our extension of SOBL; {size}, ridge {problem.ridge:g}"
    count = np.count_nonzero(np.asarray(record.weights))
    bound = largest_pvalue(n_tested(record), options.max_selected, options.fdr)
    passing = f"order q <= {options.fdr:g}" + (
        f" and order p <= {bound:.2g}" if bound < options.fdr else ""
    )
    yield "Candidates", f"{count:,} have {passing}, and follow the order closely"


def _calibration(record: Record) -> Iterator[Fact]:
    if (found := record.calibration) and found.n_folds:
        folds = counted(found.n_folds, "held-out fold")
        yield (
            "Calibrated",
            f"log-likelihood ratios times {found.scale:.2g} ({folds}; seed {record.seed})",
        )


def _discriminant(record: Record, problem: ProblemFacts) -> Iterator[Fact]:
    parts = [f"{record.kind} on the {_BASES[problem.base]} base"]
    parts.append("standardised" if problem.standardize else "unstandardised")
    if record.solution.r is None:
        parts.append(f"ridge {problem.ridge:g}")
    yield "Method", ", ".join(parts)

    parts = [problem.weighting or "the user's own"]
    weights = np.asarray(record.weights)[record.screened]
    if np.isin(weights, (0.0, 1.0)).all():
        parts.append(f"{int(weights.sum()):,} of {len(weights):,} have weight 1")
    if problem.threshold is not None:
        parts.append(f"variables below {problem.threshold:g} are dropped")
    if record.kind == "SparseLDA":
        parts.append("reported only, not used in the fit")
    yield "Weights", "; ".join(parts)


def _solution(record: Record) -> Iterator[Fact]:
    solution = record.solution
    if solution.lam_rule in _WHERE_TUNED:
        how = f"{_folds(record)}{_WHERE_TUNED[solution.lam_rule]}; seed {record.seed}"
    else:
        how = _LAM_RULES[solution.lam_rule]
    yield "Lambda", f"{solution.lam:.4g} ({how})"
    for label, value in (("Eta", solution.eta), ("r", solution.r)):
        if value is not None and solution.setting_rule is not SettingRule.NOT_OFFERED:
            how = _SETTING_RULES.get(solution.setting_rule) or _folds(record)
            yield label, f"{value:.4g} ({how})"
    verdict = "yes" if solution.converged else "NO"
    violation = f"KKT violation {solution.kkt_violation:.1e}"
    yield "Converged", f"{verdict} ({violation}, tolerance {solution.tol:g})"


def _folds(record: Record) -> str:
    n = record.data.folds.n_used if record.data.folds else 0
    folds = "one validation split" if n == 1 else f"{n}-fold CV"
    return f"{folds}, {record.loss} loss"


def _selection(record: Record) -> Iterator[Fact]:
    free, is_old = record.selection.free, record.order is None  # version 1 keeps its words
    is_counted = ~free if record.data.has_penalised and not is_old else np.ones_like(free)
    found = list(compress(record.selection.direction, is_counted))
    ways = ", ".join(f"{found.count(way)} {way}" for way in DIRECTIONS if way in found)
    if record.is_dense:
        yield "Uses", f"{counted(len(found), 'variable')}; it is a predictor, and not a gene list"
    else:
        yield "Selected", f"{len(found):,} ({ways})" if found else "none"
    if free.any():
        terms = in_words(covariates_in_words(record), 30)
        yield ("Unpenalised", listing(record.selected[free])) if is_old else ("Covariates", terms)
