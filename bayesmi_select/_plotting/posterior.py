"""One posterior's fitted density against its draws."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._information.mi_posterior import MIPosterior
from .._utils.arrays import Array
from .._utils.parameters import check_count
from .canvas import axes_or_new


class PosteriorDisplay:
    """The fitted density of a posterior, over a histogram of draws from the posterior itself.

    Use `from_posterior` to make one.

    Parameters
    ----------
    grid, density : ndarray of shape (n_points,)
        The fitted density, and where it was taken.
    draws : ndarray of shape (n_draws,)
        The draws; there may be none.
    name : str, default="fit"
        The label of the density.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure
    line_ : matplotlib Line2D
    histogram_ : matplotlib StepPatch or None
    """

    def __init__(self, *, grid: Array, density: Array, draws: Array, name: str = "fit") -> None:
        self.grid, self.density, self.draws, self.name = grid, density, draws, name

    @classmethod
    def from_posterior(
        cls,
        posterior: MIPosterior,
        *,
        index: int | None = None,
        n_draws: int = 20_000,
        random_state: Any = None,
        name: str = "fit",
        ax: Any = None,
    ) -> PosteriorDisplay:
        """Draw one posterior.

        Parameters
        ----------
        posterior : MIPosterior
            The posterior of one table, or of several.
        index : int, default=None
            Which of several tables to draw; for a filter's ``posterior_``, which column.
        n_draws : int, default=20_000
            The number of draws; 0 leaves the histogram out.
        random_state : int, Generator or RandomState, default=None
            The source of randomness.
        name : str, default="fit"
            The label of the density.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure.

        Returns
        -------
        PosteriorDisplay
            The display, already drawn.
        """
        check_count("n_draws", n_draws, 0)
        posterior = posterior._single(index)
        if posterior.var() == 0:
            raise ValueError(
                f"This posterior is a point mass at {posterior.mean():g}, so it has no density to "
                "draw. A variable with a single level has no information, exactly."
            )
        low, high = posterior.interval(0.999)
        grid = np.linspace(low, high, 401)[1:]
        draws = posterior.rvs(n_draws, random_state)
        return cls(grid=grid, density=posterior.pdf(grid), draws=draws, name=name).plot(ax)

    def plot(self, ax: Any = None) -> PosteriorDisplay:
        """Draw on `ax`, or on a new figure, and return the display."""
        ax = axes_or_new(ax)
        self.histogram_ = None
        if len(self.draws):
            edges = np.linspace(self.draws.min(), np.quantile(self.draws, 0.999), 61)
            counts, _ = np.histogram(self.draws, edges)
            heights = counts / len(self.draws) / np.diff(edges)
            label = None if "draws" in ax.get_legend_handles_labels()[1] else "draws"
            self.histogram_ = ax.stairs(heights, edges, fill=True, color="0.82", label=label)
        (self.line_,) = ax.plot(self.grid, self.density, label=self.name)
        ax.set(xlabel="Mutual information (nats)", ylabel="Posterior density")
        ax.legend()
        self.ax_, self.figure_ = ax, ax.figure
        return self
