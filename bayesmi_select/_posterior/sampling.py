"""Draws of the information from the posterior of the chances, with no fit in between."""

import math

import numpy as np
from scipy.special import softmax

from .._utils.arrays import Array, divide, slices_of
from .._utils.tables import Stack, Tables
from .expansions import Expansion
from .likelihood import most_likely_chances
from .model import Model

_CELLS_AT_ONCE = 2**17
_MAX_CHAINS = 2048
_MAX_THINNING = 100


def draw(
    tables: Tables, model: Model, weights: Array, size: int, rng: np.random.Generator
) -> Array:
    """Return `size` draws for each table, given the `weights` of the prior's components."""
    draws = np.zeros((size, tables.n_tables))
    for which, stack in tables.stacks():
        for position, table in enumerate(which):
            chosen = rng.choice(weights.shape[1], size, p=weights[table])
            single = _in_canonical_order(stack.take(np.array([position])))
            for components, updated, _ in model.prior.updates(single):
                for offset, component in enumerate(range(components.start, components.stop)):
                    if len(wanted := np.flatnonzero(chosen == component)):
                        posterior = updated.take(np.array([offset])).supported()
                        draws[wanted, table] = _draw_one(posterior, len(wanted), rng)
    return draws


def _in_canonical_order(stack: Stack) -> Stack:
    """Sort the rows by their counts, so that the names of the levels do not show in the draws."""
    order = np.lexsort(np.vstack([stack.row_only.T, stack.cells[..., 0].T]))
    return Stack(stack.cells[order], stack.row_only[order], stack.column_only)


def _draw_one(stack: Stack, size: int, rng: np.random.Generator) -> Array:
    """Draw for one table: directly, or by Gibbs sampling if both variables go missing."""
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
    rows = _dirichlet(cells.sum(1) + row_only, 0, rng)
    chances = rows[:, None] * _dirichlet(cells, 1, rng)
    chances[chances < 1e-100] = 0  # their ratios would overflow, and they carry no information
    return chances


def _dirichlet(counts: Array, axis: int, rng: np.random.Generator) -> Array:
    """Draw along an axis. Gamma variables of small shape underflow, so those come as logs."""
    if counts.min() >= 0.25:
        gammas = rng.standard_gamma(counts)
        return gammas / gammas.sum(axis, keepdims=True)
    shrinkage = rng.standard_exponential(counts.shape) / np.maximum(counts, 1e-200)
    return softmax(np.log(rng.standard_gamma(counts + 1)) - shrinkage, axis) * (counts > 0)
