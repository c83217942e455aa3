"""Sample IDs that hold the sheet's, such as a file's path, or a patient's barcode."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence

from sobl._errors import InputError, quoted

_MOST_FIELDS = 6


def checked_pattern(pattern: object) -> str:
    try:
        if isinstance(pattern, str) and re.compile(pattern).groups == 1:
            return pattern
    except re.error as error:
        raise InputError(f"id_pattern is no regular expression: {error}.") from error
    raise InputError(
        "id_pattern must be a regular expression with one group in brackets, round the part that "
        f"the sheet has, not {quoted(pattern)}."
    )


def part_of(name: str, pattern: str | None) -> str:
    """An ID that does not fit the pattern stays whole."""
    match = re.search(pattern, name) if pattern else None
    return match[1] if match and match[1] else name


def find_pattern(ids: Sequence[str], known: Collection[str]) -> str | None:
    """The pattern that matches most of the `ids` to `known` ones, if that is half or more."""
    if not ids or not known:
        return None
    counts = {p: sum(part_of(name, p) in known for name in ids) for p in _candidates(ids, known)}
    best, as_they_are = max(counts, key=counts.__getitem__), sum(name in known for name in ids)
    is_enough = counts[best] >= min(len(ids), len(known)) / 2
    return best if is_enough and counts[best] > as_they_are else None


def _candidates(ids: Sequence[str], known: Collection[str]) -> Iterator[str]:
    """The most general first, since new samples may be read with the same pattern."""
    for mark in "-_.":
        for n_more in range(_MOST_FIELDS):
            yield f"^([^{mark}]+(?:[{mark}][^{mark}]+){{{n_more}}})" if n_more else f"^([^{mark}]+)"
    for mark in "._-":  # of a path's last part
        yield rf"(?:^|[/\\])([^/\\{mark}]+)[^/\\]*$"
    yield r"([^/\\]+)[/\\][^/\\]+$"  # the folder that holds it
    for length in sorted({len(name) for name in known})[:3]:
        yield f"^(.{{{length}}})"
    middle = ids[len(ids) // 2]
    for name in sorted((name for name in known if name in middle), key=len)[-1:]:
        before, _, after = middle.rpartition(name)
        yield f"{re.escape(before)}(.+){re.escape(after)}$"
