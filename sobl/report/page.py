"""One HTML page with everything in it: no script, and no request to anywhere."""

from __future__ import annotations

import base64
import html
import io
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from sobl._errors import require
from sobl.report.axes import SIZE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.7rem; }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc; }
h3 { font-size: 1rem; color: #555; }
section { overflow-x: auto; }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums; }
caption { text-align: left; font-weight: 600; white-space: nowrap; }
th, td { padding: 0.15rem 0.7rem; border-bottom: 1px solid #e4e4e4; vertical-align: top; }
th { font-weight: 600; }
p { font-size: 0.85rem; color: #444; margin: 0.3rem 0; overflow-wrap: anywhere; }
img { width: 33rem; max-width: 100%; margin: 0.5rem 0.5rem 0.5rem 0; }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def picture(draw: Callable[..., Axes]) -> str:
    """Draw on axes of our own, apart from pyplot, and embed the result."""
    figure = require("matplotlib.figure", "plot").Figure(SIZE, dpi=140, layout="constrained")
    title = draw(ax=figure.subplots()).get_title("left")
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", metadata={"Software": None})
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{html.escape(title)}" src="data:image/png;base64,{encoded}">'


def page(title: str, sections: Mapping[str, str]) -> str:
    """Join sections, whose content is HTML that is already escaped, under their headings."""
    body = "\n".join(
        f"<h2>{html.escape(heading)}</h2>\n<section>\n{content}\n</section>"
        for heading, content in sections.items()
    )
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{html.escape(title)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{html.escape(title)}</h1>
{body}
</body>
</html>
"""
