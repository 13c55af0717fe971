"""How much noise is kept, and how many real columns, when rows are not independent."""

import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from common import best_time, parser_with_data, print_header, print_machine, print_row, read_real
from scipy.signal import lfilter
from sklearn.base import clone
from threadpoolctl import threadpool_limits

from bayesmi_select import ForwardFilter, InteractionFilter

FILTERS = {"Adaptive": ForwardFilter(prior="adaptive"), "`InteractionFilter`": InteractionFilter()}
N_REAL, N_PROBES, SHIFT = 20, 40, 0.6
PANELS = ["mice_protein", "nlswork", "parkinsons_voice"]
SERIES = ["beijing_pm25", "appliances_energy", "electricity", "bike_hourly"]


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


def panel(rng, n_noise, n_groups, size, correlation, is_numeric=False):
    """Return X, a target that belongs to the group, and how to declare that."""
    y = rng.normal(size=n_groups).repeat(size)
    X = in_groups(rng, N_REAL + n_noise, n_groups, size, correlation)
    return *with_signal(X, y, is_numeric), {"groups": np.arange(n_groups).repeat(size)}


def series(rng, n_noise, n_rows, correlation, is_numeric=True):
    values = in_order(rng, 1 + N_REAL + n_noise, n_rows, correlation)
    return *with_signal(values[:, 1:], values[:, 0], is_numeric), {"rows": "ordered"}


def with_signal(X, y, is_numeric):
    """Shift the real columns by 0.6 sd between the classes, or for each sd of a numeric target."""
    y = y if is_numeric else y > np.median(y)
    X[:, :N_REAL] += SHIFT * y[:, None]
    return X, y


def support(selector, X, y, groups=None, rows="independent"):
    return clone(selector).set_params(rows=rows).fit(X, y, groups=groups).get_support()


def kept(selector, make, n_noise, seeds, is_declared=True):
    """Return the mean number of real columns kept, and the share of the noise."""
    masks = []
    for seed in seeds:
        X, y, declared = make(np.random.default_rng(seed), n_noise)
        masks.append(support(selector, X, y, **(declared if is_declared else {})))
    return np.mean(masks, axis=0)[:N_REAL].sum(), np.mean(masks, axis=0)[N_REAL:].mean()


def grid(n_seeds):
    shapes = [(20, 2), (20, 50), (100, 10), (200, 50), (1000, 2), (1000, 5)]
    settings = {
        "Groups": [
            partial(panel, n_groups=n_groups, size=size, correlation=rho, is_numeric=is_numeric)
            for (n_groups, size), rho, is_numeric in product(shapes, [0, 0.2, 0.6, 1], [0, 1])
        ],
        "Series": [
            partial(series, n_rows=n_rows, correlation=rho, is_numeric=is_numeric)
            for n_rows, rho, is_numeric in product(
                [300, 2000, 10_000], [0, 0.5, 0.9, 0.99, 1], [0, 1]
            )
        ],
    }
    print_header("Rows", "Settings", "Filter", "Noise kept, mean", "Worst", "Which")
    for (kind, makers), (name, selector) in product(settings.items(), FILTERS.items()):
        noise = [
            kept(selector, make, 100, range(n_seeds * k, n_seeds * (k + 1)))[1]
            for k, make in enumerate(makers)
        ]
        worst = ", ".join(f"{k}={v}" for k, v in makers[np.argmax(noise)].keywords.items())
        print_row(kind, len(makers), name, f"{np.mean(noise):.2%}", f"{max(noise):.1%}", worst)


def power(n_seeds):
    cases = {
        "500 groups of 5 equal rows": partial(panel, n_groups=500, size=5, correlation=1),
        "100 groups of 10, correlation 0.5": partial(panel, n_groups=100, size=10, correlation=0.5),
        "100 groups of 10, correlation 0": partial(panel, n_groups=100, size=10, correlation=0),
        "300 independent steps": partial(series, n_rows=300, correlation=0),
        "2,000 steps, autocorrelation 0.95": partial(series, n_rows=2000, correlation=0.95),
        "20,000 steps, autocorrelation 0.99": partial(series, n_rows=20_000, correlation=0.99),
        "2,000 steps of random walks": partial(series, n_rows=2000, correlation=1),
    }
    print_header("Rows", "Taken as independent: real, noise", "Declared: real, noise")
    for name, make in cases.items():
        found = (kept(FILTERS["Adaptive"], make, 300, range(n_seeds), d) for d in (False, True))
        print_row(name, *(f"{real:.1f}, {noise:.1%}" for real, noise in found))


def copies(n_seeds):
    print_header("Filter", "Decisions that differ between 300 rows and 4 copies of each as groups")
    for name, selector in FILTERS.items():
        differing = []
        for seed in range(n_seeds):
            X, y, _ = panel(np.random.default_rng(seed), 100, 300, 1, 0)
            rows = np.arange(300).repeat(4)
            differing += list(support(selector, X, y) != support(selector, X[rows], y[rows], rows))
        print_row(name, f"{sum(differing)} of {len(differing)}")


def swapped_subjects(rng, column, subjects):
    """Give each subject the values of another, repeated or cut to its own number of rows."""
    rows = list(pd.Series(subjects).groupby(subjects).indices.values())
    source = np.empty(len(column), dtype=int)
    for own, other in zip(rows, rng.permutation(len(rows)), strict=True):
        source[own] = np.resize(rows[other], len(own))
    return column.to_numpy()[source]


def panel_with_probes(folder, name, rng):
    X, y = read_real(folder, name)
    X, y = X[:6000].copy(), y[:6000]
    subjects = X.pop("subject").to_numpy()
    probes = [swapped_subjects(rng, X[c], subjects) for c in rng.choice(X.columns, N_PROBES)]
    return X, y, probes, {"groups": subjects}


def series_with_probes(folder, name, rng):
    """Take as probes the columns of other series, reversed and shifted."""
    X, y = read_real(folder, name)
    others = [c for s in SERIES if s != name for _, c in read_real(folder, s)[0].items()]
    picked = (others[k].to_numpy()[::-1] for k in rng.choice(len(others), N_PROBES))
    probes = [np.roll(column, rng.integers(len(column)))[:8000] for column in picked]
    return X[:8000], y[:8000], probes, {"rows": "ordered"}


def real_tables(folder, n_seeds):
    titles = [f"{name}: probes, real" for name in FILTERS]
    print_header("Table", "Columns", "`InteractionFilter`, undeclared: probes", *titles)
    for name in PANELS + SERIES:
        make = panel_with_probes if name in PANELS else series_with_probes
        masks = []
        for seed in range(n_seeds):
            X, y, probes, declared = make(folder, name, np.random.default_rng(seed))
            wide = X.assign(**{f"probe {k}": probe for k, probe in enumerate(probes)})
            target = "numeric" if len(set(y)) > 20 else "classes"
            filters = [clone(selector).set_params(target=target) for selector in FILTERS.values()]
            masks.append([support(filters[1], wide, y)])
            masks[-1] += [support(selector, wide, y, **declared) for selector in filters]
        undeclared, *declared = np.mean(masks, axis=0)
        cells = (f"{m[-N_PROBES:].mean():.1%}, {m[:-N_PROBES].sum():.0f}" for m in declared)
        print_row(name, X.shape[1], f"{undeclared[-N_PROBES:].mean():.0%}", *cells)
        if name == "bike_hourly":
            always = X.columns[np.min(declared, axis=0)[:-N_PROBES] == 1].tolist()
    print(f"\nBoth filters always keep of bike_hourly: {', '.join(always)}")


def cost():
    print_header("50,000 x 50 floats, adaptive prior", "Time against independent rows")
    rng, selector = np.random.default_rng(0), FILTERS["Adaptive"]
    for name, (X, y, declared) in {
        "5,000 groups": panel(rng, 30, 5000, 10, 0.5),
        "Ordered, autocorrelation 0.9": series(rng, 30, 50_000, 0.9, is_numeric=False),
    }.items():
        plain, ours = (best_time(partial(support, selector, X, y, **d)) for d in ({}, declared))
        print_row(name, f"{ours / plain:.1f}x")


def main():
    parser = parser_with_data(__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", choices=["grid", "power", "copies", "real", "cost"], nargs="+")
    arguments = parser.parse_args()
    parts = {
        "grid": partial(grid, arguments.seeds),
        "power": partial(power, arguments.seeds),
        "copies": partial(copies, arguments.seeds),
        "real": partial(real_tables, arguments.data, arguments.seeds),
        "cost": cost,
    }
    print_machine()
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for name in arguments.only or parts:
            parts[name]()


if __name__ == "__main__":
    main()
