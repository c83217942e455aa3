"""The paper's two-step tuning: lambda at eta = 1, then eta until Z stands still."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sobl.core.arrays import Floats
from sobl.core.solving.choice import ORDINAL_ONLY, PLAIN, Choice, LamRule, Setting, SettingRule
from sobl.core.solving.discriminant import Discriminant
from sobl.core.solving.solver import Path
from sobl.core.solving.tuning import Tuner, solve_at


def two_step(tuner: Tuner, full: Discriminant, lams: Floats | None, etas: Floats | None) -> Choice:
    """Tune SOBL. `etas`, if given, are the rising values that eta may take."""
    if lams is not None and len(lams) == 1:
        return _raise_eta(full, lams[0], etas, tuner.tol)
    first = tuner.search(full, [PLAIN], lams)
    choice = _raise_eta(full, first.lam, etas, tuner.tol)
    emptied = _is_empty(full, choice.solution) and first.lam < full.lam_max(PLAIN)
    stood_still = choice.setting_rule is SettingRule.STOOD_STILL
    if not emptied or (stood_still and full.lam_max(ORDINAL_ONLY) == 0):
        return replace(choice, lam_rule=LamRule.CV_AT_ETA_ONE, searches=(first,))

    # Raising eta left nothing, so lambda is tuned again among the variables that may stay.
    if stood_still:
        second = tuner.search(full, [ORDINAL_ONLY], lams)
        choice = _raise_eta(full, second.lam, etas, tuner.tol)
        return replace(choice, lam_rule=LamRule.CV_ORDINAL_ONLY, searches=(first, second))
    second = tuner.search(full, [choice.setting], lams)
    solution = solve_at(full, choice.setting, second.lam, tuner.tol)
    return replace(
        choice, solution=solution, lam_rule=LamRule.CV_AT_FINAL_ETA, searches=(first, second)
    )


def _is_empty(full: Discriminant, solution: Path) -> bool:
    return bool(full.training.free[solution.index].all())


def _raise_eta(full: Discriminant, lam: float, etas: Floats | None, tol: float) -> Choice:
    """Step two. Where Z stands still it is the solution on the weight-1 variables alone."""
    if lam == 0:
        return Choice(solve_at(full, PLAIN, lam, tol), setting_rule=SettingRule.NO_EFFECT)
    ordinal = solve_at(full, ORDINAL_ONLY, lam, tol)
    eta = full.still_eta(ordinal)
    if eta > 1:  # a hair past the bound, so that a refit cannot let the last variable back in
        eta *= 1 + min(100 * tol, 1e-4)
    binary = np.isin(full.weights, (0.0, 1.0)).all()
    if etas is not None:
        limit = etas[-1]
        eta = etas[etas >= eta][0] if eta <= limit else np.inf
    else:
        limit = np.inf if binary else 2 * (full.lam_max(PLAIN) / lam + 1)
    if eta <= limit and (binary or not _is_empty(full, ordinal)):
        return Choice(ordinal, Setting(float(eta)), setting_rule=SettingRule.STOOD_STILL)
    setting = Setting(float(limit))
    return Choice(solve_at(full, setting, lam, tol), setting, setting_rule=SettingRule.UPPER_LIMIT)
