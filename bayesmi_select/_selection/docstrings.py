"""The parts of the estimators' docstrings that they share, so that each `help` is complete."""

import re
import textwrap
from collections.abc import Callable
from typing import TypeVar

Documented = TypeVar("Documented", bound=Callable[..., object])

_SHARED = {
    "epsilon": """
        epsilon : float, default=0.003
            The mutual information that is too little to care about. It is in nats, the unit of
            the log loss. With two equally common classes, a perfect column has 0.69.""",
    "priors": """
        What the filter expects before it sees the data. ``"adaptive"`` allows for anything from
        independence to a strong dependence, and keeps noise out even on few rows. ``"pooled"``
        also corrects for multiple testing, which suits thousands of columns.""",
    "fixed_priors": """
        The fixed priors add virtual rows to each cell of the contingency table: 1 for
        ``"uniform"``, 1/2 for ``"jeffreys"``, none for ``"haldane"``, one in all for ``"perks"``,
        or the number that you pass. They keep noise if there are few rows for each category.""",
    "of_pairs": """
        epsilon : float, default=0.003
            The mutual information, in nats, below which two columns count as unrelated. For two
            normal variables, 0.003 is a correlation of 0.08.
        prior : str or float, default="adaptive"
            ``"adaptive"`` keeps noise out even on few rows, and ``"pooled"`` also corrects for
            multiple testing. The fixed priors of `ForwardFilter` put numbers in quartiles, and
            keep noise if there are few rows for each category.
        weighting : {"counts", "relative"}, default="counts"
            Whether `sample_weight` says how many times a row was seen, or only its ratios matter.
        progress : bool, default=False
            Whether to show a progress bar, which needs tqdm.""",
    "table_of_pairs": """
        X : table of shape (n_samples, n_features)
            An array, a list of rows or of dictionaries, a pandas, polars or Arrow table, or a
            sparse matrix, with text, numbers, dates and missing values as they are. All pairs are
            counted, so it may have at most 2,000 columns. Of Dask, a sample is used.""",
    "row_vectors": """
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row was seen. With ``weighting="relative"``, how much it matters
            beside the others.
        groups : array-like of shape (n_samples,), default=None
            The group of each row, such as the patient. Rows of one group are not taken as
            independent evidence. A column that only names the group tells nothing.
        times : array-like of shape (n_samples,), default=None
            When each row was observed, as numbers or dates. It implies ``rows="ordered"``, and the
            rows may then come in any order.""",
    "given": """
        given : list of int or str, default=None
            The names or positions of columns that are always kept, even beyond `max_features`.""",
    "subsample": """
        subsample : "auto", int or None, default="auto"
            The most rows to use, drawn at random with a fixed seed. ``"auto"`` uses all rows of a
            table in memory. From a Dask collection it draws as many as `epsilon` needs, such as
            500,000 for 0.001. None uses all rows.""",
    "binning": """
        binning : {"auto", "mdl"}, default="auto"
            How numeric columns are cut. ``"mdl"`` takes the cuts of Fayyad and Irani's MDL rule.
            ``"auto"`` does so under a fixed prior, and otherwise averages over many binnings.""",
    "rows": """
        rows : {"auto", "independent", "ordered"}, default="auto"
            Pass ``"ordered"`` for a time series, in which nearby rows are alike. Otherwise rows are
            taken as independent, unless `fit` gets `groups` or `times`. ``"auto"`` warns if they
            plainly are not.""",
    "formulas": """
        moments : {"auto", "second_order", "first_order"}, default="auto"
            The formulas for the posterior's mean and variance. ``"auto"`` is exact where no value
            is missing. The others are the approximations of Hutter and Zaffalon.
        distribution : {"beta", "gamma", "normal", "four_moment"}, default="beta"
            The distribution that is fitted to those moments.""",
    "target": """
        target : {"auto", "classes", "numeric"}, default="auto"
            How `y` is read. ``"auto"`` takes it as numeric if it has fractions, else as classes.
        class_weight : "balanced" or dict, default=None
            Pass ``"balanced"`` if a class is rare, to ask what a column would tell if the classes
            were equally common. A dictionary multiplies the shares of the classes that it lists.
        weighting : {"counts", "relative"}, default="counts"
            Whether `sample_weight` says how many times a row was seen, or only how much it
            matters beside the others.""",
    "columns": """
        discrete_features : "auto", bool or array-like, default="auto"
            Which columns are categories; the others are cut into bins. ``"auto"`` takes text,
            categorical dtypes and up to 32 distinct whole numbers. From 9 whole numbers on, the
            adaptive and pooled priors try both readings. A list of names or positions takes those
            columns, text and categorical dtypes. A bool or a mask decides for every column.
        categories : "auto" or list, default="auto"
            For each column, None or a list of categories that count even before they are seen.
            A list makes its column categorical. Other categories are still added as they come.
        missing : {"at_random", "category"}, default="at_random"
            Whether a missing value is just unknown, or a category of its own.""",
    "limits": """
        min_features : int, default=0
            Keep at least this many columns, by adding the next best in `ranking_`.
        max_features : int, default=None
            Keep at most this many columns, the best in `ranking_`.""",
    "n_jobs": """
        n_jobs : int, default=None
            The number of threads. None means one, or what joblib is set to. -1 uses all cores.""",
    "posterior_attributes": """
        scores_ : ndarray of shape (n_features_in_,)
            The mutual information of each column with the target, in nats: its posterior mean.
        probabilities_ : ndarray of shape (n_features_in_,)
            The probability that this information exceeds `epsilon`.
        posterior_ : MIPosterior
            Its whole posterior distribution.""",
    "ranking": """
        ranking_ : ndarray of shape (n_features_in_,)
            The rank of each column, from 1 for the best, with no ties. Kept columns come first and
            ID columns last. Otherwise the evidence decides, or under a fixed prior the score.""",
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


def with_shared_docs(documented: Documented) -> Documented:
    """Replace each line such as ``{epsilon}`` in a docstring by the shared text."""

    def shared_text(line: re.Match[str]) -> str:
        return textwrap.indent(textwrap.dedent(_SHARED[line["name"]]).strip(), line["indent"])

    if documented.__doc__:  # python -OO removes it
        documented.__doc__ = _PLACEHOLDER.sub(shared_text, documented.__doc__)
    return documented
