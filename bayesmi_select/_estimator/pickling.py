"""Pickles that outlive the private layout: parameters, plain counts and a format number."""

from typing import Any

from .._counting.counts import Counts

# A change to what a pickle holds raises this, and migrates older states in `__setstate__`.
FORMAT = 1


class VersionedPickleMixin:
    """Pickle an object's attributes, with its counts as plain arrays."""

    def __getstate__(self) -> dict[str, Any]:
        state = {**self.__dict__, "_format": FORMAT}
        if "_counts" in state:
            state["_counts"] = state["_counts"].to_plain()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (found := state.pop("_format", None)) != FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was pickled in format {found!r}, and this release "
                f"reads formats up to {FORMAT}. Upgrade bayesmi_select."
            )
        if "_counts" in state:
            state["_counts"] = Counts.from_plain(state["_counts"])
        self.__dict__.update(state)
