"""Putting a record together from what a method found and the data that it found it in."""

from __future__ import annotations

import functools
import platform
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import metadata

import numpy as np

from sobl._version import __version__
from sobl.core.arrays import Columns, Flags, Floats, Ints, row_norms
from sobl.core.classify.calibration import Calibration
from sobl.core.classify.lda import orthonormal_basis
from sobl.core.classify.rule import Rule, confusion, decide
from sobl.core.data.cohorts import CohortScales
from sobl.core.data.moments import Moments
from sobl.core.data.training import TrainingSet
from sobl.core.inference.equal_variances import rests_on_pooling
from sobl.core.inference.marginal import is_monotone
from sobl.core.inference.order import LEVEL
from sobl.core.inference.replication import Replication
from sobl.core.options import Loss
from sobl.core.solving.choice import Choice, Search
from sobl.design.design import Design
from sobl.design.folds import FoldFacts
from sobl.design.sequencing_depth import depth_ratio
from sobl.record.record import (
    CohortFacts,
    DataFacts,
    GroupFacts,
    Kind,
    Likelihood,
    OrderFacts,
    PanelFacts,
    ProblemFacts,
    Record,
    Selection,
    Solution,
    Tuning,
    Wording,
)


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """What a method found, on the variables `index` of the screened training set."""

    kind: Kind
    index: Ints
    params: Floats  # (s, columns), in the data's units
    param_names: tuple[str, ...]
    rule: Rule
    solution: Solution
    tuning: Tuning | None = None
    weights: Floats | None = None  # of the screened variables
    problem: ProblemFacts | None = None
    likelihood: Likelihood | None = None
    wording: Wording | None = None
    panel: PanelFacts | None = None
    rises: Flags | None = None  # (s,) the order test's direction, where that decides


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What a fit knows of its data, whatever the method."""

    design: Design
    unscreened: TrainingSet
    training: TrainingSet
    tests: Columns
    order: OrderFacts | None
    replication: Replication | None
    calibration: Calibration | None
    folds: FoldFacts | None
    loss: Loss
    seed: int


def assemble(estimate: Estimate, evidence: Evidence) -> Record:
    design, training = evidence.design, evidence.training
    estimate = _strongest_first(estimate, training)
    scale = evidence.calibration.scale if evidence.calibration else None
    rule = estimate.rule.adjusted(training.moments.counts, design.priors, scale)
    selection = _selection(estimate, training, evidence.unscreened.observed)
    weights = None
    if estimate.weights is not None:
        weights = np.zeros(len(design.names))
        weights[training.kept] = estimate.weights
    fitted = decide(rule.probabilities(training.values[estimate.index]), evidence.loss)
    derived = selection.index[selection.index >= len(design.names) - len(design.recipes)]
    return Record(
        kind=estimate.kind,
        response=design.response,
        classes=design.classes,
        merged=design.merged,
        formula=design.formula,
        missing=design.missing,
        loss=evidence.loss,
        seed=evidence.seed,
        names=design.names,
        screened=training.kept,
        tests=evidence.tests,
        weights=weights,
        selection=selection,
        rule=rule,
        recipes={name: design.recipes[name] for name in design.names[derived]},
        confusion=confusion(design.y, fitted, len(design.classes)),
        solution=estimate.solution,
        tuning=estimate.tuning,
        data=_data_facts(evidence),
        versions=_versions(),
        problem=estimate.problem,
        likelihood=estimate.likelihood,
        wording=estimate.wording,
        order=evidence.order
        if estimate.kind == "DenseOBL"
        else _with_assumption_checks(evidence, selection),
        panel=estimate.panel,
        normalizer=training.normalizer,
        intensities=design.intensities,
        labels=design.labels,
        layer=design.layer,
        calibration=evidence.calibration,
        cohorts=_cohort_facts(evidence, selection.index),
    )


def solution_of(choice: Choice, tol: float, kind: Kind) -> Solution:
    kkt = float(choice.solution.kkt[0])
    return Solution(
        lam=float(choice.solution.lams[0]),
        lam_rule=choice.lam_rule,
        eta=None if kind in ("FWOC", "PCLM") else choice.setting.eta,
        r=choice.setting.r,
        setting_rule=choice.setting_rule,
        converged=kkt <= tol,
        kkt_violation=kkt,
        tol=tol,
        unsolved=tuple(search.unsolved for search in choice.searches if search.unsolved),
        ended_early=any(search.ended_early for search in choice.searches),
    )


def tuning_of(choice: Choice, kind: Kind) -> Tuning | None:
    """The searches, one after another. The last one holds the chosen candidate."""
    searches = choice.searches
    if not searches:
        return None

    def joined(column: Callable[[Search], Floats | None]) -> Floats | None:
        parts = [part for part in map(column, searches) if part is not None]
        return np.concatenate(parts) if parts else None

    sizes = [len(search.lams) for search in searches]
    settings = [setting for search in searches for setting in search.settings]
    etas = np.array([np.inf if setting.ordinal_only else setting.eta for setting in settings])
    return Tuning(
        step=np.repeat(np.arange(1, len(sizes) + 1), sizes),
        lam=np.concatenate([search.lams for search in searches]),
        eta=None if kind in ("FWOC", "PCLM") else etas,
        r=np.array([setting.r for setting in settings]) if kind == "FWOC" else None,
        loss=joined(lambda search: search.loss),
        se=joined(lambda search: search.se),
        loglik=joined(lambda search: search.loglik),
        aic=joined(lambda search: search.aic),
        bic=joined(lambda search: search.bic),
        n_selected=np.concatenate([search.n_selected for search in searches]),
        chosen=np.arange(sum(sizes)) == sum(sizes[:-1]) + searches[-1].best,
    )


def _strongest_first(estimate: Estimate, training: TrainingSet) -> Estimate:
    strength = row_norms(estimate.params) * training.moments.sd[estimate.index]
    if estimate.kind == "DenseOBL" and estimate.weights is not None:
        strength = estimate.weights[estimate.index]
    order = np.argsort(-strength, kind="stable")
    return replace(
        estimate,
        index=estimate.index[order],
        params=estimate.params[order],
        rule=estimate.rule.reordered(order),
        rises=None if estimate.rises is None else estimate.rises[order],
    )


def _with_assumption_checks(evidence: Evidence, selection: Selection) -> OrderFacts | None:
    order, p, q = evidence.order, evidence.tests["order_p"], evidence.tests["order_q"]
    if order is None or order.obstacle or order.priors:
        return order
    index = selection.index[~selection.free]
    largest_p = LEVEL * np.sum(q <= LEVEL) / max(np.sum(~np.isnan(q)), 1)
    tested = evidence.unscreened.summed or evidence.unscreened
    is_fragile = rests_on_pooling(tested.observed, index, p[index], largest_p)
    return replace(order, fragile=tuple(index[is_fragile].tolist()))


def _selection(estimate: Estimate, training: TrainingSet, observed: Moments) -> Selection:
    """`observed` is of all variables."""
    index, moments, variables = estimate.index, training.moments, training.kept[estimate.index]
    means, observed_means = observed.means[:, variables], None
    if observed.counts.ndim == 2:
        observed_means = np.where(observed.counts[:, variables] > 0, means, np.nan)
    way = np.where(means[-1] > means[0], "up", "down")
    direction = np.where(is_monotone(observed)[variables], way, "mixed")
    if estimate.rises is not None:
        by_test = np.where(estimate.rises, "up", "down")
        direction = np.where(training.free[index], direction, by_test)
    return Selection(
        index=variables,
        params=estimate.params,
        param_names=estimate.param_names,
        basis=orthonormal_basis(training, index, estimate.params),
        sd=moments.sd[index],
        class_means=moments.means[:, index],
        direction=tuple(direction.tolist()),
        free=training.free[index],
        observed_means=observed_means,
    )


def _data_facts(evidence: Evidence) -> DataFacts:
    design, moments = evidence.design, evidence.unscreened.moments
    groups = None
    if design.groups is not None:
        count = len(np.unique(design.groups))
        groups = GroupFacts(name=design.group_name, count=count, is_repeated=count < len(design.y))
    return DataFacts(
        groups=groups,
        cleaning=design.cleaning,
        constant=np.flatnonzero(moments.sd == 0),
        constant_within=np.flatnonzero((moments.within == 0) & (moments.sd > 0)),
        has_penalised=not design.free.all(),
        screen=None if evidence.training is evidence.unscreened else design.screen,
        folds=evidence.folds,
        booleans=design.booleans,
        from_sheet=design.from_sheet,
        cells=design.cells and design.cells.for_record(str(design.response)),
        logged=design.logged,
        depth_ratio=None if design.is_resample else depth_ratio(design),
    )


def _cohort_facts(evidence: Evidence, selected: Ints) -> CohortFacts | None:
    design, training = evidence.design, evidence.unscreened
    if design.cohorts is None:
        return None
    known = np.unique(design.cohorts.codes)
    counts = design.cohorts.class_counts(design.y, len(design.classes))[known]
    mean, sd = training.moments.mean, training.moments.sd
    scales = training.scales or CohortScales(  # one cohort's scale is the common one
        known=known,
        means=mean[None],
        sds=sd[None],
        centre=mean,
        spread=sd,
        is_moved=np.asarray(design.data.is_moved),
    )
    return CohortFacts(
        name=design.cohorts.name,
        labels=tuple(design.cohorts.labels[code] for code in known),
        is_recoded=design.cohorts.is_recoded,
        class_counts=counts,
        scales=scales.take(selected),
        replication=evidence.replication and evidence.replication.take(selected),
        flat=np.argwhere(scales.is_flat.T),
    )


@functools.cache
def _versions() -> dict[str, str]:
    """The software that a fit's numbers depend on."""
    packages = ("numpy", "scipy", "pandas", "numba", "scikit-learn", "patsy")
    found = {name: metadata.version(name) for name in packages}
    return {"sobl": __version__, "Python": platform.python_version(), **found}
