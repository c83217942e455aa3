"""Write measured tables into the docs, between markers, so that no figure is copied by hand."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(page: str, name: str, text: str, write: bool) -> None:
    """Print a table, and with `write` put it between ``<!-- name -->`` and ``<!-- end -->``."""
    print(f"\n{name}\n\n{text}", flush=True)
    if write:
        path, start = DOCS / page, f"<!-- {name} -->\n"
        section = re.compile(re.escape(start) + r".*?<!-- end -->", re.DOTALL)
        page_text, count = section.subn(lambda _: f"{start}{text}\n<!-- end -->", path.read_text())
        if count != 1:
            raise SystemExit(f"{path} has no place for {name!r}.")
        path.write_text(page_text)
