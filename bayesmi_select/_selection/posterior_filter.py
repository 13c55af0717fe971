"""Where `PosteriorFilter` is to live."""

from .base import PosteriorFilter

__all__ = ["PosteriorFilter"]
