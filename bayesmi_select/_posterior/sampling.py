"""Draws of the information from the posterior of the chances, with no fit in between."""

import math

import numpy as np
from scipy.special import softmax

from .._crosstabs.stack import Stack
from .._utils.arrays import Array, divide, slices_of
from .components import Components
from .expansions import Expansion
from .inference import Posterior
from .likelihood import most_likely_chances

_CELLS_AT_ONCE = 2**17  # a megabyte, which stays in the cache
_MAX_CHAINS = 2048  # enough to hide Python's overhead; each one more has its own burn-in to pay
_MAX_THINNING = 100  # bounds the time where under 2% of the observations are complete


def draw(posterior: Posterior, size: int, rng: np.random.Generator) -> Array:
    """Return `size` draws for each column."""
    draws = np.zeros((size, posterior.n_columns))
    for column in np.flatnonzero(posterior.mixture.upper > 0):
        views, strengths, responsibilities, _ = posterior.responsibilities.chosen(
            np.array([column])
        )
        picks = rng.choice(len(views), size, p=responsibilities)
        for pick in np.unique(picks):
            wanted = np.flatnonzero(picks == pick)
            ((part, _, view),) = posterior.by_part(views[[pick]])
            draws[wanted, column] = _draw_component(part, view, strengths[pick], len(wanted), rng)
    return draws


def _draw_component(
    part: Components, view: Array, strength: int, size: int, rng: np.random.Generator
) -> Array:
    """Draw under one strength for one view, which comes as an array of length 1."""
    crosstabs, _ = part.views.crosstabs_of(view)
    draws = np.zeros((len(crosstabs), size))
    for which, stack in part.updated(crosstabs, np.full(len(crosstabs), strength)).stacks():
        for position, crosstab in enumerate(which):
            single = _in_canonical_order(stack.take(np.array([position])))
            draws[crosstab] = _draw_one(single.supported(), size, rng)
    if len(crosstabs) == 1:
        return draws[0]
    slice_chances = _dirichlet(part.slice_sizes(crosstabs)[:, None].repeat(size, axis=1), 0, rng)
    return (draws * slice_chances).sum(0)


def _in_canonical_order(stack: Stack) -> Stack:
    """Sort the levels by their counts, so that their names do not show in the draws."""
    order = np.lexsort(np.vstack([stack.row_only.T, stack.cells[..., 0].T]))
    return Stack(stack.cells[order], stack.row_only[order], stack.column_only)


def _draw_one(stack: Stack, size: int, rng: np.random.Generator) -> Array:
    """Draw for one crosstab: directly, or by Gibbs sampling if both variables go missing."""
    if not stack.cells.any():
        return np.zeros(size)
    if stack.inflation().item() > stack.transposed().inflation().item():
        stack = stack.transposed()
    at_once = _CELLS_AT_ONCE // stack.cells.size
    draws = np.empty(size)
    if not stack.column_only.any():
        for batch in slices_of(size, at_once):
            cells = stack.cells.repeat(batch.stop - batch.start, axis=-1)
            draws[batch] = Expansion(_draw_chances(cells, stack.row_only, rng)).information
        return draws

    # A sweep forgets about the share of the observations that it does not have to impute.
    thinning = min(math.ceil(2 * (1 + stack.inflation().item())), _MAX_THINNING)
    n_chains = max(min(size, at_once, _MAX_CHAINS), 1)
    chances = _sweep(most_likely_chances(stack).repeat(n_chains, axis=-1), stack, 4 * thinning, rng)
    for batch in slices_of(size, n_chains):
        chances = _sweep(chances, stack, thinning, rng)
        draws[batch] = Expansion(chances).information[: batch.stop - batch.start]
    return draws


def _sweep(chances: Array, stack: Stack, n_sweeps: int, rng: np.random.Generator) -> Array:
    """Alternate between imputing the rows of the column-only counts and drawing the chances."""
    fraction, whole = np.modf(stack.column_only)
    for _ in range(n_sweeps):
        shares = divide(chances, chances.sum(0))
        imputed = rng.multinomial(whole.T.astype(np.int64), shares.T).T + fraction * shares
        chances = _draw_chances(stack.cells + imputed * (shares > 0), stack.row_only, rng)
    return chances


def _draw_chances(cells: Array, row_only: Array, rng: np.random.Generator) -> Array:
    """Draw the chances of the row variable, and given that, those of the column variable."""
    row_chances = _dirichlet(cells.sum(1) + row_only, 0, rng)
    chances = row_chances[:, None] * _dirichlet(cells, 1, rng)
    chances[chances < 1e-100] = 0  # their ratios would overflow, and they carry no information
    return chances


def _dirichlet(counts: Array, axis: int, rng: np.random.Generator) -> Array:
    """Draw along an axis. Gamma variables of small shape underflow, so those come as logs."""
    if counts.min() >= 0.25:
        gammas = rng.standard_gamma(counts)
        return gammas / gammas.sum(axis, keepdims=True)
    shrinkage = rng.standard_exponential(counts.shape) / np.maximum(counts, 1e-200)
    return softmax(np.log(rng.standard_gamma(counts + 1)) - shrinkage, axis) * (counts > 0)
