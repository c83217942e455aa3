import os
import signal
import subprocess
import sys
import time
from collections import Counter

import joblib
import pytest
from sklearn.model_selection import StratifiedKFold
from threadpoolctl import threadpool_info, threadpool_limits

from benchmarks.nulls import cells
from sobl import SOBL, ConvergenceWarning, StableSOBL, cross_validate, permutation_test, stability
from sobl.core.data.sparse import SparseValues
from sobl.io import containers
from sobl.models.interface import design_of
from tests.helpers import ROOT, toy
from tests.resampling.probe import Probe


def everything(model, **options):
    return [
        cross_validate(model, 3, 2, **options).predictions.to_csv(),
        stability(model, 6, **options).table.to_csv(),
        permutation_test(model, 2, 3, **options).null_distribution.tolist(),
    ]


def traces(folder, kind):
    return [path.name.split("-")[1:-1] for path in folder.glob(f"{kind}-*")]


def thread_counts():
    return {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}


class BlasWatcher(StratifiedKFold):
    def split(self, *arguments):
        self.seen = {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"}
        return super().split(*arguments)


def test_blas_has_one_thread_during_the_work_and_its_own_afterwards(data, tmp_path):
    probe, watcher = Probe.from_formula("stage ~ .", data), BlasWatcher(3)
    probe.folder = str(tmp_path)
    with threadpool_limits(2, "blas"):
        before = thread_counts()
        SOBL.from_formula("stage ~ .", data).fit(cv=watcher)
        cross_validate(probe, 3)
        assert thread_counts() == before
    assert watcher.seen == {1}
    assert {blas for _, blas in traces(tmp_path, "fitted")} == {"1"}


@pytest.mark.slow
def test_any_number_of_workers_gives_the_same_numbers():
    model = SOBL.from_formula("stage ~ .", toy(p=300))
    before = thread_counts()
    expected = everything(model)
    assert everything(model, n_jobs=2) == expected
    with joblib.parallel_config("threading"):
        assert everything(model, n_jobs=3) == expected
    with joblib.parallel_config("multiprocessing"):
        assert everything(model, n_jobs=2) == expected
    assert before.items() <= thread_counts().items()


@pytest.mark.slow
@pytest.mark.parametrize("is_sparse", [False, True])
def test_dask_cluster_gets_the_data_once(tmp_path, monkeypatch, is_sparse):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    data = toy(p=300)
    model, probe = SOBL.from_formula("stage ~ .", data), Probe.from_formula("stage ~ .", data)
    if is_sparse:
        monkeypatch.setattr(containers, "_LARGEST_DENSE", 0)
        x, y = cells(1200, 150, 0.3)
        model, probe = StableSOBL(y, x, normalize="total"), Probe(y, x, normalize="total", screen=9)
        assert isinstance(design_of(probe).x, SparseValues)
    probe.folder = str(tmp_path)
    expected = everything(model)
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config("dask"):
        assert everything(model) == expected
        cross_validate(probe, 5, 8)
        workers = {str(pid) for pid in client.run(os.getpid).values()}
    fits = traces(tmp_path, "fitted")
    assert len(fits) == 40
    assert {pid for pid, _ in fits} == workers
    assert {blas for _, blas in fits} == {"1"}
    arrivals = Counter(pid for (pid,) in traces(tmp_path, "arrived"))
    assert [arrivals[pid] for pid in workers] == [1, 1]


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_work(tmp_path, n_jobs):
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "import sobl; from tests import helpers; from tests.resampling import probe\n"
        "model = probe.Probe.from_formula('stage ~ .', helpers.toy(p=2000))\n"
        f"model.folder = {str(tmp_path)!r}\n"
        f"sobl.stability(model, 20_000, n_jobs={n_jobs})"
    )
    child = subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, stderr=subprocess.PIPE)
    try:
        while len(traces(tmp_path, "fitted")) < 6 and child.poll() is None:
            time.sleep(0.05)
        child.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
    finally:
        child.kill()
    assert len(traces(tmp_path, "fitted")) < 200


def test_workers_warnings_come_back_once():
    model = SOBL.from_formula("stage ~ .", toy(p=300), base="msda", ridge=0)
    with pytest.warns(ConvergenceWarning, match="In 3 of 3 resamples") as caught:
        cross_validate(model, 3, fit_options={"lam": [2.0, 1.9, 0.01]}, n_jobs=2)
    assert len(caught) == 1


def test_progress_goes_to_standard_error(data, capsys):
    model = SOBL.from_formula("stage ~ .", data)
    cross_validate(model, 3)
    assert capsys.readouterr() == ("", "")
    cross_validate(model, 3, progress=True)
    out, err = capsys.readouterr()
    assert (out, "Cross-validation" in err) == ("", True)
