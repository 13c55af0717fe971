"""Simulated tables whose rows are not independent, for dependent_rows.py.

Each design takes a generator and a number of noise columns, which come last. It returns X, y and
what a user would declare.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

N_REAL, SHIFT = 20, 0.6


def in_groups(rng, n_columns, n_groups, size, correlation):
    """Return standard normal columns with the given correlation within each group."""
    shared = rng.normal(size=(n_groups, n_columns)).repeat(size, axis=0)
    return correlation**0.5 * shared + (1 - correlation) ** 0.5 * rng.normal(size=shared.shape)


def in_order(rng, n_columns, n_rows, correlation):
    """Return standard normal columns with the given autocorrelation; at 1, random walks."""
    steps = rng.normal(size=(n_rows, n_columns))
    if correlation == 1:
        return steps.cumsum(0) / (n_rows / 6) ** 0.5
    steps[1:] *= (1 - correlation**2) ** 0.5
    return lfilter([1], [1, -correlation], steps, axis=0)


def with_signal(X, y, is_numeric):
    """Shift the real columns by 0.6 sd between the classes, or for each sd of a numeric target."""
    y = y if is_numeric else y > np.median(y)
    X[:, :N_REAL] += SHIFT * y[:, None]
    return X, y


def panel(rng, n_noise, n_groups, size, correlation, is_numeric=False):
    """Make a target that belongs to the group."""
    y = rng.normal(size=n_groups).repeat(size)
    X = in_groups(rng, N_REAL + n_noise, n_groups, size, correlation)
    return *with_signal(X, y, is_numeric), {"groups": np.arange(n_groups).repeat(size)}


def series(rng, n_noise, n_rows, correlation, is_numeric=True):
    values = in_order(rng, 1 + N_REAL + n_noise, n_rows, correlation)
    return *with_signal(values[:, 1:], values[:, 0], is_numeric), {"rows": "ordered"}


def own_effects(rng, n_noise, n_groups, size, n_classes, spread, is_ragged=False):
    """Let each class shift each column in its own way in each subject, by 0 on average."""
    sizes = rng.geometric(1 / size, n_groups) if is_ragged else size
    subject = np.arange(n_groups).repeat(sizes)
    y = rng.integers(n_classes, size=len(subject))
    X = spread * rng.normal(size=(n_groups, n_classes, 5 + n_noise))[subject, y]
    X += rng.normal(size=X.shape)
    X[:, :5] += SHIFT * (y[:, None] % 2)
    return X, y, {"groups": subject}


def treatment(rng, n_noise, n_groups, size, effect=1):
    """Put unrelated traits of the subjects beside a treatment whose effect differs by subject."""
    subject = np.arange(n_groups).repeat(size)
    dose = rng.choice([-1, 1], len(subject))
    y = rng.random(len(subject)) < expit(dose * (effect + 2 * rng.normal(size=n_groups)[subject]))
    traits = rng.normal(size=(n_groups, n_noise))[subject]
    return np.column_stack([dose, traits]), y, {"groups": subject}


def stores(rng, n_noise, correlation, by="store", is_ragged=False, has_times=False):
    """Give 20 stores 150 days of sales, a shock of each day, and unrelated daily columns."""
    store, day = np.indices((20, 150)).reshape(2, -1, order="C" if by == "store" else "F")
    if is_ragged:  # they open and close on days of their own, and miss a tenth of the others
        opens, closes = rng.integers(60, size=20), 150 - rng.integers(60, size=20)
        is_open = (opens[store] <= day) & (day < closes[store]) & (rng.random(len(day)) > 0.1)
        store, day = store[is_open], day[is_open]
    daily, real = in_order(rng, 1 + n_noise, 150, correlation)[day], rng.normal(size=(len(day), 3))
    y = real.sum(1) / 2 + daily[:, 0] + rng.normal(size=20)[store] + rng.normal(size=len(day))
    order = {"times": day} if has_times else {"rows": "ordered"}
    return np.hstack([real, daily[:, 1:]]), y, {"groups": store, **order}


def gaps(rng, n_noise, where, step):
    """Know the target, the columns or both only in every `step`th row of slow series."""
    values = in_order(rng, 1 + n_noise, 3000, 0.99)
    columns = {"y": slice(1), "X": slice(1, None), "both": slice(None)}[where]
    values[np.arange(3000) % step > 0, columns] = np.nan
    return values[:, 1:], values[:, 0], {"rows": "ordered"}


def shuffled(rng, n_noise):
    """Shuffle slow series that have an index of times, as train_test_split does."""
    rows = rng.permutation(2000)[:1500]
    values = in_order(rng, 1 + n_noise, 2000, 0.99)[rows]
    index = pd.date_range("2020", periods=2000)[rows]
    return pd.DataFrame(values[:, 1:], index), values[:, 0], {"rows": "ordered"}


def blurred_walks(rng, n_noise, n_rows, blur):
    """Put white noise on top of unrelated walks."""
    values = in_order(rng, 1 + n_noise, n_rows, 1)
    values += blur * rng.normal(size=values.shape)
    return values[:, 1:], values[:, 0], {"rows": "ordered"}


def cycle_on_a_walk(rng, n_noise, n_rows, period):
    """Hide a slow drift of the target under a stronger cycle, beside the phase and other walks."""
    phase, walks = np.arange(n_rows) % period, in_order(rng, 1 + n_noise, n_rows, 1)
    y = 3 * np.sin(2 * np.pi * phase / period) + walks[:, 0] + rng.normal(size=n_rows)
    return np.column_stack([phase, walks[:, 1:]]), y, {"rows": "ordered"}


def cycles_on_walks(rng, n_noise, n_rows, period):
    """Hide the drift of each unrelated column under a stronger cycle, which the target lacks."""
    walks, cycle = in_order(rng, 1 + n_noise, n_rows, 1), np.arange(n_rows) * 2 * np.pi / period
    return walks[:, 1:] + 3 * np.sin(cycle)[:, None], walks[:, 0], {"rows": "ordered"}


def rare_classes(rng, n_noise):
    """Give each patient one rare diagnosis beside ten common ones, and unrelated traits."""
    patient = np.arange(100).repeat(30)
    chronic = 10 + rng.integers(15, size=100)[patient]
    y = np.where(rng.random(3000) < 0.7, rng.integers(10, size=3000), chronic).astype(str)
    return rng.normal(size=(100, n_noise))[patient], y, {"groups": patient}


def lags(rng, n_noise, kind, n_rows):
    """Put three lags of a series, the best first, before unrelated walks."""
    days = np.arange(n_rows + 7)
    if kind == "trend":
        y = 100 + 0.1 * days + 5 * rng.normal(size=7)[days % 7] + 2 * rng.normal(size=len(days))
    else:
        y = in_order(rng, 1, len(days), {"AR(0.95)": 0.95, "walk": 1}[kind])[:, 0]
    earlier = [y[7 - lag : -lag] for lag in ((7, 1, 2) if kind == "trend" else (1, 2, 7))]
    walks = in_order(rng, n_noise, n_rows, 1)
    return np.column_stack([*earlier, walks]), y[7:], {"rows": "ordered"}
