"""Reading a stream only until more rows would hardly change the selection."""

import math
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from sklearn.base import clone

from .._estimator.base import takes_more_rows
from .._posterior.chance import mean_under_independence
from .._utils.arrays import Array
from .._utils.parameters import check_fraction
from .._utils.progress import with_progress
from .filters import BackwardFilter, ForwardFilter

Filter = TypeVar("Filter", ForwardFilter, BackwardFilter)


def fit_until_settled(
    selector: Filter, batches: Iterable[Any], *, tolerance: float = 0.5, progress: bool = False
) -> Filter:
    """Fit a filter on batches until every column is settled, or the data ends.

    A column that the filter keeps is settled once P(I > epsilon (1 - tolerance)) exceeds its
    `p_bar`, and one that it drops once P(I < epsilon (1 + tolerance)) does. The first counts only
    beyond the information that noise of the same shape would show, so the bias of a fixed prior
    cannot end the reading.

    **The rows must come in random order.** Nothing can tell that a sorted stream will change.

    Parameters
    ----------
    selector : ForwardFilter or BackwardFilter
        The filter to fit. It is cloned, and not changed.
    batches : iterable of (X, y) or (X, y, sample_weight)
        The data. No batch past the last one needed is requested.
    tolerance : float, default=0.5
        Within this share of epsilon, either decision is accepted.
    progress : bool, default=False
        Whether to show a progress bar, which needs tqdm.

    Returns
    -------
    ForwardFilter or BackwardFilter
        The fitted clone. Its ``n_samples_seen_`` is the number of rows read, and its
        ``unsettled_`` is a mask of the columns that were still open when the data ended.

    Examples
    --------
    >>> import numpy as np
    >>> from bayesmi_select import ForwardFilter, fit_until_settled
    >>> rng = np.random.default_rng(0)
    >>> stream = (rng.integers(2, size=(1000, 3)) for _ in range(1_000_000))
    >>> selector = fit_until_settled(ForwardFilter(), ((X, X[:, 0]) for X in stream))
    >>> selector.get_support().tolist(), selector.n_samples_seen_ < 10_000
    ([True, False, False], True)
    """
    if not isinstance(selector, ForwardFilter | BackwardFilter):
        raise TypeError(
            f"selector must be a ForwardFilter or a BackwardFilter, got {selector!r}: settling "
            "needs a posterior and partial_fit."
        )
    check_fraction("tolerance", tolerance)
    takes_more_rows(selector)
    fitted = clone(selector)
    for batch in with_progress(batches, progress, "batch"):
        if not isinstance(batch, tuple | list) or len(batch) not in (2, 3):
            raise TypeError(
                f"Each batch must be (X, y) or (X, y, sample_weight), got {type(batch).__name__}. "
                "For a single batch, pass [(X, y)]."
            )
        fitted.partial_fit(batch[0], batch[1], None, *batch[2:])
        fitted.unsettled_ = _unsettled(fitted, tolerance)
        if not fitted.unsettled_.any():
            break
    if not fitted.__sklearn_is_fitted__():
        raise ValueError("batches is empty. Give at least one (X, y).")
    fitted._fitted_counts().check_labelled()
    return fitted


def _unsettled(selector: Filter, tolerance: float) -> Array:
    """Tell which columns more rows may yet change."""
    marginals, epsilon, p_bar = selector._fitted(), selector.epsilon, selector.p_bar
    mixture, sample = marginals.posterior.mixture, marginals.sample
    bias = mean_under_independence(marginals.crosstabs, marginals.parameters.model)
    is_relevant = mixture.sf(epsilon * (1 - tolerance) + bias) > p_bar
    is_irrelevant = ~mixture.exceeds(epsilon * (1 + tolerance), 1 - p_bar)

    # A column with one level so far, or no MDL cut, has I = 0 "exactly". That says little
    # until a split worth epsilon would pay for its description, and nothing with one class.
    n_classes, n_labelled = sample.n_classes, sample.scaling.sizes.sum()
    cost_of_a_split = math.log1p(n_labelled) + n_classes * math.log(3)
    if n_classes < 2 or n_labelled * epsilon < cost_of_a_split:
        is_irrelevant &= mixture.variance > 0

    is_settled = np.where(selector._passes(marginals), is_relevant, is_irrelevant)
    is_settled[selector._given(marginals.counts)] = True
    return ~is_settled
