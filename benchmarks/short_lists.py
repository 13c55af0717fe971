"""How good the best five, the best ten and a selector's own choice are, on 27 real tables.

Each table is shuffled. Columns are chosen and LightGBM is fitted on 65% of the rows, or on 3,000 if
that is fewer, and scored on up to 3,000 others: AUC for two classes, accuracy for more, and R2 for
a numeric target. LightGBM and the peers get text as ordinal codes. Everything runs on one thread.
"""

import time
import warnings
from functools import cache

import numpy as np
import pandas as pd
from common import parser_with_data, print_header, print_machine, print_row, read_real
from lightgbm import LGBMClassifier, LGBMRegressor
from mrmr import mrmr_classif, mrmr_regression
from sklearn.metrics import accuracy_score, r2_score, roc_auc_score

from bayesmi_select import ConditionalFilter, StepwiseFilter

WITH_CLASSES = [
    *("adult", "anneal", "attrition", "cardiotocography", "churn", "credit_default"),
    *("dermatology", "gametes_2way", "hotel_bookings", "letter", "madelon", "ozone"),
    *("qsar_biodeg", "satimage", "sonar", "spambase", "splice", "student_dropout"),
    *("telco", "vehicle"),
]
NUMERIC = [
    *("ailerons", "ames", "bank32nh", "communities_crime", "cpu_act", "elevators"),
    "king_county",
]
MOST_ROWS = 3000
# The filter's constants were chosen on the seeds 0 to 5 and 100 to 102.
SEEDS = [200, 201, 202, 203, 204, 205]


class Split:
    """One shuffle of a table."""

    def __init__(self, X, y, is_numeric, seed):
        rows = np.random.default_rng(seed).permutation(len(y))
        n_train = min(int(0.65 * len(y)), MOST_ROWS)
        train, test = rows[:n_train], rows[n_train : n_train + MOST_ROWS]
        codes = X.apply(as_codes).to_numpy(float)
        y = y.astype(float) if is_numeric else pd.factorize(y, sort=True)[0]
        self.X, self.codes, self.y = X.iloc[train], codes[train], y[train]
        self.test_codes, self.test_y, self.is_numeric = codes[test], y[test], is_numeric
        self._score = cache(self._score)

    def model(self, columns, n_trees):
        """Fit LightGBM on some columns."""
        return (LGBMRegressor if self.is_numeric else LGBMClassifier)(
            n_estimators=n_trees,
            learning_rate=0.12,
            min_child_samples=10,
            reg_lambda=1,
            num_leaves=20,
            max_bin=63,
            importance_type="gain",
            n_jobs=1,
            verbose=-1,
        ).fit(self.codes[:, columns], self.y)

    def score(self, columns):
        """Score some columns on the rows that were held out."""
        return self._score(tuple(sorted(columns)))

    def _score(self, columns):
        model, codes = self.model(list(columns), 60), self.test_codes[:, list(columns)]
        if self.is_numeric:
            return r2_score(self.test_y, model.predict(codes))
        if len(model.classes_) == 2:
            return roc_auc_score(self.test_y, model.predict_proba(codes)[:, 1])
        return accuracy_score(self.test_y, model.predict(codes))


def as_codes(column):
    if pd.api.types.is_numeric_dtype(column):
        return column
    return pd.Series(pd.factorize(column, sort=True)[0], column.index).where(column.notna())


# Each selector returns at least ten columns, the best first, and how many it would keep, or None.


def by_gain(split, columns=None):
    columns = np.arange(split.codes.shape[1]) if columns is None else columns
    gains = split.model(columns, 40).feature_importances_
    return columns[np.argsort(-gains, kind="stable")], None


def by_rfe(split):
    """Drop 35% of the columns a round, with a halt at ten, until five are left."""
    order = np.arange(split.codes.shape[1])
    n_left = len(order)
    while n_left > 5:
        order[:n_left] = by_gain(split, order[:n_left])[0]
        n_left = max(int(0.65 * n_left), 10 if n_left > 10 else 5)
    return order, None


def by_mrmr(split):
    """Take the defaults of mrmr-selection: the F statistic over the mean correlation."""
    select = mrmr_regression if split.is_numeric else mrmr_classif
    X, y = pd.DataFrame(split.codes), pd.Series(split.y)
    return select(X, y, 10, n_jobs=1, show_progress=False), None


def by_filter(kind, **parameters):
    def select(split):
        target = "numeric" if split.is_numeric else "classes"
        selector = kind(min_features=10, target=target, **parameters).fit(split.X, split.y)
        return selector.ranking_.argsort(), selector.set_params(min_features=1).get_support().sum()

    return select


SELECTORS = {
    "`StepwiseFilter`": by_filter(StepwiseFilter),
    '`StepwiseFilter(missing="category")`': by_filter(StepwiseFilter, missing="category"),
    "`ConditionalFilter`": by_filter(ConditionalFilter),
    "LightGBM's gain": by_gain,
    "RFE with LightGBM": by_rfe,
    "mRMR": by_mrmr,
}
OURS, PEERS = "`StepwiseFilter`", ["LightGBM's gain", "RFE with LightGBM", "mRMR"]


def measure(split):
    n_columns = split.codes.shape[1]
    yield {"selector": "All columns", "own": split.score(range(n_columns)), "kept": n_columns}
    for name, select in SELECTORS.items():
        start = time.process_time()
        order, n_kept = select(split)
        result = {"selector": name, "seconds": time.process_time() - start}
        result |= {"five": split.score(order[:5]), "ten": split.score(order[:10])}
        if n_kept is not None:
            result |= {"own": split.score(order[:n_kept]), "kept": n_kept}
        yield result


def shown(value, digits=3):
    return "" if np.isnan(value) else f"{value:.{digits}f}"


def report(results):
    by_table = results.groupby(["selector", "table"], sort=False).mean()
    print_header("Selector", "5 columns", "10 columns", "Its own number", "Kept", "Seconds a table")
    for name, row in by_table.groupby("selector", sort=False).mean().iterrows():
        scores = (shown(row[size], 4) for size in ("five", "ten", "own"))
        print_row(name, *scores, shown(row["kept"], 1), shown(row["seconds"]))

    ours = by_table.loc[OURS]
    print_header("Peer", "Columns", "Tables on which it wins by more than 0.01")
    for peer in PEERS:
        for size in ("five", "ten"):
            leads = (by_table.loc[peer][size] - ours[size]).sort_values(ascending=False)
            wins = [f"{table} {lead:.3f}" for table, lead in leads[leads > 0.01].items()]
            print_row(peer, size, ", ".join(wins))

    rfe, everything = by_table.loc["RFE with LightGBM"], by_table.loc["All columns"]
    print_header("Table", "5 columns", "RFE", "10 columns", "RFE", "Own number", "All", "Kept")
    for table in ours.index:
        scores = [side.loc[table, size] for size in ("five", "ten") for side in (ours, rfe)]
        scores += [side.loc[table, "own"] for side in (ours, everything)]
        print_row(table, *map(shown, scores), shown(ours.loc[table, "kept"], 1))


def main():
    parser = parser_with_data(__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS)
    parser.add_argument("--tables", nargs="+", default=WITH_CLASSES + NUMERIC)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # of flaws in the tables, which all selectors get as they are
    print_machine()
    results = []
    for table in arguments.tables:
        X, y = read_real(arguments.data, table)
        for seed in arguments.seeds:
            split = Split(X, y, table in NUMERIC, seed)
            results += [{"table": table, **result} for result in measure(split)]
    report(pd.DataFrame(results))


if __name__ == "__main__":
    main()
