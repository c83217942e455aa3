"""Sample IDs that hold the sheet's, such as a file's path, or a patient's barcode."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations

_MOST_FIELDS = 6
_MOST_SEARCHED = 20_000  # IDs; more are cells, which do not come in blocks
_WORD = re.compile(r"\d+|[A-Z]?[a-z]+|[A-Z]+|.")


def part_of(name: str, pattern: str | None) -> str:
    """An ID that does not fit the pattern stays whole."""
    match = re.search(pattern, name) if pattern else None
    return match[1] if match and match[1] else name


def find_pattern(ids: Sequence[str], known: Collection[str]) -> str | None:
    """The pattern that matches most of the `ids` to `known` ones, if that is half or more."""
    if not ids or not known:
        return None
    counts = {p: sum(_holds(name, p, known) for name in ids) for p in _candidates(ids, known)}
    best, as_they_are = max(counts, key=counts.__getitem__), sum(name in known for name in ids)
    is_enough = counts[best] >= min(len(ids), len(known)) / 2
    return best if is_enough and counts[best] > as_they_are else None


def _holds(name: str, pattern: str, known: Collection[str]) -> bool:
    """D10 does not hold D1."""
    part = part_of(name, pattern)
    after = name.partition(part)[2]
    return part in known and not (part[-1:].isdigit() and after[:1].isdigit())


def find_blocks(ids: Sequence[str], known: Collection[str]) -> list[tuple[str, str]]:
    """The texts before and after the `known` IDs, for each block of `ids` that holds them.

    MaxQuant, for one, writes every sample once for each kind of measurement.
    """
    members: dict[tuple[str, str], set[str]] = defaultdict(set)
    for name in ids[:_MOST_SEARCHED]:
        ends = [0, *(word.end() for word in _WORD.finditer(name))]
        for start, end in combinations(ends, 2):
            if name[start:end] in known:
                members[name[:start], name[end:]].add(name[start:end])
    largest = max(map(len, members.values()), default=0)
    if largest <= min(len(known) / 2, len(ids) / 10):  # the sheet may list other samples too
        return []
    return [block for block, own in members.items() if len(own) > max(largest / 2, 2)]


def block_pattern(before: str, after: str) -> str:
    return f"^{_escaped(before)}(.+){_escaped(after)}$"


def _escaped(text: str) -> str:
    """With no backslash where brackets will do, since shells and Python treat it differently."""
    return (
        re.sub(r"\\([.+*?(){}|$])", r"[\1]", re.escape(text))
        .replace("\\ ", " ")
        .replace("\\-", "-")
    )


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
