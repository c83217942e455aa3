"""The marginal tests of a fit, adjusted for its groups and unpenalised terms."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sobl.core.arrays import Ints
from sobl.core.marginal import MarginalTests, marginal_tests
from sobl.core.order.layout import Confounded, NoResidual
from sobl.core.order.statistics import order_statistics
from sobl.core.order.test import OrderTest, with_order, without_order
from sobl.core.training import TrainingSet
from sobl.design.design import Design
from sobl.record.record import OrderFacts


@dataclass(frozen=True)
class Tested:
    """`order` is None where `facts` name an obstacle, or where no test was wanted."""

    tests: MarginalTests
    order: OrderTest | None
    facts: OrderFacts | None


def order_test(design: Design, training: TrainingSet) -> tuple[OrderTest | None, OrderFacts]:
    # A resample may be down to one group in a class, which costs power but not validity.
    if design.groups is not None and not design.is_resample:
        lone = _lone_classes(design.y, design.groups)
        if lone:
            return None, OrderFacts(obstacle="few-groups", lone_classes=lone)
    try:
        statistics = order_statistics(training)
    except Confounded as failure:
        return None, OrderFacts(obstacle="confounded", confounders=failure.covariates)
    except NoResidual:
        return None, OrderFacts(obstacle="no-residual")
    return OrderTest(statistics), OrderFacts(grouping=statistics.grouping)


def all_tests(design: Design, training: TrainingSet) -> Tested:
    """Test every variable of the unscreened training set. A resample's table is left empty."""
    if design.is_resample:
        absent = np.broadcast_to(np.nan, len(design.names))
        names = ("tau", "tau_means", "F", "F_p", "F_q", "trend_p", "trend_q", "mvsis")
        return Tested(MarginalTests(**dict.fromkeys(names, absent)), None, None)
    tests = marginal_tests(training.moments, training.ranks)
    order, facts = order_test(design, training)
    if order is not None:
        # More than half of the pairs are tied where one value fills some 70% of the rows.
        is_tied = (training.ranks.tied > 0.5) & (training.moments.sd > 0) & ~training.free
        facts = replace(facts, n_mostly_tied=int(is_tied.sum()))
        return Tested(with_order(tests, order, training.free), order, facts)
    is_grouped = design.groups is not None and len(np.unique(design.groups)) < len(design.y)
    return Tested(without_order(tests, is_grouped), None, facts)


def _lone_classes(y: Ints, groups: Ints) -> tuple[int, ...]:
    return tuple(g for g in range(y.max() + 1) if len(np.unique(groups[y == g])) < 2)
