"""Compiled code that is cached on disk must never be older than its source."""

import shutil
import subprocess
import sys

import pytest

from tests.helpers import ROOT

HELPER = "from jit import jit\n@jit\ndef helper(): return {}"
KERNEL = "from helper import helper, jit\n@jit\ndef kernel(): return helper()"
RUN = "from kernel import kernel; print(kernel(), len(kernel.stats.cache_hits))"


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_a_helper_in_another_file_changes(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_DISABLE_JIT", raising=False)
    shutil.copy(ROOT / "sobl/core/kernels/jit.py", tmp_path)
    (tmp_path / "kernel.py").write_text(KERNEL)

    def value_and_cache_hits(value):
        (tmp_path / "helper.py").write_text(HELPER.format(value))
        output = subprocess.check_output([sys.executable, "-c", RUN], cwd=tmp_path, text=True)
        return tuple(map(int, output.split()))

    assert [value_and_cache_hits(value) for value in (1, 1, 20)] == [(1, 0), (1, 1), (20, 0)]


@pytest.mark.slow
def test_the_wait_for_the_compiler_says_what_it_is(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    code = """
import sys, pandas, sobl
for kind, progress in (("f4", False), ("f4", None), ("f8", None), ("i8", None)):
    cells = pandas.DataFrame({"g": [1, 2]}, dtype=kind).astype(pandas.SparseDtype(kind, 0))
    sobl.pseudobulk(cells.assign(donor="a"), "donor", min_cells=1, progress=progress)
    print(kind, file=sys.stderr)
"""
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert [line[:15] for line in printed.splitlines()] == [
        "f4",
        "f4",
        "sobl: compiling",
        "f8",
        "i8",
    ]
