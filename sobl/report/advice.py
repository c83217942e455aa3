"""Messages in two parts: what was found, and what a programmer can do about it."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Advised:
    finding: str
    advice: str

    def __str__(self) -> str:
        return f"{self.finding} {self.advice}".rstrip()


Note = str | Advised


def without_advice(note: Note) -> str:
    """For readers of a report, who do not run the software."""
    return note.finding if isinstance(note, Advised) else note
