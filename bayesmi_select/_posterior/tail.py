"""The probability of very little information, from the density of the chances at independence."""

import numpy as np
from scipy.special import gammaln

from .._utils.arrays import Array
from .._utils.tables import Stack, Tables
from .mixture import Mixture
from .model import Model


def lower_tail(x: Array, tables: Tables, model: Model, mixture: Mixture) -> Array:
    """Return the leading term of P(I < x) as x goes to 0, and the fit's where there is none."""
    shape = (tables.n_tables, model.prior.n_components)
    log_coefficient: Array = np.full(shape, np.nan)
    power: Array = np.ones(shape)
    for which, stack in tables.stacks():
        n_rows, n_columns, _ = stack.cells.shape
        power[which] = (n_rows - 1) * (n_columns - 1) / 2
        for components, updated, evidence in model.prior.updates(stack):
            log_coefficient[which, components] = _log_density(updated).reshape(evidence.shape)
    log_coefficient, power = (a.reshape(mixture.weights.shape) for a in (log_coefficient, power))

    with np.errstate(divide="ignore"):
        log_volume = power * np.log(2 * np.pi * x[..., None].clip(0)) - gammaln(power + 1)
    tail = np.exp(np.minimum(log_volume + log_coefficient, 0))
    tail = np.where(np.isnan(log_coefficient), mixture.component_cdfs(x), tail)
    return np.minimum(mixture.average(tail), 1)


def _log_density(stack: Stack) -> Array:
    """Integrate the posterior density over the independent tables; NaN where that diverges."""
    n_rows, n_columns, n_tables = stack.cells.shape
    result = -_log_beta(stack.cells.reshape(-1, n_tables))
    for sums, partial, n_across in (
        (stack.cells.sum(1), stack.row_only, n_columns),
        (stack.cells.sum(0), stack.column_only, n_rows),
    ):
        result += _log_beta(sums + partial - (n_across - 1) / 2)
        result -= _log_beta(sums + partial) - _log_beta(sums)
    return result


def _log_beta(arguments: Array) -> Array:
    """Return the log of the multivariate Beta function over the first axis."""
    arguments = np.where(arguments > 0, arguments, np.nan)
    return gammaln(arguments).sum(0) - gammaln(arguments.sum(0))
