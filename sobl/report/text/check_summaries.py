"""The summaries of cross-validation, comparisons, stability and permutation tests."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from sobl._errors import counted, listing
from sobl._remedies import Remedy, either
from sobl._types import Label
from sobl.core.arrays import Floats, Ints
from sobl.core.options import DIRECTIONS, LOSSES
from sobl.record.record import Record
from sobl.report.evaluations import Measured, Novelty, Provenance, Scored
from sobl.report.labels import in_words
from sobl.report.text.new_data import ALIGNED
from sobl.report.text.summary import Summary, Table, with_interval, with_se

_SE_NOTE = (
    "se is the standard deviation over folds, divided by the square root of their number. It is "
    "too small, because the folds share training samples."
)


_MEASURES_NOTE = (
    "mae is the mean distance in classes, kappa is quadratically weighted, c_index is the share "
    "of pairs from different classes that are ranked correctly, and rps is the ranked "
    "probability score. The baseline guesses from the training classes' proportions."
)
_COHORTS_NOTES: dict[Novelty | None, str] = {
    "known": "These figures are for new samples of the same cohorts.",
    "new": (
        "These figures are for a new cohort: each cohort was predicted by a model of the others. "
        "The intervals do not include the variation between cohorts, which the table by cohort "
        "shows."
    ),
    "mixed": "Some samples were predicted by a fit that had seen their cohort, and some were not.",
}
_CUTS_NOTE = (
    "At each threshold, sensitivity and specificity use a probability cut-off of 0.5. observed "
    "is the share of samples in that class or higher, and predicted is the mean predicted "
    "probability of that. The calibration slope is 1 for calibrated probabilities, and below 1 "
    "for overconfident ones."
)
_UNEVEN = 0.1
SELDOM = 0.25  # a class found less often than this is pointed out


def seldom_found(performance: Scored) -> Iterator[str]:
    for label, recall in performance.recall["estimate"].items():
        if np.isnan(recall):
            continue
        if not performance.confusion[label].any():
            yield f"Class {label} was never predicted."
        elif recall == 0:
            yield (
                f"Class {label} has a sensitivity of 0%: none of its samples was predicted "
                "correctly."
            )
        elif recall < SELDOM:
            yield (
                f"Class {label} has a low sensitivity: {recall:.0%} of its samples were predicted "
                "correctly."
            )


def commonest(performance: Scored) -> tuple[Label, float]:
    """The commonest class of these samples, and the error rate of always naming it."""
    sizes = performance.confusion.sum(axis=1)
    return sizes.idxmax(), float(1 - sizes.max() / sizes.sum())


def uneven_folds(performance: Scored) -> Iterator[str]:
    """Guessing from a fold's training classes is then far worse than naming the commonest."""
    if performance.metrics.loc["error", "baseline"] > commonest(performance)[1] + _UNEVEN:
        yield (
            "The class proportions differ between the training and the held-out samples of the "
            "folds. That makes the baseline of guessing look worse than it is."
        )


def _performance(found: Scored, done: Provenance) -> tuple[list[Table], list[str]]:
    heading = f"With 95% confidence intervals, based on {counted(done.n_units, done.unit)}"
    formats = dict.fromkeys(found.metrics, ".3f")
    recall = found.recall.rename(columns={"estimate": "recall"})
    tables = [
        Table.from_frame(heading, found.metrics, "", formats),
        Table.from_frame(
            "Sensitivity for each class", recall, "class", dict.fromkeys(recall, ".2f")
        ),
        Table.from_frame(
            "Each class or higher", found.cuts, "class", dict.fromkeys(found.cuts, ".3f")
        ),
        Table.from_frame("Observed classes (rows) and predicted ones", found.confusion, ""),
    ]
    label, error = commonest(found)
    always = f"Always predicting {label}, the most common class here, has an error of {error:.3f}."
    notes = [f"{_MEASURES_NOTE} {always}", _CUTS_NOTE]
    if seldom := list(seldom_found(found)):
        advice = [] if done.has_priors else [f"{Remedy(priors='equal')} favours small classes."]
        notes.append(" ".join([*seldom, *advice]))
    return tables, notes


def new_samples(name: str, found: Scored, done: Provenance, notes: Sequence[str]) -> Summary:
    tables, legend = _performance(found, done)
    return Summary(f"{name} on New Samples", tables, [*notes, *legend])


def cohort_notes(
    record: Record,
    observed: Ints,
    *,
    n_dropped: int,
    n_seen: int,
    is_aligned: bool,
    has_groups: bool,
) -> Iterator[str]:
    if n_seen:
        yield f"{n_seen:,} of these are training samples, so the figures are optimistic."
    if absent := [label for g, label in enumerate(record.classes) if g not in observed]:
        yield (
            f"These data have no sample of class {listing(absent)}, so kappa and the error rate "
            "cannot be compared with those of data with every class."
        )
    if n_dropped:
        yield f"Left out for missing values: {counted(n_dropped, 'row')}."
    if record.data.groups and record.data.groups.is_repeated and not has_groups:
        yield (
            "The model has groups, but these data have no column of groups. So their samples "
            "count as independent."
        )
    if is_aligned:
        here = np.bincount(observed, minlength=len(record.classes)) / len(observed)
        there = record.class_sizes / record.class_sizes.sum()
        shares = [", ".join(f"{share:.0%}" for share in mix) for mix in (here, there)]
        yield (
            f"{ALIGNED} The class proportions are {shares[0]} here, and were {shares[1]} in "
            "training."
        )


def cross_validation(
    measured: Measured, losses: pd.DataFrame, by_cohort: pd.DataFrame | None
) -> Summary:
    done = measured.provenance
    tables, notes = _performance(measured.performance, done)
    notes = [*uneven_folds(measured.performance), *map(str, measured.notes), *notes]
    if (added := measured.added_value) is not None:
        heading = "What the variables add to the covariates, with 95% intervals"
        tables.insert(0, Table.from_frame(heading, added, "", dict.fromkeys(added, ".3f")))
        notes.insert(
            0,
            f"The covariates are {in_words(done.covariates)}, fitted alone on the same folds. "
            "Every other figure is for the full model, and so includes what they predict.",
        )
    if by_cohort is not None:
        tables.append(
            Table.from_frame("By cohort", by_cohort, "cohort", dict.fromkeys(by_cohort, ".3f"))
        )
        is_advised = done.cohorts == "known" and done.can_leave_out
        advice = either(" For a new cohort, give cv='cohort'.") if is_advised else ""
        notes.insert(0, _COHORTS_NOTES[done.cohorts] + advice)
    means = pd.DataFrame({"mean": losses.mean(), "se": losses.sem()})
    n_folds = len(losses)
    formats = dict.fromkeys(means, ".3f")
    tables.append(Table.from_frame(f"Over {n_folds} held-out folds", means, "", formats))
    notes += [
        "Every step of the fit was redone in each training fold. l0 is the error rate, and l1 "
        "and l2 the mean absolute and squared distance in classes; their baseline always "
        "predicts the largest training class. ordinal_share is the share of the selected "
        "variables with monotone class means in the training rows, and ordinal_share_all is the "
        "same in all rows.",
        f"{_SE_NOTE} Report the confidence intervals instead.",
    ]
    if done.model == "DenseOBL":
        notes.append(
            "DenseOBL selects nothing: n_selected and the shares count all the variables that it "
            "uses."
        )
    if done.n_empty:
        notes.append(
            f"{done.n_empty} of {n_folds} fits selected nothing, and are not counted in the shares."
        )
    return Summary(f"Cross-Validation of {done.model}", tables, notes)


def comparison(
    means: pd.DataFrame,
    se: pd.DataFrame,
    differences: pd.DataFrame,
    of_metrics: pd.DataFrame,
    n_folds: int,
) -> Summary:
    first = means.columns[0]
    own = ~means.index.str.startswith("baseline")
    tables = [Table.from_frame(f"Mean (se) over {n_folds} folds", with_se(means[own], se[own]), "")]
    if len(differences):
        wide = differences.unstack("model").reindex(columns=means.columns[1:], level=1)
        paired = with_se(wide["difference"], wide["se"])
        heading = f"Paired difference from {first} (corrected se)"
        tables.append(Table.from_frame(heading, paired, ""))
        heading = "The same for three metrics, with 95% intervals"
        cells = with_interval(of_metrics).unstack("metric").reindex(means.columns[1:])
        tables.append(Table.from_frame(heading, cells[["kappa", "c_index", "rps"]], ""))
    baseline = ", ".join(f"{loss} {means.loc[f'baseline_{loss}', first]:.3f}" for loss in LOSSES)
    notes = [
        f"Always predicting the largest training class gives {baseline}.",
        f"{_SE_NOTE} The differences' se corrects for that. A negative difference is better, "
        "except in kappa and c_index.",
    ]
    return Summary("Comparison on the Same Folds", tables, notes)


def empty_halves(done: Provenance) -> Iterator[str]:
    if done.n_empty:
        count = "All" if done.n_empty == done.n_runs else f"{done.n_empty:,} of the"
        yield (
            f"{count} {done.n_runs:,} fits to half of the samples selected nothing, because fewer "
            "samples give less power. So no selection frequency can exceed "
            f"{1 - done.n_empty / done.n_runs:.0%}, even for a true positive."
        )


def stability(done: Provenance, table: pd.DataFrame, sizes: Ints, max_rows: int | None) -> Summary:
    facts = [
        ("Half-samples", f"{len(sizes):,}, of which {done.n_empty:,} selected nothing"),
        ("Selected", f"{sizes.mean():.1f} on average ({sizes.min()} to {sizes.max()})"),
    ]
    tables = [Table("", facts)]
    if len(table):
        heading, shown = Table.first_rows("Variables ever selected", table, max_rows)
        formats = dict.fromkeys(["frequency", *DIRECTIONS], ".2f")
        tables.append(Table.from_frame(heading, shown, "variable", formats))
    note = (
        "Each half-sample was screened, weighted and tuned on its own. Fewer samples give less "
        "power, and correlated variables can replace each other. So a low frequency does not "
        "show that a variable is irrelevant. A frequency is not a p-value."
    )
    return Summary(f"Selection Stability of {done.model}", tables, [*empty_halves(done), note])


def permutation(done: Provenance, statistic: float, null: Floats, pvalue: float) -> Summary:
    facts = [
        ("Held-out loss", f"{statistic:.3f} ({done.loss})"),
        ("Shuffled", f"mean {null.mean():.3f}, best {null.min():.3f}, of {len(null):,}"),
        ("p-value", f"{pvalue:.3g} (the smallest possible is {1 / (len(null) + 1):.3g})"),
    ]
    note = "The null hypothesis is that the class is unrelated to all the variables."
    if done.given_covariates:
        note = (
            "The null hypothesis is that the variables add nothing to "
            f"{in_words(done.covariates)}. The permutations kept the association between these "
            "covariates and the class."
        )
    elif done.covariates:
        note = (
            "The null hypothesis is that the class is unrelated to all the variables, and to "
            f"{in_words(done.covariates)} too. The covariates alone can give a small p. To test "
            f"what the variables add, give {Remedy(given_covariates=True)}."
        )
    note += " It is not a test of any single variable."
    if done.cohorts:
        note += (
            " Classes were shuffled within each cohort, so each cohort keeps its class proportions."
        )
    return Summary(f"Permutation Test of {done.model}", [Table("", facts)], [note])
