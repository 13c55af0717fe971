"""What independence alone would give: the yardstick for a prior's bias."""

import numpy as np
from scipy.special import chdtrc

from .._crosstabs.ragged import Crosstabs
from .._utils.arrays import Array, divide, owners_of, segment_sums
from .expansions import Expansion
from .inference import infer
from .model import Model


def pearson_pvalues(crosstabs: Crosstabs) -> Array:
    """Return the p-value of Pearson's chi-square test on the complete observations."""
    pvalues = np.ones(crosstabs.n_crosstabs)
    for which, stack in crosstabs.stacks():
        expansion = Expansion(stack.cells)
        misfit = divide((expansion.chances - expansion.independent) ** 2, expansion.independent)
        degrees = np.maximum(expansion.degrees_of_freedom, 1)
        pvalues[which] = chdtrc(degrees, expansion.total * misfit.sum((0, 1)))
    return pvalues


def mean_under_independence(crosstabs: Crosstabs, model: Model) -> Array:
    """Return about the posterior mean that a crosstab of noise with the same margins would get."""
    crosstab = owners_of(crosstabs.offsets)
    row_sums, column_sums = crosstabs.cells.sum(1), segment_sums(crosstabs.cells, crosstabs.offsets)
    total = column_sums.sum(1)
    expected = row_sums[:, None] * divide(column_sums, total[:, None])[crosstab]
    heights, widths = segment_sums(row_sums > 0, crosstabs.offsets), (column_sums > 0).sum(1)
    degrees = (heights - 1) * (widths - 1)
    # A sample of noise is not exactly independent: its plug-in value is df / 2n on average.
    noise = divide(degrees / 2, total)
    return infer(crosstabs._replace(cells=expected), model).mixture.mean + noise
