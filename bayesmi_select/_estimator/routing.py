"""What the estimators ask of scikit-learn's metadata routing."""

from __future__ import annotations

import copy
from typing import Any

from sklearn.utils.metadata_routing import WARN, MetadataRequest

# A program that routes these to a splitter alone must go on working, so they warn, not raise.
ROW_METADATA = {"groups": WARN, "times": WARN}
_METHODS = ("fit", "partial_fit", "score")


class _Request(MetadataRequest):
    """A request under which a Pipeline's warning names a method that exists.

    Otherwise scikit-learn recommends ``set_fit_transform_request``, as it calls `fit_transform`.
    """

    @property
    def fit_transform(self) -> Any:
        """What `fit` requests, since `transform` takes no metadata."""
        return self.fit

    def __sklearn_clone__(self) -> _Request:
        return copy.deepcopy(self)  # scikit-learn's own copy would be of the base class


def routing_of(estimator: Any, *requests: MetadataRequest) -> MetadataRequest:
    """Return an estimator's own request, the first, with what it leaves open taken from others."""
    routing = _Request(owner=type(estimator).__name__)
    for method in _METHODS:
        for name, own in getattr(requests[0], method).requests.items():
            answers = (getattr(request, method).requests.get(name) for request in requests)
            answer = next((answer for answer in answers if answer not in (None, WARN)), own)
            getattr(routing, method).add_request(param=name, alias=answer)
    return routing
