"""From tables to the posterior of their information, plain or conditional."""

import numpy as np

from .._kernels import kernels
from .._utils.arrays import Array, divide, owners_of, segment_sums, sizes_of
from .._utils.tables import Tables
from .expansions import Expansion
from .fits import BetaFit
from .likelihood import most_likely_chances
from .mixture import Mixture
from .model import Model
from .moments import Moments, dirichlet_moments
from .priors import FixedPrior

# With fewer tables, looking for equal ones costs more than it saves.
_MANY_TABLES = 1024


def infer(tables: Tables, model: Model, higher: bool = False) -> Mixture:
    """Return the posterior of each table; `higher` adds the third and fourth moments."""
    higher = higher or model.fit.needs_higher_moments
    log_likelihood, moments = _components(tables, model, higher)
    return Mixture(_weights(log_likelihood), Moments(*moments), model.fit)


def infer_conditional(slices: Tables, offsets: Array, model: Model) -> Mixture:
    """Return the posterior of the information given a third variable.

    Parameters
    ----------
    slices : Tables
        One table for each level of the third variable, for each pair of variables.
    offsets : ndarray
        The slice at which each pair starts.
    model : Model
        The slices of a pair share the component of the prior.
    """
    log_likelihood, (mean, variance, upper) = _components(slices, model, higher=False)
    n_cells = sizes_of(slices.offsets) * slices.cells.shape[1]
    sizes = (slices.totals() + model.prior.virtual_total(n_cells))[:, None]
    pair = owners_of(offsets)
    total = segment_sums(sizes, offsets)
    shares = divide(sizes, total[pair])
    pair_mean = segment_sums(shares * mean, offsets)
    spread = (sizes + 1) * variance + (mean - pair_mean[pair]) ** 2
    moments = Moments(
        pair_mean,
        segment_sums(shares * spread, offsets) / (total + 1),
        np.maximum.reduceat(upper, offsets[:-1]),
    )
    # No higher moments are known here, so the four-moment fit has nothing to work with.
    family = BetaFit if model.fit.needs_higher_moments else model.fit
    return Mixture(_weights(segment_sums(log_likelihood, offsets)), moments, family)


def empirical_information(tables: Tables, prior: FixedPrior) -> Array:
    """Return the information of the most likely chances, after adding the prior's counts."""
    information = np.zeros(tables.n_tables)
    for which, stack in tables.stacks():
        stack, copies = stack.distinct()
        (update,) = prior.updates(stack)
        information[which] = Expansion(most_likely_chances(update.stack)).information[copies]
    return information


def _components(tables: Tables, model: Model, higher: bool) -> tuple[Array, tuple[Array, ...]]:
    """Return the log likelihood and the moments, by table and component."""
    prior, n_tables = model.prior, tables.n_tables
    log_likelihood = np.zeros((n_tables, prior.n_components))
    if (
        isinstance(prior, FixedPrior)
        and model.moments == "auto"
        and not higher
        and tables.row_only is tables.column_only is None
        and n_tables < _MANY_TABLES
    ):
        exact = kernels.exact_moments(tables.cells, tables.offsets, *prior)
        return log_likelihood, (exact[0, :, None], exact[1, :, None], exact[2, :, None])

    moments = np.zeros((5 if higher else 3, *log_likelihood.shape))
    for which, stack in tables.stacks():
        stack, copies = stack.distinct()
        for components, updated, evidence in prior.updates(stack):
            found = dirichlet_moments(updated, model.moments, higher).reshape(-1, *evidence.shape)
            log_likelihood[which, components] = evidence[copies]
            moments[:, which, components] = found[:, copies]
    return log_likelihood, tuple(moments)


def _weights(log_likelihood: Array) -> Array:
    """Turn log likelihoods into probabilities, in place: there may be millions of tables."""
    if log_likelihood.shape[1] == 1:
        return np.exp(log_likelihood)  # a fixed prior's is 0
    log_likelihood -= log_likelihood.max(1, keepdims=True)
    weights = np.exp(log_likelihood, out=log_likelihood)
    weights /= weights.sum(1, keepdims=True)
    return weights
