"""What the benchmarks share: the paper's data sets, timing, and printing tables."""

import argparse
import os
import platform
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.datasets import load_svmlight_file

import bayesmi_select

# The columns that are numeric; all others are categorical, even where coded with digits.
NUMERIC = {
    "audiology": [],
    "australian": ["A2", "A3", "A7", "A10", "A13", "A14"],
    "chess": [],
    "crx": ["A2", "A3", "A8", "A11", "A14", "A15"],
    "german": [f"A{number}" for number in range(1, 13)],
    "horse_colic": [
        "rectal_temperature",
        "pulse",
        "respiratory_rate",
        "nasogastric_reflux_PH",
        "packed_cell_volume",
        "total_protein",
        "abdomcentesis_total_protein",
    ],
    "hypothyroid": ["age", "TSH", "T3", "TT4", "T4U", "FTI", "TBG"],
    "led24": [],
    "lymphography": ["lym_nodes_dimin", "lym_nodes_enlar", "no_of_nodes_in"],
    "shuttle_small": [f"A{number}" for number in range(1, 10)],
    "soybean_large": [],
    "vote": [],
}


def parser_with_data(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of data sets; see docs/data.md")
    return parser


def read_csv(folder, name):
    """Return a data set as pandas reads it, and its classes."""
    X = pd.read_csv(folder / f"{name}.csv")
    return X, X.pop("class").to_numpy()


def read_real(folder, name):
    """Return one of the tables beyond the paper's, and its last column, the target."""
    X = pd.read_csv(folder / "real" / f"{name}.csv.gz")
    return X.iloc[:, :-1], X.iloc[:, -1].to_numpy()


def read_spam(folder):
    X, y = load_svmlight_file(str(folder / "spam.svmlight.gz"), zero_based=True)
    return X, y.astype(int)


def read_discretised(folder, name):
    """Return a data set as the paper prepared it: codes, with NaN for missing values.

    Numeric columns are cut on the whole file, and dropped if they get no cut.
    """
    X, y = read_csv(folder, name)
    if numeric := NUMERIC[name]:
        discretizer = bayesmi_select.MDLDiscretizer().fit(X[numeric], y)
        X[numeric] = discretizer.transform(X[numeric])
        uncut = [
            c for c, cuts in zip(numeric, discretizer.cut_points_, strict=True) if not len(cuts)
        ]
        X = X.drop(columns=uncut)
    codes = X.apply(lambda column: pd.factorize(column, sort=True)[0])
    return codes.where(codes >= 0).to_numpy(dtype=float), y


def levels_of(X):
    """Return the levels of each column of codes, to declare as `categories`."""
    return [np.unique(column[~np.isnan(column)]) for column in X.T]


def best_time(work, seconds=2.0, at_most=25):
    """Return the shortest time of `work`, repeating it for about `seconds`."""
    times = []
    while sum(times) < seconds and len(times) < at_most:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def print_machine():
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    libraries = ", ".join(f"{n} {version(n)}" for n in ("numpy", "scipy", "pandas", "scikit-learn"))
    print(f"{names[0] if names else platform.processor()}, {os.cpu_count()} cores")
    print(f"Python {platform.python_version()}, {libraries}")
    print(f"Kernels: {bayesmi_select.active_kernels()}")


def print_header(*titles):
    """Start a Markdown table."""
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
