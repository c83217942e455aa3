"""Joining a table of samples to the expression values. Row numbers are never taken as IDs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sobl._errors import DataWarning, InputError, listing, warn
from sobl._remedies import Fault, Remedy, option
from sobl.io.grid import label_text
from sobl.io.metadata.id_patterns import block_pattern, find_blocks, find_pattern, part_of
from sobl.io.metadata.ids import is_id_name, loosely
from sobl.io.roles import Roles


@dataclass(frozen=True, kw_only=True)
class JoinOptions:
    pair_by_position: bool = False
    drop_unmatched: bool = False
    loose_ids: bool = False
    id_pattern: str | None = None


def sample_ids(samples: pd.DataFrame) -> frozenset[str]:
    return frozenset(samples.index.map(label_text) if _has_ids(samples.index) else ())


def join(
    samples: pd.DataFrame, table: pd.DataFrame, options: JoinOptions, roles: Roles
) -> pd.DataFrame:
    """The columns of `samples` before those of `table`, in the order of its rows."""
    keys = table.index
    if options.id_pattern and _has_ids(keys):
        keys = pd.Index([part_of(name, options.id_pattern) for name in keys], name=keys.name)
    samples, id_name = _keyed(samples, keys)
    if options.loose_ids and _has_ids(samples.index):
        samples = samples.rename(_respellings(samples.index.unique(), keys.unique()))
    if options.pair_by_position:
        samples = _paired(samples, table.index, keys)
        values = table.set_axis(samples.index)
    else:
        matched = _matched(samples, table.index, keys, options.drop_unmatched)
        values, keys = table if matched.all() else table[matched], keys[matched]
        samples = (
            _once_each(samples[samples.index.isin(keys)], roles).loc[keys].set_axis(values.index)
        )
        if keys.has_duplicates:
            samples = _with_patients(samples, keys, id_name, roles)
    if clashes := samples.columns.intersection(table.columns).tolist():
        raise InputError(f"Both tables have the column(s) {listing(clashes)}. Rename them in one.")
    return pd.concat([samples, values], axis=1)


def _once_each(samples: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    """Repeated rows count once, without the columns in which they differ."""
    if not samples.index.has_duplicates:
        return samples
    differs = (samples.groupby(level=0).nunique(dropna=False) > 1).any()
    if differs.all():
        repeated = listing(samples.index[samples.index.duplicated()].unique())
        raise InputError(
            f"Sample IDs repeat in the sample metadata, in rows that differ: {repeated}. Keep one "
            "row for each."
        )
    if disputed := [str(name) for name in samples.columns[differs]]:
        roles.disputed += disputed
        warn(
            DataWarning(
                "Repeated rows of the sample metadata count once. They differ in "
                f"{listing(disputed)}, which was left out."
            )
        )
    return samples.loc[~samples.index.duplicated(), ~differs.to_numpy()]


def _with_patients(samples: pd.DataFrame, keys: pd.Index, name: str, roles: Roles) -> pd.DataFrame:
    """Where several samples join one row, its ID becomes a column for groups= to name."""
    name = "patient" if name in ("", "sample", samples.index.name) else name
    while name in samples:
        name += "_id"
    roles.outside_dot.append(name)
    warn(
        DataWarning(
            "Several samples join one row of the sample metadata, as for "
            f"{listing(keys[keys.duplicated()].unique(), 3)}. They are not independent, so give "
            f"the model {Remedy(groups=name)}.",
            kind=Fault.REPEATED_DONORS,
            columns=[name],
            remedy=Remedy(groups=name),
        )
    )
    return samples.assign(**{name: keys})


def _has_ids(index: pd.Index) -> bool:
    """A nameless index of integers is what is left of row numbers after sorting or filtering."""
    return not (index.dtype.kind in "iu" and index.name in (None, "row"))


def _alike(ids: pd.Index, others: pd.Index) -> np.ndarray:
    return np.asarray(ids.map(loosely).isin(others.map(loosely)))


def _respellings(ids: pd.Index, others: pd.Index) -> dict[str, str]:
    """For each ID that is absent from `others`, the only one there that it could be."""
    sides = []
    for own, other in ((ids, others), (others, ids)):
        unmatched = own[~own.isin(other)]
        keys = unmatched.map(loosely)
        is_single = ~keys.duplicated(keep=False)
        sides.append(dict(zip(keys[is_single], unmatched[is_single], strict=True)))
    return {name: sides[1][key] for key, name in sides[0].items() if key in sides[1]}


def _keyed(samples: pd.DataFrame, ids: pd.Index) -> tuple[pd.DataFrame, str]:
    """Index the samples by their own IDs, or else by the column that holds the data's; its name."""
    if _has_ids(samples.index):
        samples = samples.set_axis(samples.index.map(label_text))
    name = str(samples.index.name or "")
    if not _has_ids(ids) or (_has_ids(samples.index) and _alike(samples.index, ids).any()):
        return samples, name
    columns = _possible_keys(samples, ids)
    counts = {column: int(_alike(keys.unique(), ids).sum()) for column, keys in columns.items()}
    if not any(counts.values()):
        return samples, name
    name = max(counts, key=counts.__getitem__)
    rest = samples.drop(columns=name)
    keeps_index = _has_ids(samples.index) and samples.index.name is not None
    return (rest.reset_index() if keeps_index else rest).set_axis(columns[name]), str(name)


def _possible_keys(samples: pd.DataFrame, ids: pd.Index) -> dict[str, pd.Index]:
    return {
        name: pd.Index([label_text(value) for value in values])
        for name, values in samples.items()
        if values.dtype.kind not in "iufb" or is_id_name(str(name)) or name == ids.name
    }


def _key_sets(samples: pd.DataFrame, ids: pd.Index) -> list[pd.Index]:
    """The sheet's IDs and columns that the data's `ids` could hold."""
    own = [samples.index] if _has_ids(samples.index) else []
    found = [*own, *_possible_keys(samples, ids).values()] if _has_ids(ids) else []
    # A column such as the stage may be part of the IDs too, but has few values.
    return [keys for keys in found if keys.nunique() > max(len(keys) / 3, 2)]


def _pattern(samples: pd.DataFrame, ids: pd.Index) -> tuple[str, pd.Index] | None:
    """One that would match the data's IDs to some of the sheet's, and those."""
    for keys in _key_sets(samples, ids):
        if pattern := find_pattern(ids.tolist(), set(keys)):
            return pattern, keys
    return None


def _offer(finding: str, pattern: str, ids: pd.Index) -> InputError:
    example = next(name for name in ids if part_of(name, pattern) != name)
    remedy = Remedy(id_pattern=pattern)
    return InputError(
        f"{finding} The metadata's IDs are part of the data's IDs: {example!r} contains "
        f"{part_of(example, pattern)!r}.",
        advice=f"To join them, give {remedy}.",
        kind=Fault.IDS_WITHIN_IDS,
        remedy=remedy,
    )


def _refuse_blocks(samples: pd.DataFrame, ids: pd.Index) -> None:
    """Only the user knows which of several blocks of columns holds the measurements."""
    for keys in _key_sets(samples, ids):
        blocks = find_blocks(ids.tolist(), set(keys))
        if len(blocks) == 1:
            return
        choices = {
            repr(f"{before}{keys[0]}{after}"): Remedy(id_pattern=block_pattern(before, after))
            if before or after
            else Remedy(drop_unmatched=True)
            for before, after in blocks
        }
        pattern = find_pattern(ids.tolist(), set(keys)) if blocks else None
        if pattern and sum(part_of(name, pattern) in keys for name in ids) > len(keys):
            choices["all of them, as repeated samples"] = Remedy(id_pattern=pattern)
        if blocks:
            offers = "; ".join(f"for {name}, give {remedy}" for name, remedy in choices.items())
            raise InputError(
                f"The data have {len(blocks):,} blocks of columns or rows for the same samples.",
                advice=f"Choose the block that has the measurements: {offers}.",
                kind=Fault.SEVERAL_BLOCKS,
                alternatives=choices.values(),
            )


def _numbers(ids: pd.Index) -> list[list[str]]:
    return [[part.lstrip("0") for part in re.findall(r"\d+", str(name))] for name in ids]


def _paired(samples: pd.DataFrame, ids: pd.Index, keys: pd.Index) -> pd.DataFrame:
    if len(samples) != len(ids):
        raise InputError(
            f"The data have {len(ids):,} samples and the sample metadata have {len(samples):,}, "
            "so they cannot be paired by position. Are the genes in rows?"
        )
    if found := _pattern(samples, keys):
        parts = keys.map(lambda name: part_of(name, found[0]))
        if ((parts != found[1]) & parts.isin(found[1])).any():
            finding = "The IDs show that the tables are in another order, so leave out"
            raise _offer(f"{finding} {option('pair_by_position')}.", found[0], keys)
    if _has_ids(samples.index) and _has_ids(ids):
        is_moved = samples.index.map(loosely) != keys.map(loosely)
        if (is_moved & _alike(samples.index, keys)).any():
            remedy = f"Leave out {option('pair_by_position')}"
            if _respellings(samples.index, keys):
                remedy += f", and give {Remedy(loose_ids=True)} to join them despite their spelling"
            raise InputError(f"The tables have the same IDs in another order. {remedy}.")
        ours, theirs = _numbers(keys), _numbers(samples.index)
        if ours != theirs and sorted(ours) == sorted(theirs):
            raise InputError(
                "The numbers in the IDs show that the tables are in another order. Sort the "
                "sample metadata like the data, or give both the same IDs."
            )
    return samples.set_axis(ids if _has_ids(ids) or not _has_ids(samples.index) else samples.index)


def unmatched_in(where: str, ids: Sequence[str], most: int = 20) -> str:
    return f"Only in the {where} ({len(ids):,}): {listing(ids, most)}."


def _matched(
    samples: pd.DataFrame, ids: pd.Index, keys: pd.Index, drop_unmatched: bool
) -> np.ndarray:
    """Which of the data's samples the sheet has. `keys` are their `ids` as it writes them."""
    matched = np.asarray(keys.isin(samples.index)) & _has_ids(samples.index)
    if not matched.all() and not (drop_unmatched and matched.any()):
        if keys.equals(ids) or not matched.any():
            _refuse_blocks(samples, ids)
        found = _pattern(samples, ids)
        if found and sum(part_of(name, found[0]) in found[1] for name in ids) > matched.sum():
            raise _offer("Sample IDs differ.", found[0], ids)
    pairing = Remedy(pair_by_position=True)
    by_position = f"if their rows are known to be in the same order, give {pairing}."
    for index, where, advice in (
        (ids, "data", f"Name their column with {option('index_col')}"),
        (samples.index, "sample metadata", "Name the ID column 'sample'"),
    ):
        if not _has_ids(index):
            raise InputError(
                f"No sample IDs were found in the {where}.",
                advice=f"{advice}; or, {by_position}",
                kind=Fault.NO_SHARED_IDS,
            )
    if len(repeated := ids[ids.duplicated() & matched].unique()):
        raise InputError(f"Sample IDs repeat in the data: {listing(repeated)}. Make them distinct.")
    sides = {"data": ids[~matched].unique(), "sample metadata": samples.index.difference(keys)}
    most = 20 if matched.any() else 3
    unmatched = " ".join(unmatched_in(where, own, most) for where, own in sides.items() if len(own))
    if respelt := _respellings(samples.index.unique(), keys.unique()):
        (theirs, ours), remedy = next(iter(respelt.items())), Remedy(loose_ids=True)
        unmatched += (
            f" {len(respelt):,} of the IDs differ only in dots and dashes, other punctuation, case "
            f"or a leading X or 0, as {ours!r} and {theirs!r} do. To join them, give {remedy}."
        )
        if not drop_unmatched or not matched.any():
            raise InputError(
                f"Sample IDs differ. {unmatched}", kind=Fault.IDS_RESPELT, remedy=remedy
            )
    if not matched.any():
        raise InputError(
            f"The tables share no sample ID. {unmatched}",
            advice=f"Check {option('genes_in_rows')}; or, {by_position}",
            kind=Fault.NO_SHARED_IDS,
        )
    if unmatched and not drop_unmatched:
        remedy = Remedy(drop_unmatched=True)
        raise InputError(
            f"Sample IDs differ. {unmatched}",
            advice=f"Correct them, or give {remedy}.",
            kind=Fault.UNMATCHED_IDS,
            remedy=remedy,
        )
    if unmatched:
        warn(DataWarning(f"Unmatched samples were left out. {unmatched}"))
    return matched
