"""How results and evaluations are shown in a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from sobl.report.text.summary import Summary


class Summarised(Protocol):
    def summary(self) -> Summary: ...


def fragment(summary: Summary) -> str:
    """The classes keep MathJax from reading a user's dollar signs as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{summary.as_html()}\n</div>'


def display(outcome: Summarised) -> str:
    return fragment(outcome.summary())
