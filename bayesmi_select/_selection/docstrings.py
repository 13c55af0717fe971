"""The parts of the filters' docstrings that they share, so that each `help` is complete."""

import re
import textwrap
from typing import TypeVar

Class = TypeVar("Class", bound=type)

_SHARED = {
    "epsilon": """
        epsilon : float, default=0.003
            The information, in nats, below which a column is irrelevant. Two equally common
            classes have 0.69 nats in all.""",
    "priors": """
        ``"adaptive"`` expects anything from independence to a strong dependence, and lets the
        data choose, so noise stays out even with few rows or many levels. ``"pooled"`` is the
        same for wide tables: it also learns how rare relevant columns are.""",
    "fixed_priors": """
        ``"uniform"``, ``"jeffreys"``, ``"haldane"`` and a number add 1, 1/2, 0 or that many
        virtual rows to each pair of a level and a class, and ``"perks"`` one in all. These fixed
        priors let noise with many levels pass on small samples.""",
    "given": """
        given : list of int or str, default=None
            Columns that are always kept, even beyond `max_features`, as names or positions. They
            come first in `ranking_`.""",
    "subsample": """
        subsample : "auto", int or None, default="auto"
            The most rows to use, drawn at random with a fixed seed. ``"auto"`` uses all rows of a
            table in memory, and of a Dask collection as many as `epsilon` needs, which is 500,000
            for 0.001. None uses all rows.""",
    "binning": """
        binning : {"auto", "mdl"}, default="auto"
            How numeric columns are cut. ``"mdl"`` takes the cuts of Fayyad and Irani's MDL rule.
            ``"auto"`` does so under a fixed prior, and otherwise averages over many binnings.""",
    "rows": """
        rows : {"auto", "independent", "ordered"}, default="auto"
            ``"ordered"`` says that rows near each other may be alike, as in a time series, so that
            they count for less. The others take rows as independent, unless `fit` is given
            `groups`; ``"auto"`` warns where they plainly are not.""",
    "formulas": """
        moments : {"auto", "second_order", "first_order"}, default="auto"
            The formulas for the posterior's mean and variance. ``"auto"`` is exact where no value
            is missing. The others are the paper's expansions.
        distribution : {"beta", "gamma", "normal", "four_moment"}, default="beta"
            The distribution that is fitted to those moments.""",
    "target": """
        target : {"auto", "classes", "numeric"}, default="auto"
            What `y` is. With ``"auto"`` it is numeric if it has fractions, and otherwise classes.
        class_weight : "balanced" or dict, default=None
            Factors on how common the classes are. ``"balanced"`` asks what a column would tell if
            they were equally common, which suits a rare class. It adds no certainty.
        weighting : {"counts", "relative"}, default="counts"
            Whether `sample_weight` says how many times a row was seen, or only how much it
            matters beside the others.""",
    "columns": """
        discrete_features : "auto", bool or array-like, default="auto"
            Which columns are categories; the others are cut into bins. With ``"auto"``, text and
            categorical columns are, and so are numbers with at most 32 distinct whole values. A
            bool or a mask decides for every column. A list of indices or names makes those
            categories, besides text and categorical columns.
        categories : "auto" or list, default="auto"
            A list of levels, or None, for each column. Listed levels count before they are seen,
            and make the column categorical. Other levels are still added as they come.
        missing : {"at_random", "category"}, default="at_random"
            Whether a missing value is just unknown, or a level of its own.""",
    "limits": """
        min_features : int, default=0
            Add columns in the order of `ranking_` until this many, or all, are selected.
        max_features : int, default=None
            Keep only this many of the selected columns, the best in `ranking_`.""",
    "n_jobs": """
        n_jobs : int, default=None
            The number of threads. None means one, and -1 one for each core.""",
    "posterior_attributes": """
        scores_ : ndarray of shape (n_features_in_,)
            The posterior mean of each column's information on its own, in nats.
        probabilities_ : ndarray of shape (n_features_in_,)
            The probability that this information exceeds `epsilon`.
        posterior_ : MIPosterior
            Its whole posterior distribution.""",
    "ranking": """
        ranking_ : ndarray of shape (n_features_in_,)
            The rank of each column, from 1 for the best, with no ties. Columns that pass come
            before the others, and identifiers last. Among them the evidence decides, or under a
            fixed prior the score.""",
    "table_attributes": """
        classes_ : ndarray of shape (n_classes,)
            The classes, sorted. A numeric target has none.
        n_samples_seen_ : int
            The number of rows read.
        n_features_in_ : int
            The number of columns.
        feature_names_in_ : ndarray of shape (n_features_in_,)
            Their names, if `X` was a data frame with text names.""",
    "paper": """
        M. Hutter and M. Zaffalon, "Distribution of Mutual Information from Complete and Incomplete
        Data", Computational Statistics & Data Analysis 48(3), 2005.""",
}
_PLACEHOLDER = re.compile(r"^(?P<indent> *)\{(?P<name>\w+)\}$", re.MULTILINE)


def with_shared_docs(cls: Class) -> Class:
    """Replace each line such as ``{epsilon}`` in the docstring of a class by the shared text."""

    def shared_text(line: re.Match[str]) -> str:
        return textwrap.indent(textwrap.dedent(_SHARED[line["name"]]).strip(), line["indent"])

    if cls.__doc__:  # python -OO removes it
        cls.__doc__ = _PLACEHOLDER.sub(shared_text, cls.__doc__)
    return cls
