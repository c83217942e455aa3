"""``python -m r_compat``: report what is installed, then cross-check the leukaemia fits."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from r_compat import cross_check, status
from sobl import SOBL, StableSOBL
from sobl.datasets import load_all
from sobl.models.base import Model

_CASES: list[tuple[str, type[Model], dict[str, Any], dict[str, object], list[str]]] = [
    ("StableSOBL", StableSOBL, {}, {}, ["glmnet", "MGSDA"]),
    ("SOBL with default options", SOBL, {}, {}, ["glmnet", "MGSDA", "ordinalgmifs"]),
    ("SOBL at eta = 1", SOBL, {}, {"eta": 1}, ["glmnet", "MGSDA"]),
    ("SOBL on the MSDA base", SOBL, {"base": "msda"}, {}, ["msda"]),
    ("SOBL on the fastPOI base", SOBL, {"base": "fastpoi"}, {}, ["msda"]),
]


def main() -> int:
    """Return 0 if some check passed and none failed."""
    argparse.ArgumentParser(prog="python -m r_compat", description=__doc__).parse_args()
    state = status()
    for name, available, version, remedy in state.itertuples():
        print(f"{name:<14}{'ok' if available else 'missing':<9}{version:<9}{remedy}".rstrip())
    if not state.loc["rpy2", "available"]:
        print("\nNo cross-check could run.")
        return 1
    data, statuses = load_all(), set()
    for title, kind, options, fit_options, references in _CASES:
        results = kind.from_formula("stage ~ .", data, **options).fit(**fit_options)
        check = cross_check(results, references)
        print(f"\n{title}, on the leukaemia data\n{check.summary()}", flush=True)
        statuses |= set(check.table["status"])
    return 0 if "pass" in statuses and "fail" not in statuses else 1


if __name__ == "__main__":
    sys.exit(main())
