import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayesmi_select import MatrixDisplay, pairwise_information

pyplot = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def three_families(n_columns):
    """Columns a0, b1, c2, n3, a4 and so on. Those with one letter go together, but n is noise."""
    rng = np.random.default_rng(0)
    family = np.arange(n_columns) % 4
    X = rng.normal(size=(500, n_columns)) + 2 * rng.normal(size=(500, 4))[:, family] * (family < 3)
    return pd.DataFrame(X > 0, columns=[f"{'abcn'[k % 4]}{k}" for k in range(n_columns)])


def test_related_columns_stand_side_by_side_and_the_rest_is_blank():
    display = MatrixDisplay.from_result(pairwise_information(three_families(16)))
    letters = np.array([name[0] for name in display.names])
    assert np.count_nonzero(letters[1:] != letters[:-1]) == 3
    assert letters[-1] == "n"
    is_related = (letters[:, None] == letters) & (letters != "n") | np.eye(16, dtype=bool)
    assert_array_equal(display.image_.get_array().mask, ~is_related)


@pytest.mark.parametrize("p_bar", [0.05, 0.95])
def test_each_cell_is_the_share_that_its_row_tells_of_its_column(p_bar):
    X = three_families(5).assign(both=lambda X: 2 * X["a0"] + X["b1"], constant=1)
    result, (_, ax) = pairwise_information(X), pyplot.subplots()
    display = MatrixDisplay.from_result(result, p_bar=p_bar, ax=ax)
    rows, columns = ([t.get_text() for t in axis.get_ticklabels()] for axis in (ax.yaxis, ax.xaxis))
    expected = result.share.where(result.probability > p_bar).loc[rows, columns]
    assert_allclose(display.image_.get_array().filled(np.nan), expected)
    written = {text.get_position()[::-1]: text.get_text() for text in display.texts_}
    assert len(written) == expected.count().sum()
    assert written[rows.index("both"), columns.index("a0")] == "1.00"


@pytest.mark.parametrize(("n_columns", "is_own_figure"), [(1, True), (60, True), (120, False)])
def test_no_names_are_on_top_of_each_other(n_columns, is_own_figure):
    ax = None if is_own_figure else pyplot.subplots()[1]
    display = MatrixDisplay.from_result(pairwise_information(three_families(n_columns)), ax=ax)
    display.figure_.canvas.draw()
    for labels in (display.ax_.get_xticklabels(), display.ax_.get_yticklabels()):
        boxes = [label.get_window_extent() for label in labels]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)
        assert (len(boxes) == n_columns) == is_own_figure


def test_any_labels_are_drawn():
    X = three_families(4).set_axis(["$a^$", "$a^$", 7, ("b", "c")], axis=1)
    display = MatrixDisplay.from_result(pairwise_information(X))
    display.figure_.canvas.draw()
    assert display.names.tolist() == X.columns.tolist()


def test_what_cannot_be_drawn_is_named():
    result = pairwise_information(three_families(3))
    with pytest.raises(TypeError, match="what pairwise_information returns, got a DataFrame"):
        MatrixDisplay.from_result(result.share)
    with pytest.raises(ValueError, match="p_bar"):
        MatrixDisplay.from_result(result, p_bar=95)
