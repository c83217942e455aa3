"""Solutions along a sequence of penalties."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from sobl._errors import ConvergenceWarning, warn
from sobl._option_checks import integer
from sobl.core.arrays import Floats, row_norms
from sobl.core.solving.choice import PathEnded, Setting
from sobl.core.solving.tuning import Learner, candidates, find_unsolved, n_converged
from sobl.record.tables import over_all
from sobl.report.advice import as_warning
from sobl.report.text.solver_failures import unsolved_message


class SolutionPath:
    """Solutions at falling penalties, as returned by a model's ``path``.

    Attributes
    ----------
    lam : numpy.ndarray
        The penalties, largest first.
    n_selected : numpy.ndarray
        The number of variables selected at each.
    kkt_violation : numpy.ndarray
        The relative KKT violation of each solution.
    """

    def __init__(
        self,
        learner: Learner,
        setting: Setting,
        lams: Floats | None,
        tol: float,
        names: pd.Index,
        columns: Sequence[str],
    ) -> None:
        grid, max_support = candidates(learner, [setting], lams)
        path = learner.path(setting, grid, tol, max_support)
        size = n_converged(path)
        if not size:
            raise PathEnded(grid[0], path.stop)
        if unsolved := find_unsolved([path.stop], len(grid) - size, lams is None):
            warn(as_warning(unsolved_message(unsolved), ConvergenceWarning))
        self.lam, self.kkt_violation = path.lams[:size], path.kkt[:size]
        self.n_selected = path.n_selected[:size]
        self._z, self._names, self._columns = path.z[:size], names, columns
        self._rows = learner.training.kept[path.index]
        self._sd = learner.training.moments.sd[path.index]

    def params(self, i: int) -> pd.DataFrame:
        """Return one solution.

        Parameters
        ----------
        i : int
            Its position in `lam`; negative counts from the end.

        Returns
        -------
        pandas.DataFrame
            Coefficients of all variables, in the data's units.
        """
        i = integer("i", i, -len(self), len(self) - 1)
        return over_all(self._z[i], self._rows, self._names, self._columns)

    @property
    def norms(self) -> pd.DataFrame:
        """pandas.DataFrame: Standardised row norms; penalties in rows, variables in columns."""
        index = pd.Index(self.lam, name="lam")
        return pd.DataFrame(row_norms(self._z) * self._sd, index, self._names[self._rows])

    def __len__(self) -> int:
        return len(self.lam)

    def __repr__(self) -> str:
        return (
            f"<SolutionPath: {len(self)} penalties from {self.lam[0]:.4g} to {self.lam[-1]:.4g}, "
            f"up to {self.n_selected.max()} variables>"
        )
