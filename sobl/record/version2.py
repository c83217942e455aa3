"""The migration from format version 2, which kept the facts about summed cells apart."""

from __future__ import annotations

from collections.abc import Mapping

from sobl.record.archive import Json


def migrate(old: Mapping[str, Json]) -> dict[str, Json]:
    """The record of version 3."""
    data = dict(old["data"])
    is_summed, which = data.pop("is_summed", False), data.pop("which_cells", "")
    data["cells"] = {"which": which} if is_summed else None
    # Some files have null for the columns that a fit lacks.
    tests = {name: key for name, key in old["tests"].items() if key is not None}
    return {**old, "data": data, "tests": tests}
