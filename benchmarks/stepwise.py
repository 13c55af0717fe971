"""`StepwiseFilter` on simulated tables: its cost, the noise that it keeps, and its intervals."""

import argparse
import time
import tracemalloc
import warnings

import numpy as np
from common import print_header, print_machine, print_row
from lightgbm import LGBMClassifier
from scipy import sparse
from scipy.special import entr, expit, softmax

from bayesmi_select import ForwardFilter, StepwiseFilter


def floats(n_rows, n_columns):
    """Return normal columns, of which thirty matter to two classes."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, n_columns))
    return X, X[:, :30] @ np.linspace(1, 0.2, 30) + rng.logistic(size=n_rows) > 0


def best_twenty():
    return StepwiseFilter(min_features=20, max_features=20)


def seconds(estimator, table, repeats=2):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        estimator.fit(*table)
        times.append(time.process_time() - start)
    return min(times)


def speed():
    print_header("Rows", "Columns", "Seconds for twenty columns", "LightGBM, 100 trees")
    for shape in [(10_000, 200), (100_000, 200), (10_000, 2000), (1000, 200), (1000, 2000)]:
        table, trees = floats(*shape), LGBMClassifier(n_jobs=1, verbose=-1)
        theirs = f"{seconds(trees, table):.2f}" if shape[1] == 200 else ""
        print_row(*(f"{size:,}" for size in shape), f"{seconds(best_twenty(), table):.2f}", theirs)


def peak_megabytes(estimator, table):
    tracemalloc.start()
    estimator.fit(*table).get_support()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def memory():
    print_header("Rows", "Columns", "Seconds for twenty columns", "Peak MB beyond the input")
    for shape in [(100_000, 100), (1_000_000, 100)]:
        table = floats(*shape)
        elapsed, peak = seconds(best_twenty(), table, 1), peak_megabytes(best_twenty(), table)
        print_row(*(f"{size:,}" for size in shape), f"{elapsed:.1f}", f"{peak:.0f}")


def million_flags(n_rows):
    """Return a sparse table of a million columns and a million values, and two classes."""
    rng = np.random.default_rng(0)
    places = rng.integers(n_rows, size=10**6), rng.integers(10**6, size=10**6)
    return sparse.csr_array((np.ones(10**6), places), (n_rows, 10**6)), rng.integers(2, size=n_rows)


def wide():
    tables = {
        "200 x 20,000 floats, 32 MB": floats(200, 20_000),
        "10,000 x 1,000,000, sparse": million_flags(10_000),
        "1,000,000 x 1,000,000, sparse": million_flags(10**6),
    }
    selectors = [ForwardFilter(), StepwiseFilter(max_features=20)]
    print_header("Table", *(f"`{type(selector).__name__}`" for selector in selectors))
    for name, table in tables.items():
        costs = ((seconds(it, table), peak_megabytes(it, table)) for it in selectors)
        print_row(name, *(f"{elapsed:.1f} s, {peak:.0f} MB" for elapsed, peak in costs))


TARGETS = {
    "two classes": lambda signal: signal > 0,
    "five classes": lambda signal: np.digitize(signal, [-1, -0.3, 0.3, 1]),
    "numeric": lambda signal: signal,
    "log-normal": lambda signal: np.exp(2 * signal),
}


def noise_kept(rng, n_rows, n_noise, n_real, target_of, prior):
    """Noise is numbers, flags or five levels, a third each."""
    X = rng.normal(size=(n_rows, n_real + n_noise))
    y = target_of((X[:, :n_real].sum(1) + rng.normal(size=n_rows)) / np.sqrt(n_real + 1))
    noise = X[:, n_real:]
    noise[:, 1::3], noise[:, 2::3] = noise[:, 1::3] > 0, noise[:, 2::3].clip(-2, 2).round()
    return StepwiseFilter(prior=prior).fit(X, y).get_support()[n_real:].sum()


def noise():
    rng, sizes = np.random.default_rng(100), [50, 200, 1000, 5000]
    print_header("Noise columns", "Real ones", "Target", *(f"{size:,} rows" for size in sizes))
    for n_noise, prior, n_runs in [(50, "adaptive", 50), (2000, "pooled", 10)]:
        for n_real in (0, 3):
            for name, target_of in TARGETS.items():
                settings = n_noise, n_real, target_of, prior
                means = [
                    np.mean([noise_kept(rng, n_rows, *settings) for _ in range(n_runs)])
                    for n_rows in sizes
                ]
                print_row(f"{n_noise:,}, {prior}", n_real, name, *(f"{m:.2f}" for m in means))


# Each simulation returns three columns, a target, and what each column adds to the earlier ones.


def linear(correlation, slopes):
    covariance = np.where(np.eye(3), 1, correlation)
    factor = np.linalg.cholesky(covariance)
    left = 1 + np.append(np.cumsum((slopes @ factor)[::-1] ** 2)[::-1], 0)

    def simulate(rng, n_rows):
        X = rng.normal(size=(n_rows, 3)) @ factor.T
        return X, X @ slopes + rng.normal(size=n_rows), -np.diff(np.log(left)) / 2

    return simulate


def with_classes(chances_of, values, shares):
    """Take columns that are independent, with these values; the truth is a sum over them all."""
    chances = chances_of(*np.meshgrid(values, values, values, indexing="ij"))
    entropies = []
    for _ in range(4):
        entropy = entr(chances).sum(-1)
        while entropy.ndim:
            entropy = entropy @ shares
        entropies.append(entropy)
        chances = shares @ chances if chances.ndim > 1 else chances

    def simulate(rng, n_rows):
        X = rng.choice(values, (n_rows, 3), p=shares)
        y = (rng.random((n_rows, 1)) > chances_of(*X.T).cumsum(1)).sum(1)
        return X, y, np.diff(entropies)[::-1]

    return simulate


def two(logit):
    return np.stack([expit(-logit), expit(logit)], axis=-1)


def four(a, b, c):
    return softmax(np.stack([1.5 * a, b, 0.5 * c, 0 * a], axis=-1), axis=-1)


def changing_spread(rng, n_rows):
    """Let the second column multiply the noise by 1 or 3, which the filter does not look for."""
    X = rng.integers(2, size=(n_rows, 3))
    y = np.where(X[:, 1], 3, 1) * rng.normal(size=n_rows)
    grid = np.linspace(-30, 30, 6001)
    density = (np.exp(-(grid**2) / 2) + np.exp(-(grid**2) / 18) / 3) / np.sqrt(8 * np.pi)
    gain = entr(density).sum() * 0.01 - np.log(2 * np.pi * np.e * 3) / 2
    return X, y, np.array([0, gain, 0])


FLAGS = np.array([-1.0, 1.0]), np.full(2, 0.5)
GRID = np.linspace(-4, 4, 101)
NORMAL = GRID, np.exp(-(GRID**2) / 2) / np.exp(-(GRID**2) / 2).sum()
SIMULATIONS = {
    "linear": linear(0, np.array([1, 0.6, 0.3])),
    "linear, correlation 0.8": linear(0.8, np.array([1, 0.7, 0.5])),
    "linear, R2 of 0.99": linear(0, np.array([8, 5, 3])),
    "logistic, flags": with_classes(lambda a, b, c: two(1.5 * a + b + 0.5 * c), *FLAGS),
    "logistic, numbers": with_classes(lambda a, b, c: two(1.5 * a + b + 0.5 * c), *NORMAL),
    "logistic, curved": with_classes(lambda a, b, c: two(a**2 + np.sin(2 * b) - abs(c)), *NORMAL),
    "logistic, 3% positive": with_classes(lambda a, b, c: two(a + b + c / 2 - 4.5), *NORMAL),
    "four classes": with_classes(four, *NORMAL),
    "interaction of flags": with_classes(lambda a, b, c: two(a + a * b + 0.5 * b * c), *FLAGS),
    "interaction of numbers": with_classes(lambda a, b, c: two(a + a * b + 0.5 * c), *NORMAL),
    "interaction of three flags": with_classes(lambda a, b, c: two(a + b + a * b * c), *FLAGS),
    "change of spread": changing_spread,
}


def coverage(n_runs=60):
    rng, sizes = np.random.default_rng(100), [200, 1000, 10_000]
    titles = (f"Covered at {size:,} rows, by step" for size in sizes)
    print_header("Simulation", "True gains", *titles)
    for name, simulate in SIMULATIONS.items():
        cells = []
        for n_rows in sizes:
            covered = np.zeros(3)
            for _ in range(n_runs):
                X, y, truth = simulate(rng, n_rows)
                low, high = StepwiseFilter(given=[0, 1, 2]).fit(X, y).posterior_.interval(0.9)
                covered += (low <= truth + 1e-12) & (truth <= high)
            cells.append(", ".join(f"{share:.0%}" for share in covered / n_runs))
        print_row(name, ", ".join(f"{gain:.3f}" for gain in truth), *cells)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, memory, wide, noise, coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    chosen = parser.parse_args().only
    warnings.simplefilter("ignore", UserWarning)
    print_machine()
    for name in chosen:
        parts[name]()
