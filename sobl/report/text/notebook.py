"""How results and evaluations are shown in a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from sobl.report.text.summary import Summary


class Summarised(Protocol):
    def summary(self) -> Summary: ...


def display(outcome: Summarised) -> str:
    from sobl.report.text.summary import fragment

    return fragment(outcome.summary())
