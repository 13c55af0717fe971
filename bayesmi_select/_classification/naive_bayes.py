"""Categorical naive Bayes, on its own counts or on those of a filter."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

from sklearn.base import clone
from sklearn.utils.metaestimators import available_if

from .._binning.scaling import check_class_weight, check_weighted_classes
from .._counting.counts import Counts
from .._estimator.base import IncrementalEstimator, check_same_class, takes_more_rows
from .._estimator.distributed import is_dask
from .._estimator.routing import ROW_METADATA, routing_of
from .._reading.target import has_exact_numbers, not_classes
from .._selection.base import BaseFilter
from .._selection.docstrings import with_shared_docs
from .._selection.filters import ForwardFilter
from .._selection.posterior_filter import PosteriorFilter
from .._utils.arrays import Array
from .base import BaseNaiveBayes


@with_shared_docs
@dataclass(eq=False, repr=False)
class IncrementalNaiveBayes(BaseNaiveBayes, IncrementalEstimator):
    """Categorical naive Bayes that takes raw tables, and new levels and classes at any time.

    With no columns it predicts the class prior, so an empty selection does not break a search.
    Rows with no label are skipped. Numbers are cut by the MDL rule of Fayyad and Irani.

    Parameters
    ----------
    alpha : float, default=1.0
        Additive smoothing, as in scikit-learn's `CategoricalNB`. It is also added to the count of
        each class.
    class_weight : "balanced" or dict, default=None
        Multiplies how likely each class is taken to be before any column is seen. ``"balanced"``
        makes them equally likely.
    weighting : {"counts", "relative"}, default="counts"
        Whether `sample_weight` says how many times a row was seen, or only how much it matters.
    {columns}

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The classes seen or declared, sorted. One whose rows all weigh 0 has probability 0.
    class_count_ : ndarray of shape (n_classes,)
        The weight of the rows of each class; with ``weighting="relative"``, scaled to sum to the
        effective sample size.
    n_samples_seen_ : int
        The number of rows read.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if `X` was a data frame with text names.

    See Also
    --------
    FilteredNaiveBayes : The same, predicting from the columns that a filter selects.

    Examples
    --------
    >>> from bayesmi_select import IncrementalNaiveBayes
    >>> model = IncrementalNaiveBayes().partial_fit([["sun", 1], ["rain", 2]], ["out", "in"])
    >>> model.partial_fit([["snow", None]], ["ski"]).predict([["snow", 7]]).tolist()
    ['ski']
    """

    alpha: float = 1.0
    _: KW_ONLY
    class_weight: Any = None
    weighting: str = "counts"
    discrete_features: Any = "auto"
    categories: Any = "auto"
    missing: str = "at_random"

    _labelled_only = True
    _min_columns = 0
    _advice_on_other_columns = (
        "If a filter's selection changes as the stream goes on, use FilteredNaiveBayes, which "
        "counts every column and predicts from the selected ones."
    )

    def _check_parameters(self) -> None:
        super()._check_parameters()
        self._check_own_parameters()

    def _check_whole_table(self, counts: Counts) -> None:
        check_weighted_classes(check_class_weight(self.class_weight), counts.outcomes)
        super()._check_whole_table(counts)

    def _source(self) -> IncrementalEstimator:
        return self

    def _columns_in_use(self) -> Array:
        self._check_parameters()
        return self._fitted_counts().index.every_column


def _selector_takes_more_rows(model: FilteredNaiveBayes) -> bool:
    return takes_more_rows(model.selector)


@dataclass(eq=False, repr=False)
class FilteredNaiveBayes(BaseNaiveBayes):
    """Naive Bayes that counts every column, and predicts from those a filter selects now.

    A `Pipeline` has no `partial_fit`, and a selection changes as a stream goes on. Here a
    column that gets selected late comes with all its history. With an empty selection the
    class prior is predicted.

    Parameters
    ----------
    selector : filter of this package, default=None
        Chooses the columns, and says how to read them. None means ``ForwardFilter()``.
    alpha : float, default=1.0
        Additive smoothing, as in `IncrementalNaiveBayes`.
    class_weight : "balanced" or dict, default=None
        As in `IncrementalNaiveBayes`. The selector has a `class_weight` of its own.

    Attributes
    ----------
    selector_ : filter
        The fitted clone of `selector`, which holds the only copy of the counts.
    classes_, class_count_, n_samples_seen_, n_features_in_, feature_names_in_
        As in `IncrementalNaiveBayes`.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from bayesmi_select import FilteredNaiveBayes, ForwardFilter
    >>> X, y = load_wine(return_X_y=True)
    >>> model = FilteredNaiveBayes(ForwardFilter(epsilon=0.4))
    >>> model = model.partial_fit(X[::2], y[::2]).partial_fit(X[1::2], y[1::2])
    >>> model.selector_.get_support(indices=True).tolist()
    [6, 12]
    """

    selector: BaseFilter | None = None
    alpha: float = 1.0
    _: KW_ONLY
    class_weight: Any = None

    selector_: BaseFilter = field(init=False)

    __metadata_request__fit: ClassVar = ROW_METADATA

    @property
    def n_samples_seen_(self) -> int:
        """The number of rows read."""
        return self._source().n_samples_seen_

    @property
    def n_features_in_(self) -> int:  # type: ignore[override]
        """The number of columns."""
        return self._source().n_features_in_

    @property
    def feature_names_in_(self) -> Array:  # type: ignore[override]
        """The names of the columns."""
        return self._source().feature_names_in_

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, times: Any = None
    ) -> FilteredNaiveBayes:
        """Fit a clone of the selector. The arguments are those of `ForwardFilter.fit`."""
        selector = self._selector_for(y)
        if groups is None and times is None:
            selector.fit(X, y, sample_weight)
        elif isinstance(selector, PosteriorFilter):
            selector.fit(X, y, sample_weight, groups, times)
        else:
            raise TypeError(
                f"{'times' if groups is None else 'groups'} was given, but {selector!r} has no "
                "posterior that they could change. Use ForwardFilter, or leave them out."
            )
        _refuse_numeric_target(selector._counts)
        check_weighted_classes(check_class_weight(self.class_weight), selector._counts.outcomes)
        self.selector_ = selector
        return self

    @available_if(_selector_takes_more_rows)
    def partial_fit(
        self, X: Any, y: Any, classes: Any = None, sample_weight: Any = None
    ) -> FilteredNaiveBayes:
        """Add a batch of rows. The arguments are those of `ForwardFilter.partial_fit`."""
        self._check_own_parameters()
        selector = self.selector_ if "selector_" in self.__dict__ else self._selector_for(y)
        before = selector.__dict__.get("_counts")
        counts = _incremental(selector, "partial_fit")(X, y, classes, sample_weight)._counts
        if counts.outcomes.is_numeric and before is not None:
            selector._adopt(before)
        _refuse_numeric_target(counts)
        self.selector_ = selector
        return self

    @available_if(_selector_takes_more_rows)
    def merge(self, other: FilteredNaiveBayes) -> FilteredNaiveBayes:
        """Add what another fitted FilteredNaiveBayes has counted; see `ForwardFilter.merge`."""
        check_same_class(self, other)
        _incremental(self._source(), "merge")(other._source())
        return self

    @available_if(_selector_takes_more_rows)
    def forget(self, factor: float) -> FilteredNaiveBayes:
        """Let all that was counted weigh less; see `ForwardFilter.forget`."""
        _incremental(getattr(self, "selector_", None) or self._new_selector(), "forget")(factor)
        return self

    def set_params(self, **params: Any) -> FilteredNaiveBayes:
        """Set parameters. Those such as ``selector__epsilon`` reach the fitted `selector_` too."""
        prefix = "selector__"
        nested = {key[len(prefix) :]: params[key] for key in params if key.startswith(prefix)}
        if nested and params.get("selector", self.selector) is None:
            params["selector"] = ForwardFilter()
        super().set_params(**params)
        if hasattr(self, "selector_") and type(self.selector_) is type(self.selector):
            self.selector_.set_params(**nested)
        return self

    def get_metadata_routing(self) -> Any:
        """Return what is requested, of this estimator or else of its selector, for routing."""
        requests = [super().get_metadata_routing()]
        if isinstance(self.selector, BaseFilter):
            requests.append(self.selector.get_metadata_routing())
        return routing_of(self, *requests)

    def _source(self) -> BaseFilter:
        try:
            return self.selector_
        except AttributeError:
            raise self._not_fitted() from None

    def _selector_for(self, y: Any) -> BaseFilter:
        selector = self._new_selector()
        if selector.target == "auto" and not is_dask(y) and has_exact_numbers(y):
            selector.set_params(target="classes")
        return selector

    def _new_selector(self) -> BaseFilter:
        self._check_own_parameters()
        if self.selector is None:
            return ForwardFilter()
        if not isinstance(self.selector, BaseFilter):
            raise TypeError(
                f"selector must be None or a filter of bayesmi_select, got {self.selector!r}. Put "
                "other selectors in a Pipeline with IncrementalNaiveBayes."
            )
        return clone(self.selector)

    def _columns_in_use(self) -> Array:
        return self._source()._selected_columns()


def _refuse_numeric_target(counts: Counts) -> None:
    if counts.outcomes.is_numeric:
        raise not_classes("fractions, or the selector has target='numeric'")


def _incremental(selector: BaseFilter, method: str) -> Any:
    if (found := getattr(selector, method, None)) is None:
        raise TypeError(
            f"FilteredNaiveBayes.{method} cannot be used with {type(selector).__name__}, which "
            "has fit only, as it needs all rows at once. Call fit, or use ForwardFilter."
        )
    return found
