"""A paragraph for the methods section of a paper."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sobl._errors import counted
from sobl.core.inference.linear_model import Grouping
from sobl.core.solving.choice import LamRule
from sobl.record.record import Record
from sobl.report.evaluations import Study
from sobl.report.labels import in_words, its_cells, unpenalised
from sobl.report.page.first_screen import variables
from sobl.report.text.cohorts import if_several, taken_to_logs
from sobl.report.text.fit_header import title
from sobl.report.text.missing_values import MOSTLY_MISSING, has_missing_values

_PAPER = "Kim, Han, Ahn and Jung, 2025, doi:10.1080/10618600.2025.2451680"
_LOSSES = {
    "l0": "error rate",
    "l1": "mean distance in classes",
    "l2": "mean squared distance in classes",
}
_RULES = {
    "l0": "most probable class",
    "l1": "median class of its probabilities",
    "l2": "class nearest its expected rank",
}
_GROUPINGS = {
    Grouping.BETWEEN: "on the means of groups",
    Grouping.WITHIN: "within groups",
    Grouping.MIXED: "allowing for correlation within groups",
}


def paragraph(study: Study) -> str:
    record = study.record
    return " ".join([*_data(record), *_selection(record), *_prediction(record), *_checks(study)])


def _data(record: Record) -> Iterator[str]:
    cleaning = record.data.cleaning
    yield (
        f"With the Python package sobl {record.versions.get('sobl', '')}, we related "
        f"{record.response} ({len(record.classes)} ordered classes) in "
        f"{record.class_sizes.sum():,} samples to {variables(record)}."
    )
    if record.data.cells:
        yield f"Each sample was a pseudobulk: the summed raw counts of {its_cells(record)}."
    if cleaning.n_dropped_rows:
        yield f"We left out {counted(cleaning.n_dropped_rows, 'sample')} with missing values."
    if cleaning.n_filled_values:
        yield "For selection and prediction, missing values were imputed with training means."
    if has_missing_values(record):
        yield "Each variable's tests, effect and class means used its observed values alone."
    if normalizer := record.normalizer:
        how = "median-of-ratios size factors"
        if normalizer.method == "total":
            how = "size factors proportional to each sample's total"
        yield f"Counts were divided by {how}, and the base-2 logarithm was taken after adding one."
    if record.intensities is not None:
        yield "Intensities were log2-transformed, and zeros were treated as missing."
    yield from taken_to_logs(record)
    if facts := if_several(record):
        yield (
            f"Within each of {len(facts.labels):,} cohorts, each variable was standardised without "
            "regard to class, and then given a common mean and variance."
        )
    if record.data.screen:
        yield (
            f"Mean-variance sure independence screening kept {record.data.screen:,} of the "
            "variables."
        )
    if terms := unpenalised(record):
        yield f"The model always included {in_words(terms, len(terms))}."


def _selection(record: Record) -> Iterator[str]:
    if record.order and not record.order.obstacle:
        test = "Bartholomew's test for rising or falling class means"
        is_of_sums = record.order.is_summed and record.order.grouping is Grouping.BETWEEN
        if record.order.is_summed:
            test += ", on the summed counts of each group and class"
        if record.order.grouping in _GROUPINGS and not is_of_sums:
            test += f", {_GROUPINGS[record.order.grouping]}"
        terms = ["the covariates"] if record.selection.free.any() else []
        terms += ["the cohort"] if if_several(record) else []
        if terms:
            test += f", adjusted for {in_words(terms)}"
        yield f"Each variable was tested with {test}, with Benjamini-Hochberg correction."
        if priors := record.order.priors:
            moderated = ", moderated by empirical Bayes (Smyth, 2004)" if priors.n_variables else ""
            yield f"The test allowed each class its own variance, as Welch's does{moderated}."
        if "effect" in record.tests:
            alike = ", with the same adjustment" if terms else ""
            yield f"Effects are differences of the highest and lowest class means{alike}."
        if "effect_shrunk" in record.tests:
            yield "They were also shrunk by empirical Bayes, after Stephens (2017)."
    if record.is_dense:
        yield dense_method(record)
        return
    if record.panel and record.problem:
        yield (
            "Candidates for selection had to "
            f"pass at a false discovery rate of {100 * record.panel.fdr:g}%, meet a bound on "
            "the expected number of false candidates, and have nearly monotone class means. "
            f"At most {record.panel.max_selected:,} could then be selected, by group-lasso "
            f"discriminant analysis with a ridge of {record.problem.ridge:g} (StableSOBL, the "
            f"package's extension of sparse ordinal basis learning; {_PAPER})."
        )
        if has_missing_values(record):
            yield f"A variable that was {MOSTLY_MISSING} could not be selected."
        return
    source = f" ({_PAPER})" if record.kind in ("SOBL", "OSBL") else ""
    method = title(record) if record.kind == "R" else title(record).lower()
    if record.kind == "PCLM":
        method = "a cumulative logit model with a lasso penalty"
    yield f"Variables were selected by {method}{source}."
    rule, folds = record.solution.lam_rule, record.data.folds
    if record.wording:
        return
    if rule in (LamRule.AIC, LamRule.BIC):
        name = "Akaike's" if rule is LamRule.AIC else "the Bayesian"
        yield f"The penalty minimised {name} information criterion."
    elif rule is LamRule.FIXED:
        yield f"The penalty was fixed at {record.solution.lam:.3g}."
    elif folds:
        over = counted(folds.n_used, "validation fold")
        yield f"The penalty was tuned on the {_LOSSES[record.loss]} over {over}."


def dense_method(record: Record) -> str:
    return (
        "Class scores were regressed on all variables, winsorised and standardised, with a ridge "
        f"penalty of {record.solution.lam:.3g} that was smaller for variables that follow the "
        "order of the classes (DenseOBL, the package's extension of sparse ordinal basis "
        f"learning; {_PAPER})."
    )


def _prediction(record: Record) -> Iterator[str]:
    if record.is_empty:
        yield "No variable was selected."
        return
    if not record.is_dense:
        yield f"This selected {counted(int(np.sum(~record.selection.free)), 'variable')}."
    if record.rule.link == "softmax" and record.kind != "R":
        on = "the data projected on the learnt basis"
        if record.is_dense:
            on = "the training samples' cross-validated scores"
        if record.panel:
            on = (
                "the selected variables, winsorised and with a shrinkage estimate of their "
                "correlations"
            )
        yield f"Class probabilities came from linear discriminant analysis of {on}."
    if record.calibration and record.calibration.n_folds:
        folds = counted(record.calibration.n_folds, "held-out fold")
        yield f"The probabilities were calibrated on {folds}."
    if (priors := record.own_priors) is not None:
        yield f"The classes' prior probabilities were {in_words([f'{v:.3g}' for v in priors], 99)}."


def _checks(study: Study) -> Iterator[str]:
    groups = study.record.data.groups
    if measured := study.held_out or next(iter(study.compared.values()), None):
        done = measured.provenance
        yield (
            "Performance was estimated by cross-validation over "
            f"{counted(done.n_runs, 'held-out fold')}, with every step repeated in each training "
            f"fold; a sample was assigned the {_RULES[done.loss]}. We report quadratically "
            "weighted kappa and the error rate, with 95% confidence intervals that treat "
            f"{done.unit}s as independent."
        )
        if measured.added_value is not None:
            yield (
                "The covariates were also fitted alone on the same folds, and the "
                "variables' added value is the paired difference."
            )
        if done.cohorts == "new":
            yield "Each fold held out whole cohorts."
    if study.frequencies:
        runs = counted(study.frequencies.provenance.n_runs, "random half-sample")
        yield f"Selection frequencies come from refitting on {runs}."
    if study.shuffles:
        done = study.shuffles.provenance
        yield (
            f"The cross-validated {_LOSSES[done.loss]} was compared with that under "
            f"{counted(done.n_runs, 'permutation')} of the classes"
            + (", within cohorts." if done.cohorts else ".")
        )
        if done.given_covariates:
            yield (
                "The permutations were conditional on the covariates (Berrett et al., "
                "2020), so the null hypothesis was that the variables add nothing to them."
            )
        elif done.covariates:
            yield "The null hypothesis was that neither the variables nor the covariates predict."
    if measured or study.cohort:
        yield (
            "At each threshold of the classes we report the area under the ROC curve, "
            "sensitivity and specificity at a probability cut-off of 0.5, and the calibration "
            "slope."
        )
    if groups and groups.is_repeated:
        yield (
            f"The samples form {groups.count:,} groups, each of which was kept together in all "
            "resampling."
        )
    if cohort := study.cohort:
        size = counted(len(cohort.performance.predictions), "sample")
        how = ""
        if cohort.provenance.is_aligned:
            how = ", after standardising each selected variable to its training mean and variance"
        if cohort.provenance.cohorts in ("known", "mixed"):
            some = "" if cohort.provenance.cohorts == "known" else " and new ones"
            yield f"The final model was applied to {size} more from the same cohorts{some}{how}."
            return
        if cohort.provenance.cohorts and not how:
            how = ", which was standardised by its own means and variances"
        yield f"The final model was applied to a second cohort of {size}{how}."
