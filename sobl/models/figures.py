"""The plotting methods of results, and the report that gathers them."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sobl._errors import InputError
from sobl._files import write_atomically
from sobl._options import one_of
from sobl.models.base import labelled
from sobl.models.fitted import Fitted
from sobl.report import plots
from sobl.report.escape import printable
from sobl.report.page import page, picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sobl.io.table import FilePath


class Figures(Fitted):
    """Pictures of a fit. Each takes ``ax``, draws on new axes without it, and returns them."""

    def plot_projection(self, data: Any = None, *, ax: Axes | None = None) -> Axes:
        """Plot the samples on the first two directions of the basis, or along the only one.

        Parameters
        ----------
        data : pandas.DataFrame, optional
            New samples, drawn as stars in the colour of their predicted class.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        training = new = None
        if data is None or self._model is not None:
            training = self.predict(which="scores"), self.model.endog
        if data is not None:
            new = self.predict(data, "scores"), self.predict(data)
        return plots.projection(training, new, ax)

    def plot_class_means(self, *, ax: Axes | None = None) -> Axes:
        """Plot the standardised class means of the selected variables.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        means = self._standardised(self._record.class_means, self.classes)
        return plots.class_means(means, self.table["direction"], ax)

    def plot_heatmap(self, data: Any = None, *, ax: Axes | None = None) -> Axes:
        """Plot the selected variables, ordered by tau, with the samples grouped by class.

        Parameters
        ----------
        data : pandas.DataFrame, optional
            With the response among its columns. By default the training samples.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        x, index = self._selected_data(data)
        codes = self.model._design.y if data is None else self._observed(data)
        values = self._standardised(x.T, index).iloc[:, np.argsort(self.table["tau"].to_numpy())]
        return plots.heatmap(values, labelled(codes, self._record.classes, index, None), ax)

    def plot_tau(self, *, ax: Axes | None = None) -> Axes:
        """Plot Kendall's tau of each selected variable with the class.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        table, title = self.table.sort_values("tau", ascending=False), "Rank correlation"
        return plots.bars(
            table["tau"], table["direction"], title, "Kendall's tau with the class", ax
        )

    def plot_path(self, over: str = "lam", *, ax: Axes | None = None) -> Axes:
        """Plot each variable's standardised norm as one parameter moves, the other held.

        Parameters
        ----------
        over : {"lam", "eta"}
            Only `SOBL` has a path over eta.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        model, scalars = self.model, self._record.scalars
        if not hasattr(model, "path"):
            raise InputError(f"{type(model).__name__} has no path to plot.")
        over = one_of("over", over, ("lam", "eta") if self._has_eta else ("lam",))
        held = {
            name: scalars[name] for name in ("r", "eta")[: 1 + self._has_eta] if name in scalars
        }
        if over == "lam":
            top = max(model.path(**held, tol=1e-3).lam[0], self.lam)
            lams = np.geomspace(top, 0.9 * self.lam or 1e-3 * top, 40)
            norms = model.path(lams, **held, tol=1e-6).norms.rename_axis("lambda")
        else:
            etas = np.geomspace(1, max(1.2 * scalars["eta"], 2), 30)
            rows = [model.path(self.lam, eta, tol=1e-6).norms for eta in etas]
            norms = pd.concat(rows).fillna(0.0).set_axis(pd.Index(etas, name="eta"))
        fixed = {"lambda": self.lam} if over == "eta" else held
        title = "Path" + "".join(f" at {name} = {value:.3g}" for name, value in fixed.items())
        return plots.path(norms, self.table["direction"], scalars[over], title, ax)

    def plot_tuning(self, *, ax: Axes | None = None) -> Axes:
        """Plot the tuning criterion over lambda, with one standard error either side.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        table, label = self.tuning, f"Cross-validated {self._record.loss} loss"
        if "loss" in table:
            return plots.tuning(table, "loss", label, self.lam, ax)
        measure = "bic" if "BIC" in dict(self._record.facts)["Lambda"] else "aic"
        return plots.tuning(table, measure, measure.upper(), self.lam, ax)

    def report(
        self, path: FilePath, *, cross_validation: Any = None, stability: Any = None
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

        given = {"cross_validation": cross_validation, "stability": stability}
        for name, marker in (("cross_validation", ("losses", "se")), ("stability", ("frequency",))):
            if given[name] is not None and not any(hasattr(given[name], m) for m in marker):
                raise InputError(f"{name} cannot be a {type(given[name]).__name__}.")
        sections = {"Summary": self.summary(max_rows=None).as_html()}
        sections["Plots"] = "\n".join(picture(draw) for draw in self._report_plots())
        for heading, part in zip(
            ("Held-out performance", "Stability"), given.values(), strict=True
        ):
            if part is not None:
                drawn = picture(part.plot) if hasattr(part, "plot") else ""
                sections[heading] = f"{part.summary().as_html()}\n{drawn}"
        if cross_validation is None:
            absent = "<p>Not measured. Nothing above estimates the accuracy on new samples.</p>"
            sections["Held-out performance"] = absent
        facts = [("Seed", str(self._record.seed)), *self._record.versions.items()]
        sections["Seed and versions"] = Table("", facts).as_html()
        title = f"{self._record.title}: {printable(self._record.response)}"
        write_atomically(path, page(title, sections).encode())

    @property
    def _has_eta(self) -> bool:
        return "Eta" in dict(self._record.facts)

    def _standardised(self, values: Any, index: pd.Index) -> pd.DataFrame:
        record = self._record
        return pd.DataFrame((values - record.rule.centre) / record.sd, index, self.selected)

    def _report_plots(self) -> list[Any]:
        """The plots that this fit can draw: a loaded one has no samples and no path."""
        draws: list[Any] = [self.plot_class_means, self.plot_tau]
        if self._model is not None:
            draws[:0] = [self.plot_projection, self.plot_heatmap]
        if hasattr(self._model, "path"):
            draws += [self.plot_path] + [partial(self.plot_path, "eta")] * self._has_eta
        draws += [self.plot_weights] if hasattr(self, "plot_weights") else []
        return draws + [self.plot_tuning] * bool(self._record.tuning)
