"""B-cell acute lymphoblastic leukaemia."""

from __future__ import annotations

import gzip
from importlib import resources

import numpy as np
import pandas as pd


def load_all(*, covariates: bool = False) -> pd.DataFrame:
    """Load the B-cell leukaemia data: 90 patients, four stages and 12,625 probes.

    Parameters
    ----------
    covariates : bool
        Add ``age`` and ``sex``. Both have missing values.

    Returns
    -------
    pandas.DataFrame
        Indexed by sample. ``stage`` is an ordered categorical, B1 < B2 < B3 < B4, and the
        probes are log2 expression values rounded to three decimals.

    Notes
    -----
    From Chiaretti et al. (2004), Blood 103(7), by way of Bioconductor's ``ALL`` 1.40.0 by
    Xiaochun Li, under the Artistic License 2.0. The notice and the licence are installed
    beside the data.
    """
    folder = resources.files("sobl.datasets") / "data"
    header, *lines = gzip.decompress((folder / "all_bcell.csv.gz").read_bytes()).decode().split()
    samples, stages, values = zip(*(line.split(",", 2) for line in lines), strict=True)
    index = pd.Index(samples, name="sample")
    probes = pd.DataFrame(np.loadtxt(values, delimiter=","), index, header.split(",")[2:])
    front = pd.DataFrame({"stage": pd.Categorical(stages, ordered=True)}, index)
    if covariates:
        with (folder / "all_bcell_covariates.csv").open("rb") as file:
            patients = pd.read_csv(file, dtype={"sample": str, "age": float, "sex": "category"})
        front = front.join(patients.set_index("sample"))
    return pd.concat([front, probes], axis=1)
