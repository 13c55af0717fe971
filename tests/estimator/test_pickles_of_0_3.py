"""Pickles give the results that release 0.3.0 gave from them.

results.3.pickle.xz was written by running this file on that release. It holds objects that were
fitted on columns which are now read or judged otherwise, and what 0.3.0 gave for those and for the
other stored pickles.
"""

import lzma
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from test_pickles import FOLDER, RELEASED_FORMATS, table

import bayesmi_select as bms

PATH = FOLDER / "results.3.pickle.xz"
N_ROWS = 600


def changed_table():
    """Whole numbers, identifiers, a long tail, many levels, telling gaps and slow series."""
    row = np.arange(N_ROWS)
    noise = row * 211 % 599 / 599
    y = (np.sin(row // 2 / 9) + 2 * noise[row // 2 * 2] > 1).astype(int)
    X = pd.DataFrame(
        {
            "age": 20 + row * 37 % 23 + 4 * y,
            "id": [f"row {k}" for k in row],
            "pair": [f"pair {k}" for k in row // 2],
            "shop": [f"big {k % 3} {y[k]}" if k % 5 < 2 else f"own {k}" for k in row],
            "zip": [f"zip {k}" for k in (row * 7 % 65) * 2 + (y ^ (row % 9 == 0))],
            "fee": np.where(y, noise, np.nan),
            "slow": np.sin(row / 18) + noise / 2,
            "month": row // 50,
            "noise": row * 389 % 593 / 593,
        }
    )
    return X, y


def newly_fitted():
    X, y = changed_table()
    ways = {"plain": ({}, {}), "ordered": ({"rows": "ordered"}, {})}
    ways["groups"] = {}, {"groups": np.arange(N_ROWS) // 20}
    for way, (options, arguments) in ways.items():
        for estimator in (
            bms.ForwardFilter(prior="adaptive", **options),
            bms.BackwardFilter(prior="pooled", **options),
            bms.ConditionalFilter(given=["noise"], **options),
            bms.InteractionFilter(**options),
            bms.StepwiseFilter(min_features=3, **options),
            bms.DependencyForest(**options),
        ):
            yield f"{type(estimator).__name__} {way}", estimator.fit(X, y, **arguments)
    yield "numeric", bms.StepwiseFilter().fit(X, X["age"] / 7 + X["noise"])
    yield "classifier", bms.FilteredNaiveBayes(bms.ForwardFilter(prior="adaptive")).fit(X, y)


def results_of(estimator, X):
    """Return all that a user can ask for, as lists."""
    if isinstance(estimator, bms.MDLDiscretizer):
        return {"bins": np.ravel(estimator.transform(X)).tolist()[:200]}
    if hasattr(estimator, "predict_proba"):
        return {"chances": estimator.predict_proba(X[:50]).ravel().tolist()}
    summary = estimator.summary().astype(object)
    results = summary.where(summary.notna(), None).to_dict("list")
    if hasattr(estimator, "ranking_"):
        results["ranking"] = estimator.ranking_.tolist()
    if hasattr(estimator, "posterior_"):
        results["mean"] = estimator.posterior_.mean().tolist()
    return results


def history_of(name, pickled):
    """Return the results as stored, and where it can go on learning, after more rows."""
    estimator = pickle.loads(pickled or (FOLDER / name).read_bytes())
    X, y = changed_table() if pickled else table(name.split(".")[0])
    history = [results_of(estimator, X)]
    takes_rows = getattr(estimator, "rows", None) != "ordered" and "groups" not in name
    if takes_rows and hasattr(estimator, "partial_fit"):
        history.append(results_of(estimator.partial_fit(X[:99], y[:99]), X))
    return history


RELEASED = pickle.loads(lzma.decompress(PATH.read_bytes())) if __name__ != "__main__" else {}


@pytest.mark.parametrize("name", RELEASED)
def test_a_pickle_gives_the_results_that_it_gave(name):
    pickled, expected = RELEASED[name]
    for now, then in zip(history_of(name, pickled), expected, strict=True):
        for key, values in then.items():
            are_floats = all(isinstance(value, float) for value in values)
            assert now[key] == (pytest.approx(values, 1e-8, 1e-12) if are_floats else values), key


@pytest.mark.parametrize("name", [name for name in RELEASED if RELEASED[name][0]])
def test_it_still_does_once_it_is_pickled_again(name):
    pickled, _ = RELEASED[name]
    assert history_of(name, pickle.dumps(pickle.loads(pickled))) == history_of(name, pickled)


if __name__ == "__main__":
    assert bms.__version__ == "0.3.0"
    warnings.simplefilter("ignore")
    pickles = {
        f"{name}.{number}.pickle": None
        for number, names in RELEASED_FORMATS.items()
        for name in names
    }
    pickles |= {name: pickle.dumps(estimator, 4) for name, estimator in newly_fitted()}
    with lzma.open(PATH, "xb") as file:
        pickle.dump({n: (p, history_of(n, p)) for n, p in pickles.items()}, file, 4)
