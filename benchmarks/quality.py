"""Compare what the filters and their peers select, on simulated and on real data."""

import itertools
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from common import NUMERIC, levels_of, parser_with_data, print_header, print_row, read_discretised
from sklearn.feature_selection import SelectFdr, SelectKBest, chi2, mutual_info_classif
from sklearn.model_selection import StratifiedKFold
from sklearn.preprocessing import OneHotEncoder
from tqdm import tqdm

from bayesmi_select import (
    ConditionalFilter,
    FilteredNaiveBayes,
    ForwardFilter,
    IncrementalNaiveBayes,
    prequential,
)

N_NOISE = 50
warnings.simplefilter("ignore", UserWarning)  # the uniform prior's bias is what is measured


def with_noise(X, seed):
    levels = np.resize([2, 3, 5, 10, 20], N_NOISE)
    return np.hstack([X, np.random.default_rng(seed).integers(levels, size=(len(X), N_NOISE))])


def noise_kept(n_rows, n_levels, n_classes, missing_share, prior):
    rng = np.random.default_rng(0)
    X = rng.integers(n_levels, size=(n_rows, 500)).astype(float)
    X[rng.random(X.shape) < missing_share] = np.nan
    selector = ForwardFilter(prior=prior, discrete_features=True)
    return selector.fit(X, rng.integers(n_classes, size=n_rows)).get_support().mean()


def pure_noise(pool):
    grid = list(itertools.product([30, 200, 1000, 10_000], [2, 10, 50, 500], [2, 5, 20], [0, 0.3]))
    print_header("Prior", "Noise kept, mean", "Noise kept, worst setting")
    for prior in ("uniform", "adaptive"):
        kept = list(pool.map(partial(noise_kept, prior=prior), *zip(*grid, strict=True)))
        print_row(prior, f"{np.mean(kept):.2%}", f"{max(kept):.1%}")


def sequential_run(folder, name, prior, noisy):
    """Return the accuracy, the mean number of features, and the mean number that are noise."""
    X, y = read_discretised(folder, name)
    order = np.random.default_rng(0).permutation(len(y))
    X, y, n_real = (with_noise(X, 1) if noisy else X)[order], y[order], X.shape[1]
    categories = levels_of(X)
    if prior is None:
        run = prequential(IncrementalNaiveBayes(categories=categories), X, y)
        return run.accuracy[-1], X.shape[1], X.shape[1] - n_real

    model = FilteredNaiveBayes(ForwardFilter(prior=prior, categories=categories))
    model.partial_fit(X[:1], y[:1], classes=np.unique(y))
    steps = []
    for row, label in zip(X[1:, None], y[1:, None], strict=True):
        kept = model.selector_.get_support()
        steps.append((model.predict(row)[0] == label[0], kept.sum(), kept[n_real:].sum()))
        model.partial_fit(row, label)
    return np.mean(steps, axis=0)


def sequential(pool, folder):
    print_header("Filter", "Accuracy", "Features", "Accuracy with noise", "Noise kept")
    for prior in (None, "uniform", "adaptive"):
        clean, noisy = (
            np.mean(
                list(pool.map(partial(sequential_run, folder, prior=prior, noisy=n), NUMERIC)), 0
            )
            for n in (False, True)
        )
        label = f"forward, {prior} prior" if prior else "none"
        print_row(label, f"{clean[0]:.3f}", f"{clean[1]:.1f}", f"{noisy[0]:.3f}", f"{noisy[2]:.2f}")


def by_chi2(X, y):
    """chi2 is for indicators, so a column is kept if one of its one-hot levels is."""
    encoder = OneHotEncoder().fit(X)
    levels = SelectFdr(chi2).fit(encoder.transform(X), y).get_support()
    owners = np.repeat(np.arange(X.shape[1]), [len(c) for c in encoder.categories_])
    return np.bincount(owners, levels) > 0


def by_mrmr(X, y, k):
    """MRMR in its original form, with mutual information for relevance and for redundancy."""
    from mrmr import mrmr_classif

    def information(X, y=None, target_column=None, features=None, **_):
        X, y = (X, y) if target_column is None else (X[features], X[target_column])
        return pd.Series(mutual_info_classif(X, y, discrete_features=True), index=X.columns)

    chosen = mrmr_classif(
        pd.DataFrame(X),
        pd.Series(y),
        k,
        relevance=information,
        redundancy=information,
        show_progress=False,
    )
    return np.isin(np.arange(X.shape[1]), chosen)


def selections(X, y):
    """Return each selection. Peers that need a number of columns get the one ours found."""
    forward = ForwardFilter(prior="adaptive").fit(X, y).get_support()
    conditional = ConditionalFilter().fit(X, y).get_support()
    score = partial(mutual_info_classif, discrete_features=True)
    return {
        "none": np.ones(X.shape[1], dtype=bool),
        "`ForwardFilter()`": ForwardFilter().fit(X, y).get_support(),
        '`ForwardFilter(prior="adaptive")`': forward,
        "`SelectKBest(mutual_info_classif)`, as many": SelectKBest(score, k=forward.sum())
        .fit(X, y)
        .get_support(),
        "`SelectFdr(chi2)`, one-hot": by_chi2(X, y),
        "`ConditionalFilter()`": conditional,
        "mRMR, as many": by_mrmr(X, y, conditional.sum()),
    }


def cross_validated(folder, name):
    X, y = read_discretised(folder, name)
    # The peers take no NaN, so everyone gets it as a level.
    X, n_real = np.nan_to_num(with_noise(X, 1) + 1).astype(int), X.shape[1]
    results = []
    for train, test in StratifiedKFold(5, shuffle=True, random_state=0).split(X, y):
        for label, kept in selections(X[train], y[train]).items():
            model = IncrementalNaiveBayes().fit(X[train][:, kept], y[train])
            accuracy = model.score(X[test][:, kept], y[test])
            results.append((label, accuracy, kept.sum(), kept[n_real:].sum()))
    return pd.DataFrame(results).groupby(0, sort=False).mean()


def peers(pool, folder):
    results = tqdm(
        pool.map(partial(cross_validated, folder), NUMERIC), total=len(NUMERIC), leave=False
    )
    means = sum(results) / len(NUMERIC)
    print_header("Selector", "Accuracy", "Features", "Noise kept")
    for label, (accuracy, n_features, n_noise) in means.iterrows():
        print_row(label, f"{accuracy:.3f}", f"{n_features:.1f}", f"{n_noise:.2f}")


def main():
    folder = parser_with_data(__doc__).parse_args().data
    with ProcessPoolExecutor() as pool:
        pure_noise(pool)
        sequential(pool, folder)
        peers(pool, folder)


if __name__ == "__main__":
    main()
