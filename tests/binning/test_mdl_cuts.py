import naive
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_iris, load_wine
from sklearn.metrics import mutual_info_score

from bayesmi_select import EmpiricalFilter, ForwardFilter, IncrementalNaiveBayes, MDLDiscretizer


@pytest.mark.parametrize("load", [load_iris, load_wine])
def test_cuts_agree_with_the_plain_recursion(load):
    X, y = load(return_X_y=True)
    expected = [naive.mdl_cuts(column, y) for column in X.T]
    bins = np.column_stack(
        [np.digitize(x, cuts, right=True) for x, cuts in zip(X.T, expected, strict=True)]
    )
    discretizer = MDLDiscretizer().fit(X, y)
    for cuts, wanted in zip(discretizer.cut_points_, expected, strict=True):
        assert_allclose(cuts, wanted)
    assert_array_equal(discretizer.transform(X), bins)
    assert_allclose(EmpiricalFilter().fit(X, y).scores_, [mutual_info_score(b, y) for b in bins.T])


@pytest.mark.parametrize(
    ("name", "numeric", "uncut"),
    [
        ("german", [f"A{i}" for i in range(1, 13)], [f"A{i}" for i in range(6, 13)]),
        ("hypothyroid", ["age", "TSH", "T3", "TT4", "T4U", "FTI", "TBG"], ["age", "TBG"]),
        ("shuttle_small", [f"A{i}" for i in range(1, 10)], ["A4"]),
        (
            "horse_colic",
            ["pulse", "respiratory_rate", "packed_cell_volume"],
            [
                "rectal_temperature",
                "nasogastric_reflux_PH",
                "total_protein",
                "abdomcentesis_total_protein",
            ],
        ),
        ("australian", ["A2", "A3", "A7", "A10", "A13", "A14"], []),
        ("crx", ["A2", "A3", "A8", "A11", "A14", "A15"], []),
        ("lymphography", ["lym_nodes_dimin", "lym_nodes_enlar", "no_of_nodes_in"], []),
    ],
)
def test_columns_without_a_cut_are_those_the_paper_dropped(read, name, numeric, uncut):
    X, y = read(name)
    X = X[list(dict.fromkeys(numeric + uncut))]
    assert [
        c
        for c, cuts in zip(X, MDLDiscretizer().fit(X, y).cut_points_, strict=True)
        if not len(cuts)
    ] == uncut
    assert (
        X.columns[EmpiricalFilter(discrete_features=False).fit(X, y).scores_ == 0].tolist() == uncut
    )


def test_random_floats_are_dropped_and_a_float_that_follows_the_class_is_kept():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(5000, 40)), rng.integers(3, size=5000)
    X[:, 7] += y / 2
    assert ForwardFilter().fit(X, y).get_support(indices=True).tolist() == [7]


@pytest.mark.parametrize(("centre", "scale"), [(0, 1), (-1e9, 1), (0, 1e-300), (1e300, 1e299)])
def test_buckets_lose_little_against_exact_values(centre, scale):
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=20_000)
    X = centre + scale * (rng.normal(size=20_000) + y)[:, None]
    exact = mutual_info_score(MDLDiscretizer().fit_transform(X, y).ravel(), y)
    assert_allclose(EmpiricalFilter().fit(X, y).scores_, exact, rtol=0.02)


def test_the_discretizer_works_on_exact_values_and_keeps_nan():
    X = np.append(np.arange(5000.0), np.nan)[:, None]
    discretizer = MDLDiscretizer().fit(X, X[:, 0] > 4321)
    assert discretizer.cut_points_[0].tolist() == [4321.5]
    assert_array_equal(
        discretizer.transform([[4321.5], [4321.6], [np.nan]]).ravel(), [0, 1, np.nan]
    )


def test_neighbouring_floats_can_be_cut_apart():
    X = np.repeat([1 + 2**-52, 1 + 2**-51], 10)[:, None]
    assert (
        MDLDiscretizer().fit_transform(X, X[:, 0] > X.min()).ravel().tolist() == [0] * 10 + [1] * 10
    )


def test_infinities_go_to_the_outer_bins():
    model = IncrementalNaiveBayes().fit(np.arange(60)[:, None], np.arange(60) // 20)
    assert model.predict([[-np.inf], [np.inf]]).tolist() == [0, 2]
    X = np.repeat([-np.inf, 0.5, np.inf], 20)[:, None]
    model.fit(X, np.arange(60) // 20)
    assert model.predict([[-np.inf], [0.5], [np.inf]]).tolist() == [0, 1, 2]


def test_dates_are_ordered_even_when_few():
    X = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=10).repeat(5)})
    model = IncrementalNaiveBayes().fit(X, np.arange(50) >= 25)
    later = pd.DataFrame({"day": pd.to_datetime(["1950-01-01", "2100-01-01"])})
    assert model.predict(later).tolist() == [False, True]


@pytest.mark.parametrize(
    "values",
    [
        pd.period_range("2020", periods=400, freq="M"),
        pd.to_timedelta(np.arange(400), "ms"),
        pd.to_timedelta(np.arange(400), "ms").astype(object),
        pd.date_range("1900", periods=400).date,
        np.array([np.datetime64(month, "M") for month in range(400)], dtype=object),
    ],
    ids=["periods", "durations", "duration objects", "date objects", "months"],
)
def test_every_kind_of_time_is_ordered(values):
    X, y = pd.DataFrame({"when": values}), np.arange(400) > 100
    assert IncrementalNaiveBayes().fit(X[::2], y[::2]).score(X[1::2], y[1::2]) > 0.99


def test_the_discretizer_refuses_text():
    X = pd.DataFrame({"size": [1, "big"]})
    with pytest.raises(ValueError, match="'big' in column 'size'"):
        MDLDiscretizer().fit(X, [0, 1])
    with pytest.raises(ValueError, match="text in column 'size'"):
        MDLDiscretizer().fit(X[:1], [0]).transform(X)
