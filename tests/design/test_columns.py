"""Copying a table that is larger than the pieces in which it is read."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sobl.design.tables.columns import copy_numeric


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("source", [np.arange(1, 1101), np.arange(1100, 0, -2), np.array([7])])
def test_every_cell_reaches_its_place(source, order):
    values = np.arange(1200 * 1101.0).reshape(1200, 1101).copy(order)
    frame = pd.DataFrame(values, index=np.arange(1200) % 7, copy=False)
    out = np.full((len(source), 1200), np.nan)
    copy_numeric(frame, source, out)
    assert_array_equal(out, values[:, source].T)
