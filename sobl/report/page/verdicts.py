"""The top of a report, in plain words: how well the model predicts, and against what."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sobl._errors import counted
from sobl.core.inference.order import LEVEL
from sobl.report.evaluations import Measured, Shuffles, Study
from sobl.report.labels import in_words
from sobl.report.text import cohorts
from sobl.report.text.check_summaries import commonest

_VISIBLE = 0.005  # an interval that is printed as reaching 0.00 shows no difference


def gain(study: Study) -> Iterator[str]:
    """What the variables add to the covariates, which comes before all else."""
    if study.held_out and study.held_out.added_value is not None:
        yield from _gain(study.held_out)


def _gain(measured: Measured) -> Iterator[str]:
    table, terms = measured.added_value, in_words(measured.provenance.covariates)
    assert table is not None
    verdicts = {1: "improve on", 0: "do not clearly improve on", -1: "make predictions worse than"}
    change = clear_change(table, measured.performance.metrics)
    yield f"The variables {verdicts[change]} {terms} alone."
    c_index, kappa = (
        f"{row['covariates']:z.2f} without them and {row['full']:z.2f} with them, a difference of "
        f"{row['difference']:z.2f}{_interval(row['low'], row['high'], 'z.2f')}"
        for _, row in table.loc[["c_index", "kappa"]].iterrows()
    )
    yield (
        f"On held-out samples, the C-index (the share of pairs ranked correctly) is {c_index}. "
        f"Kappa is {kappa}."
    )


def clear_change(added_value: pd.DataFrame, metrics: pd.DataFrame) -> int:
    """1 for a clear gain, -1 for a clear loss, and 0 for neither.

    The C-index decides, unless kappa clearly disagrees. Kappa alone would credit noise for
    spreading the predictions of covariates that always name one class. A gain must also beat
    chance, which useless covariates fall below when samples are left out one at a time.
    """
    c_index, kappa = (
        int(row["low"] >= _VISIBLE) - int(row["high"] <= -_VISIBLE)
        for _, row in added_value.loc[["c_index", "kappa"]].iterrows()
    )
    is_hollow = c_index > 0 and not metrics.loc["c_index", "low"] > 0.5
    return 0 if is_hollow or c_index == -kappa else c_index


def accuracy(study: Study) -> Iterator[str]:
    checks = [one for one in (study.held_out, *study.compared.values(), study.cohort) if one]
    if study.held_out:
        yield _verdict(f"On {_held_out(study.held_out)}", study.held_out)
    for name, measured in study.compared.items():
        text = _verdict(f"For the model “{name}”, on {_held_out(measured)}", measured)
        yield " ".join([text, *(() if measured.added_value is None else _gain(measured))])
    if study.cohort:
        size = counted(len(study.cohort.performance.predictions), "sample")
        where = f"a second cohort of {size}"
        if study.cohort.provenance.cohorts in ("known", "mixed"):
            where = f"{_held_out(study.cohort)} ({size})"
        yield _verdict(f"On {where}", study.cohort)
    if not checks:
        yield "No samples were held out, so nothing here says how well new samples are predicted."
    if cohorts.if_several(study.record) and {one.provenance.cohorts for one in checks} == {"known"}:
        yield "Nothing here says how well a new cohort is predicted."
    if study.shuffles:
        yield _shuffled(study.shuffles)


def _shuffled(shuffles: Shuffles) -> str:
    done = shuffles.provenance
    count = counted(done.n_runs, "shuffle")
    if 1 / (done.n_runs + 1) > LEVEL:
        return f"{count} of the classes are too few for a permutation test."
    is_clear, figures = shuffles.pvalue <= LEVEL, f"(p = {shuffles.pvalue:.2g}, from {count})"
    if done.given_covariates:
        return (
            f"The variables {'add' if is_clear else 'do not clearly add'} to the covariates, by a "
            "permutation test that keeps the association between the covariates and the class "
            f"{figures}."
        )
    verdict = "better" if is_clear else "not clearly better"
    caveat = " That tests the covariates too, so it is no evidence for the variables."
    shuffled = "classes shuffled within cohorts" if done.cohorts else "shuffled classes"
    text = f"Held-out predictions are {verdict} than with {shuffled} {figures}."
    return text + caveat if done.covariates else text


def _held_out(measured: Measured) -> str:
    return {
        "known": "new samples of these same cohorts",
        "new": "a new cohort, which the fit had not seen",
        "mixed": "samples of these cohorts and of new ones",
        None: "held-out samples",
    }[measured.provenance.cohorts]


def _beside_guessing(kappa: pd.Series) -> str:
    if kappa["low"] >= _VISIBLE:
        return "better than guessing"
    return (
        "worse than guessing" if kappa["high"] <= -_VISIBLE else "not clearly better than guessing"
    )


def in_short(measured: Measured) -> str:
    kappa, error = (measured.performance.metrics.loc[name] for name in ("kappa", "error"))
    return (
        f"On {_held_out(measured)}, {_beside_guessing(kappa)}: weighted kappa "
        f"{kappa['estimate']:z.2f}{_interval(kappa['low'], kappa['high'], 'z.2f')}, error "
        f"{error['estimate']:.0%} against {commonest(measured.performance)[1]:.0%} for always "
        "predicting the most common class."
    )


def _verdict(where: str, measured: Measured) -> str:
    done = measured.provenance
    kappa, error = (measured.performance.metrics.loc[name] for name in ("kappa", "error"))
    verdict = f"are {_beside_guessing(kappa)}"
    agreement = (
        f"Kappa is {kappa['estimate']:z.2f}{_interval(kappa['low'], kappa['high'], 'z.2f')}, "
        "where guessing gives 0 and perfect agreement 1."
    )
    if np.isnan(kappa["estimate"]):
        verdict, agreement = "cannot be judged", "Kappa needs samples of two classes or more."
    label, always = commonest(measured.performance)
    rival = "or" if f"{always:.0%}" == f"{error['baseline']:.0%}" else f"and {always:.0%}"
    text = (
        f"{where}, the predictions{', covariates included,' if done.covariates else ''} "
        f"{verdict}. {agreement} The error rate is "
        f"{error['estimate']:.0%}{_interval(error['low'], error['high'], '.0%')}, against "
        f"{error['baseline']:.0%} for guessing {rival} for always predicting the most common "
        f"class, {label}."
    )
    if done.n_empty:
        rest = "the covariates" if done.covariates else "the class proportions"
        count = "all" if done.n_empty == done.n_runs else f"{done.n_empty:,} of the"
        text += f" In {count} {done.n_runs:,} folds nothing was selected, leaving only {rest}."
    return text


def _interval(low: float, high: float, spec: str) -> str:
    return f" (95% interval {low:{spec}} to {high:{spec}})" if low < high else ""
