import numpy as np
import pytest
from helpers import messy_table
from numpy.testing import assert_allclose, assert_array_equal

from bayesmi_select import (
    BackwardFilter,
    DependencyForest,
    EmpiricalFilter,
    FilteredNaiveBayes,
    ForestDisplay,
    ForwardFilter,
    InteractionFilter,
    PosteriorDisplay,
    PrequentialDisplay,
    SelectionDisplay,
    compare_runs,
    prequential,
)

pyplot = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_selection_display_marks_kept_and_dropped_columns():
    selector, (_, ax) = ForwardFilter().fit(*messy_table()), pyplot.subplots()
    display = SelectionDisplay.from_estimator(selector, ax=ax)
    summary = selector.summary().sort_values("score", ascending=False)
    display.figure_.canvas.draw()
    assert display.ax_ is ax
    assert [label.get_text() for label in ax.get_yticklabels()] == summary.index.tolist()
    assert_allclose(display.points_["kept"].get_xdata(), summary["score"][:5])
    assert_array_equal(display.lows > 0.003, summary["selected"])


def test_selection_display_shows_the_top_of_many_columns():
    X = np.random.default_rng(0).integers(2, size=(300, 20_000))
    display = SelectionDisplay.from_estimator(BackwardFilter().fit(X, X[:, 777]), top=10)
    assert len(display.ax_.get_yticks()) == 10
    assert display.names[0] == "x777"


def test_posterior_display_draws_one_column():
    posterior = ForwardFilter().fit(*messy_table()).posterior_
    display = PosteriorDisplay.from_posterior(posterior, index=1, random_state=0)
    x, density = display.line_.get_data()
    assert_allclose(density, posterior.pdf(x[:, None])[:, 1])
    assert_allclose(display.histogram_.get_data().values.max(), density.max(), rtol=0.1)


def test_prequential_display_shades_the_significant_ranges():
    runs = {
        name: prequential(
            FilteredNaiveBayes(EmpiricalFilter(epsilon)), *messy_table(), batch_size=20
        )
        for name, epsilon in (("some", 0.01), ("none", 2))
    }
    display = PrequentialDisplay.from_runs(runs)
    assert len(display.spans_) == len(compare_runs(*runs.values()).significant_ranges) > 0
    assert_array_equal(display.lines_["some"][1].get_ydata(), runs["some"].n_selected)
    assert len(display.plot(pyplot.subplots()[1]).lines_["some"]) == 1


def test_what_cannot_be_drawn_is_named():
    X, y = messy_table()
    with pytest.raises(TypeError, match="with a posterior"):
        SelectionDisplay.from_estimator(EmpiricalFilter().fit(X, y))
    with pytest.raises(ValueError, match="index must pick one of the posterior's 7 tables"):
        PosteriorDisplay.from_posterior(ForwardFilter().fit(X, y).posterior_)
    with pytest.raises(ValueError, match="point mass"):
        PosteriorDisplay.from_posterior(ForwardFilter().fit(X, y).posterior_, index=5)


def test_an_interaction_filter_is_drawn_with_what_its_partners_add():
    X = np.random.default_rng(0).normal(size=(500, 5))
    display = SelectionDisplay.from_estimator(InteractionFilter().fit(X, X[:, 1] * X[:, 3] > 0))
    assert set(display.names[:2]) == {"x1", "x3"}
    assert (display.lows[:2] > 0.3).all()


@pytest.mark.parametrize("n_columns", [1, 5, 60])
def test_a_forest_is_drawn_with_every_edge_and_no_names_on_top_of_each_other(n_columns):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, n_columns))
    for column in range(1, n_columns * 3 // 4):
        X[:, column] += X[:, rng.integers(column)]
    forest = DependencyForest().fit(X)
    display = ForestDisplay.from_estimator(forest)
    display.figure_.canvas.draw()
    assert len(display.lines_.get_segments()) == len(forest.summary())
    boxes = [label.get_window_extent() for label in display.labels_.values()]
    assert len(boxes) == n_columns
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_a_forest_display_needs_a_forest():
    with pytest.raises(TypeError, match="forest must be a fitted DependencyForest"):
        ForestDisplay.from_estimator(InteractionFilter())
