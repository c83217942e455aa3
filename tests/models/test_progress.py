"""Long steps of a fit show that they are alive, and stop when the fit is left."""

import threading
import time

import numpy as np
import pytest

from benchmarks.nulls import cells
from sobl import SOBL, _progress
from sobl._parallel import threads
from sobl.core.arrays import chunks
from sobl.core.data.sparse import SparseValues
from sobl.core.progress_hooks import listening
from sobl.core.solving.working_set import Block, Budget, solve_block
from sobl.models import fitting


def slow_loop(seconds):
    for _ in chunks(int(100 * seconds), 1, 1):
        time.sleep(0.01)


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(("step", "line"), [("all_tests", "Fitting ["), ("tuning", "Tuning:")])
def test_the_line_appears_before_a_long_step_ends(data, step, line, n_jobs, monkeypatch, capsys):
    monkeypatch.setenv("JPY_PARENT_PID", "1")  # a notebook counts as a terminal
    monkeypatch.setattr(_progress, "_DELAY", 0.1)
    owner, name = (fitting, step) if step == "all_tests" else (fitting.Fit, "training_on")
    original, written = getattr(owner, name), []

    def slowly(*arguments):
        deadline = time.monotonic() + 20
        while line not in "".join(written) and time.monotonic() < deadline:
            slow_loop(0.1)
            written.append(capsys.readouterr().err)
        assert line in "".join(written)
        return original(*arguments)

    monkeypatch.setattr(owner, name, slowly)
    assert len(SOBL.from_formula("stage ~ .", data).fit(n_jobs=n_jobs).selected)


def test_threads_stop_their_work_when_the_fit_is_left():
    has_started, has_ended = threading.Event(), threading.Event()

    def work(seconds):
        has_started.set()
        try:
            slow_loop(seconds)
        finally:
            has_ended.set()

    with threads(2) as mapper:
        mapper(work, [20])
        assert has_started.wait(10)
    assert has_ended.wait(5)


def test_sparse_passes_and_the_solver_give_pulses():
    pulses = []
    block = Block(np.ones((1, 1)), True, np.ones((1, 2)), np.ones((4, 1)))
    with listening(lambda: pulses.append("sparse")):
        next(SparseValues(cells(40, 10)[0]).pieces())
    with listening(lambda: pulses.append("solver")):
        solve_block(
            block, np.full(1, 9.0), np.zeros((1, 1, 2)), np.zeros(1), (0, 1), 1, 1, Budget()
        )
    assert pulses == ["sparse", "solver"]
