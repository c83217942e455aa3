"""The columns of the table of tests. Saving, its checks, the frames and the summaries read this."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import pairwise

from sobl._types import Label


class Family(Enum):
    """Columns that a record has all of, or none of."""

    MARGINAL = "marginal"  # every record has these
    ORDER = "order"
    EFFECT = "effect"
    COHORT = "cohort"
    OBSERVED = "observed"
    PLANNING = "planning"  # for the next study, and for gene-set tools


@dataclass(frozen=True, kw_only=True)
class TestColumn:
    family: Family
    heading: str | None = None  # in a summary, which leaves out a column that has none
    plain_heading: str | None = None  # the same, in the report
    spec: str = "#.2g"
    legend: str = ""
    silent: float | None = None  # a column of this value alone says nothing
    expendable: int = 0  # a summary that is too wide drops the highest first, and never a 0
    is_count: bool = False  # shown as whole numbers
    follows: str | None = None  # in summaries and the report; by default the column before it
    in_table: bool = True  # of the selected variables
    words: Callable[[Sequence[Label]], list[str]] | None = None  # by the classes, for codes 0, 1...


def _steps(classes: Sequence[Label]) -> list[str]:
    return [f"{low} to {high}" for low, high in pairwise(classes)]


_MARGINAL, _ORDER, _EFFECT = Family.MARGINAL, Family.ORDER, Family.EFFECT
COLUMNS = {
    "tau": TestColumn(
        family=_MARGINAL,
        heading="tau",
        spec=".3f",
        legend="tau: Kendall's tau-a with the class.",
        expendable=3,
    ),
    "tau_means": TestColumn(family=_MARGINAL),
    "F": TestColumn(family=_MARGINAL, heading="F", spec=".2f", expendable=9),
    "F_p": TestColumn(family=_MARGINAL, heading="F p", expendable=10),
    "F_q": TestColumn(
        family=_MARGINAL, heading="F q", legend="F tests equal class means.", expendable=2
    ),
    "trend_p": TestColumn(family=_MARGINAL, heading="trend p"),
    "trend_q": TestColumn(family=_MARGINAL, heading="trend q"),
    "mvsis": TestColumn(family=_MARGINAL, in_table=False),
    "order_p": TestColumn(
        family=_ORDER,
        heading="order p",
        expendable=7,
    ),
    "order_q": TestColumn(
        family=_ORDER,
        heading="order q",
        plain_heading="Order q",
        legend="The order test compares equal class means with means that rise or fall.",
    ),
    "order_share": TestColumn(
        family=_ORDER,
        heading="share",
        expendable=6,
        spec=".3f",
        legend="share: how much of the classes' differences a monotone fit explains.",
        silent=1.0,
    ),
    "dip": TestColumn(
        family=_ORDER,
        heading="dip",
        expendable=8,
        spec=".2f",
        legend="dip: the lack of fit, divided by the residual variance.",
        silent=0.0,
    ),
    "direction": TestColumn(family=_EFFECT, in_table=False, words=lambda _: ["down", "up"]),
    "effect": TestColumn(
        family=_EFFECT,
        heading="effect",
        plain_heading="Effect",
        spec="#.3g",
        legend="effect: the highest class's mean minus the lowest's, with its 95% interval.",
    ),
    "effect_low": TestColumn(family=_EFFECT, heading="low", plain_heading="95% low", spec="#.3g"),
    "effect_high": TestColumn(
        family=_EFFECT, heading="high", plain_heading="95% high", spec="#.3g"
    ),
    "step": TestColumn(
        family=_EFFECT,
        heading="step",
        expendable=1,
        plain_heading="Largest step",
        legend="step: where the monotone fit changes most.",
        words=_steps,
    ),
    "step_share": TestColumn(
        family=_EFFECT,
        heading="in step",
        expendable=4,
        plain_heading="In that step",
        spec=".0%",
        legend="in step: that step's share of the whole change.",
    ),
    "replicated_p": TestColumn(
        family=Family.COHORT,
        heading="replicated p",
        plain_heading="Replicated p",
        legend="replicated p: its largest p-value when any one cohort is left out.",
    ),
    "n_observed": TestColumn(
        family=Family.OBSERVED,
        heading="n",
        plain_heading="Values observed",
        spec=".0f",
        legend="n: the number of values observed.",
        is_count=True,
        in_table=False,
    ),
    "observed_lowest": TestColumn(family=Family.OBSERVED, in_table=False),
    "observed_highest": TestColumn(family=Family.OBSERVED, in_table=False),
    "effect_shrunk": TestColumn(
        family=Family.PLANNING,
        heading="shrunk",
        plain_heading="Shrunken effect",
        spec="z#.3g",
        legend="shrunk: the effect to expect in new samples; plan a validation study with it.",
        follows="effect_high",
    ),
    "order_z": TestColumn(family=Family.PLANNING, in_table=False),
}


def names_of(*families: Family) -> list[str]:
    return [name for name, column in COLUMNS.items() if column.family in families]


def in_shown_order() -> dict[str, TestColumn]:
    """New columns go at the end of a frame, but are shown beside those that they belong with."""
    names = list(COLUMNS)
    for name, column in COLUMNS.items():
        if column.follows:
            names.remove(name)
            names.insert(names.index(column.follows) + 1, name)
    return {name: COLUMNS[name] for name in names}
