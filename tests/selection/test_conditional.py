import naive
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_filter, messy_table
from numpy.testing import assert_allclose
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from bayesmi_select import (
    ConditionalFilter,
    FilteredNaiveBayes,
    ForwardFilter,
    IncrementalNaiveBayes,
)
from bayesmi_select._crosstabs.ragged import Crosstabs
from bayesmi_select._posterior.inference import infer
from bayesmi_select._posterior.model import make_model


@pytest.fixture
def copies():
    """The class is two bits: columns hold the high one, a blurred copy, and most of the low."""
    rng = np.random.default_rng(0)
    high, low = rng.integers(2, size=(2, 1000))
    X = pd.DataFrame(
        {
            "noise": rng.integers(3, size=1000),
            "low": low ^ (rng.random(1000) < 0.2),
            "blurred": high ^ (rng.random(1000) < 0.05),
            "high": high,
        }
    )
    return X, 2 * high + low


def test_summary_gives_the_order_and_what_made_a_column_redundant(copies):
    summary = ConditionalFilter().fit(*copies).summary()
    assert summary["order"].fillna(0).tolist() == [0, 2, 0, 1]
    assert summary["redundant_with"].fillna("").tolist() == ["", "", "high", ""]
    assert summary["selected"].tolist() == [False, True, False, True]


def test_limits_follow_the_order_of_choice(copies):
    assert ConditionalFilter(max_features=1).fit(*copies).get_feature_names_out() == "high"
    assert ConditionalFilter(min_features=3).fit(*copies).get_support().tolist() == [
        False,
        True,
        True,
        True,
    ]


def test_a_copy_with_gaps_and_unlabelled_rows_is_still_redundant():
    X, y = messy_table(2000)
    X, y = (
        X.assign(again=X["text"], doubled=X["float"] * 2),
        pd.Series(y).mask(np.arange(2000) % 9 == 0),
    )
    selector = ConditionalFilter().fit(X, y)
    assert selector.summary()["redundant_with"].dropna().to_dict() == {
        "again": "text",
        "doubled": "float",
    }
    assert_same_filter(selector, ConditionalFilter(n_jobs=2).fit(X.to_numpy(), y))


def test_conditional_moments_agree_with_sampling():
    cells = np.array([[[9, 1], [2, 7]], [[3, 3], [4, 2]], [[1, 20], [6, 1]]], dtype=float)
    chances = np.random.default_rng(0).dirichlet(cells.ravel() + 1, 200_000).reshape(-1, 3, 2, 2)
    weights = chances.sum((2, 3))
    draws = (weights * naive.information(chances / weights[..., None, None])).sum(1)
    slices = Crosstabs(cells.reshape(6, 2), np.array([0, 2, 4, 6]))
    mixture = infer(slices, make_model("uniform", "auto", "beta", 0.003), np.array([0, 3])).mixture
    assert_allclose([mixture.mean[0], mixture.variance[0]], [draws.mean(), draws.var()], rtol=0.01)


def test_led24_with_copies_keeps_one_of_each_three(read):
    X, y = read("led24")
    segments = X.iloc[:, :7].to_numpy()
    kept = ConditionalFilter().fit(np.hstack([segments, 1 - segments, X]), y).get_support()
    assert kept[:21].reshape(3, 7).sum(0).tolist() == [1] * 7
    assert not kept[21:].any()


def test_vote_needs_few_columns_and_gains_accuracy(read):
    X, y = read("vote")
    selector, model = (
        ConditionalFilter(missing="category"),
        IncrementalNaiveBayes(missing="category"),
    )
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    assert selector.fit(X, y).get_support().sum() <= 5
    assert cross_val_score(model, X, y, cv=folds).mean() < 0.91
    assert cross_val_score(make_pipeline(selector, model), X, y, cv=folds).mean() >= 0.94


def test_filtered_naive_bayes_can_fit_it_but_not_stream(copies):
    model = FilteredNaiveBayes(ConditionalFilter())
    with pytest.raises(TypeError, match="ConditionalFilter, which has fit only"):
        model.partial_fit(*copies)
    assert model.fit(*copies).score(*copies) > 0.75


def test_a_pair_table_past_the_size_limit_is_refused():
    ids = np.arange(20_000).repeat(3)
    X = pd.DataFrame({"order": ids, "invoice": -ids})
    with pytest.raises(ValueError, match="columns 'order', 'invoice'"):
        ConditionalFilter(prior="uniform", discrete_features=True).fit(X, ids % 2)


def with_near_id(n_repeats):
    """A messy table, and an ID whose repeated rows agree on the class."""
    X, y = messy_table(400)
    rows = np.append(np.arange(400), np.arange(n_repeats))
    return X.iloc[rows].assign(id=[f"row {k}" for k in rows]).reset_index(drop=True), y[rows]


@pytest.mark.filterwarnings("ignore::bayesmi_select.PriorBiasWarning")
@pytest.mark.parametrize("prior", ["adaptive", "jeffreys"])
@pytest.mark.parametrize("n_repeats", [5, 40, 400])
def test_an_id_pushes_no_real_column_out(n_repeats, prior):
    X, y = with_near_id(n_repeats)
    for selector in (
        ConditionalFilter(prior=prior),
        ForwardFilter(prior=prior, max_features=2),
        ForwardFilter(0.7, prior=prior, min_features=2),
    ):
        with_id, without = (
            selector.set_params(rows="independent").fit(table, y).get_support()[:7]
            for table in (X, X.drop(columns="id"))
        )
        assert with_id.tolist() == without.tolist()


def test_given_columns_are_kept_first_and_the_rest_judged_against_them():
    X, y = messy_table(1000)
    X = X.assign(copy=X["code"].astype(str))
    selector = ConditionalFilter(given=["text_noise", -1]).fit(X, y)
    summary = selector.summary()
    assert summary["order"].dropna().sort_values().index[:2].tolist() == ["text_noise", "copy"]
    assert summary.loc["code", "redundant_with"] == "copy"
    assert selector.set_params(max_features=1).get_feature_names_out().tolist() == [
        "text_noise",
        "copy",
    ]
    assert ConditionalFilter(given=[1]).fit(
        X[["float_noise", "text_noise"]], y
    ).get_support().tolist() == [False, True]


@pytest.mark.parametrize("given", [["txet"], [99], "text", [True]])
def test_a_bad_given_is_named(given):
    with pytest.raises(ValueError, match=r"given (lists|must be a list|is a mask of length 1)"):
        ConditionalFilter(given=given).fit(*messy_table())


@pytest.mark.filterwarnings("ignore:Being missing tells")
def test_near_ids_in_published_tables_come_last(data_folder):
    splice, titanic = (
        pd.read_csv(data_folder / f"real/{name}.csv.gz") for name in ("splice", "titanic")
    )
    assert (
        ConditionalFilter().fit(splice.iloc[:, :-1], splice["class"]).get_support()[1:].sum() >= 15
    )
    order = ConditionalFilter().fit(titanic.iloc[:, :-1], titanic["class"]).summary()["order"]
    assert order["Sex"] == 1
    assert order[["Pclass", "Fare"]].notna().any()


@pytest.fixture(scope="module")
def with_weak_columns():
    rng = np.random.default_rng(1)
    a, b, c, d = rng.normal(size=(4, 20_000))
    y = a + 0.7 * b + 0.1 * c + 0.06 * d + rng.normal(size=20_000) > 0
    return pd.DataFrame({"a": a, "b": b, "c": c, "d": d}), y


@pytest.mark.parametrize("prior", ["adaptive", "haldane"])
@pytest.mark.parametrize("copied", [np.copy, np.negative, np.exp, lambda x: x.round(1)])
def test_min_features_fills_up_with_what_adds_most(with_weak_columns, copied, prior):
    X, y = with_weak_columns
    X = X.assign(a_again=copied(X["a"]))
    selector = ConditionalFilter(prior=prior, min_features=3, max_features=3).fit(X, y)
    assert {name[0] for name in selector.get_feature_names_out()} == {"a", "b", "c"}


def test_a_copy_comes_after_noise_even_if_it_copies_a_column_that_only_fills_up(with_weak_columns):
    X, y = with_weak_columns
    X = X.assign(a_again=X["a"], c_again=X["c"], noise=np.arange(len(y)) % 2)
    ranked = X.columns[ConditionalFilter().fit(X, y).ranking_.argsort()].tolist()
    assert ranked[:5] == ["a", "b", "c", "d", "noise"]
