"""Incomplete crosstabs: the most likely chances, and their covariance to first order."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._crosstabs.stack import Stack
from .._utils.arrays import Array, divide
from .._utils.warnings import warn
from .expansions import Expansion

# A step of EM closes about the complete observations' share of the gap. So these steps reach the
# tolerance, which is just above rounding, while about 1% of the observations are complete.
_MAX_ITERATIONS = 5000
_TOLERANCE = 1e-13


class Variances(NamedTuple):
    """First-order variances: of the information, and of each chance relative to that chance.

    The first has shape (n_crosstabs,), and the others those of the fields of a `Stack`.
    """

    information: Array
    cells: Array
    rows: Array
    columns: Array

    def bias(self) -> Array:
        """Return the first-order excess of the mean over the plug-in information."""
        return (self.cells.sum((0, 1)) - self.rows.sum(0) - self.columns.sum(0)) / 2

    def transposed(self) -> "Variances":
        """Swap the two variables."""
        return Variances(self.information, self.cells.swapaxes(0, 1), self.columns, self.rows)


def most_likely_chances(stack: Stack) -> Array:
    """Return the chances that maximise the likelihood, in the shape of the cells."""
    chances = divide(stack.cells, stack.cells.sum((0, 1)))
    for which, part, swapped in _by_pattern(stack.supported()):
        found = _iterate(part) if part.column_only.any() else _rescale_rows(part.cells, part)
        chances[..., which] = found.swapaxes(0, 1) if swapped else found
    return chances


def first_order_variances(stack: Stack, chances: Array) -> Variances:
    """Return the variances around the most likely chances; 0 for a complete crosstab."""
    result = Variances(np.zeros(chances.shape[-1]), *(np.zeros(part.shape) for part in stack))
    for which, part, swapped in _by_pattern(stack):
        found = chances[..., which].swapaxes(0, 1) if swapped else chances[..., which]
        variances = _Covariance(part, found).variances()
        for whole, values in zip(
            result, variances.transposed() if swapped else variances, strict=True
        ):
            whole[..., which] = values
    return result


def _by_pattern(stack: Stack) -> Iterator[tuple[Array, Stack, bool]]:
    """Split off the incomplete crosstabs, turned so that the columns are the cheap side.

    That is the side with no partial counts or, where both have some, the shorter one.
    """
    in_rows, in_columns = stack.row_only.sum(0) > 0, stack.column_only.sum(0) > 0
    is_wide = stack.cells.shape[1] > stack.cells.shape[0]
    for which, swapped in (
        (in_rows & ~in_columns, False),
        (in_columns & ~in_rows, True),
        (in_rows & in_columns, is_wide),
    ):
        if which.any():
            part = stack.take(which)
            yield which, part.transposed() if swapped else part, swapped


def _rescale_rows(cells: Array, stack: Stack) -> Array:
    """Return the closed form for `cells` and the row-only counts of `stack`."""
    scaled = cells * (1 + divide(stack.row_only, cells.sum(1)))[:, None]
    return scaled / scaled.sum((0, 1))


def _impute_columns(chances: Array, stack: Stack) -> Array:
    """Take an EM step that imputes one side alone: the other has its closed form."""
    imputed = chances * divide(stack.column_only, chances.sum(0))
    return _rescale_rows(stack.cells + imputed, stack)


def _iterate(stack: Stack) -> Array:
    """Run EM on each crosstab until its chances stand still."""
    result = stack.cells / stack.cells.sum((0, 1))
    running, chances = np.arange(result.shape[-1]), result.copy()
    for _ in range(_MAX_ITERATIONS):
        halfway = _impute_columns(chances, stack).swapaxes(0, 1)
        updated = _impute_columns(halfway, stack.transposed()).swapaxes(0, 1)
        moving = (abs(updated - chances) > _TOLERANCE * updated).any((0, 1))
        chances = updated
        if not moving.all():
            result[..., running] = chances
            if not moving.any():
                return result
            running, chances, stack = running[moving], chances[..., moving], stack.take(moving)
    result[..., running] = chances
    warn(
        f"EM did not converge in {_MAX_ITERATIONS} iterations for {len(running)} table(s) of "
        "counts, so their results are approximate. Almost none of their observations are complete: "
        "add complete ones, or use a stronger prior.",
        ConvergenceWarning,
    )
    return result


def _as_matrices(cells: Array) -> Array:
    """Move the crosstabs to the first axis, where products of matrices can use BLAS."""
    return np.ascontiguousarray(cells.transpose(2, 0, 1))


class _Covariance:
    """The covariance of the chances, as an operator: the rs x rs matrix is never formed.

    The curvature of the likelihood is a diagonal, plus a rank-one term for each row, plus one
    for each column. The rows are inverted in closed form, the columns by Woodbury's formula.

    Attributes
    ----------
    diagonal : ndarray of shape (height, width, n_crosstabs)
        The inverse of the diagonal.
    coupling : ndarray of shape (height, 1, n_crosstabs)
        The factor on each row's rank-one term, once that is inverted with the diagonal.
    row_response : ndarray of shape (height, width, n_crosstabs)
        That inverse, applied to ones.
    gram, woodbury : ndarray of shape (n_crosstabs, width, width)
        The covariance of the column sums under that inverse, and the middle factor of Woodbury's
        formula. The latter is None if there are no column-only counts.
    constraint : ndarray of shape (height, width, n_crosstabs)
        The whole inverse, applied to ones.
    """

    def __init__(self, stack: Stack, chances: Array) -> None:
        self.chances, self.rows, self.columns = chances, chances.sum(1), chances.sum(0)
        self.diagonal = divide(chances**2, stack.cells)
        row_curvature = divide(stack.row_only, self.rows**2)
        damping = 1 / (1 + row_curvature * self.diagonal.sum(1))
        self.coupling = (row_curvature * damping)[:, None]
        self.row_response = self.diagonal * damping[:, None]

        self.woodbury = None
        if stack.column_only.any():
            identity = np.eye(len(self.columns))
            curvature = divide(stack.column_only, self.columns**2).T[:, :, None]
            coupled = _as_matrices(self.coupling * self.diagonal)
            crossed = coupled.swapaxes(1, 2) @ _as_matrices(self.diagonal)
            self.gram = identity * self.diagonal.sum(0).T[:, :, None] - crossed
            self.woodbury = np.linalg.solve(identity + curvature * self.gram, identity * curvature)
        # The chances sum to 1, which takes this direction out of the covariance.
        self.constraint = self._correct_for_columns(self.row_response)

    def variances(self) -> Variances:
        """Return the variance of the information, and the covariance's diagonals."""
        expansion = Expansion(self.chances)
        gradient = expansion.log_ratio - expansion.information
        free = (gradient * self._correct_for_columns(self._invert_rows(gradient))).sum((0, 1))
        cells, rows, columns = self._free_variances()
        return Variances(
            self._constrain(free, (gradient * self.constraint).sum((0, 1))),
            divide(self._constrain(cells, self.constraint), self.chances),
            divide(self._constrain(rows, self.constraint.sum(1)), self.rows),
            divide(self._constrain(columns, self.constraint.sum(0)), self.columns),
        )

    def _free_variances(self) -> tuple[Array, Array, Array]:
        """Return the variances of cells, rows and columns, if their sum were free."""
        cells = self.diagonal * (1 - self.coupling * self.diagonal)
        rows, columns = self.row_response.sum(1), cells.sum(0)
        if self.woodbury is not None:
            pulled = (_as_matrices(self.diagonal) @ self.woodbury.swapaxes(1, 2)).transpose(1, 2, 0)
            own = np.einsum("kjj->jk", self.woodbury)
            whole = (pulled * self.diagonal).sum(1, keepdims=True)
            cells -= self.diagonal**2 * (own - self.coupling * (2 * pulled - self.coupling * whole))
            rows -= whole[:, 0] * divide(rows, self.diagonal.sum(1)) ** 2
            columns -= np.einsum("kjl,klj->jk", self.gram @ self.woodbury, self.gram)
        return cells, rows, columns

    def _constrain(self, free: Array, along_constraint: Array) -> Array:
        """Take from variances what the chances lose by having to sum to 1."""
        return (free - divide(along_constraint**2, self.constraint.sum((0, 1)))).clip(0)

    def _invert_rows(self, vector: Array) -> Array:
        """Apply the inverse of the diagonal and the row terms."""
        pulled = (self.diagonal * vector).sum(1, keepdims=True)
        return self.diagonal * (vector - self.coupling * pulled)

    def _correct_for_columns(self, response: Array) -> Array:
        """Turn a result of `_invert_rows` into that of the whole inverse."""
        if self.woodbury is None:
            return response
        return response - self._invert_rows(np.einsum("kjl,lk->jk", self.woodbury, response.sum(0)))
