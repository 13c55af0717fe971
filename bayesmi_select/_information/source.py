"""What an `MIPosterior` is worked out from, which is also all that its pickle holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._crosstabs.ragged import Crosstabs
from .._crosstabs.views import Views
from .._posterior.inference import Posterior
from .._posterior.model import Model, make_model
from .._utils.arrays import Array


class Settings(NamedTuple):
    """The public parameters of a posterior, and the information that it must resolve."""

    prior: Any
    moments: str
    distribution: str
    epsilon: float = 0.003

    def model(self) -> Model:
        """Check the parameters, and return the model that they name."""
        return make_model(*self)


@dataclass(frozen=True, eq=False)
class Source:
    """The counts behind a stack of posteriors, and the settings.

    Attributes
    ----------
    crosstabs : Crosstabs
        One for each posterior, with no prior. Where there are `views`, the likeliest of those.
    shape : tuple of int
        The shape of the stack, which is empty for a single posterior.
    settings : Settings
        The prior, the formulas and the fit.
    virtual_counts : ndarray of the shape of ``crosstabs.cells``, or None
        A prior that was given cell by cell. That of `settings` is then 0.
    views : sequence of Views, or None
        What each posterior is averaged over; None if it has only its crosstab.
    prevalence : float or None
        That of the pooled prior, if it was learned from a larger stack than this.
    """

    PICKLED_KEYS: ClassVar = ("_data", "_shape", "_settings", "_virtual_counts", "_views", "_share")

    crosstabs: Crosstabs
    shape: tuple[int, ...]
    settings: Settings
    virtual_counts: Array | None = None
    views: Sequence[Views] | None = None
    prevalence: float | None = None

    def posterior(self) -> Posterior:
        """Work out the posterior."""
        crosstabs = self.crosstabs
        if self.virtual_counts is not None:
            crosstabs = crosstabs._replace(cells=crosstabs.cells + self.virtual_counts)
        views = [Views.one_each(crosstabs)] if self.views is None else self.views
        return Posterior(views, crosstabs.n_crosstabs, self.settings.model(), self.prevalence)

    def single(self, index: int, posterior: Posterior) -> Source:
        """Return the source of one member of the stack, given the posterior of all."""
        views = []
        for part in posterior.views:
            own = part.take(np.flatnonzero(part.owners == index))
            views.append(own._replace(owners=np.zeros_like(own.owners)))
        crosstab = self.crosstabs.take(np.array([index]))
        prevalence = posterior.responsibilities.prevalence
        return Source(crosstab, (), self.settings, views=views, prevalence=prevalence)

    def to_plain(self) -> dict[str, Any]:
        """Return the source as arrays and built-in types, under the keys of the pickle format."""
        return {
            "_data": tuple(self.crosstabs),
            "_shape": self.shape,
            "_settings": tuple(self.settings),
            "_virtual_counts": self.virtual_counts,
            "_views": None if self.views is None else [part.to_plain() for part in self.views],
            "_share": self.prevalence,
        }

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Source:
        """Rebuild the source that `to_plain` described."""
        views = plain["_views"]
        return cls(
            crosstabs=Crosstabs(*plain["_data"]),
            shape=plain["_shape"],
            settings=Settings(*plain["_settings"]),
            virtual_counts=plain["_virtual_counts"],
            views=None if views is None else [Views.from_plain(part) for part in views],
            prevalence=plain["_share"],
        )
