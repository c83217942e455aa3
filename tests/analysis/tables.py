"""Small tables for the tests of `analyze`."""

import numpy as np
import pandas as pd

Y = np.arange(24) % 3
ORDER = ["low", "mid", "high"]
IDS = [f"S{i}" for i in range(24)]


def logs(seed=0, level=7.0, p=40):
    x = level + np.linspace(-2, 3, p) + np.random.default_rng(seed).normal(0, 0.4, (24, p))
    x[:, 0] += Y
    return pd.DataFrame(x, pd.Index(IDS, name="sample")).add_prefix("g")
