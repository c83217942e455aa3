"""Messages in two parts: what was found, and what a programmer can do about it."""

from __future__ import annotations

from dataclasses import dataclass

from sobl._errors import DataWarning, SoblWarning
from sobl._remedies import Fault, Remedy


@dataclass(frozen=True)
class Advised:
    """A note that may also be issued as a warning, which then has these fields."""

    finding: str
    advice: str = ""
    kind: Fault | None = None
    remedy: Remedy | None = None
    columns: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.finding} {self.advice}".rstrip()


Note = str | Advised


def as_warning(note: Note, category: type[SoblWarning] = DataWarning) -> SoblWarning:
    if isinstance(note, str):
        return category(note)
    return category(
        note.finding, advice=note.advice, kind=note.kind, columns=note.columns, remedy=note.remedy
    )


def without_advice(note: Note) -> str:
    """For readers of a report, who do not run the software."""
    return note.finding if isinstance(note, Advised) else note
