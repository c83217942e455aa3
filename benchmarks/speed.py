"""Time sobl beside its peers and at scale, and write the tables into docs/speed.md.

A peer that is not installed is listed as absent. adelie needs NumPy 1, so install it and celer in
an environment of their own, and name that with --peers-python.
"""

from __future__ import annotations

import argparse
import os
import platform
import re
import sys
from importlib import metadata
from pathlib import Path

from benchmarks.pages import markdown, publish


def machine() -> str:
    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    packages = ", ".join(
        f"{name} {metadata.version(name)}" for name in ("numpy", "numba", "pandas")
    )
    return (
        f"Measured on {os.cpu_count()} cores of {cpu[1] if cpu else platform.machine()}, "
        f"{platform.system()}, Python {platform.python_version()}, {packages}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only",
        choices=["study", "whole", "sparse", "atlas", "peers", "scale", "start"],
        help="one table",
    )
    parser.add_argument("--peers-python", default=sys.executable, help="with adelie and celer")
    arguments = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    from benchmarks import atlas, scale, start, study, versus, whole  # after those limits

    tables = {
        "study": lambda: markdown(study.HEADER, study.table()),
        "whole": lambda: markdown(whole.HEADER, whole.table()),
        "sparse": lambda: markdown(study.SPARSE_HEADER, study.sparse_table()),
        "atlas": lambda: markdown(atlas.HEADER, atlas.table()),
        "start": lambda: markdown(start.HEADER, start.table()),
        "peers": lambda: markdown(versus.HEADER, versus.table(arguments.peers_python)),
        "scale": lambda: markdown(scale.HEADER, scale.table()),
        "machine": machine,
    }
    for name, make in tables.items():
        if arguments.only in (None, name):
            publish("speed.md", name, make(), True)


if __name__ == "__main__":
    main()
