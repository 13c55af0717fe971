"""Each column's posterior against the threshold."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._selection.posterior_filter import PosteriorFilter
from .._selection.stepwise import StepwiseFilter
from .._utils.arrays import Array
from .._utils.parameters import check_count, check_fraction
from .canvas import ACCENT, MUTED, THRESHOLD, axes_or_new, shortened


@dataclass(kw_only=True, eq=False, repr=False)
class SelectionDisplay:
    """The score of each column with its uncertainty, and whether it is kept or dropped.

    For a `StepwiseFilter` it shows what each column adds, in the order of the steps, and beside
    that the running total. Use `from_estimator` to make one.

    Parameters
    ----------
    names, means, lows, highs, selected : ndarray of shape (n_shown,)
        The columns to show, from the top down, with the ends of their intervals.
    epsilon : float
        The threshold.
    title : str, default=""
        The title of the axes.
    totals : ndarray of shape (n_steps,), default=None
        The running total of the first columns, if they are the steps of a search.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure
    points_ : dict
        The markers of the ``"kept"`` and the ``"dropped"`` columns, where there are any.
    threshold_ : matplotlib Line2D
    total_ax_, total_ : matplotlib Axes and Line2D, or None
        The running total, if there are `totals`.
    """

    names: Array
    means: Array
    lows: Array
    highs: Array
    selected: Array
    epsilon: float
    title: str = ""
    totals: Array | None = None

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, top: int = 30, confidence: float = 0.9, ax: Any = None
    ) -> SelectionDisplay:
        """Draw the columns of a fitted filter.

        Parameters
        ----------
        estimator : filter or FilteredNaiveBayes
            A fitted estimator that has a posterior, as all filters but `EmpiricalFilter` do.
        top : int, default=30
            The most columns to show. Kept columns come before dropped ones, and higher scores
            first. Those of a `StepwiseFilter` follow its ranking.
        confidence : float, default=0.9
            The probability that a line covers the true value. At 0.9, `ForwardFilter` with
            ``p_bar=0.95`` keeps exactly the columns whose lines lie above `epsilon`.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a new figure.

        Returns
        -------
        SelectionDisplay
            The display, already drawn.
        """
        selector = getattr(estimator, "selector_", estimator)
        if not isinstance(selector, PosteriorFilter):
            raise TypeError(
                f"estimator must be a fitted filter with a posterior, such as ForwardFilter, got "
                f"{estimator!r}."
            )
        check_count("top", top, 1)
        check_fraction("confidence", confidence)
        selected, means = selector.get_support(), selector.scores_
        if isinstance(selector, StepwiseFilter):
            shown = selector.ranking_.argsort()[:top]
            mixture = selector._mixture().take(shown)
            totals = means[shown[: selector._found["n_steps"]]].cumsum()
        else:
            shown, totals = np.lexsort((-means, ~selected))[:top], None
            mixture = selector._posterior(selector._fitted()).mixture_of(shown)
        lows, highs = mixture.ppf(np.array([[1 - confidence], [1 + confidence]]) / 2)
        title = f"{selected.sum():,} of {len(selected):,} columns kept"
        return cls(
            names=selector._feature_names()[shown],
            means=means[shown],
            lows=lows,
            highs=highs,
            selected=selected[shown],
            epsilon=selector._parameters().epsilon,
            title=title if len(shown) == len(selected) else f"{title}; the top {top} shown",
            totals=totals,
        ).plot(ax)

    def plot(self, ax: Any = None) -> SelectionDisplay:
        """Draw on `ax`, or on a new figure, and return the display."""
        ax = axes_or_new(ax, height=1.5 + 0.2 * len(self.names))
        places = np.arange(len(self.names))
        self.points_ = {}
        for label, which, colour, fill in (
            ("kept", self.selected, ACCENT, ACCENT),
            ("dropped", ~self.selected, MUTED, "white"),
        ):
            if which.any():
                ax.hlines(places[which], self.lows[which], self.highs[which], color=colour)
                (self.points_[label],) = ax.plot(
                    self.means[which], places[which], "o", color=colour, mfc=fill, label=label
                )
                self.points_[label].set_clip_on(False)  # a score of 0 sits on the axis
        self.threshold_ = ax.axvline(
            self.epsilon, color=THRESHOLD, linestyle="--", label=f"epsilon = {self.epsilon:g}"
        )
        # Linear up to the threshold, so that 0 has a place, and logarithmic beyond it.
        ax.set_xscale(
            "symlog", linthresh=10 ** np.floor(np.log10(self.epsilon or 1e-3)), linscale=0.4
        )
        ax.xaxis.set_major_formatter("{x:g}")
        ax.set_xlim(0, 1.5 * max(self.highs.max(), self.epsilon, 1e-3))
        ax.set_yticks(places, [shortened(name) for name in self.names], parse_math=False)
        ax.set_ylim(len(places) - 0.5, -0.5)
        measure = "Mutual information with the target" if self.totals is None else "Gain"
        ax.set_xlabel(f"{measure} (nats)")
        ax.grid(axis="y", color="0.93")
        ax.set_axisbelow(True)
        ax.set_title(self.title, loc="left", pad=22)
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, borderaxespad=0)
        self.ax_, self.figure_, self.total_ax_, self.total_ = ax, ax.figure, None, None
        if self.totals is not None:
            self._plot_totals(self.totals)
        return self

    def _plot_totals(self, totals: Array) -> None:
        """Draw each step as a bar that starts where the last one ended, in axes on the right."""
        from mpl_toolkits.axes_grid1 import make_axes_locatable  # type: ignore[import-untyped]

        ax = make_axes_locatable(self.ax_).append_axes("right", "75%", pad=0.25, sharey=self.ax_)
        places, gains = np.arange(len(totals)), np.diff(totals, prepend=0)
        colours = [ACCENT if is_kept else MUTED for is_kept in self.selected[: len(totals)]]
        ax.barh(places, gains, left=totals - gains, height=0.6, color=colours, alpha=0.35)
        (self.total_,) = ax.plot(totals, places, ".-", color=ACCENT, linewidth=1)
        ax.set_xlim(0, 1.05 * max(totals.max(initial=0), self.epsilon, 1e-3))
        ax.set_xlabel("Running total (nats)")
        ax.tick_params(labelleft=False)
        ax.grid(color="0.93")
        ax.set_axisbelow(True)
        self.total_ax_ = ax
