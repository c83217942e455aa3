"""The marginal tests of a fit, adjusted for its groups and covariates."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sobl.core.arrays import Columns, Flags, Ints, divide
from sobl.core.data.training import TrainingSet
from sobl.core.inference.effects import effect_columns
from sobl.core.inference.linear_model import COHORT, Confounded, NoResidual
from sobl.core.inference.marginal import (
    descriptive,
    f_statistic,
    f_test,
    observed_shares,
    trend_test,
)
from sobl.core.inference.order import OrderTest, order_columns, signed_scores
from sobl.core.inference.replication import Replication, replicate
from sobl.design.design import Design
from sobl.record.columns import Family, names_of
from sobl.record.record import OrderFacts


@dataclass(frozen=True)
class Tested:
    """`order` is None where `facts` name an obstacle, or where no test was wanted."""

    tests: Columns
    order: OrderTest | None
    facts: OrderFacts | None
    replication: Replication | None = None


def order_test(design: Design, training: TrainingSet) -> tuple[OrderTest | None, OrderFacts]:
    # A resample may be down to one group in a class, which costs power but not validity.
    if design.groups is not None and not design.is_resample:
        lone = _lone_classes(design.y, design.groups)
        if lone:
            return None, OrderFacts(obstacle="few-groups", lone_classes=lone)
    try:
        test = OrderTest(training)
    except Confounded as failure:
        terms = tuple(j for j in failure.covariates if j != COHORT)
        with_cohorts = COHORT in failure.covariates
        return None, OrderFacts(obstacle="confounded", confounders=terms, by_cohorts=with_cohorts)
    except NoResidual:
        return None, OrderFacts(obstacle="no-residual")
    priors = test.variances.priors if test.variances else None
    return test, OrderFacts(
        grouping=test.statistics.grouping, priors=priors, is_summed=test.is_summed
    )


def all_tests(design: Design, training: TrainingSet) -> Tested:
    """Test every variable of the unscreened training set. A resample's table is left empty."""
    has_cohorts = training.scales is not None
    names = names_of(*(family for family in Family if has_cohorts or family is not Family.COHORT))
    tests: Columns = dict.fromkeys(names, np.broadcast_to(np.nan, len(design.names)))
    if design.is_resample:
        return Tested(tests, None, None)
    tests |= descriptive(training.moments, training.ranks)
    tests |= observed_shares(training.observed, training.moments.counts)
    if design.groups is None or len(np.unique(design.groups)) == len(design.y):
        tests |= f_test(*f_statistic(training.observed)) | trend_test(training.observed)
    order, facts = order_test(design, training)
    if order is not None:
        tested = np.flatnonzero(~training.free)
        columns = order_columns(order, tested) | effect_columns(order, tested, is_shrunk=True)
        for name, values in columns.items():
            tests[name] = np.full(len(design.names), np.nan)
            tests[name][tested] = values
        tests["order_z"] = signed_scores(tests["order_p"], tests["direction"])
        facts = replace(
            facts,
            n_mostly_tied=int(np.sum(_is_mostly_tied(order.training) & ~order.too_rare)),
            n_too_rare=int(order.too_rare.sum()),
            n_too_few=int(np.sum(~order.statistics.is_tested)),
        )
    if order is None or design.cohorts is None:
        return Tested(tests, order, facts)
    replication = replicate(design.data, order)
    if order.is_summed and order.training.scales and training.scales:
        # A record moves these by the cells' factors, and those of the sums are the right ones.
        ratio = divide(order.training.scales.factors, training.scales.factors)
        replication = replace(replication, effects=replication.effects * ratio)
    if has_cohorts:
        tests["replicated_p"] = replication.without.max(axis=0)
    return Tested(tests, order, facts, replication)


def _is_mostly_tied(training: TrainingSet) -> Flags:
    """More than half of the pairs are tied where one value fills some 70% of the observed rows."""
    n, n_observed = training.moments.n, training.observed.sizes.sum(axis=0)
    n_imputed = n - n_observed
    tied = training.ranks.tied * n * (n - 1) - n_imputed * (n_imputed - 1)
    is_tied = tied > n_observed * (n_observed - 1) / 2 + 1e-6
    return np.asarray(is_tied & (training.observed.sd > 0) & ~training.free)


def _lone_classes(y: Ints, groups: Ints) -> tuple[int, ...]:
    return tuple(g for g in range(y.max() + 1) if len(np.unique(groups[y == g])) < 2)
