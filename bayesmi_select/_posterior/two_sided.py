"""The mean and the variance when both variables go missing.

The posterior is replaced by the one-sided posterior with the same most likely chances and the
same precision in each row. That one ignores how the column-only counts tie the rows together,
which is put back to first order.
"""

import numpy as np

from .._crosstabs.stack import Stack
from .._utils.arrays import Array, divide
from .exact import one_sided_moments
from .expansions import Expansion
from .likelihood import first_order_variances, most_likely_chances


def two_sided_moments(stack: Stack) -> Array:
    """Return the mean, variance and largest value of each crosstab."""
    stack = _centred_on_the_mean(stack)
    chances = most_likely_chances(stack)
    variances = first_order_variances(stack, chances)
    expansion = Expansion(chances)
    rows, columns = expansion.rows, expansion.columns
    conditionals = divide(chances, rows)

    most = stack.total()
    total = divide((rows > 0).sum((0, 1)) - 1, variances.rows.sum(0), np.inf).clip(max=most)
    within_rows = (variances.cells.sum(1) - variances.rows)[:, None]
    free_cells = (chances > 0).sum(1, keepdims=True) - 1
    observed = divide(rows * free_cells, within_rows).clip(stack.cells.sum(1, keepdims=True), most)
    mean, variance, upper = one_sided_moments(
        conditionals * observed, (total * rows - observed)[:, 0]
    )

    def stand_in_variance(weights: Array, over: tuple[int, ...], damping: int) -> Array:
        """Return the stand-in's variance of the weighted chances, summed `over` axes."""
        by_row = (conditionals * weights).sum(over, keepdims=True)
        squares = (conditionals * weights**2).sum(over, keepdims=True)
        within = divide(rows**2 * (squares - by_row**2), observed + damping)
        between = rows * (by_row - (rows * by_row).sum(0)) ** 2 / (total + damping)
        return (within + between).sum(0)

    # The Laplace approximation leaves out the 1 in a Dirichlet's n + 1. Ratios of Laplace terms
    # are therefore applied to the damped terms.
    ones = np.ones(1)
    tied = divide(variances.columns * columns[0], stand_in_variance(ones, (), 0), 1)
    shift = divide((1 - tied) * stand_in_variance(ones, (), 1), 2 * columns[0]).sum(0)
    gradient = expansion.log_ratio
    linear = np.minimum(stand_in_variance(gradient, (1,), 1)[0], variance)
    linear_ratio = divide(variances.information, stand_in_variance(gradient, (1,), 0)[0], 1)
    bias_ratio = (1 + divide(shift, mean - expansion.information)).clip(0.5, 2)
    variance = linear * linear_ratio + (variance - linear) * bias_ratio**2
    return np.array([mean + shift, variance, upper])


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
