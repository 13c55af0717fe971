"""The mean and the variance of crosstabs with partial counts.

Where one variable goes missing, a kernel has them. Where both do, the posterior is replaced by a
stand-in: the one-sided posterior with the same most likely chances and the same precision in each
row. That ignores how the column-only counts tie the rows together, which is put back to first
order.
"""

import numpy as np

from .._crosstabs.stack import Stack
from .._kernels import kernels
from .._utils.arrays import Array, divide
from .expansions import Expansion
from .likelihood import Variances, first_order_variances, most_likely_chances


def best_moments(stack: Stack) -> Array:
    """Return the mean, variance and largest value, with shape (3, n_crosstabs).

    They are exact for a crosstab that is complete.
    """
    moments = np.empty((3, stack.cells.shape[-1]))
    by_rows, by_columns = stack.transposed().inflation(), stack.inflation()
    is_one_sided = (by_rows == 0) | (by_columns == 0)
    # The more inflated margin goes down the height, where it is treated without Laplace's method.
    for turned, is_turned_so in (
        (stack, by_rows >= by_columns),
        (stack.transposed(), by_rows < by_columns),
    ):
        if (which := is_turned_so & is_one_sided).any():
            cells, row_only, _ = turned.take(which)
            moments[:, which] = one_sided_moments(cells, row_only)
        if (which := is_turned_so & ~is_one_sided).any():
            moments[:, which] = _two_sided_moments(turned.take(which))
    mean, variance, upper = moments
    mean = mean.clip(0, upper)
    return np.array([mean, variance.clip(0, mean * (upper - mean)), upper])


def one_sided_moments(cells: Array, row_only: Array) -> Array:
    """Hand crosstabs to the kernel, which takes its partial counts across the width."""
    height, width, n_crosstabs = cells.shape
    turned, offsets = cells.T.copy().reshape(-1, height), np.arange(n_crosstabs + 1) * width
    return kernels.posterior_moments(turned, offsets, row_only.T.copy(), 0.0, 0.0)


def _two_sided_moments(stack: Stack) -> Array:
    """Return the stand-in's moments, corrected by what the first order says that they miss."""
    stack = _centred_on_the_mean(stack)
    chances = most_likely_chances(stack)
    variances, expansion = first_order_variances(stack, chances), Expansion(chances)
    stand_in = _StandIn(stack, expansion, variances)
    mean, variance, upper = stand_in.moments()

    # Laplace's method leaves out the 1 in a Dirichlet's n + 1. So the true and the stand-in's
    # variances are compared without it, and their ratio is applied to the term that has it.
    columns = expansion.columns[0]
    laplace, damped = stand_in.column_variances()
    column_ratio = divide(variances.columns * columns, laplace, 1)
    shift = divide((1 - column_ratio) * damped, 2 * columns).sum(0)

    laplace, damped = stand_in.variances_of_sum(expansion.log_ratio)
    linear_ratio = divide(variances.information, laplace, 1)
    linear = np.minimum(damped, variance)
    # The rest of the variance is of second order, and goes as the square of the bias.
    bias_ratio = (1 + divide(shift, mean - expansion.information)).clip(0.5, 2)
    variance = linear * linear_ratio + (variance - linear) * bias_ratio**2
    return np.array([mean + shift, variance, upper])


class _StandIn:
    """The one-sided posterior that is closest to a two-sided one.

    Its row chances rest on `total` observations, and the conditionals in each row on `observed`.
    Its variances come in pairs: by Laplace's method, and with the 1 in each Dirichlet's n + 1.
    """

    def __init__(self, stack: Stack, expansion: Expansion, variances: Variances) -> None:
        self.rows = expansion.rows  # (height, 1, n_crosstabs), as is `observed`
        self.conditionals = divide(expansion.chances, self.rows)

        # In a Dirichlet, the relative variances sum to the free parameters over the sample size.
        most = stack.total()
        free_rows = (self.rows > 0).sum((0, 1)) - 1
        self.total = divide(free_rows, variances.rows.sum(0), np.inf).clip(max=most)
        free_cells = (expansion.chances > 0).sum(1, keepdims=True) - 1
        within_rows = (variances.cells.sum(1) - variances.rows)[:, None]
        least = stack.cells.sum(1, keepdims=True)
        self.observed = divide(self.rows * free_cells, within_rows).clip(least, most)

    def moments(self) -> Array:
        """Return the mean, variance and largest value of its information."""
        row_only = (self.total * self.rows - self.observed)[:, 0]
        return one_sided_moments(self.conditionals * self.observed, row_only)

    def column_variances(self) -> tuple[Array, Array]:
        """Return the variances of the column chances, each of shape (width, n_crosstabs)."""
        return self._variances(self.conditionals, self.conditionals)

    def variances_of_sum(self, coefficients: Array) -> tuple[Array, Array]:
        """Return the variances of the sum of the chances times `coefficients`."""
        terms = self.conditionals * coefficients
        laplace, damped = self._variances(
            terms.sum(1, keepdims=True), (terms * coefficients).sum(1, keepdims=True)
        )
        return laplace[0], damped[0]

    def _variances(self, means: Array, mean_squares: Array) -> tuple[Array, Array]:
        """Apply the law of total variance to something with these moments in each row."""
        within = mean_squares - means**2
        between = (self.rows * (means - (self.rows * means).sum(0)) ** 2).sum(0)
        laplace, damped = (
            (divide(self.rows**2, self.observed + one) * within).sum(0)
            + between / (self.total + one)
            for one in (0, 1)
        )
        return laplace, damped


def _centred_on_the_mean(stack: Stack) -> Stack:
    """Adjust the cells so that the most likely chances lie nearer the posterior mean.

    To first order, the mean is the mode once each cell has its leverage in place of the 1 in
    its count. With one side missing that changes nothing, so only the leverage lost to the
    other side is taken off. The full step overshoots on larger crosstabs, whose precision it also
    lowers; dividing by the root of the degrees of freedom is an empirical remedy.
    """

    def leverage(stack: Stack) -> Array:
        chances = most_likely_chances(stack)
        return divide(stack.cells * first_order_variances(stack, chances).cells, chances)

    lost = leverage(stack._replace(column_only=0 * stack.column_only)) - leverage(stack)
    step = divide(lost, np.sqrt(Expansion(stack.cells).degrees_of_freedom))
    return stack._replace(cells=stack.cells - step.clip(0, stack.cells / 2))
