"""The paper's two-step tuning: lambda at eta = 1, then eta until Z stands still."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sobl.core.arrays import Floats
from sobl.core.discriminant import ORDINAL_ONLY, Discriminant
from sobl.core.solver import Path
from sobl.core.tuning import Choice, Tuner, solve_at

_STILL = "raised until the basis stood still"
_STEP_ONE = (
    "Lambda was tuned on the model with eta = 1. The losses in results.tuning belong to that "
    "model and their minimum is optimistic; for this fit's accuracy use cross_validate."
)
_RETUNED = "Raising eta left nothing selected, so lambda was tuned again {}."


def two_step(tuner: Tuner, full: Discriminant, lams: Floats | None, etas: Floats | None) -> Choice:
    """Tune SOBL. `etas`, if given, are the rising values that eta may take."""
    if lams is not None and len(lams) == 1:
        return _raise_eta(full, lams[0], etas, tuner.tol)
    first = tuner.search(full, [1.0], lams)
    choice = _raise_eta(full, first.lam, etas, tuner.tol)
    choice = replace(choice, lam_how=f"{tuner.description}, at eta = 1", searches=(first,))
    emptied = _is_empty(full, choice.solution) and first.lam < full.lam_max(1.0)
    still = choice.setting_how == _STILL
    if not emptied or (still and full.lam_max(ORDINAL_ONLY) == 0):
        return replace(choice, notes=(*choice.notes, _STEP_ONE))

    second = tuner.search(full, [ORDINAL_ONLY if still else choice.setting], lams)
    if still:
        choice = _raise_eta(full, second.lam, etas, tuner.tol)
    else:
        choice = replace(choice, solution=solve_at(full, choice.setting, second.lam, tuner.tol))
    where = "on the ordinal variables alone" if still else "at that eta"
    notes = (*choice.notes, _RETUNED.format(where))
    lam_how = f"{tuner.description}, {where}"
    return replace(choice, lam_how=lam_how, searches=(first, second), notes=notes)


def _is_empty(full: Discriminant, solution: Path) -> bool:
    return bool(full.training.free[solution.index].all())


def _raise_eta(full: Discriminant, lam: float, etas: Floats | None, tol: float) -> Choice:
    """Step two. Where Z stands still it is the solution on the weight-1 variables alone."""
    if lam == 0:
        return Choice(solve_at(full, 1.0, lam, tol), 1.0, "fixed", "no effect at lambda = 0")
    ordinal = solve_at(full, ORDINAL_ONLY, lam, tol)
    eta = full.still_eta(ordinal)
    if eta > 1:  # a hair past the bound, so that a refit cannot let the last variable back in
        eta *= 1 + min(100 * tol, 1e-4)
    binary = np.isin(full.weights, (0.0, 1.0)).all()
    if etas is not None:
        limit = etas[-1]
        eta = etas[etas >= eta][0] if eta <= limit else np.inf
    else:
        limit = np.inf if binary else 2 * (full.lam_max(1.0) / lam + 1)
    if eta <= limit and (binary or not _is_empty(full, ordinal)):
        return Choice(ordinal, float(eta), "fixed", _STILL)
    note = (
        "The basis did not settle on variables of weight 1 as eta rose, so eta is at its upper "
        "limit. Selected variables need not be monotone."
    )
    solution = solve_at(full, limit, lam, tol)
    return Choice(solution, float(limit), "fixed", "its upper limit", notes=(note,))
