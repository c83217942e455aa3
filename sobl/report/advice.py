"""Messages in two parts: what was found, and what a programmer can do about it."""

from __future__ import annotations


class _Advised(str):
    finding: str


def advised(finding: str, advice: str) -> str:
    """Both parts as one text, from which `without_advice` gets the first again."""
    text = _Advised(f"{finding} {advice}".rstrip())
    text.finding = without_advice(finding)
    return text


def without_advice(text: str) -> str:
    """For readers of a report, who do not run the software."""
    return text.finding if isinstance(text, _Advised) else text
