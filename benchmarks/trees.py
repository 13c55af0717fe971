"""Compare selectors in front of boosted trees, on real tables with shuffled columns added."""

import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from common import parser_with_data, print_header, print_machine, print_row, read_real
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
    RandomForestClassifier,
)
from sklearn.feature_selection import SelectKBest, mutual_info_classif
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from bayesmi_select import ConditionalFilter, ForwardFilter, InteractionFilter

ORDINARY = [
    "adult",
    "anneal",
    "car",
    "dermatology",
    "heart_c",
    "hepatitis",
    "sonar",
    "spambase",
    "splice",
    "telco",
    "tic_tac_toe",
    "titanic",
    "vehicle",
]
INTERACTING = ["madelon", "monk1", "gametes_2way"]
NUMERIC_TARGETS = ["ames", "abalone", "cpu_act", "wine_quality"]
N_PROBES = 40
TREES = {"max_iter": 50, "learning_rate": 0.15, "min_samples_leaf": 5, "l2_regularization": 1}
warnings.simplefilter("ignore")


def with_probes(folder, name, seed):
    """Return at most 3,000 shuffled rows with probes last, the target, and how many train."""
    rng = np.random.default_rng(seed)
    X, y = read_real(folder, name)
    rows = rng.permutation(len(y))[:3000]
    X, y = X.iloc[rows].reset_index(drop=True), y[rows]
    probes = {
        f"probe {number}": X.iloc[rng.permutation(len(y)), column].reset_index(drop=True)
        for number, column in enumerate(rng.integers(X.shape[1], size=N_PROBES))
    }
    return pd.concat([X, pd.DataFrame(probes)], axis=1), y, int(0.65 * len(y))


def ordinal_codes(X):
    def coded(column):
        if pd.api.types.is_numeric_dtype(column):
            return column.astype(float)
        return pd.Series(pd.factorize(column, sort=True)[0]).where(column.notna())

    return X.apply(coded).to_numpy(dtype=float)


def by_boruta(codes, y, seed):
    from boruta import BorutaPy

    forest = RandomForestClassifier(max_depth=7, random_state=seed)
    return BorutaPy(forest, n_estimators=100, max_iter=30, random_state=seed).fit(codes, y).support_


def by_mdfs(codes, y, seed):
    """MDFS takes two classes, so each class in turn stands against the rest."""
    import mdfs

    kept, classes = np.zeros(codes.shape[1], dtype=bool), np.unique(y)
    varying = np.flatnonzero(np.ptp(codes, axis=0) > 0)
    for label in classes[: 1 if len(classes) == 2 else None]:
        if np.count_nonzero(y == label) >= 5:
            data, decision = np.asfortranarray(codes[:, varying]), (y == label).astype(np.intc)
            kept[
                varying[mdfs.run(data, decision, dimensions=2, seed=seed)["relevant_variables"]]
            ] = True
    return kept


def by_mrmr(codes, y, k):
    from mrmr import mrmr_classif

    chosen = mrmr_classif(pd.DataFrame(codes), pd.Series(y), k, n_jobs=1, show_progress=False)
    return np.isin(np.arange(codes.shape[1]), chosen)


def selectors(X, codes, y, seed, with_peers):
    """Return each way to select. Peers that need a number of columns get the one ours found."""

    def ours(selector):
        return lambda: selector.fit(X, y).get_support()

    ways = {
        "none": lambda: np.ones(X.shape[1], dtype=bool),
        "exactly the real columns": lambda: np.arange(X.shape[1]) < X.shape[1] - N_PROBES,
        "`InteractionFilter()`": ours(InteractionFilter()),
        '`ForwardFilter(prior="adaptive")`': ours(ForwardFilter(prior="adaptive")),
        "`ConditionalFilter()`": ours(ConditionalFilter()),
    }
    if not with_peers:
        return ways
    k = max(int(ways["`InteractionFilter()`"]().sum()), 1)
    filled = np.where(np.isnan(codes), np.nan_to_num(np.nanmedian(codes, axis=0)), codes)
    information = partial(
        mutual_info_classif,
        discrete_features=[not pd.api.types.is_numeric_dtype(t) for t in X.dtypes],
        random_state=seed,
    )
    return ways | {
        "Boruta": lambda: by_boruta(filled, y, seed),
        "MDFS, two dimensions": lambda: by_mdfs(filled, y, seed),
        "mRMR, as many": lambda: by_mrmr(filled, y, k),
        "`SelectKBest(mutual_info_classif)`, as many": lambda: (
            SelectKBest(information, k=k).fit(filled, y).get_support()
        ),
    }


def classify(folder, with_peers, name, seed):
    X, y, n = with_probes(folder, name, seed)
    codes, y, results = ordinal_codes(X), pd.factorize(y, sort=True)[0], []
    with threadpool_limits(1):
        for label, select in selectors(X[:n], codes[:n], y[:n], seed, with_peers).items():
            start = time.perf_counter()
            kept = select()
            seconds = time.perf_counter() - start
            # The trees take neither an empty selection nor a column with no value at all.
            used = np.column_stack([np.zeros(len(y)), codes[:, kept & ~np.isnan(codes[:n]).all(0)]])
            model = HistGradientBoostingClassifier(**TREES, random_state=seed).fit(used[:n], y[:n])
            results.append(
                (label, name, model.score(used[n:], y[n:]), kept[-N_PROBES:].sum(), seconds)
            )
    return pd.DataFrame(results, columns=["selector", "table", "accuracy", "probes", "seconds"])


def classes(pool, folder, seeds, with_peers):
    jobs = [(name, seed) for name in ORDINARY + INTERACTING for seed in seeds]
    runs = pool.map(partial(classify, folder, with_peers), *zip(*jobs, strict=True))
    means = (
        pd.concat(tqdm(runs, total=len(jobs), leave=False))
        .groupby(["selector", "table"], sort=False)
        .mean()
    )
    print_header(
        "Selector", "Accuracy, all 16", "Ordinary 13", "Probes kept of 40", "Seconds for all 16"
    )
    for label, own in means.groupby("selector", sort=False):
        accuracy = own["accuracy"].droplevel(0)
        print_row(
            label,
            f"{accuracy.mean():.3f}",
            f"{accuracy[ORDINARY].mean():.3f}",
            f"{own['probes'].mean():.2f}",
            f"{own['seconds'].sum():.1f}",
        )
    by_table = means["accuracy"].unstack(0, sort=False)
    print_header("Table", *by_table.columns)
    for name, row in by_table.iterrows():
        print_row(name, *(f"{accuracy:.3f}" for accuracy in row))


def regress(folder, name, seed):
    X, y, n = with_probes(folder, name, seed)
    codes, kept = (
        ordinal_codes(X),
        ForwardFilter(prior="adaptive", target="numeric").fit(X[:n], y[:n]).get_support(),
    )
    with threadpool_limits(1):
        model = HistGradientBoostingRegressor(**TREES, random_state=seed)
        scores = [
            model.fit(used[:n], y[:n]).score(used[n:], y[n:]) for used in (codes, codes[:, kept])
        ]
    return *scores, kept[:-N_PROBES].sum(), kept[-N_PROBES:].sum()


def numeric_targets(pool, folder, seeds):
    print_header(
        "Table", "R², no selection", "R², adaptive filter", "Real columns kept", "Probes kept of 40"
    )
    for name in NUMERIC_TARGETS:
        none, selected, n_real, n_probes = np.mean(
            list(pool.map(partial(regress, folder, name), seeds)), axis=0
        )
        print_row(name, f"{none:.3f}", f"{selected:.3f}", f"{n_real:.1f}", f"{n_probes:.1f}")


def main():
    parser = parser_with_data(__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[100, 101, 102])
    parser.add_argument("--no-peers", action="store_true", help="leave out the slow peers")
    arguments = parser.parse_args()
    print_machine()
    with ProcessPoolExecutor() as pool:
        classes(pool, arguments.data, arguments.seeds, not arguments.no_peers)
        numeric_targets(pool, arguments.data, arguments.seeds)


if __name__ == "__main__":
    main()
