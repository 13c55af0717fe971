"""Accuracy and the number of features along a stream."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._classification.evaluation import PrequentialRun, compare_runs
from .canvas import axes_or_new


@dataclass(kw_only=True, eq=False, repr=False)
class PrequentialDisplay:
    """The accuracy so far and the number of selected columns, along a stream.

    Use `from_runs` to make one.

    Parameters
    ----------
    runs : mapping of str to PrequentialRun
        The runs, by label.
    significant_ranges : sequence of (int, int), default=()
        The slices of the predictions to shade.

    Attributes
    ----------
    ax_ : ndarray of matplotlib Axes
        The axes of the accuracy and, unless only one was given, of the number of features.
    figure_ : matplotlib Figure
    lines_ : dict
        The lines of each run, one for each of the axes.
    spans_ : list of matplotlib Patch
    """

    runs: Mapping[str, PrequentialRun]
    significant_ranges: Sequence[tuple[int, int]] = ()

    @classmethod
    def from_runs(
        cls, runs: Mapping[str, PrequentialRun], *, level: float = 0.05, ax: Any = None
    ) -> PrequentialDisplay:
        """Draw runs on the same rows, shading where the first two differ significantly.

        Parameters
        ----------
        runs : mapping of str to PrequentialRun
            Results of `prequential`, by label.
        level : float, default=0.05
            The level of `compare_runs`.
        ax : matplotlib Axes or a pair of them, default=None
            Where to draw the accuracy and the number of features; a single one gets the
            accuracy alone. None makes a new figure with both.

        Returns
        -------
        PrequentialDisplay
            The display, already drawn.
        """
        if not isinstance(runs, Mapping) or not runs:
            raise TypeError(
                f"runs must map labels to results of prequential, as in {{'forward': run}}, got "
                f"{runs!r:.100}."
            )
        pair = list(runs.values())[:2]
        ranges = compare_runs(*pair, level=level).significant_ranges if len(pair) == 2 else []
        return cls(runs=runs, significant_ranges=ranges).plot(ax)

    def plot(self, ax: Any = None) -> PrequentialDisplay:
        """Draw on one or two axes, or on a new figure, and return the display."""
        axes = np.ravel(axes_or_new(ax, height=5.5, n_rows=2))
        self.lines_ = {
            name: [
                panel.plot(np.arange(1, len(values) + 1), values, label=name, linewidth=1.2)[0]
                for panel, values in zip(axes, (run.accuracy, run.n_selected), strict=False)
            ]
            for name, run in self.runs.items()
        }
        self.spans_ = [
            axes[0].axvspan(start + 0.5, stop + 0.5, color="0.9", linewidth=0, zorder=0)
            for start, stop in self.significant_ranges
        ]
        if self.spans_:
            self.spans_[0].set_label("{} and {} differ significantly".format(*self.runs))

        # The first few accuracies swing between 0 and 1, and would flatten the rest.
        calm = np.concatenate(
            [run.accuracy[len(run.accuracy) // 30 :] for run in self.runs.values()]
        )
        axes[0].set_ylim(calm.min() - 0.03, min(calm.max() + 0.03, 1.005))
        axes[0].legend(loc="lower right")
        for panel, label in zip(axes, ("Accuracy so far", "Features in use"), strict=False):
            panel.set_ylabel(label)
            panel.margins(x=0)
        axes[-1].set_xlabel("Predictions made")
        self.ax_, self.figure_ = axes, axes[0].figure
        return self
