"""How much noise is kept, and how many real columns, when rows are not independent."""

import math
import warnings
from functools import partial
from itertools import product

import dependent_designs as designs
import numpy as np
import pandas as pd
from common import best_time, parser_with_data, print_header, print_machine, print_row, read_real
from dependent_designs import panel, series
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor
from sklearn.model_selection import GroupKFold
from threadpoolctl import threadpool_limits

from bayesmi_select import ForwardFilter, InteractionFilter, StepwiseFilter

FILTERS = {
    "Adaptive": ForwardFilter(prior="adaptive"),
    "`InteractionFilter`": InteractionFilter(),
    "`StepwiseFilter`": StepwiseFilter(),
}
N_NOISE, N_PROBES = 100, 40
PANELS = ["mice_protein", "nlswork", "parkinsons_voice"]
SERIES = ["beijing_pm25", "appliances_energy", "electricity", "bike_hourly"]


def support(selector, X, y, rows="auto", **arguments):
    return clone(selector).set_params(rows=rows).fit(X, y, **arguments).get_support()


def undeclared(selector, X, y):
    return support(selector, X, y, rows="independent")


def kept(selector, make, seeds, n_noise=N_NOISE, is_declared=True):
    """Return how often each real column is kept, and the share of the noise that is."""
    masks = []
    for seed in seeds:
        X, y, declared = make(np.random.default_rng(seed), n_noise)
        masks.append(
            support(selector, X, y, **declared) if is_declared else undeclared(selector, X, y)
        )
    return np.mean(masks, axis=0)[:-n_noise], np.mean(masks, axis=0)[-n_noise:].mean()


def settings_of(design, names, values):
    return [partial(design, **dict(zip(names.split(), one, strict=True))) for one in values]


def print_noise(settings, n_seeds):
    """Print the noise that each filter keeps in each list of settings: the mean and the worst."""
    print_header("Rows", "Settings", *(f"{name}: mean, worst" for name in FILTERS))
    for kind, makers in settings.items():
        seeds = np.arange(len(makers) * n_seeds).reshape(-1, n_seeds)
        noise = (
            [kept(selector, make, own)[1] for make, own in zip(makers, seeds, strict=True)]
            for selector in FILTERS.values()
        )
        print_row(kind, len(makers), *(f"{np.mean(one):.2%}, {max(one):.1%}" for one in noise))


def grid(n_seeds):
    shapes = [(20, 2), (20, 50), (100, 10), (200, 50), (1000, 2), (1000, 5)]
    panels = [(*shape, *rest) for shape in shapes for rest in product([0, 0.2, 0.6, 1], [0, 1])]
    lengths = product([300, 2000, 10_000], [0, 0.5, 0.9, 0.99, 1], [0, 1])
    settings = {
        "Groups": settings_of(panel, "n_groups size correlation is_numeric", panels),
        "Series": settings_of(series, "n_rows correlation is_numeric", lengths),
    }
    print_noise(settings, math.ceil(n_seeds / 2))


def hard_designs(n_seeds):
    trials = [(30, 100, 2, 0.5, 0), (30, 100, 2, 0.5, 1), (30, 100, 2, 0.15, 0)]
    trials += [(15, 66, 11, 1, 0), (10, 200, 3, 0.5, 0)]
    by_position = product([0, 0.9], ["store", "day"])
    ragged = product([0, 0.9], ["store"], [True], [True])
    settings = {
        "Effects that differ by subject": settings_of(
            designs.own_effects, "n_groups size n_classes spread is_ragged", trials
        ),
        "Traits beside a treatment whose effect does": settings_of(
            designs.treatment, "n_groups size effect", [(60, 50, 1), (60, 50, 2), (200, 10, 1)]
        ),
        "Daily columns in a panel, by store or by day": settings_of(
            designs.stores, "correlation by", by_position
        ),
        "The same, ragged: with `times`, or by day": settings_of(
            designs.stores, "correlation by is_ragged has_times", [*ragged, (0, "day", 1, 0)]
        ),
        "Regular gaps": settings_of(designs.gaps, "where step", [("y", 2), ("X", 2), ("both", 7)]),
        "Shuffled, with an index of times": [designs.shuffled],
        "Walks, and a cycle on top of the target": settings_of(
            designs.cycle_on_a_walk, "n_rows period", [(2000, 24), (700, 7)]
        ),
        "Walks with a cycle on top of each": settings_of(
            designs.cycles_on_walks, "n_rows period", [(2000, 24), (700, 7)]
        ),
        "Rare classes that belong to the subject": [designs.rare_classes],
        "Walks with noise on top": settings_of(
            designs.blurred_walks, "n_rows blur", [(1000, 0.5), (300, 0.5)]
        ),
    }
    print_noise(settings, n_seeds)


def lags(n_seeds):
    n_seeds *= 5
    print_header("Series", *(f"{name}: best lag kept, walks kept" for name in FILTERS))
    for kind, n_rows in {"trend": 1095, "AR(0.95)": 1000, "walk": 2000}.items():
        make = partial(designs.lags, kind=kind, n_rows=n_rows)
        found = (kept(selector, make, range(n_seeds), 20) for selector in FILTERS.values())
        cells = (f"{real[0] * n_seeds:.0f} of {n_seeds}, {noise:.1%}" for real, noise in found)
        print_row(f"{kind}, {n_rows:,} steps", *cells)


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
        found = (kept(FILTERS["Adaptive"], make, range(n_seeds), 300, d) for d in (False, True))
        print_row(name, *(f"{real.sum():.1f}, {noise:.1%}" for real, noise in found))


def copies(n_seeds):
    print_header("Filter", "Decisions that differ between 300 rows and 4 copies of each as groups")
    for name, selector in FILTERS.items():
        differing = []
        for seed in range(n_seeds):
            X, y, _ = panel(np.random.default_rng(seed), 100, 300, 1, 0)
            rows = np.arange(300).repeat(4)
            copied = support(selector, X[rows], y[rows], groups=rows)
            differing += list(undeclared(selector, X, y) != copied)
        print_row(name, f"{sum(differing)} of {len(differing)}")


def real_table(folder, name):
    """Return the first rows of a table, the target, the subjects or None, and the target's kind."""
    X, y = read_real(folder, name)
    X, y = X[: 6000 if name in PANELS else 8000].copy(), y[: 6000 if name in PANELS else 8000]
    subjects = X.pop("subject").to_numpy() if name in PANELS else None
    return X, y, subjects, "numeric" if len(set(y)) > 20 else "classes"


def declaration(subjects, rows=slice(None)):
    return {"rows": "ordered"} if subjects is None else {"groups": subjects[rows]}


def swapped_subjects(rng, column, subjects):
    """Give each subject the values of another, repeated or cut to its own number of rows."""
    rows = list(pd.Series(subjects).groupby(subjects).indices.values())
    source = np.empty(len(column), dtype=int)
    for own, other in zip(rows, rng.permutation(len(rows)), strict=True):
        source[own] = np.resize(rows[other], len(own))
    return column.to_numpy()[source]


def probes_for(folder, name, X, subjects, rng):
    """Take a panel's columns with the subjects swapped, or other series reversed and shifted."""
    if subjects is not None:
        return [swapped_subjects(rng, X[c], subjects) for c in rng.choice(X.columns, N_PROBES)]
    others = [c for s in SERIES if s != name for _, c in read_real(folder, s)[0].items()]
    picked = (others[k].to_numpy()[::-1] for k in rng.choice(len(others), N_PROBES))
    return [np.roll(column, rng.integers(len(column)))[: len(X)] for column in picked]


def probes(folder, n_seeds):
    titles = [f"{name}: probes, real" for name in FILTERS]
    print_header("Table", "Columns", "Adaptive, undeclared: probes", *titles)
    for name in PANELS + SERIES:
        X, y, subjects, target = real_table(folder, name)
        filters = [clone(selector).set_params(target=target) for selector in FILTERS.values()]
        masks = []
        for seed in range(n_seeds):
            added = probes_for(folder, name, X, subjects, np.random.default_rng(seed))
            wide = X.assign(**{f"probe {k}": probe for k, probe in enumerate(added)})
            declared = [support(selector, wide, y, **declaration(subjects)) for selector in filters]
            masks.append([undeclared(filters[0], wide, y), *declared])
        plain, *declared = np.mean(masks, axis=0)
        cells = (f"{m[-N_PROBES:].mean():.1%}, {m[:-N_PROBES].sum():.0f}" for m in declared)
        print_row(name, X.shape[1], f"{plain[-N_PROBES:].mean():.0%}", *cells)


def score_of(X, y, target, train, test, mask):
    """Return the accuracy or the R2 of a small forest on some columns, and their number."""
    ranks = X.loc[:, mask].rank().fillna(0).assign(constant=0).to_numpy()
    forest = ExtraTreesRegressor if target == "numeric" else ExtraTreesClassifier
    model = forest(30, min_samples_leaf=5, max_features=0.5, random_state=0)
    return model.fit(ranks[train], y[train]).score(ranks[test], y[test]), mask.sum()


def held_out(folder):
    """Score a model on a third of the subjects in turn, or on the last quarter of a series."""
    titles = [f"{name}: undeclared; declared" for name in FILTERS]
    print_header("Score (columns)", "All", *titles, "The last with `min_features=10`")
    for name in PANELS + SERIES:
        X, y, subjects, target = real_table(folder, name)
        splits = [np.split(np.arange(len(y)), [len(y) * 3 // 4])]
        if subjects is not None:
            splits = GroupKFold(3).split(X, groups=subjects)
        scores = []
        for train, test in splits:
            data, declared = (X.iloc[train], y[train]), declaration(subjects, train)
            masks = [np.ones(X.shape[1], dtype=bool)]
            for selector in FILTERS.values():
                selector = clone(selector).set_params(target=target)
                masks += [undeclared(selector, *data), support(selector, *data, **declared)]
            masks.append(support(selector.set_params(min_features=10), *data, **declared))
            scores.append([score_of(X, y, target, train, test, mask) for mask in masks])
        first, *cells, last = (f"{score:.2f} ({n:.0f})" for score, n in np.mean(scores, axis=0))
        print_row(name, first, *map("; ".join, zip(cells[::2], cells[1::2], strict=True)), last)


def cost():
    print_header("Time against independent rows, 50,000 x 50 floats", *FILTERS)
    rng = np.random.default_rng(0)
    X, y, groups = panel(rng, 30, 5000, 10, 0.5)
    cases = {
        "5,000 groups": (X, y, groups),
        "The same with `times`": (X, y, {**groups, "times": np.arange(50_000) % 10}),
        "Ordered, autocorrelation 0.9": series(rng, 30, 50_000, 0.9, is_numeric=False),
    }
    for name, (X, y, declared) in cases.items():
        ratios = (
            best_time(partial(support, selector, X, y, **declared), 0.5)
            / best_time(partial(undeclared, selector, X, y), 0.5)
            for selector in FILTERS.values()
        )
        print_row(name, *(f"{ratio:.1f}x" for ratio in ratios))


def main():
    parser = parser_with_data(__doc__)
    parser.add_argument(
        "--seeds",
        type=int,
        default=2,
        help="for each setting; the grid takes half, lags five times",
    )
    simulated = {part.__name__: part for part in (grid, hard_designs, lags, power, copies)}
    parser.add_argument("--only", choices=[*simulated, "probes", "held_out", "cost"], nargs="+")
    arguments = parser.parse_args()
    parts = {name: partial(part, arguments.seeds) for name, part in simulated.items()}
    parts["probes"] = partial(probes, arguments.data, arguments.seeds)
    parts.update(held_out=partial(held_out, arguments.data), cost=cost)
    print_machine()
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for name in arguments.only or parts:
            parts[name]()


if __name__ == "__main__":
    main()
