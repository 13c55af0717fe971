"""Measure how time and memory grow: threads, table size, streams, early stopping and Dask."""

import argparse
import contextlib
import itertools
import pickle
import tempfile
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import best_time, print_header, print_machine, print_row
from scipy import sparse
from speed import random_table, time_ours

from bayesmi_select import (
    DependencyForest,
    FilteredNaiveBayes,
    ForwardFilter,
    InteractionFilter,
    StepwiseFilter,
    TargetWarning,
    fit_until_settled,
    prequential,
)

RECOMMENDED = StepwiseFilter, InteractionFilter
ROWS_IN_A_FILE = 500_000


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def fitting_megabytes(X, y, **options):
    return peak_megabytes(lambda: ForwardFilter(**options).fit(X, y).get_support())


def growth():
    small, tall, wide = (
        random_table(*shape, 8) for shape in [(200_000, 200), (2_000_000, 200), (200_000, 2000)]
    )
    # Taking turns keeps a slow spell of the machine from landing on one of them.
    rounds = [
        [*itertools.starmap(time_ours, (small, tall, wide)), time_ours(*tall, n_jobs=2)]
        for _ in range(3)
    ]
    base, more_rows, more_columns, two_threads = np.min(rounds, axis=0)
    print_row("Two threads against one, 2,000,000 x 200", f"{more_rows / two_threads:.2f}x")
    print_row("Time for ten times the rows of 200,000 x 200", f"{more_rows / base:.1f}x")
    print_row("Time for ten times its columns", f"{more_columns / base:.1f}x")


def floats():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1_000_000, 100))
    y = X[:, 0] + rng.normal(size=len(X))
    megabytes = fitting_megabytes(X, y, prior="adaptive")
    print_row("Extra memory for 1,000,000 x 100 floats and a numeric target", f"{megabytes:.0f} MB")
    for label, selector in (
        ("adaptive prior", ForwardFilter(prior="adaptive")),
        ("`InteractionFilter`", InteractionFilter()),
    ):
        small, large = (
            best_time(lambda n=n, selector=selector: selector.fit(X[:n], y[:n] > 0).get_support())
            for n in (50_000, 500_000)
        )
        print_row(
            f"Time for ten times the rows of 50,000 x 100 floats, {label}", f"{large / small:.1f}x"
        )

    X, y = X[:200_000].reshape(1000, 20_000), y[:1000] > 0
    megabytes = peak_megabytes(lambda: InteractionFilter().fit(X, y).summary())
    seconds = best_time(lambda: InteractionFilter().fit(X, y).get_support())
    print_row(
        "`InteractionFilter` on 1,000 x 20,000 floats", f"{seconds:.0f} s, {megabytes:.0f} MB"
    )
    selector, y = InteractionFilter(target="numeric"), X[:, 0] + rng.normal(size=len(X))
    megabytes = peak_megabytes(lambda: selector.fit(X, y).summary())
    seconds = best_time(lambda: selector.fit(X, y).get_support())
    print_row("The same with a numeric target", f"{seconds:.0f} s, {megabytes:.0f} MB")
    seconds = best_time(lambda: DependencyForest().fit(X[:, :1000]))
    print_row("`DependencyForest` on 1,000 x 1,000 floats", f"{seconds:.0f} s")


def partial_counts():
    """Time one large crosstab with partial counts against the same one complete."""
    rng = np.random.default_rng(0)
    X, y = rng.integers(5000, size=(100_000, 1)) * 1.0, rng.integers(500, size=100_000) * 1.0
    X_with_nan, y_with_nan = X.copy(), y.copy()
    X_with_nan[0] = y_with_nan[1] = np.nan

    def seconds(X, y, **options):
        selector = ForwardFilter(discrete_features=True, target="classes", **options)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # so few rows for each cell are rightly warned of
            return best_time(lambda: selector.fit(X, y).get_support())

    complete = {prior: seconds(X, y, prior=prior) for prior in ("uniform", "adaptive")}
    for label, data, options in (
        ("one NaN", (X_with_nan, y), {}),
        ("one missing label", (X, y_with_nan), {}),
        ("one of each", (X_with_nan, y_with_nan), {}),
        ("`class_weight`", (X, y), {"class_weight": "balanced"}),
    ):
        ratios = [seconds(*data, prior=prior, **options) / complete[prior] for prior in complete]
        print_row(
            f"Time for {label} with 5,000 levels and 500 classes, uniform and adaptive prior",
            " and ".join(f"{ratio:.1f}x" for ratio in ratios),
        )


def memory():
    X, y = random_table(200_000, 200, 8)
    share = fitting_megabytes(X, y) * 1e6 / X.nbytes
    print_row("Extra memory for 200,000 x 200 uint8, as a share of it", f"{share:.0%}")

    X, y = random_table(100_000, 501, 2, np.int16)
    X[:, 1] = np.arange(100_000) % 20_000
    megabytes = fitting_megabytes(X, y, discrete_features=True)
    print_row("Extra memory for 100,000 rows, 20,000 levels and 500 flags", f"{megabytes:.0f} MB")

    X = sparse.random(10_000, 1_000_000, 1e-4, "csr", random_state=np.random.default_rng(0))
    megabytes = fitting_megabytes(X, y[:10_000])
    print_row("Extra memory for 10,000 x 1,000,000 with a million floats", f"{megabytes:.0f} MB")


def batch(seed, n_rows):
    """Three columns of clear signal, one of them continuous, and seven of 20-level noise."""
    rng = np.random.default_rng(seed)
    y = rng.integers(2, size=n_rows)
    X = rng.integers(20, size=(n_rows, 10)).astype(np.float32)
    X[:, :2] = y[:, None] ^ (rng.random((n_rows, 2)) < 0.2)
    X[:, 2] = y + rng.normal(size=n_rows)
    return X, y


def stream():
    def batches():
        return (batch(seed, 2000) for seed in range(5000))

    full, sizes = ForwardFilter(), {}
    for X, y in batches():
        if full.partial_fit(X, y).n_samples_seen_ in (100_000, 10_000_000):
            sizes[full.n_samples_seen_] = f"{len(pickle.dumps(full)) / 1e3:.0f} kB"
    print_row("A stream's state after 100,000 and 10 million rows", " and ".join(sizes.values()))

    early = fit_until_settled(ForwardFilter(), batches())
    same = (early.get_support() == full.get_support()).all()
    result = f"{early.n_samples_seen_:,} rows, {'the same' if same else 'ANOTHER'} selection"
    print_row("`fit_until_settled` on those 10 million", result)


def one_row():
    X, y = batch(0, 1000)
    for label, rows in (
        ("categorical array", X[:, 3:].astype(int)),
        ("categorical data frame", pd.DataFrame(X[:, 3:].astype(int).astype(str))),
        ("array with a continuous column", X),
    ):
        seconds = best_time(lambda rows=rows: prequential(FilteredNaiveBayes(), rows, y))
        print_row(f"Predicting and learning one row: {label}", f"{seconds / len(y) * 1e3:.2f} ms")


@contextlib.contextmanager
def two_workers():
    from distributed import Client, LocalCluster

    # With no address the scheduler still takes port 8787, which something else may hold.
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard": False}
    with (
        LocalCluster(n_workers=2, memory_limit="1GB", **options) as workers,
        Client(workers) as client,
    ):
        yield client


def cluster():
    import dask
    import dask.array as da

    n_rows = 1_000_000
    parts = [dask.delayed(batch, nout=2)(seed, n_rows) for seed in range(100)]
    X = da.concatenate([da.from_delayed(rows, (n_rows, 10), np.float32) for rows, _ in parts])
    y = da.concatenate([da.from_delayed(labels, (n_rows,), int) for _, labels in parts])
    with two_workers():
        start = time.perf_counter()
        selector = ForwardFilter().fit(X, y)
        seconds = time.perf_counter() - start
    result = f"{seconds:.0f} s, keeps {selector.get_support(indices=True).tolist()}"
    print_row(f"{selector.n_samples_seen_:,} such rows, two Dask workers of 1 GB", result)


def write_file(folder, number):
    """Write 500,000 rows of 20 floats.

    The pair x0 and x1, and x2, tell classes 0 and 1 apart. Class 2 has 0.01% of the rows, and x3
    tells of it.
    """
    rng = np.random.default_rng(number)
    X = rng.standard_normal((ROWS_IN_A_FILE, 20), dtype=np.float32)
    y = (X[:, 0] * X[:, 1] + 0.3 * X[:, 2] + rng.logistic(size=len(X)) > 0).astype(np.int8)
    rare = rng.choice(len(X), len(X) // 10_000, replace=False)
    y[rare], X[rare, 3] = 2, X[rare, 3] + 2
    frame = pd.DataFrame(X).add_prefix("x").assign(y=y)
    frame.sort_values("y").to_parquet(f"{folder}/{number:03}.parquet", index=False)


def parquet(n_rows):
    """Fit both recommended filters from files, against a pass that takes each column's mean."""
    import dask.dataframe as dd

    def timed(work):
        """Return the result, the seconds, and the processor seconds of all three processes."""
        start, used = time.perf_counter(), processor_seconds()
        return work(), time.perf_counter() - start, processor_seconds() - used

    def processor_seconds():
        return time.process_time() + sum(client.run(time.process_time).values())

    with tempfile.TemporaryDirectory() as folder, two_workers() as client:
        client.gather(client.map(partial(write_file, folder), range(n_rows // ROWS_IN_A_FILE)))
        workers = set(client.nthreads())
        frame = dd.read_parquet(folder)
        X, y = frame.drop(columns="y"), frame["y"]
        client.run(lambda: StepwiseFilter)  # so that no fit pays for the import
        seconds, used = np.min([timed(frame.mean().compute)[1:] for _ in range(2)], axis=0)
        print_row(f"One plain pass over {n_rows:,} rows of Parquet", f"{seconds:.1f} s")
        # The rare class has too little entropy for x3 to add epsilon, unless it is weighted up.
        for kind, weight in itertools.product(RECOMMENDED, (None, "balanced")):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", TargetWarning)  # which says just that
                selector, its_seconds, it_used = timed(partial(kind(class_weight=weight).fit, X, y))
            print_row(
                f"`{kind.__name__}(class_weight={weight!r})` from those files",
                f"{its_seconds / seconds:.1f}x that ({it_used / used:.1f}x in processor time), "
                f"keeps {', '.join(selector.get_feature_names_out())}",
            )
        print_row("Workers lost on the way", len(workers - set(client.nthreads())))


def graded_table(seed, n_rows=2_000_000):
    """Twenty effects on both sides of epsilon, a pair, and noise. Odd seeds have few events."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n_rows, 30), dtype=np.float32)
    is_rare = seed % 2
    effects = np.geomspace(0.02, 0.4, 20) * (1 + is_rare)
    logits = X[:, :20] @ effects + 0.5 * X[:, 20] * X[:, 21] - 5 * is_rare
    return X, logits + rng.logistic(size=n_rows) > 0


def sampled_against_full(n_seeds):
    import dask.array as da

    differing = {kind: [] for kind in RECOMMENDED}
    for seed in range(n_seeds):
        X, y = graded_table(seed)
        for kind, gains in differing.items():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", TargetWarning)  # of the rare class
                full, sampled = (
                    kind().fit(X, y),
                    kind().fit(da.from_array(X, (250_000, -1), name=False), y),
                )
            gains.extend(full.scores_[full.get_support() != sampled.get_support()] / full.epsilon)
    for kind, gains in differing.items():
        where = f", with gains of {min(gains):.2f} to {max(gains):.2f} epsilon" if gains else ""
        print_row(
            f"`{kind.__name__}`, sampled against full, {n_seeds} seeds of 2,000,000 x 30",
            f"columns that differ: {len(gains)}{where}",
        )


def pickles():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 200))
    numbers = X[:, 0] + X[:, 1] * X[:, 2] + rng.normal(size=len(X))
    for estimator in (ForwardFilter(prior="adaptive"), InteractionFilter(), StepwiseFilter()):
        sizes = [len(pickle.dumps(estimator.fit(X, y))) for y in (numbers, numbers > 0)]
        print_row(
            f"Pickle of `{type(estimator).__name__}`, 2,000 x 200, numeric target and two classes",
            " and ".join(f"{size / X.nbytes:.0%}" for size in sizes) + " of the table",
        )


def main():
    plain = growth, floats, partial_counts, memory, pickles, stream, one_row, cluster
    parts = {part.__name__: part for part in plain}
    parts["parquet"] = lambda: parquet(arguments.rows)
    parts["sampled"] = lambda: sampled_against_full(arguments.seeds)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--rows", type=int, default=50_000_000, help="in files, 100 bytes each")
    parser.add_argument("--seeds", type=int, default=10, help="of the sampled and the full fit")
    arguments = parser.parse_args()
    print_machine()
    print_header("Measure", "Result")
    for name in arguments.only:
        parts[name]()


if __name__ == "__main__":
    main()
