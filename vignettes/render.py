"""Run the examples of Markdown pages, and rewrite their output and figures: ``make docs``.

A page's ``python`` blocks share one namespace, and each ``sobl`` line of an ``sh`` block is run.
An ``r`` block is run by Rscript, with this Python for reticulate.
A ``text`` block or an image straight after a block shows its result. A comment
``<!-- needs: PACKAGES -->`` before a block passes it over where one of those R packages is absent.
"""

from __future__ import annotations

import contextlib
import io
import os
import re
import shlex
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt

import r_compat
from sobl.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("vignettes/*.md"))]
_EXAMPLE = re.compile(
    r"(?:<!-- needs: (?P<needs>[\w ]+) -->\n)?```(?P<language>python|sh|r)\n(?P<code>.*?)```\n"
    r"(?:\n```text\n(?P<output>.*?)```\n)?(?:\n!\[[^\]]*\]\((?P<image>[^)]*)\))?",
    re.DOTALL,
)


def _run_r(code: str) -> str:
    Path("example.R").write_text(code, encoding="utf-8")
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    command = ["Rscript", "--vanilla", "example.R"]
    return subprocess.check_output(command, env=environment, text=True)


def _run_commands(code: str) -> None:
    for line in re.findall(r"(?m)^sobl (.*)", code):
        if main(shlex.split(line)):
            raise RuntimeError(f"'sobl {line}' failed")


def render(page: Path, save_figures: bool = False) -> str:
    """Run a page in a scratch folder, and return its text with the output that was printed."""
    namespace: dict[str, object] = {}

    def run(example: re.Match[str]) -> str:
        needs = (example["needs"] or "").split()
        if needs and not r_compat.status().loc[needs, "available"].all():
            return example[0]
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if example["language"] == "python":
                exec(compile(example["code"], page.name, "exec"), namespace)
            elif example["language"] == "r":
                print(_run_r(example["code"]))
            else:
                _run_commands(example["code"])
        if example["image"]:
            (number,) = plt.get_fignums()
            target = page.parent / example["image"] if save_figures else io.BytesIO()
            plt.figure(number).savefig(target, dpi=100, format="png", metadata={"Software": None})
        plt.close("all")
        if example["output"] is None:
            return example[0]
        output = "".join(line.rstrip() + "\n" for line in printed.getvalue().rstrip().split("\n"))
        start, end = (position - example.start() for position in example.span("output"))
        return example[0][:start] + output + example[0][end:]

    matplotlib.use("agg")
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(),
    ):
        return _EXAMPLE.sub(run, page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        if (text := render(page, save_figures=True)) != page.read_text(encoding="utf-8"):
            page.write_text(text, encoding="utf-8")
