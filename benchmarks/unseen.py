"""The filters on tables that played no part in their design. Report on these, and never tune.

The method is that of short_lists.py. A table's score is its mean over the seeds.
"""

import warnings

import pandas as pd
from common import parser_with_data, print_header, print_machine, print_row
from short_lists import OURS, PEERS, SEEDS, Split, measure, shown

from bayesmi_select import ForwardFilter, InteractionFilter

# These keep whatever is relevant, so only their own choice is scored.
KEEPING_ALL = {
    "`InteractionFilter`": InteractionFilter(min_features=1),
    '`ForwardFilter(prior="adaptive")`': ForwardFilter(prior="adaptive", min_features=1),
}


def results_on(path):
    table = pd.read_csv(path)
    X, y, is_numeric = table.iloc[:, :-1], table.iloc[:, -1].to_numpy(), "target" in table
    for seed in SEEDS:
        split = Split(X, y, is_numeric, seed)
        yield from measure(split)
        for name, selector in KEEPING_ALL.items():
            selector.set_params(target="numeric" if is_numeric else "classes")
            kept = selector.fit(split.X, split.y).get_support(indices=True)
            yield {"selector": name, "own": split.score(kept), "kept": len(kept)}


def report(by_table):
    print_header("Selector", "5 columns", "10 columns", "Left to choose", "Columns then")
    for name, row in by_table.groupby("selector", sort=False).mean().iterrows():
        print_row(name, *(shown(row[size]) for size in ("five", "ten", "own")), shown(row.kept, 1))

    ours = by_table.loc[OURS]
    print_header("Against", "Columns", "Mean lead", "Median lead", "Wins", "Ties", "Losses")
    for peer in PEERS:
        for size in ("five", "ten"):
            leads = ours[size] - by_table.loc[peer][size]
            outcomes = (leads > 0).sum(), (leads == 0).sum(), (leads < 0).sum()
            print_row(peer, size, f"{leads.mean():+.4f}", f"{leads.median():+.4f}", *outcomes)

    print_header("Table, at five columns", OURS, *PEERS)
    for table in ours.index:
        print_row(table, *(shown(by_table.loc[name, table]["five"]) for name in (OURS, *PEERS)))


def main():
    folder = parser_with_data(__doc__).parse_args().data / "unseen"
    warnings.simplefilter("ignore")  # of flaws in the tables, which all selectors get as they are
    print_machine()
    results = pd.DataFrame(
        {"table": path.name.removesuffix(".csv.gz"), **result}
        for path in sorted(folder.glob("*.csv.gz"))
        for result in results_on(path)
    )
    report(results.groupby(["selector", "table"], sort=False).mean())


if __name__ == "__main__":
    main()
