"""A model that reports from inside the workers. They import it, so it is a module of its own."""

import os
import uuid
from pathlib import Path

from threadpoolctl import threadpool_info

from sobl import SOBL


class Probe(SOBL):
    """Leaves a file in `folder` each time it is unpickled, and each time it is fitted."""

    folder = None

    def leave(self, *words):
        Path(self.folder, "-".join([*map(str, words), uuid.uuid4().hex])).touch()

    def __copy__(self):
        twin = object.__new__(Probe)
        twin.__dict__.update(self.__dict__)
        return twin

    def __setstate__(self, state):
        self.__dict__.update(state)
        self.leave("arrived", os.getpid())

    def fit(self, seed=0):
        blas = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
        self.leave("fitted", os.getpid(), max(blas))
        return super().fit(seed=seed)
