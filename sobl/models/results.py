"""The public results classes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from sobl.models.figures import Figures
from sobl.report import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sobl.io.table import FilePath


class Results(Figures):
    """A fitted model. Made by ``fit`` and `sobl.load`; its attributes are read-only."""

    def save(self, path: FilePath) -> None:
        """Write the fit to a file that `sobl.load` opens. It holds no training sample.

        Parameters
        ----------
        path : str or path
            By convention ``*.sobl``. A failed write leaves an earlier file whole.
        """
        from sobl.record.storage import save

        save(self._record, path)


class DiscriminantResults(Results):
    """Results of `SOBL`, `OSBL`, `SparseLDA` and `FWOC`. `params` is Z."""

    @property
    def eta(self) -> float:
        """float: The factor on the penalty of variables with weight 0; 1 except in SOBL."""
        return self._record.scalars.get("eta", 1.0)

    @property
    def r(self) -> float | None:
        """float or None: FWOC's share of the covariance; None for the other models."""
        return self._record.scalars.get("r")

    @property
    def weights(self) -> pd.Series:
        """pandas.Series: The ordinal weight of every variable; 0 for those screened out."""
        return pd.Series(self._record.weights, self._record.names, name="weight", copy=True)

    def plot_weights(self, *, ax: Axes | None = None) -> Axes:
        """Plot each screened variable's weight against its tau, and mark the selected ones.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        table = self.tests.assign(weight=self.weights).iloc[self._record.kept]
        return plots.weights(table, self.table["direction"], ax)
