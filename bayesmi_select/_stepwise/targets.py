"""The target, with the model's present prediction of it: classes, or a number."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from .._binning.formulas import normal_scores
from .._kernels import kernels
from .._kernels.portable.views import Residuals
from .._utils.arrays import Array, divide

# Each class costs time and 24 bytes for every row. Where there are more classes and more of those
# values than this, they are predicted in two stages, at the cost of twice the root of their number.
# That understates a gain by a little more, so it is not done always.
_FEW_CLASSES, _MOST_VALUES = 64, 2**21
# A numeric target is clipped this many interquartile ranges beyond its quartiles: 7 standard
# deviations from the mean if it is normal, which spares most of a skewed one.
_FENCE = 5
_LEAST_KEPT_BY_CLIPPING = 1 / 3  # of its variance; with less, the clipped values still rule it
# A model that leaves less of the variance counts as exact, which keeps a gain finite.
_LEAST_VARIANCE = 1e-6
# About this part of the variance of a column of numbers lies within its finest bins. A column
# that resolves it, as the terms of a sum do, must get no credit for that.
_LOST_IN_BINS = 0.002
# A model of classes that makes next to no errors must not make every other related column look
# sure, or the search would go on long after the classes are told apart.
_LEAST_DISPERSION = 0.5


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
    blocks : int32 ndarray of shape (n_rows, n_stages)
        Which block of the `n_outputs` outputs predicts each row in each stage.
    values : ndarray of shape (n_rows * n_stages,)
        The place of the class in its block as int32, or the standardised numbers.
    predictions : ndarray of shape (n_rows * n_stages, width of a block)
        The prediction, which the model changes in place.
    weights : ndarray of shape (n_rows * n_stages,)
        The weight in the likelihood. The `total` of one stage is the effective sample size.
    free_parts : ndarray of shape (n_outputs,)
        What each output counts for in a sum over all. Each class is set against the rest, so they
        repeat each other. One less the class's share turns that sum into Pearson's chi-square.
    most_gain : float
        The most that any column can tell, in nats.
    largest_step : float
        The most that one step of the model may change an effect by.
    """

    values: Array
    predictions: Array
    n_outputs = 1
    free_parts = np.ones(1)
    most_gain: float
    largest_step = math.inf

    def __init__(self, observations: Array, emphasis: Array) -> None:
        self.observations, self.weights = observations, observations * (emphasis / emphasis.max())
        self.total = float(self.weights.sum())
        self.blocks = np.zeros((len(observations), 1), dtype=np.int32)

    @abstractmethod
    def loss(self) -> float:
        """Return the mean negative log likelihood, up to a constant."""

    @abstractmethod
    def sum_by_cell(self, cells: Array, n_cells: int) -> Array:
        """Return the model's gradients and curvatures, in shape (n_cells, n_outputs, 2)."""

    @abstractmethod
    def move(self, cells: Array, steps: Array) -> None:
        """Add to each row's outputs the steps of its cell, of shape (n_cells, n_outputs)."""

    @abstractmethod
    def _gradients_and_curvatures(self) -> Array:
        """Return those of the log likelihood, in shape (len(values), width, 2)."""

    def noise(self) -> float:
        """Return what divides the model's sums; 1 for classes, whose probabilities imply it."""
        return 1.0

    def residuals(self) -> Residuals:
        """Return what is left to explain."""
        values, squares, totals = self._sums()
        # An output that the model fits well has too few errors to show a dispersion of its own.
        pooled = max(squares.sum() / max(totals.sum(), 1e-300), _LEAST_DISPERSION)
        dispersions = np.maximum(divide(squares, totals), pooled * self._first_dispersions)
        return Residuals(values, self.blocks, dispersions, self.free_parts)

    def sum_by_output(self, values: Array, factors: Array) -> Array:
        """Sum shape (n_rows, n_stages, width, k) to (n_outputs, k), with a factor for each row."""
        n_rows, n_stages, width, _ = values.shape
        by_block = factors
        if n_stages > 1:
            places = self.blocks.ravel(), np.arange(self.blocks.size)
            shape = self.n_outputs // width, self.blocks.size
            by_block = sparse.csr_array((factors.repeat(n_stages), places), shape)
        return (by_block @ values.reshape(n_rows * n_stages, -1)).reshape(self.n_outputs, -1)

    def to_nats(self) -> float:
        """Return what turns a gain in log likelihood into one in nats for each row."""
        return 1 / max(self.total, 1e-100)  # its square must not overflow

    def _sums(self) -> tuple[Array, Array, Array]:
        """Return the `values` of the residuals, and by output, squared gradient and curvature."""
        values = self._gradients_and_curvatures().reshape(*self.blocks.shape, -1, 2)
        squares = values[..., :1] / self.observations[:, None, None, None] * values[..., :1]
        ones = np.ones(len(values))
        return (
            values,
            self.sum_by_output(squares, ones)[:, 0],
            self.sum_by_output(values, ones)[:, 1],
        )

    def _scale_emphasis(self) -> None:
        """Scale the weights to what they tell, given the first prediction.

        Where common classes have the emphasis, as in a subsample, a rare one tells more than its
        weight would suggest. With no emphasis, all these dispersions are 1.
        """
        _, squares, totals = self._sums()
        scale = totals.sum() / squares.sum()
        self.weights, self.total = self.weights * scale, self.total * scale
        self._first_dispersions = np.minimum(divide(squares * scale, totals, 1), 1)


class ClassTarget(Target):
    """Classes, numbered from the commonest.

    Two have one output, the probability of the second, and more have one each. Very many are dealt
    into blocks: a first stage predicts the block, and a second the class within it. By the chain
    rule, what a column tells in the two adds up to what it tells of the class.
    """

    largest_step = 2.0  # far from the optimum, Newton's step on a logit overshoots

    def __init__(self, classes: Array, observations: Array, emphasis: Array) -> None:
        super().__init__(observations, emphasis)
        n_blocks, width = 1, max(int(classes.max()) + 1, 2)
        if width > _FEW_CLASSES and width * len(classes) > _MOST_VALUES:
            width = math.ceil(math.sqrt(width))
            places, blocks = np.divmod(classes, width)
            self.blocks = np.column_stack([0 * blocks, 1 + blocks]).astype(np.int32)
            classes, n_blocks = np.column_stack([blocks, places]).ravel(), 1 + width
            self.weights = self.weights.repeat(2)
        self.values, blocks = classes.astype(np.int32), self.blocks.ravel()
        sizes = np.bincount(blocks * width + classes, self.weights, n_blocks * width)
        sizes = sizes.reshape(n_blocks, width)
        shares = divide(sizes, sizes.sum(1, keepdims=True))
        self.predictions = (shares if width > 2 else shares[:, 1:])[blocks]
        if width > 2:
            self.n_outputs, self.free_parts = n_blocks * width, 1 - shares.ravel()
        self.most_gain = self.loss()
        self._scale_emphasis()

    def loss(self) -> float:
        """Return the mean negative log probability of the true class."""
        if self.predictions.shape[1] == 1:
            chances = np.where(self.values, self.predictions[:, 0], 1 - self.predictions[:, 0])
        else:
            chances = self.predictions[np.arange(len(self.values)), self.values]
        return -float(self.weights @ np.log(chances.clip(1e-15))) / self.total

    def sum_by_cell(self, cells: Array, n_cells: int) -> Array:
        """Return those of the log likelihood."""
        n_blocks = self.n_outputs // self.predictions.shape[1]
        sums = self._sum_residuals(self._in_blocks(cells), n_cells * n_blocks)
        return sums.reshape(n_cells, self.n_outputs, 2)

    def move(self, cells: Array, steps: Array) -> None:
        """Move the logits."""
        # Each class steps as if the others stood still, which together would be too far.
        factors = np.exp(steps * self.free_parts).reshape(-1, self.predictions.shape[1])
        kernels.backfit(self.predictions, self._in_blocks(cells), factors)

    def _in_blocks(self, cells: Array) -> Array:
        """Split each cell by block, and return that of each stage of each row."""
        n_blocks = self.n_outputs // self.predictions.shape[1]
        return cells if n_blocks == 1 else (cells[:, None] * n_blocks + self.blocks).ravel()

    def _sum_residuals(self, cells: Array, n_cells: int) -> Array:
        return kernels.class_residuals(self.predictions, self.values, self.weights, cells, n_cells)

    def _gradients_and_curvatures(self) -> Array:
        return self._sum_residuals(np.arange(len(self.values), dtype=np.int32), len(self.values))


class NumericTarget(Target):
    """A number, with normal noise of one variance about the prediction."""

    def __init__(self, numbers: Array, observations: Array, emphasis: Array) -> None:
        super().__init__(observations, emphasis)
        shares = self.weights / self.total
        self.values = _standardised(_tamed(numbers, shares), shares)
        self.predictions = np.zeros((len(numbers), 1))
        self.most_gain = -math.log(_LEAST_VARIANCE) / 2
        self._scale_emphasis()

    def loss(self) -> float:
        """Return the log of the standard deviation of the errors."""
        return math.log(self.noise()) / 2

    def noise(self) -> float:
        """Return the variance of the errors."""
        errors = self.values - self.predictions[:, 0]
        return max(float(self.weights @ errors**2) / self.total, _LEAST_VARIANCE)

    def sum_by_cell(self, cells: Array, n_cells: int) -> Array:
        """Return those of least squares."""
        terms = self.weights * (self.values - self.predictions[:, 0]), self.weights
        return np.column_stack([np.bincount(cells, term, n_cells) for term in terms])[:, None]

    def move(self, cells: Array, steps: Array) -> None:
        """Move the means."""
        self.predictions += steps.take(cells, axis=0)

    def to_nats(self) -> float:
        """Count only the part of the errors that is surely more than the coarseness of the bins."""
        return super().to_nats() / (1 + _LOST_IN_BINS / self.noise())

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
