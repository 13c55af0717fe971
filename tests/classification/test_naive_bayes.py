import naive
import numpy as np
import pandas as pd
import pytest
from helpers import messy_table
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import CategoricalNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OrdinalEncoder

from bayesmi_select import FilteredNaiveBayes, ForwardFilter, IncrementalNaiveBayes


@pytest.mark.parametrize("alpha", [1.0, 0.2])
def test_equals_categorical_nb_on_chess(read, alpha):
    X, y = read("chess")
    codes, counts = OrdinalEncoder().fit_transform(X), np.unique(y, return_counts=True)[1] + alpha
    peer = CategoricalNB(alpha=alpha, class_prior=counts / counts.sum()).fit(codes, y)
    model = IncrementalNaiveBayes(alpha).fit(X, y)
    assert_allclose(model.predict_log_proba(X), peer.predict_log_proba(codes), atol=1e-12)
    assert model.score(X, y) == peer.score(codes, y)


def test_missing_and_unseen_values_are_skipped():
    rng = np.random.default_rng(0)
    X, y = rng.choice(np.array(["a", "b", "c", None]), (60, 4)).tolist(), rng.integers(3, size=60)
    rows = rng.choice(np.array(["a", "b", "new", None]), (30, 4)).tolist()
    model = IncrementalNaiveBayes(0.5).fit(X, y)
    assert_allclose(model.predict_proba(rows), naive.naive_bayes_proba(X, y, rows, 0.5))
    assert_allclose(model.predict_proba([[None] * 4])[0], (np.bincount(y) + 0.5) / 61.5)


@pytest.mark.filterwarnings("ignore:No features were selected")
@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
def test_an_empty_selection_predicts_the_class_prior(output):
    X, y = messy_table()
    prior = (np.unique(y, return_counts=True)[1] + 1) / 303
    if output == "polars":
        X = pytest.importorskip("polars").DataFrame({"x": X["float"].to_numpy()})
    pipeline = make_pipeline(
        ForwardFilter(0.9).set_output(transform=output), IncrementalNaiveBayes()
    )
    for model in (pipeline, FilteredNaiveBayes(ForwardFilter(0.9))):
        assert_allclose(model.fit(X, y).predict_proba(X), np.tile(prior, (300, 1)))


def test_new_levels_and_classes_may_arrive_in_any_batch():
    model = (
        IncrementalNaiveBayes().partial_fit([["b"]], ["y"]).partial_fit([["a"], ["b"]], ["x", "z"])
    )
    expected = naive.naive_bayes_proba([["b"], ["a"], ["b"]], ["y", "x", "z"], [["a"]])
    assert model.classes_.tolist() == ["x", "y", "z"]
    assert_allclose(model.predict_proba([["a"]]), expected)


def test_declared_classes_and_levels_count_before_they_are_seen():
    model = IncrementalNaiveBayes(categories=[["a", "b", "c"]]).partial_fit(
        [["a"]], [0], classes=[0, 1]
    )
    # Class 0: 2/3 * 1/4. Class 1: 1/3 * 1/3.
    assert_allclose(model.predict_proba([["c"]]), [[0.6, 0.4]])


def test_filtered_naive_bayes_equals_the_pipeline_at_every_step():
    X, y = messy_table()
    model, sizes = FilteredNaiveBayes(ForwardFilter(0.05, prior="adaptive", min_features=1)), set()
    for stop in range(20, 301, 40):
        start = max(stop - 40, 0)
        model.partial_fit(X[start:stop], y[start:stop])
        pipeline = make_pipeline(model.selector, IncrementalNaiveBayes()).set_output(
            transform="pandas"
        )
        assert_allclose(model.predict_proba(X), pipeline.fit(X[:stop], y[:stop]).predict_proba(X))
        sizes.add(model.selector_.get_support().sum())
    assert len(sizes) > 1


def test_selector_parameters_can_be_searched_and_changed_in_a_stream():
    X, y = messy_table()
    search = GridSearchCV(FilteredNaiveBayes(), {"selector__epsilon": [0.9, 0.01]}).fit(X, y)
    assert search.best_params_ == {"selector__epsilon": 0.01}
    assert (
        not search.best_estimator_.set_params(selector__epsilon=0.9).selector_.get_support().any()
    )


def test_a_foreign_selector_is_refused():
    with pytest.raises(TypeError, match=r"selector must be.*SelectKBest"):
        FilteredNaiveBayes(SelectKBest()).fit(*messy_table())


def test_threads_predict_what_one_does():
    rng = np.random.default_rng(0)
    X = rng.integers(4, size=(6000, 400))
    y = X[:, :3].sum(1) > 4
    one, two = (FilteredNaiveBayes(ForwardFilter(n_jobs=n)).fit(X, y) for n in (1, -1))
    assert_array_equal(one.selector_.scores_, two.selector_.scores_)
    assert_array_equal(two.predict_proba(X)[-50:], one.predict_proba(X[-50:]))


@pytest.mark.parametrize(("learned", "given"), [([1, 2], ["1", "2"]), (["1", "2"], [1, 2])])
def test_a_column_that_changed_type_since_training_warns(learned, given):
    model = IncrementalNaiveBayes().fit(pd.DataFrame({"zip": learned}), [0, 1])
    with pytest.warns(UserWarning, match="column 'zip'.*skipped"):
        assert_allclose(model.predict_proba(pd.DataFrame({"zip": given})), 0.5)


def test_the_summary_shows_the_chances_behind_the_predictions():
    X = pd.DataFrame(
        {
            "town": ["Bern", "Rome", None, "Rome"] * 10,
            "size": np.arange(40) % 2 + np.arange(40) / 100,
            "rooms": [2**60 + 1, 3] * 20,
            "built": pd.to_datetime(["2000-01-01", "2000-01-03"] * 20),
        }
    )
    model = IncrementalNaiveBayes(missing="category").fit(X, ["no", "yes"] * 20)
    summary = model.summary()
    assert model.class_count_.tolist() == [20, 20]
    assert summary.columns.tolist() == ["no", "yes"]
    assert_allclose(summary.loc["town"], np.array([[11, 1], [1, 21], [11, 1]]) / 23)
    assert summary.loc["town"].index[:2].tolist() == ["Bern", "Rome"]
    assert summary.loc["rooms"].index.tolist() == [3, 2**60 + 1]
    low, high = summary.loc["size"].index
    assert (low.left, low.right, high.left, high.right) == pytest.approx(
        (-np.inf, 0.695, 0.695, np.inf)
    )
    assert summary.loc["built"].index[0] == "(-inf, 2000-01-02 00:00:00]"


def test_the_summary_of_a_filtered_model_has_the_selected_columns_alone():
    X, y = messy_table()
    model = FilteredNaiveBayes().fit(X, y)
    sums = model.summary().groupby("feature", sort=False).sum()
    assert sums.index.tolist() == model.selector_.get_feature_names_out().tolist()
    assert_allclose(sums, 1)
    assert model.set_params(selector__epsilon=1.0).summary().shape == (0, 3)
