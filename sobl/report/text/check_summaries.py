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
    "se is the standard deviation over folds, over the root of their number. Folds share "
    "training samples, so it understates the uncertainty."
)


_MEASURES_NOTE = (
    "mae is the mean distance in classes, kappa is quadratically weighted, c_index is the share of "
    "pairs from different classes that the expected rank orders rightly, and rps is the ranked "
    "probability score. The baseline guesses from the training classes' proportions."
)
_COHORTS_NOTES: dict[Novelty | None, str] = {
    "known": "These figures are for new samples of the same cohorts.",
    "new": "These figures are for a new cohort: none was predicted by a fit that had seen it. The "
    "intervals leave out how much cohorts differ, which the table by cohort shows.",
    "mixed": "Some samples were predicted by a fit that had seen their cohort, and some were not.",
}
_CUTS_NOTE = (
    "At each threshold, sensitivity and specificity are at a probability of a half. observed is "
    "the share of samples at or above it, and predicted its mean probability. The calibration "
    "slope is 1 for calibrated probabilities, and below 1 for overconfident ones."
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
            yield f"Class {label} was never found: none of its samples was recognised."
        elif recall < SELDOM:
            yield f"Class {label} is seldom found: {recall:.0%} of its samples were recognised."


def commonest(performance: Scored) -> tuple[Label, float]:
    """The commonest class of these samples, and the error rate of always naming it."""
    sizes = performance.confusion.sum(axis=1)
    return sizes.idxmax(), float(1 - sizes.max() / sizes.sum())


def uneven_folds(performance: Scored) -> Iterator[str]:
    """Guessing from a fold's training classes is then far worse than naming the commonest."""
    if performance.metrics.loc["error", "baseline"] > commonest(performance)[1] + _UNEVEN:
        yield (
            "The mix of classes differs between the training and the held-out samples of the "
            "folds. That makes guessing look worse, so comparisons with guessing are optimistic."
        )


def _performance(found: Scored, done: Provenance) -> tuple[list[Table], list[str]]:
    heading = f"With 95% intervals over {counted(done.n_units, done.unit)}"
    formats = dict.fromkeys(found.metrics, ".3f")
    recall = found.recall.rename(columns={"estimate": "recall"})
    tables = [
        Table.from_frame(heading, found.metrics, "", formats),
        Table.from_frame(
            "The share of each class found", recall, "class", dict.fromkeys(recall, ".2f")
        ),
        Table.from_frame(
            "Each class or higher", found.cuts, "class", dict.fromkeys(found.cuts, ".3f")
        ),
        Table.from_frame("Observed classes (rows) and predicted ones", found.confusion, ""),
    ]
    label, error = commonest(found)
    always = f"Always naming {label}, the commonest class here, has an error of {error:.3f}."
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
            "cannot be set beside those of data with every class."
        )
    if n_dropped:
        yield f"{counted(n_dropped, 'row')} with missing values left out."
    if record.data.groups and record.data.groups.is_repeated and not has_groups:
        yield "The model has groups and these data name none, so samples count as independent."
    if is_aligned:
        here = np.bincount(observed, minlength=len(record.classes)) / len(observed)
        there = record.class_sizes / record.class_sizes.sum()
        shares = [", ".join(f"{share:.0%}" for share in mix) for mix in (here, there)]
        yield f"{ALIGNED} The classes are {shares[0]} here, and were {shares[1]}."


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
            "Every other figure is of the full model, and so includes what they predict.",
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
        "Every step of the fit was redone in each training fold. l0 is the error rate, and l1 and "
        "l2 the mean absolute and squared distance in classes; their baseline always predicts the "
        "largest training class. The shares are of selected variables with monotone class means, "
        "in the training rows and in all rows.",
        f"{_SE_NOTE} Quote the intervals.",
    ]
    if done.model == "DenseOBL":
        notes.append("DenseOBL selects nothing: n_selected and the shares are of all that it uses.")
    if done.n_empty:
        notes.append(f"{done.n_empty} of {n_folds} fits were empty; the shares leave them out.")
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
            f"{count} {done.n_runs:,} fits to half of the samples selected nothing, as half have "
            f"less power. So no selection frequency can pass {1 - done.n_empty / done.n_runs:.0%}, "
            "even a true variable's."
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
        "Each half-sample was screened, weighted and tuned on its own. Half the samples give "
        "less power, and correlated variables take turns, so a low frequency does not show "
        "that a variable is irrelevant. A frequency is not a p-value."
    )
    return Summary(f"Selection Stability of {done.model}", tables, [*empty_halves(done), note])


def permutation(done: Provenance, statistic: float, null: Floats, pvalue: float) -> Summary:
    facts = [
        ("Held-out loss", f"{statistic:.3f} ({done.loss})"),
        ("Shuffled", f"mean {null.mean():.3f}, best {null.min():.3f}, of {len(null):,}"),
        ("p-value", f"{pvalue:.3g} (the least possible is {1 / (len(null) + 1):.3g})"),
    ]
    note = "The null hypothesis is that the class is unrelated to all the variables."
    if done.given_covariates:
        note = (
            f"The null hypothesis is that the variables add nothing to {in_words(done.covariates)}."
            " The shuffles kept the link between those and the class."
        )
    elif done.covariates:
        note = (
            f"The null hypothesis is that the class is unrelated to all the variables, and to "
            f"{in_words(done.covariates)} too. Those alone can give a small p: to test the "
            f"variables, give {Remedy(given_covariates=True)}."
        )
    note += " The test says nothing of any one variable."
    if done.cohorts:
        note += " Classes were shuffled within each cohort, so the cohorts keep their mixes."
    return Summary(f"Permutation Test of {done.model}", [Table("", facts)], [note])
