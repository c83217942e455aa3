"""The HTML report of results, which take it as a method."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Protocol

from sobl._errors import InputError
from sobl._files import write_atomically
from sobl._types import FilePath
from sobl.models.interface import predictor_of, record_of
from sobl.report.escape import printable
from sobl.report.facts import title
from sobl.report.page import page, picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sobl.models.results import Results
    from sobl.report.summary import Summary


class Outcome(Protocol):
    """What an evaluation returns."""

    def summary(self) -> Summary: ...


def report(
    results: Results,
    path: FilePath,
    *,
    cross_validation: Outcome | None = None,
    stability: Outcome | None = None,
) -> None:
    """Write one self-contained HTML file: summary, gene table, plots, versions and seed.

    Parameters
    ----------
    path : str or path
    cross_validation : CrossValidation or Comparison, optional
        Adds the held-out performance.
    stability : Stability, optional
        Adds the selection frequencies.
    """
    from sobl.report.summary import Table

    record = record_of(results)
    is_held_out = hasattr(cross_validation, "losses") or hasattr(cross_validation, "se")
    if cross_validation is not None and not is_held_out:
        raise InputError(f"cross_validation cannot be a {type(cross_validation).__name__}.")
    if stability is not None and not hasattr(stability, "frequency"):
        raise InputError(f"stability cannot be a {type(stability).__name__}.")
    sections = {
        "Summary": results.summary(max_rows=None).as_html(),
        "Plots": "\n".join(picture(draw) for draw in _plots(results)),
        "Held-out performance": (
            "<p>Not measured. Nothing above estimates the accuracy on new samples.</p>"
        ),
    }
    for heading, part in (("Held-out performance", cross_validation), ("Stability", stability)):
        if part is not None:
            drawn = picture(part.plot) if hasattr(part, "plot") else ""
            sections[heading] = f"{part.summary().as_html()}\n{drawn}"
    facts = [("Seed", str(record.seed)), *record.versions.items()]
    sections["Seed and versions"] = Table("", facts).as_html()
    heading = f"{title(record)}: {printable(record.response)}"
    write_atomically(path, page(heading, sections).encode())


def _plots(results: Results) -> list[Callable[..., Axes]]:
    """The plots that this fit can draw: a loaded one has no samples and no path."""
    record = record_of(results)
    has_samples = predictor_of(results).design is not None
    draws: list[Callable[..., Axes]] = []
    if has_samples:
        draws += [results.plot_projection, results.plot_heatmap]
    draws += [results.plot_class_means, results.plot_tau]
    if has_samples and hasattr(results.model, "path"):
        draws.append(results.plot_path)
    if has_samples and record.kind == "SOBL":
        draws.append(partial(results.plot_path, "eta"))
    if hasattr(results, "plot_weights"):
        draws.append(results.plot_weights)
    if record.tuning:
        draws.append(results.plot_tuning)
    return draws
