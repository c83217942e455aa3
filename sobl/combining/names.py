"""Variables that the cohorts spell differently."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

import pandas as pd

from sobl._errors import DataWarning, InputError, counted, listing, warn
from sobl._remedies import Fault, Remedy

_VERSION = re.compile(r"^(ens[a-z]*\d+)\.\d+")
_FEW = 0.001  # of the shared columns. Any two platforms differ in so many, which needs no warning.


def _key(name: str) -> str:
    return _VERSION.sub(r"\1", name.casefold())


def with_common_names(
    frames: Mapping[str, pd.DataFrame], loose_ids: bool, metadata: Collection[str]
) -> tuple[dict[str, pd.DataFrame], dict[str, str], str]:
    """The tables, the names that were changed, and a remark on the few that could have been."""
    spellings: list[dict[str, list[str]]] = []
    for frame in frames.values():
        spellings.append({})
        for name in frame.columns.unique():
            spellings[-1].setdefault(_key(name), []).append(name)
    exact = set.intersection(*(set(frame.columns) for frame in frames.values()))
    near = [
        [own[key] for own in spellings]
        for key, names in spellings[0].items()
        if exact.isdisjoint(names) and all(key in own for own in spellings)
    ]
    joinable = [[names[0] for names in each] for each in near if max(map(len, each)) == 1]
    if not loose_ids:
        return dict(frames), {}, _respelt(joinable, len(exact.difference(metadata)))
    if clashes := [name for each in near for names in each if len(names) > 1 for name in names]:
        warn(
            DataWarning(
                f"{listing(dict.fromkeys(clashes))} were left out: joining them by their spelling "
                "would merge two variables of one cohort."
            )
        )
    renamed, changes = {}, dict[str, str]()
    for position, (cohort, frame) in enumerate(frames.items()):
        own_changes = {names[position]: names[0] for names in joinable}
        renamed[cohort] = frame.rename(columns=own_changes)
        changes |= own_changes
    return renamed, changes, ""


def _respelt(joinable: list[list[str]], n_shared: int) -> str:
    if not joinable:
        return ""
    causes = {
        "case" if len({name.casefold() for name in names}) == 1 else "Ensembl's version suffix"
        for names in joinable
    }
    remedy, example = Remedy(loose_ids=True), list(dict.fromkeys(joinable[0]))
    category = DataWarning if n_shared > 1 else InputError
    fault = category(
        f"{'' if n_shared > 1 else 'The cohorts share no variable. '}"
        f"{counted(len(joinable), 'column')} left out because the cohorts' names differ only in "
        f"{' or '.join(sorted(causes))}, as {example[0]!r} and {example[1]!r} do.",
        advice=f"To join them, give {remedy}.",
        kind=Fault.NAMES_RESPELT,
        columns=[names[0] for names in joinable],
        remedy=remedy,
    )
    if isinstance(fault, InputError):
        raise fault
    if len(joinable) > _FEW * n_shared:
        warn(fault)
        return ""
    return str(fault)
