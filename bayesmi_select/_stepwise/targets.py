"""The target, with the model's present prediction of it: classes, or a number."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._binning.formulas import normal_scores
from .._kernels import kernels
from .._utils.arrays import Array, divide

# More classes share outputs, as each output costs time and memory for every row.
_MOST_OUTPUTS = 64
# A numeric target is clipped this many interquartile ranges beyond its quartiles.
_FENCE = 5
_LEAST_KEPT_BY_CLIPPING = 1 / 3  # of its variance
# A model that leaves less of the variance counts as exact.
_LEAST_VARIANCE = 1e-6
# About this part of the variance of a column of numbers lies within its finest bins.
_LOST_IN_BINS = 0.002
# A model of classes that makes next to no errors must not make every other column look sure.
_LEAST_DISPERSION = 0.5


class Residuals(NamedTuple):
    """What the model leaves to explain.

    Attributes
    ----------
    values : ndarray of shape (n_rows, n_outputs, 2)
        The weighted gradient and curvature of the log likelihood.
    dispersions : ndarray of shape (n_outputs,)
        The variance of a sum of gradients over rows drawn at random, over their curvature.
    to_nats : float
        What turns a gain in log likelihood into one in nats for each row.
    """

    values: Array
    dispersions: Array
    to_nats: float


class Target(ABC):
    """What is to be predicted.

    Parameters
    ----------
    observations : ndarray of shape (n_rows,)
        How many observations each row is worth.
    emphasis : ndarray of shape (n_rows,)
        How much each of them matters. It changes the shares of the rows and adds no evidence.

    Attributes
    ----------
    values : ndarray of shape (n_rows,)
        The classes as int32, or the standardised numbers.
    predictions : ndarray of shape (n_rows, n_outputs)
        The prediction, which the model changes in place.
    weights : ndarray of shape (n_rows,)
        The weight of each row in the likelihood. Their `total` is the effective sample size.
    free_part : float
        The part of the outputs that is free to vary. Sums over all outputs are multiplied by it.
    most_gain : float
        The most that any column can tell, in nats.
    """

    values: Array
    predictions: Array
    free_part = 1.0
    most_gain: float

    def __init__(self, observations: Array, emphasis: Array) -> None:
        emphasis = emphasis / emphasis.max()
        self._emphasis = emphasis * (observations @ emphasis) / (observations @ emphasis**2)
        self.observations, self.weights = observations, observations * self._emphasis
        self.total = float(self.weights.sum())

    @abstractmethod
    def loss(self) -> float:
        """Return the mean negative log likelihood, up to a constant."""

    @abstractmethod
    def noise(self) -> float:
        """Return what the model's own sums must be divided by to be those of a likelihood."""

    @abstractmethod
    def _gradients_and_curvatures(self) -> Array:
        """Return the `values` of the residuals."""

    def residuals(self) -> Residuals:
        """Return what is left to explain."""
        values = self._gradients_and_curvatures()
        gradients, curvatures = values[..., 0], values[..., 1]
        squares = np.einsum(
            "i,ij,ij->j", self._emphasis, gradients / self.weights[:, None], gradients
        )
        totals = curvatures.sum(0)
        # An output that the model fits well has too few errors to show a dispersion of its own.
        pooled = max(squares.sum() / max(totals.sum(), 1e-300), _LEAST_DISPERSION)
        dispersions = np.maximum(divide(squares, totals), pooled)
        to_nats = self._resolved_part() / max(self.total, 1e-100)  # its square must not overflow
        return Residuals(values, dispersions, to_nats)

    def _resolved_part(self) -> float:
        """Return the part of the residuals that is surely more than the coarseness of the bins."""
        return 1.0


class ClassTarget(Target):
    """Classes. Two have one output, the probability of the second; more have one each."""

    def __init__(self, classes: Array, observations: Array, emphasis: Array) -> None:
        super().__init__(observations, emphasis)
        shares = np.bincount(classes, self.weights) / self.total
        commonest_first = np.argsort(-shares.astype(np.float32), kind="stable")
        self.values = (commonest_first.argsort() % _MOST_OUTPUTS).astype(np.int32)[classes]
        shares = np.bincount(self.values, self.weights, minlength=2) / self.total
        if len(shares) > 2:
            self.free_part = 1 - 1 / len(shares)
        self.predictions = np.tile(shares if len(shares) > 2 else shares[1:], (len(classes), 1))
        self.most_gain = self.loss()

    def loss(self) -> float:
        """Return the mean negative log probability of the true class."""
        if self.predictions.shape[1] == 1:
            chances = np.where(self.values, self.predictions[:, 0], 1 - self.predictions[:, 0])
        else:
            chances = self.predictions[np.arange(len(self.values)), self.values]
        return -float(self.weights @ np.log(chances.clip(1e-15))) / self.total

    def noise(self) -> float:
        """Return 1, as the probabilities imply the noise."""
        return 1.0

    def _gradients_and_curvatures(self) -> Array:
        return kernels.class_residuals(self.predictions, self.values, self.weights)


class NumericTarget(Target):
    """A number, with normal noise of one variance about the prediction."""

    def __init__(self, numbers: Array, observations: Array, emphasis: Array) -> None:
        super().__init__(observations, emphasis)
        shares = self.weights / self.total
        self.values = _standardised(_tamed(numbers, shares), shares)
        self.predictions = np.zeros((len(numbers), 1))
        self.most_gain = -math.log(_LEAST_VARIANCE) / 2

    def loss(self) -> float:
        """Return the log of the standard deviation of the errors."""
        return math.log(self.noise()) / 2

    def noise(self) -> float:
        """Return the variance of the errors."""
        errors = self.values - self.predictions[:, 0]
        return max(float(self.weights @ errors**2) / self.total, _LEAST_VARIANCE)

    def _resolved_part(self) -> float:
        noise = self.noise()
        return noise / (noise + _LOST_IN_BINS)

    def _gradients_and_curvatures(self) -> Array:
        errors = (self.values - self.predictions[:, 0]) / math.sqrt(self.noise())
        # As for classes, a third of the curvature is the squared gradient. So a few wild rows in a
        # cell do not pass for strong evidence.
        values = np.empty((len(errors), 1, 2))
        values[:, 0, 0], values[:, 0, 1] = self.weights * errors, self.weights * (2 + errors**2) / 3
        return values


def _tamed(numbers: Array, shares: Array) -> Array:
    """Clip the outliers; or, where they hold most of the variance, go by the ranks alone.

    Ranks throughout would slight the columns that tell the large values of a skewed target apart.
    """
    distinct, places = np.unique(numbers, return_inverse=True)
    shares = np.bincount(places, shares)
    distinct = divide(distinct, abs(distinct).max())  # so that no square overflows
    # The quartiles are those of the distinct values, so that a common one has no say.
    inside = math.ceil((len(distinct) - 1) / 4)
    low, high = distinct[inside], distinct[-1 - inside]
    if low >= high:
        return distinct[places]
    clipped = distinct.clip(low - _FENCE * (high - low), high + _FENCE * (high - low))
    if _variance(clipped, shares) > _LEAST_KEPT_BY_CLIPPING * _variance(distinct, shares):
        return clipped[places]
    return normal_scores(shares)[places]


def _variance(numbers: Array, shares: Array) -> float:
    return float(shares @ (numbers - shares @ numbers) ** 2)


def _standardised(numbers: Array, shares: Array) -> Array:
    return divide(numbers - shares @ numbers, np.sqrt(_variance(numbers, shares)))
