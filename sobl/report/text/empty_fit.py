"""Why a model is empty, and what to try."""

from __future__ import annotations

import numpy as np

from sobl._errors import counted
from sobl._remedies import Remedy, option
from sobl.core.inference.order import LEVEL
from sobl.core.solving import panel
from sobl.core.solving.choice import LamRule
from sobl.record.record import PanelFacts, Record
from sobl.report.advice import Advised, Note
from sobl.report.text.missing_values import MOSTLY_MISSING
from sobl.report.text.order_test import STABLE


def why_empty(record: Record) -> Note:
    basis = "the covariates" if len(record.selected) else "the class proportions"
    cause, advice = _panel_cause(record, record.panel) if record.panel else _cause(record)
    return Advised(f"No variable was selected, so predictions use {basis} alone. {cause}", advice)


def _panel_cause(record: Record, options: PanelFacts) -> tuple[str, str]:
    p, q = record.tests["order_p"], record.tests["order_q"]
    if np.any(record.weights):
        return (
            f"More than {options.max_selected} candidates would be selected at once. They may be "
            "copies of one variable in different units.",
            f"Raise {option('max_selected')}, or keep one of the copies.",
        )
    if record.order is None:  # a resample keeps no table of tests
        return "No variable passed the order test.", ""
    n_tested, n_significant = np.sum(~np.isnan(p)), int(np.sum(q <= options.fdr))
    if not n_tested:
        return "No variable has enough observed values to be tested.", "Check the missing values."
    if not n_significant and record.order.n_too_rare > n_tested / 2:
        return (
            "Most variables have too few counts in the class with the lowest sequencing depth to "
            "be tested, and none of the rest passed.",
            "Leave that class out, or pool more cell types.",
        )
    if not n_significant:
        return (
            f"No variable has order q <= {options.fdr:g}; the smallest is {np.nanmin(q):.2g}. "
            "Noise gives this result, and so does a signal too weak for these samples.",
            "More samples, fewer variables chosen beforehand, or a larger fdr give more power.",
        )
    bound = panel.largest_pvalue(n_tested, options.max_selected, options.fdr)
    start = f"{counted(n_significant, 'variable')} passed the test at order q <= {options.fdr:g}"
    passes = (q <= options.fdr) & (p <= bound)
    if not passes.any():
        advice = f"Raise {option('max_selected')} or {option('fdr')}."
        return f"{start}, but none has order p <= {bound:.2g}.", advice
    passes[list(options.mostly_missing)] = False
    if not passes.any():
        return f"{start}, but each of the strongest is {MOSTLY_MISSING}.", "See results.tests."
    if not passes[record.screened].any():
        return f"{start}, but screening kept none of them.", "Leave out screen."
    return (
        f"{start}, but the strongest do not have monotone class means.",
        "Check the order of the classes; SparseLDA (--method sparse-lda) finds "
        "differences of any shape.",
    )


def _cause(record: Record) -> tuple[str, str]:
    problem, rule = record.problem, record.solution.lam_rule
    if len(record.data.constant) >= len(record.names) - len(record.selected):
        return "No variable varies.", "Check that the right columns were read."
    if record.is_dense:
        return "Every variable has the same mean in all classes.", "Check the response."
    is_weighted = record.kind in ("SOBL", "OSBL") and problem is not None
    if is_weighted and problem and problem.weighting == "two-step" and not np.any(record.weights):
        return (
            "No variable counts as ordinal (weight 1). That needs monotone class means, and a "
            "higher rank correlation than any variable with a non-significant F test. With few "
            "samples per class, noise can reach the highest correlation by chance.",
            _alternative(record),
        )
    if problem and problem.threshold and np.max(np.asarray(record.weights)) < problem.threshold:
        return f"No weight reaches the threshold of {problem.threshold:g}.", "Lower it."
    if rule is LamRule.FIXED and np.isfinite(record.solution.lam):
        return (
            f"None is selected at lambda = {record.solution.lam:.4g}.",
            "Give a smaller lam, or none.",
        )
    if rule in (LamRule.AIC, LamRule.BIC, LamRule.FIXED):
        return "None improved the fit enough to lower the information criterion.", _alternative(
            record
        )
    return "No candidate lambda predicted held-out samples better.", _alternative(record)


def _alternative(record: Record) -> str:
    q = record.tests.get("order_q")
    if q is None or np.isnan(q).all():
        other = f"{Remedy(weighting='kendall')}, or " if record.problem else ""
        return f"Try {other}more samples."
    if count := int(np.sum(q <= LEVEL)):
        return f"Try {STABLE}: the order test finds {counted(count, 'variable')} at q <= {LEVEL}."
    return (
        f"The order test finds none at q <= {LEVEL} either, so these samples may show no signal. "
        "More samples, or fewer variables chosen beforehand, give more power."
    )
