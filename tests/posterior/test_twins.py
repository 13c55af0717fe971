import numpy as np
from numpy.testing import assert_array_equal

from bayesmi_select._crosstabs.ragged import Crosstabs


def test_twins_are_equal_crosstabs():
    cells, partial = np.random.default_rng(0).integers(2, size=(2, 2000, 2)).astype(float)
    twins = Crosstabs(cells, np.arange(1001) * 2, None, partial[:1000]).twins()
    assert len(set(twins)) < 100
    for part in (cells.reshape(1000, 4), partial[:1000], twins):
        assert_array_equal(part[twins], part)
