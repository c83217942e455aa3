"""The words for what the solver could not do."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from sobl._errors import InputError
from sobl._remedies import Fault, Remedy, option
from sobl.core.solving.choice import NeedsPenalty, NoCandidateSolved, PathEnded, Unsolved
from sobl.core.solving.working_set import Stop
from sobl.report.advice import Advised, Note
from sobl.report.text.order_test import STABLE

_STOPS = {
    Stop.DONE: "the path was complete",
    Stop.SUPPORT: "too many variables were selected",
    Stop.SLOW: "the solver ran out of iterations",
    Stop.UNBOUNDED: "the problem has no minimum",
}


def _reasons(stops: Iterable[Stop]) -> str:
    return "; ".join(sorted(_STOPS[stop] for stop in stops))


def solver_advice() -> str:
    return f"Use a larger lam, a larger ridge, or {option('screen')}."


def unsolved_message(unsolved: Unsolved) -> Note:
    finding = (
        f"The {unsolved.count} smallest candidate(s) were left out: {_reasons(unsolved.stops)}."
    )
    return Advised(finding, solver_advice(), Fault.UNSOLVED)


@contextmanager
def explained() -> Iterator[None]:
    """Turn the core's failures into errors that name the cause and the remedy."""
    try:
        yield
    except PathEnded as failure:
        finding = f"At lambda = {failure.lam:.4g} {_STOPS[failure.stop]}."
        raise InputError(finding, advice=solver_advice()) from None
    except NoCandidateSolved as failure:
        if failure.stops == (Stop.SUPPORT,):
            raise InputError(
                "There are too few samples to tune on: in some fold, even the largest lambda "
                f"selects more variables than there are samples. Use {STABLE}, which tunes "
                "nothing, or give lam."
            ) from None
        finding = f"No candidate lam could be solved in every fold: {_reasons(failure.stops)}."
        raise InputError(finding, advice=solver_advice()) from None
    except NeedsPenalty as failure:
        message = "needs fewer variables than samples. Use a positive lam."
        if failure.ridge_would_do:
            message = "has no unique solution here. Use a positive lam or ridge."
        raise InputError(f"{Remedy(lam=0)} {message}") from None
