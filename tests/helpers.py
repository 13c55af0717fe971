"""Crosstabs and comparisons that several test modules use."""

import tracemalloc

import numpy as np
import pandas as pd


def messy_table(n_rows=300, seed=0):
    """Text, codes, floats, booleans and dates with gaps; all but the noise follow the class."""
    rng = np.random.default_rng(seed)
    y = rng.integers(3, size=n_rows)

    def blurred():
        return np.where(rng.random(n_rows) < 0.6, y, rng.integers(3, size=n_rows))

    X = pd.DataFrame(
        {
            "text": np.array(["red", "green", "blue"], dtype=object)[blurred()],
            "code": np.array([-5, 7, 10**12])[blurred()],
            "float": rng.normal(size=n_rows) + y,
            "flag": blurred() == 1,
            "date": pd.Timestamp("2020-01-01")
            + pd.to_timedelta(rng.integers(200, size=n_rows) + 100 * y, "D"),
            "float_noise": rng.normal(size=n_rows),
            "text_noise": np.array(["u", "v"], dtype=object)[y.argsort().argsort() % 2],
        }
    )
    for name in ("text", "float", "date"):
        X[name] = X[name].mask(rng.random(n_rows) < 0.1)
    return X, np.array(["a", "b", "c"])[y]


def graded_flags(rng, n_rows, n_columns, strongest):
    """Binary columns that copy the class in a share of rows rising from 0 to `strongest`."""
    y = rng.integers(2, size=n_rows)
    copies = rng.random((n_rows, n_columns)) < np.linspace(0, strongest, n_columns)
    return np.where(copies, y[:, None], rng.integers(2, size=(n_rows, n_columns))), y


def in_chunks(estimator, X, y, size):
    for start in range(0, len(y), size):
        estimator.partial_fit(X[start : start + size], y[start : start + size])
    return estimator


def assert_same_filter(first, second):
    pd.testing.assert_frame_equal(
        first.summary().reset_index(drop=True).drop(columns="redundant_with", errors="ignore"),
        second.summary().reset_index(drop=True).drop(columns="redundant_with", errors="ignore"),
        rtol=1e-9,
        atol=1e-13,
    )
    assert list(getattr(first, "classes_", [])) == list(getattr(second, "classes_", []))


def peak_megabytes(work):
    """The most memory that NumPy and Python held at once during `work`, beyond what they had."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
