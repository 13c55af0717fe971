"""Time fit plus get_support against the peers, on one thread."""

import multiprocessing
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import (
    best_time,
    parser_with_data,
    print_header,
    print_machine,
    print_row,
    read_csv,
    read_spam,
)
from sklearn.feature_selection import mutual_info_classif
from sklearn.preprocessing import OrdinalEncoder
from threadpoolctl import threadpool_limits

from bayesmi_select import FilteredNaiveBayes, ForwardFilter, PriorBiasWarning, prequential

warnings.simplefilter("ignore", PriorBiasWarning)
discrete_information = partial(mutual_info_classif, discrete_features=True)


def random_table(n_rows, n_columns, n_levels, dtype=np.uint8):
    """Codes and three classes, which every tenth column follows in half of the rows."""
    rng = np.random.default_rng(0)
    X, y = (
        rng.integers(n_levels, size=(n_rows, n_columns), dtype=dtype),
        rng.integers(3, size=n_rows),
    )
    X[::2, ::10] = y[::2, None]
    return X, y


def time_ours(X, y, **options):
    return best_time(lambda: ForwardFilter(**options).fit(X, y).get_support())


def time_tall_table():
    return time_ours(*random_table(200_000, 200, 8))


def with_numpy_kernels(function):
    spawn = multiprocessing.get_context("spawn")
    with (
        patch.dict(os.environ, BAYESMI_SELECT_KERNELS="numpy"),
        ProcessPoolExecutor(1, spawn) as pool,
    ):
        return pool.submit(function).result()


def report(work, peer, ours, theirs, target):
    ratio = theirs / ours
    shown = f"{ratio:,.0f}x" if ratio >= 9.995 else f"{ratio:.2f}x"
    print_row(work, peer, f"{ours * 1e3:,.1f}", f"{theirs * 1e3:,.0f}", shown, f"{target:,}x")


def tall():
    from fast_select.mutual_information import calculate_mi_single_pair

    X, y = random_table(200_000, 200, 8)
    ours, theirs = time_tall_table(), best_time(lambda: discrete_information(X, y))
    report("200,000 x 200, uint8, 8 levels", "`mutual_info_classif`", ours, theirs, 150)
    slower = with_numpy_kernels(time_tall_table)
    report("the same, NumPy kernels", "`mutual_info_classif`", slower, theirs, 40)

    pair = partial(calculate_mi_single_pair, backend="cpu")
    columns, labels = np.ascontiguousarray(X.T), y.astype(np.uint8)  # its fastest form
    pair(columns[0], labels)  # compiles it
    report(
        "the same", "fast-select", ours, best_time(lambda: [pair(x, labels) for x in columns]), 2
    )
    report("the same", "`X.sum(axis=0)`", ours, best_time(lambda: X.sum(axis=0)), 0.5)


def wide():
    X, y = random_table(2000, 20_000, 3, np.int64)
    peer, theirs = "`mutual_info_classif`", best_time(lambda: discrete_information(X, y))
    report("2,000 x 20,000, int64, 3 levels", peer, time_ours(X, y), theirs, 300)
    report("the same, adaptive prior", peer, time_ours(X, y, prior="adaptive"), theirs, 30)


def spam(folder):
    X, y = read_spam(folder)
    peer, theirs = "`mutual_info_classif`", best_time(lambda: discrete_information(X, y))
    report("Spam, sparse", peer, time_ours(X, y), theirs, 1000)
    order = np.random.default_rng(0).permutation(len(y))
    ours = best_time(lambda: prequential(FilteredNaiveBayes(), X[order], y[order]))
    report("Spam, a selection after every row", f"one {peer}", ours, theirs, 1)


def text():
    codes, y = random_table(200_000, 50, 8)
    words = np.array([f"level {number}" for number in range(8)], dtype=object)
    for dtype in ("string[pyarrow]", "object"):
        X = pd.DataFrame(words[codes], dtype=dtype)
        theirs = best_time(
            lambda X=X: discrete_information(OrdinalEncoder().fit_transform(X).astype(int), y)
        )
        peer = "`OrdinalEncoder`, `mutual_info_classif`"
        report(f"200,000 x 50 text, {dtype}", peer, time_ours(X, y), theirs, 10)


def continuous():
    codes, y = random_table(50_000, 50, 3)
    X = codes + np.random.default_rng(1).normal(size=codes.shape)
    theirs = best_time(lambda: mutual_info_classif(X, y, random_state=0))
    report("50,000 x 50, continuous", "`mutual_info_classif`", time_ours(X, y), theirs, 30)


def row_by_row(folder):
    """Each side gets its rows ready-made in its own form: arrays for us, dictionaries for river."""
    from river import feature_selection, naive_bayes, stats

    X, y = read_csv(folder, "chess")
    arrays = list(zip(X.to_numpy()[:, None], y[:, None], strict=True))
    records = list(zip(X.to_dict("records"), y, strict=True))

    def ours():
        model = FilteredNaiveBayes().partial_fit(*arrays[0])
        for row, label in arrays[1:]:
            model.predict(row)
            model.partial_fit(row, label)

    def theirs():
        model = (
            feature_selection.SelectKBest(stats.ChiSquared(), k=14) | naive_bayes.CategoricalNB()
        )
        model.learn_one(*records[0])
        for row, label in records[1:]:
            model.predict_one(row)
            model.learn_one(row, label)

    report("Chess, 3,196 rows one by one", "river", best_time(ours), best_time(theirs), 3)


def main():
    folder = parser_with_data(__doc__).parse_args().data
    os.environ["NUMBA_NUM_THREADS"] = "1"  # before fast-select is imported
    print_machine()
    print_header("Work", "Peer", "Ours (ms)", "Peer (ms)", "Speed-up", "Target")
    with threadpool_limits(1):
        tall()
        wide()
        spam(folder)
        text()
        continuous()
        row_by_row(folder)


if __name__ == "__main__":
    main()
