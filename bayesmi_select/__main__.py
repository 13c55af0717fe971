"""Select features on scikit-learn's wine data, with columns of pure noise added."""

import argparse

import numpy as np
from sklearn.datasets import load_wine
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from . import ForwardFilter, IncrementalNaiveBayes, active_kernels

_N_NOISE = 20


def _main() -> None:
    argparse.ArgumentParser(prog="python -m bayesmi_select", description=__doc__).parse_args()
    X, y = load_wine(return_X_y=True, as_frame=True)
    n_real, rng = X.shape[1], np.random.default_rng(0)
    X = X.assign(**{f"noise_{i}": rng.integers(10, size=len(X)) for i in range(_N_NOISE)})
    print(f"Wine: {len(X)} rows, {n_real} measurements and {_N_NOISE} added columns of noise.\n")

    selector = ForwardFilter(prior="adaptive").fit(X, y)
    summary = selector.summary().sort_values(["selected", "score"], ascending=False)
    print(summary.to_string(float_format="{:.3f}".format, index_names=False))
    print(f"\n{selector!r} keeps {summary['selected'].sum()} of {len(summary)} columns.")

    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    for label, steps in (("without", []), ("with", [selector])):
        accuracy = cross_val_score(make_pipeline(*steps, IncrementalNaiveBayes()), X, y, cv=folds)
        print(f"Five-fold naive Bayes accuracy {label} the filter: {accuracy.mean():.3f}")
    print(f"Kernels: {active_kernels()}")


if __name__ == "__main__":
    _main()
