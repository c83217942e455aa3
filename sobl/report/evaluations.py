"""The summaries of cross-validation, comparisons, stability and permutation tests."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sobl.core.arrays import Floats, Ints
from sobl.core.options import DIRECTIONS, LOSSES, Loss
from sobl.report.summary import Summary, Table, with_se

_SE_NOTE = (
    "se is the standard deviation over folds, over the root of their number. Folds share "
    "training samples, so it understates the uncertainty."
)


def cross_validation(name: str, losses: pd.DataFrame, confusion: pd.DataFrame) -> Summary:
    means = pd.DataFrame({"mean": losses.mean(), "se": losses.sem()})
    n_folds = len(losses)
    tables = [
        Table.from_frame(f"Over {n_folds} held-out folds", means, "", dict.fromkeys(means, ".3f")),
        Table.from_frame("Held-out predictions, a column a class", confusion, "observed"),
    ]
    notes = [
        "Screening, weights and tuning were redone in every training fold. l0 is the error "
        "rate, l1 and l2 the mean absolute and squared distance in classes. The baseline "
        "always predicts the largest training class.",
        _SE_NOTE,
    ]
    if n_empty := int((losses["n_selected"] == 0).sum()):
        notes.append(f"{n_empty} of {n_folds} fits were empty; the shares leave them out.")
    return Summary(f"Cross-Validation of {name}", tables, notes)


def comparison(
    means: pd.DataFrame, se: pd.DataFrame, differences: pd.DataFrame, n_folds: int
) -> Summary:
    first = means.columns[0]
    own = ~means.index.str.startswith("baseline")
    tables = [Table.from_frame(f"Mean (se) over {n_folds} folds", with_se(means[own], se[own]), "")]
    if len(differences):
        wide = differences.unstack("model").reindex(columns=means.columns[1:], level=1)
        paired = with_se(wide["difference"], wide["se"])
        heading = f"Paired difference from {first} (corrected se)"
        tables.append(Table.from_frame(heading, paired, ""))
    baseline = ", ".join(f"{loss} {means.loc[f'baseline_{loss}', first]:.3f}" for loss in LOSSES)
    notes = [
        f"Always predicting the largest training class gives {baseline}.",
        f"{_SE_NOTE} The differences' se corrects for that; a negative difference is better.",
    ]
    return Summary("Comparison on the Same Folds", tables, notes)


def stability(name: str, table: pd.DataFrame, sizes: Ints, max_rows: int | None) -> Summary:
    facts = [
        ("Half-samples", f"{len(sizes):,}, of which {np.sum(sizes == 0):,} selected nothing"),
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
    return Summary(f"Selection Stability of {name}", tables, [note])


def permutation(name: str, loss: Loss, statistic: float, null: Floats, pvalue: float) -> Summary:
    facts = [
        ("Held-out loss", f"{statistic:.3f} ({loss})"),
        ("Shuffled", f"mean {null.mean():.3f}, best {null.min():.3f}, of {len(null):,}"),
        ("p-value", f"{pvalue:.3g} (the least possible is {1 / (len(null) + 1):.3g})"),
    ]
    note = (
        "The null hypothesis is that the class is unrelated to all the variables, "
        "unpenalised ones included. It says nothing of any one variable."
    )
    return Summary(f"Permutation Test of {name}", [Table("", facts)], [note])
