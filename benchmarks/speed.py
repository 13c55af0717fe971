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
    read_real,
    read_spam,
)
from sklearn.feature_selection import mutual_info_classif, mutual_info_regression
from sklearn.preprocessing import OrdinalEncoder
from threadpoolctl import threadpool_limits
from trees import by_boruta, by_mdfs

from bayesmi_select import (
    FilteredNaiveBayes,
    ForwardFilter,
    InteractionFilter,
    PriorBiasWarning,
    prequential,
)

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


def report(work, peer, ours, theirs):
    ratio = theirs / ours
    shown = f"{ratio:,.0f}x" if ratio >= 9.995 else f"{ratio:.2f}x"
    print_row(work, peer, f"{ours * 1e3:,.1f}", f"{theirs * 1e3:,.0f}", shown)


def tall():
    from fast_select.mutual_information import calculate_mi_single_pair

    X, y = random_table(200_000, 200, 8)
    ours, theirs = time_tall_table(), best_time(lambda: discrete_information(X, y))
    report("200,000 x 200, uint8, 8 levels", "`mutual_info_classif`", ours, theirs)
    slower = with_numpy_kernels(time_tall_table)
    report("the same, NumPy kernels", "`mutual_info_classif`", slower, theirs)

    pair = partial(calculate_mi_single_pair, backend="cpu")
    columns, labels = np.ascontiguousarray(X.T), y.astype(np.uint8)  # its fastest form
    pair(columns[0], labels)  # compiles it
    report("the same", "fast-select", ours, best_time(lambda: [pair(x, labels) for x in columns]))
    report("the same", "`X.sum(axis=0)`", ours, best_time(lambda: X.sum(axis=0)))


def wide():
    X, y = random_table(2000, 20_000, 3, np.int64)
    peer, theirs = "`mutual_info_classif`", best_time(lambda: discrete_information(X, y))
    report("2,000 x 20,000, int64, 3 levels", peer, time_ours(X, y), theirs)
    report("the same, adaptive prior", peer, time_ours(X, y, prior="adaptive"), theirs)


def spam(folder):
    X, y = read_spam(folder)
    peer, theirs = "`mutual_info_classif`", best_time(lambda: discrete_information(X, y))
    report("Spam, sparse", peer, time_ours(X, y), theirs)
    order = np.random.default_rng(0).permutation(len(y))
    ours = best_time(lambda: prequential(FilteredNaiveBayes(), X[order], y[order]))
    report("Spam, a selection after every row", f"one {peer}", ours, theirs)


def text():
    codes, y = random_table(200_000, 50, 8)
    words = np.array([f"level {number}" for number in range(8)], dtype=object)
    for dtype in ("string[pyarrow]", "object"):
        X = pd.DataFrame(words[codes], dtype=dtype)
        theirs = best_time(
            lambda X=X: discrete_information(OrdinalEncoder().fit_transform(X).astype(int), y)
        )
        peer = "`OrdinalEncoder`, `mutual_info_classif`"
        report(f"200,000 x 50 text, {dtype}", peer, time_ours(X, y), theirs)


def categoricals():
    """Compare frames with the array of their codes, which no reading could beat."""
    import polars as pl
    import pyarrow as pa

    codes, y = random_table(200_000, 50, 8, np.int8)
    levels = [f"level {number}" for number in range(8)]
    numbers = pd.DataFrame(codes).add_prefix("x")
    frame = numbers.apply(lambda column: pd.Categorical.from_codes(column, levels))
    missing = np.random.default_rng(1).random(codes.shape) < 0.05
    tables = {
        "200,000 x 50 categoricals, pandas": frame,
        "the same, Arrow": pa.Table.from_pandas(frame),
        "the same, polars `Categorical`": pl.from_pandas(frame),
        "the same, polars `Enum`": pl.from_pandas(frame).cast(pl.String).cast(pl.Enum(levels)),
        "the same, pandas `Int64`, 5% missing": numbers.astype("Int64").mask(missing),
    }
    for name, X in tables.items():
        report(name, "its codes as an int8 array", time_ours(X, y), time_ours(codes, y))


def continuous():
    codes, y = random_table(50_000, 50, 3)
    rng = np.random.default_rng(1)
    X = codes + rng.normal(size=codes.shape)
    peer, theirs = "`mutual_info_classif`", best_time(lambda: mutual_info_classif(X, y))
    report("50,000 x 50 floats", peer, time_ours(X, y), theirs)
    report("the same, adaptive prior", peer, time_ours(X, y, prior="adaptive"), theirs)
    numeric_y = y + rng.normal(size=len(y))
    ours, theirs = (
        time_ours(X, numeric_y, prior="adaptive"),
        best_time(lambda: mutual_info_regression(X, numeric_y)),
    )
    report("the same, numeric target", "`mutual_info_regression`", ours, theirs)

    X, y = rng.normal(size=(100, 10_000)), rng.integers(2, size=100)
    X[:, :20] += 1.5 * y[:, None]
    theirs = best_time(lambda: mutual_info_classif(X, y))
    report("100 x 10,000 floats, pooled prior", peer, time_ours(X, y, prior="pooled"), theirs)


def interactions(folder):
    X, y = read_real(folder, "madelon")
    codes, y = X.to_numpy(dtype=float), pd.factorize(y)[0]
    ours = best_time(lambda: InteractionFilter().fit(X, y).get_support())
    report(
        "Madelon, `InteractionFilter`", "Boruta", ours, best_time(lambda: by_boruta(codes, y, 0))
    )
    report("the same", "MDFS, two dimensions", ours, best_time(lambda: by_mdfs(codes, y, 0)))


def time_stream(rows, labels):
    """Time predicting and then learning each row, which is a table of its own."""

    def stream():
        model = FilteredNaiveBayes().partial_fit(rows[0], labels[0])
        for row, label in zip(rows[1:], labels[1:], strict=True):
            model.predict(row)
            model.partial_fit(row, label)

    return best_time(stream)


def time_river(model, records, y):
    def stream():
        fresh = model.clone()
        fresh.learn_one(records[0], y[0])
        for row, label in zip(records[1:], y[1:], strict=True):
            fresh.predict_one(row)
            fresh.learn_one(row, label)

    return best_time(stream)


def row_by_row(folder):
    """Each side gets its rows ready-made."""
    from river import feature_selection, naive_bayes, stats

    model = feature_selection.SelectKBest(stats.ChiSquared(), k=14) | naive_bayes.CategoricalNB()
    X, y = read_csv(folder, "chess")
    ours, theirs = (
        time_stream(X.to_numpy()[:, None], y[:, None]),
        time_river(model, X.to_dict("records"), y),
    )
    report("Chess, 3,196 rows one by one", "river", ours, theirs)

    X, y = read_real(folder, "telco")
    records = X.drop(columns="customerID").to_dict("records")
    ours = time_stream([[row] for row in records], [[label] for label in y])
    # River's classifier takes no continuous columns, so it gets them in ready-made deciles.
    deciles = {
        name: pd.qcut(pd.to_numeric(X[name], errors="coerce"), 10).astype(str)
        for name in ("tenure", "MonthlyCharges", "TotalCharges")
    }
    theirs = time_river(model, X.drop(columns="customerID").assign(**deciles).to_dict("records"), y)
    report("Telco, 7,043 dictionaries one by one", "river", ours, theirs)


def main():
    folder = parser_with_data(__doc__).parse_args().data
    os.environ["NUMBA_NUM_THREADS"] = "1"  # before fast-select is imported
    print_machine()
    print_header("Table", "Compared with", "bayesmi_select (ms)", "The other (ms)", "Speed-up")
    with threadpool_limits(1):
        tall()
        wide()
        spam(folder)
        text()
        categoricals()
        continuous()
        interactions(folder)
        row_by_row(folder)


if __name__ == "__main__":
    main()
