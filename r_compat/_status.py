"""What is installed, and how to install the rest."""

from __future__ import annotations

from importlib import metadata

import pandas as pd

from r_compat import _session
from r_compat._errors import RUnavailableError

_PACKAGES = ("MASS", "glmnet", "MGSDA", "msda", "ordinalgmifs", "ordinalNet")


def status() -> pd.DataFrame:
    """Report the state of R, rpy2 and each R package. It never raises.

    Returns
    -------
    pandas.DataFrame
        A row each, with ``available``, ``version`` and, where it is missing, a ``remedy``.
    """
    try:
        rpy2 = metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        rpy2 = ""
    try:
        rows = {"R": (True, _session.call("r_version")[0], ""), "rpy2": (True, rpy2, "")}
        for name in _PACKAGES:
            version = _session.package_version(name)
            rows[name] = (
                (True, version, "") if version else (False, "", _session.install_line(name))
            )
    except RUnavailableError as error:
        has_r = _session.r_is_installed()
        rows = {
            "R": (has_r, "", "" if has_r else _session.R_REMEDY),
            "rpy2": (False, rpy2, str(error) if has_r else f"after R, {_session.RPY2_REMEDY}"),
        }
        for name in _PACKAGES:
            rows[name] = (False, "", f"not checked; {_session.install_line(name)}")
    return pd.DataFrame(list(rows.values()), list(rows), ["available", "version", "remedy"])
