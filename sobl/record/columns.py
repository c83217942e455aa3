"""The columns of the table of tests. Saving, its checks, the frames and the summaries read this."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum


class Family(Enum):
    """Columns that a record has all of, or none of."""

    MARGINAL = "marginal"  # every record has these
    ORDER = "order"


@dataclass(frozen=True, kw_only=True)
class TestColumn:
    family: Family
    heading: str | None = None  # in a summary, which leaves out a column that has none
    plain_heading: str | None = None  # the same, in the report
    spec: str = "#.2g"
    legend: str = ""
    silent: float | None = None  # a column of this value alone says nothing
    in_table: bool = True  # of the selected variables


_MARGINAL, _ORDER = Family.MARGINAL, Family.ORDER
COLUMNS = {
    "tau": TestColumn(family=_MARGINAL, heading="tau", spec=".3f"),
    "tau_means": TestColumn(family=_MARGINAL),
    "F": TestColumn(family=_MARGINAL, heading="F", spec=".2f", legend="F tests equal class means."),
    "F_p": TestColumn(family=_MARGINAL, heading="F p"),
    "F_q": TestColumn(family=_MARGINAL, heading="F q"),
    "trend_p": TestColumn(family=_MARGINAL, heading="trend p"),
    "trend_q": TestColumn(family=_MARGINAL, heading="trend q"),
    "mvsis": TestColumn(family=_MARGINAL, in_table=False),
    "order_p": TestColumn(
        family=_ORDER,
        heading="order p",
        legend="order p tests equal class means against means that rise or fall.",
    ),
    "order_q": TestColumn(family=_ORDER, heading="order q", plain_heading="Order q"),
    "order_share": TestColumn(
        family=_ORDER,
        heading="share",
        spec=".3f",
        legend="share: how much of the classes' differences a monotone fit explains.",
        silent=1.0,
    ),
    "dip": TestColumn(
        family=_ORDER,
        heading="dip",
        spec=".2f",
        legend="dip: what it misses, in units of the noise's variance.",
        silent=0.0,
    ),
}


def names_of(*families: Family) -> list[str]:
    return [name for name, column in COLUMNS.items() if column.family in families]
