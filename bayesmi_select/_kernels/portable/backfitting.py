"""Fitting a sum of lookup tables, by one Newton step on each in turn.

`views` defines the words that the two files share. Here each stage of a row is a row of its own.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..._utils.arrays import Array
from .common import check_range

# The most that a step may change a logit by. Far from the optimum, Newton's step overshoots.
LARGEST_STEP = 2.0


class Field(IntEnum):
    """The numbers that describe a lookup table. Its cells go by slice, and then by bin."""

    COLUMN = 0  # the row of `codes` that gives the bins
    SHIFT = 1  # the bits dropped from those codes
    N_BINS = 2  # the cells in a slice, of which the last is for missing values
    PARTNER = 3  # the row of `codes` that gives the slices
    PARTNER_SHIFT = 4
    N_SLICES = 5
    EFFECTS = 6  # where its effects start
    SCORES = 7  # for a trend, which has one effect, where its scores start; else -1


class Lookups(NamedTuple):
    """Some lookup tables.

    Attributes
    ----------
    fields : ndarray of shape (n_lookups, len(Field))
        Their descriptions.
    divisors : ndarray of shape (n_lookups,)
        What the sums of each are divided by.
    codes : uint16 ndarray of shape (n_coded, n_rows)
        The nested codes of the columns that they use.
    blocks : int32 ndarray of shape (n_rows,)
        The block of outputs that each row is predicted by.
    scores : ndarray
        The value of each code on a trend.
    effects : ndarray of shape (n_effects, n_outputs)
        What each cell adds to each output. It is changed in place.
    counts_missing : bool
        Whether the cell for missing values has an effect.
    """

    fields: Array
    divisors: Array
    codes: Array
    blocks: Array
    scores: Array
    effects: Array
    counts_missing: bool


def class_residuals(predictions: Array, classes: Array, weights: Array) -> Array:
    """Return the weighted gradients and curvatures, in shape (n_rows, width, 2).

    `predictions` holds the probability of each class, or of the second of two. A third of the
    curvature is the squared gradient: that matches the likelihood to third order, which keeps a
    few rows of a rare class from passing for strong evidence.
    """
    width = predictions.shape[1]
    check_range(classes, max(width, 2), "class")
    gradients = (classes[:, None] == np.arange(width) + (width == 1)) - predictions
    curvatures = (2 * predictions * (1 - predictions) + gradients**2) / 3
    return np.stack([gradients, curvatures], axis=2) * weights[:, None, None]


def backfit(
    lookups: Lookups, predictions: Array, target: Array, weights: Array, precisions: Array
) -> Array:
    """Improve each lookup table once, and return the degrees of freedom that each one uses.

    Parameters
    ----------
    lookups : Lookups
        The lookup tables.
    predictions : ndarray of shape (n_rows, width)
        Of a numeric target, or as in `class_residuals`. They are changed in place.
    target : int32 or float64 ndarray of shape (n_rows,)
        The classes, or the numbers.
    weights : ndarray of shape (n_rows,)
        The weight of each row.
    precisions : ndarray of shape (N_PRECISIONS,)
        The precisions that the prior of a lookup table is averaged over, ascending.
    """
    is_numeric, width = target.dtype.kind == "f", predictions.shape[1]
    n_blocks, freedoms = lookups.effects.shape[1] // width, np.zeros(len(lookups.fields))
    for place, fields in enumerate(lookups.fields.tolist()):
        column, shift, n_bins, partner, partner_shift, n_slices, start, score_start = fields
        cells = (lookups.codes[partner] >> partner_shift).astype(np.intp) * n_bins
        cells = (cells + (lookups.codes[column] >> shift)) * n_blocks + lookups.blocks
        n_cells = n_slices * n_bins
        check_range(cells, n_cells * n_blocks, "code")
        if is_numeric:
            residuals = np.stack([weights * (target - predictions[:, 0]), weights], axis=1)
        else:
            residuals = class_residuals(predictions, target, weights).reshape(len(cells), -1)
        sums = np.array([np.bincount(cells, part, n_cells * n_blocks) for part in residuals.T])
        sums = sums.T.reshape(n_cells, -1)
        if not lookups.counts_missing:
            sums[n_bins - 1 :: n_bins] = 0
        sums = sums / lookups.divisors[place]
        gradients, curvatures = sums[:, 0::2], sums[:, 1::2]

        limit = np.inf if is_numeric else LARGEST_STEP
        if is_trend := score_start >= 0:
            scores = lookups.scores[None, score_start : score_start + len(sums)]
            gradients, curvatures, limit = scores @ gradients, scores**2 @ curvatures, limit / 2
        effects = lookups.effects[start : start + len(gradients)]
        steps, freedoms[place] = _newton_steps(gradients, curvatures, effects, precisions)
        steps = steps.clip(-limit, limit)
        effects += steps
        steps = (scores.T @ steps if is_trend else steps).reshape(-1, width)

        if is_numeric:
            predictions += steps[cells]
        elif width == 1:
            raised = predictions * np.exp(steps)[cells]
            predictions[:] = raised / (raised + (1 - predictions))
        else:
            # Each class steps as if the others stood still, which together would be too far.
            predictions *= np.exp(steps * (1 - 1 / width))[cells]
            predictions /= predictions.sum(1, keepdims=True)
    return freedoms


def _newton_steps(
    gradients: Array, curvatures: Array, effects: Array, precisions: Array
) -> tuple[Array, float]:
    """Return the steps to the posterior mean of the effects, and their degrees of freedom."""
    pulls = gradients + curvatures * effects  # the gradients without this lookup table
    inverses = 1 / (curvatures[..., None] + precisions)
    log_factors = (pulls[..., None] ** 2 * inverses + np.log(precisions * inverses)).sum((0, 1)) / 2
    responsibilities = np.exp(log_factors - log_factors.max())
    variances = inverses @ responsibilities / responsibilities.sum()
    steps = np.where(curvatures > 0, pulls * variances - effects, 0)
    return steps, (curvatures * variances).sum()
