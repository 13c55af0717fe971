"""Designs in which the product of two correlations is not the design effect."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.base import clone

import bayesmi_select as bms

ADAPTIVE = bms.ForwardFilter(prior="adaptive")
every_filter = pytest.mark.parametrize(
    "selector", [ADAPTIVE, bms.InteractionFilter(), bms.StepwiseFilter()], ids=repr
)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def kept(selector, X, y, rows="auto", **arguments):
    selector = clone(selector).set_params(rows=rows).fit(X, y, **arguments)
    return selector.get_support(indices=True).tolist()


def slow(rng, shape, correlation=1.0):
    """Return a series in each column, by default a walk."""
    return lfilter([1], [1, -correlation], rng.normal(size=shape), axis=0)


@every_filter
@pytest.mark.parametrize("n_classes", [2, 6, None], ids=["2 classes", "6 classes", "numeric"])
def test_effects_that_are_zero_on_average_over_subjects_are_noise(rng, selector, n_classes):
    subject = np.arange(30).repeat(100)
    if n_classes:
        y = rng.integers(n_classes, size=3000)
        X = rng.normal(size=(30, n_classes, 20))[subject, y]
    else:
        y = rng.normal(size=3000)
        X = rng.normal(size=(30, 20))[subject] * y[:, None]
    X[:, 0] = y
    X = 0.5 * X + rng.normal(size=X.shape)
    assert len(kept(selector, X, y)) > 1
    assert kept(selector, X, y, groups=subject) == [0]


@every_filter
def test_traits_are_noise_beside_a_treatment_whose_effect_differs_by_subject(rng, selector):
    subject, dose = np.arange(60).repeat(50), rng.choice([-1, 1], 3000)
    y = dose * rng.normal(2, 2, 60)[subject] + rng.logistic(size=3000) > 0
    X = np.column_stack([dose, rng.normal(size=(60, 15))[subject]])
    assert kept(selector, X, y, groups=subject) == [0]


def test_a_few_large_groups_do_not_join_unrelated_traits(rng):
    group = np.arange(200).repeat(rng.zipf(1.6, 200).clip(max=300))
    traits = rng.normal(size=(200, 20))[group]
    assert len(bms.DependencyForest().fit(traits, groups=group).summary()) <= 1


def test_a_marker_is_kept_beside_a_group_that_has_most_rows(rng):
    group = np.arange(201).repeat([1000] + [3] * 200)
    X, y = rng.normal(size=(201, 30))[group], group % 2
    X[:, 0] = 1.5 * y + rng.normal(size=1600)
    assert kept(ADAPTIVE, X, y, groups=group) == [0]
    assert kept(bms.InteractionFilter(), X, y, groups=group) == [0]


@pytest.mark.parametrize("in_target", [True, False], ids=["classes", "levels"])
def test_rare_values_may_belong_to_a_patient_though_the_common_ones_do_not(rng, in_target):
    patient, shape = np.arange(100).repeat(30), (3000, 20)
    chronic = 10 + rng.integers(20, size=(100, 20))[patient]
    diagnoses = np.where(rng.random(shape) < 0.6, rng.integers(10, size=shape), chronic).astype(str)
    traits = rng.integers(4, size=(100, 20))[patient]
    X, y = (traits, diagnoses[:, 0]) if in_target else (diagnoses, traits[:, 0])
    assert kept(ADAPTIVE, X, y, groups=patient) == []


@pytest.fixture
def stores(rng):
    """Sales of 20 stores on 100 days, by store. Only the first column has to do with them."""
    store, day = np.indices((20, 100)).reshape(2, -1)
    X = np.column_stack([rng.normal(size=2000), rng.normal(size=(100, 15))[day]])
    return X, X[:, 0] + rng.normal(size=100)[day] + rng.normal(size=2000), store, day


@every_filter
@pytest.mark.parametrize("is_by_day", [False, True])
def test_daily_columns_are_noise_however_the_panel_is_sorted(stores, selector, is_by_day):
    rows = stores[3].argsort(kind="stable") if is_by_day else slice(None)
    X, y, store, _ = (part[rows] for part in stores)
    assert len(kept(selector, X, y, groups=store)) > 1
    assert kept(selector, X, y, "ordered", groups=store) == [0]


@pytest.mark.parametrize("end", [1, -1], ids=["leave early", "join late"])
def test_groups_of_unequal_lengths_may_start_or_end_together(rng, stores, end):
    rows = (stores[3] - 50) * end < rng.integers(50, size=20)[stores[2]]
    X, y, store, day = (part[rows] for part in stores)
    with pytest.warns(bms.DependentRowsWarning, match="Pass times="):
        assert kept(ADAPTIVE, X, y, "ordered", groups=store) == [0]
    assert kept(ADAPTIVE, X, y, "ordered", groups=store, times=day) == [0]
    by_day = day.argsort(kind="stable")
    assert kept(ADAPTIVE, X[by_day], y[by_day], "ordered", groups=store[by_day]) == [0]


@every_filter
def test_times_place_the_rows_of_a_ragged_panel_in_any_order(rng, stores, selector):
    rows = rng.permutation(2000)[:1500]
    X, y, store, day = (part[rows] for part in stores)
    shuffled = clone(selector).fit(X, y, groups=store, times=day)
    assert shuffled.get_support(indices=True).tolist() == [0]
    X, y, store, day = (part[np.sort(rows)] for part in stores)
    index = pd.MultiIndex.from_arrays([store, pd.to_datetime(day, unit="D")])
    by_index = (
        clone(selector).set_params(rows="ordered").fit(pd.DataFrame(X, index), y, None, store)
    )
    assert by_index.probabilities_ == pytest.approx(shuffled.probabilities_)


@every_filter
@pytest.mark.parametrize("with_gaps", [np.s_[:1], np.s_[1:], np.s_[:]], ids=["y", "X", "both"])
def test_regular_gaps_do_not_hide_that_series_are_slow(rng, selector, with_gaps):
    values = slow(rng, (2000, 16), 0.99)
    values[1::2, with_gaps] = np.nan
    assert len(kept(selector, values[:, 1:], values[:, 0])) > 4
    assert kept(selector, values[:, 1:], values[:, 0], "ordered") == []


def test_an_index_of_times_gives_the_order_of_shuffled_rows(rng):
    X = pd.DataFrame(slow(rng, (1000, 16)), pd.date_range("2020", periods=1000))
    X = X.sample(frac=0.75, random_state=0)
    y = X.pop(15)
    with pytest.warns(bms.DependentRowsWarning, match="has an index of times"):
        assert len(kept(ADAPTIVE, X, y)) > 10
    assert kept(ADAPTIVE, X, y, "ordered") == []


def test_a_weekly_pattern_does_not_let_walks_pass_for_lags_of_a_trend(rng):
    days = np.arange(365)
    y = 0.1 * days + 5 * np.array([1, -1, 1, 0, -1, 1, -1])[days % 7] + 2 * rng.normal(size=365)
    assert len(kept(ADAPTIVE, slow(rng, (365, 200)), y, "ordered")) <= 10


@every_filter
def test_a_cycle_on_top_of_a_column_does_not_hide_its_drift(rng, selector):
    X = slow(rng, (700, 20)) / 10 + 3 * np.sin(np.arange(700) * 2 * np.pi / 7)[:, None]
    assert kept(selector, X, slow(rng, 700), "ordered") == []


@every_filter
@pytest.mark.parametrize("kind", ["trend", "autoregression", "walk", "walk with noise"])
def test_the_lag_of_a_wandering_target_is_kept_and_other_walks_are_not(rng, selector, kind):
    days, noise = np.arange(1102), rng.normal(size=1102)
    y, lag = {
        "trend": (100 + 0.1 * days + 5 * np.sin(days % 7) + 2 * noise, 7),
        "autoregression": (slow(rng, 1102, 0.95), 1),
        "walk": (slow(rng, 1102), 1),
        "walk with noise": (slow(rng, 1102) + 5 * noise, 1),
    }[kind]
    X = np.column_stack([y[:-lag], slow(rng, (1102 - lag, 10))])
    assert kept(selector, X, y[lag:], "ordered") == [0]


@pytest.mark.parametrize("season", [0, 6])
@pytest.mark.parametrize("in_stores", [False, True])
def test_a_lag_is_kept_beside_a_given_trend_and_other_trends_are_not(rng, season, in_stores):
    days, n_stores = np.arange(1096), 1 + in_stores
    calendar = 0.02 * days + 8 * (days % 7 > 4) + season * np.sin(days * 2 * np.pi / 365)
    sales = calendar[:, None] + 2 * slow(rng, (1096, n_stores), 0.6)
    day, store = days[1:].repeat(n_stores), np.tile(np.arange(n_stores), 1095)
    totals = rng.exponential(size=(1095, 5)).cumsum(0).repeat(n_stores, axis=0)
    X = np.column_stack([day % 7, day, sales[:-1].ravel(), totals])
    selector, groups = bms.StepwiseFilter(given=[0, 1]), store if in_stores else None
    assert kept(selector, X, sales[1:].ravel(), times=day, groups=groups) == [0, 1, 2]


def test_walks_do_not_follow_a_target_that_steps_once(rng):
    assert len(kept(ADAPTIVE, slow(rng, (1000, 200)), np.arange(1000) > 500, "ordered")) <= 4


@every_filter
@pytest.mark.parametrize("dtype", [int, str])
@pytest.mark.parametrize("effect", [0.7, 2])
def test_the_month_of_three_years_is_kept(rng, selector, dtype, effect):
    month = pd.date_range("2020", periods=1095).month.to_numpy()
    y = effect * np.sin(month * np.pi / 6) + rng.normal(size=1095)
    X = pd.DataFrame({"month": month if dtype is int else [f"m{k}" for k in month]})
    assert kept(selector, X, y, "ordered") == [0]


def test_the_forest_joins_the_month_and_a_season_that_it_tells(rng):
    month = pd.date_range("2020", periods=1095).month.to_numpy()
    X = pd.DataFrame({"month": month, "hot": np.isin(month, [6, 7, 8]) ^ (rng.random(1095) < 0.1)})
    assert len(bms.DependencyForest(rows="ordered").fit(X).summary()) == 1


@every_filter
def test_an_age_is_no_name_of_its_patient(rng, selector):
    patient = np.arange(30).repeat(10)
    age = rng.permutation(np.arange(20, 80))[patient]
    assert kept(selector, age[:, None], age + rng.normal(0, 5, 300), groups=patient) == [0]


def test_the_forest_and_the_matrix_go_by_the_same_rule(rng, stores):
    X, y, store, day = stores
    walk = slow(rng, (101, 20)).T
    table = np.column_stack([y, X[:, :8], walk[:, 1:].ravel(), walk[:, :-1].ravel()])
    related = bms.pairwise_information(table, groups=store, times=day).probability > 0.95
    assert np.argwhere(np.triu(related, 1)).tolist() == [[0, 1], [9, 10]]
    edges = bms.DependencyForest().fit(table, groups=store, times=day).summary()
    assert sorted(edges[["first", "second"]].to_numpy().tolist()) == [["x0", "x1"], ["x9", "x10"]]


@pytest.mark.parametrize(
    "written",
    [
        lambda day: (day / 7).tolist(),
        lambda day: day[:, None],
        lambda day: day.astype("datetime64[D]"),
        lambda day: pd.Series(pd.to_datetime(day, unit="h", utc=True)),
        lambda day: pd.to_datetime(day, unit="D").date,
        lambda day: pd.to_datetime(day, unit="D").to_period("D"),
        lambda day: pd.Categorical(
            [f"day {k}" for k in day], [f"day {k}" for k in range(100)], True
        ),
    ],
)
def test_times_may_be_numbers_or_dates(stores, written):
    X, y, _, day = stores
    found, expected = (clone(ADAPTIVE).fit(X[:, :3], y, times=t) for t in (written(day), day))
    assert found.probabilities_ == pytest.approx(expected.probabilities_)


@pytest.mark.parametrize(
    ("times", "rows", "message"),
    [
        ([1, 2], "auto", r"each of the 2000 rows of X, got shape \(2,\)"),
        ("day", "auto", "got 'day'"),
        ([1.0] * 1999 + [np.nan], "auto", "times is missing in row 1999"),
        (["1/2/2020"] * 2000, "auto", "pandas.to_datetime"),
        (np.arange(2000), "independent", "Leave out times"),
    ],
)
def test_bad_times_are_named(stores, times, rows, message):
    with pytest.raises((ValueError, TypeError), match=message):
        kept(ADAPTIVE, *stores[:2], rows, times=times)
