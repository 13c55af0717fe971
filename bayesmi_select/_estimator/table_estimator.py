"""What all estimators share: taking tables as they come, and checking their columns."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from .._reading.table import Table
from .._utils.arrays import Array
from .pickling import VersionedPickleMixin


class TableEstimator(VersionedPickleMixin, BaseEstimator):
    """A supervised estimator that takes tables as they come."""

    n_features_in_: int
    feature_names_in_: Array

    def __sklearn_tags__(self) -> Tags:
        # `string` stays off, as in OneHotEncoder: it would also promise to take dictionaries.
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.target_tags.required = True
        return tags

    def _not_fitted(self) -> NotFittedError:
        return NotFittedError(
            f"This {type(self).__name__} instance is not fitted yet. Call 'fit' first."
        )

    def _check_not_empty(self, n_rows: int, n_columns: int, min_columns: int = 1) -> None:
        if n_rows < 1 or n_columns < min_columns:
            raise ValueError(
                f"Found X with 0 {'feature' if n_rows else 'sample'}(s) "
                f"(shape={n_rows, n_columns}) while a minimum of 1 is required by "
                f"{type(self).__name__}."
            )

    def _feature_names(self) -> Array:
        if hasattr(self, "feature_names_in_"):
            return self.feature_names_in_
        return np.array([f"x{column}" for column in range(self.n_features_in_)], dtype=object)

    def _known_names(self) -> list[Any] | None:
        """Return the labels of the columns seen in fitting, if they had any."""
        return self.feature_names_in_.tolist() if hasattr(self, "feature_names_in_") else None

    def _remember_columns(self, table: Table) -> None:
        validate_data(self, table.header(), skip_check_array=True, reset=True)
        self.n_features_in_ = table.shape[1]

    def _check_columns(self, table: Table, advice: str = "") -> None:
        """Require the columns seen in fitting."""
        try:
            validate_data(self, table.header(), skip_check_array=True, reset=False)
        except ValueError as error:
            raise ValueError(f"{error} {advice}".rstrip(" ")) from None
