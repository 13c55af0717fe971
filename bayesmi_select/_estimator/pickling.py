"""Pickles that outlive the private layout: parameters, plain counts and a format number."""

import sys
from dataclasses import replace
from typing import Any

from .._counting.counts import Counts
from .._counting.retyping import as_written, retyped
from .migrations import migrated
from .packing import packed, unpacked

# A change to what a pickle holds raises this, and migrates older states in `migrations`.
FORMAT = 4


class VersionedPickleMixin:
    """Pickle an object's attributes, with its counts as plain arrays, and those packed."""

    def __reduce_ex__(self, protocol: Any) -> Any:
        # Naming a public class through the package leaves the private modules free to move.
        package, name = sys.modules["bayesmi_select"], type(self).__name__
        if getattr(package, name, None) is not type(self):
            return super().__reduce_ex__(protocol)
        return package._blank, (name,), self.__getstate__()

    def __copy__(self) -> Any:
        # Counts never change, so a copy can share them, and need not pack and unpack them.
        twin = type(self).__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = {**self.__dict__, "_format": FORMAT}
        if "_counts" in state:
            state["_design_effects"] = state["_counts"].design_effects
            state["_counts"] = as_written(state["_counts"]).to_plain()
        return {key: packed(part) if key[0] == "_" else part for key, part in state.items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = {key: unpacked(part) if key[0] == "_" else part for key, part in state.items()}
        if (found := state.pop("_format", None)) not in range(1, FORMAT + 1):
            raise ValueError(
                f"This {type(self).__name__} was pickled in format {found!r}, and this release "
                f"reads formats up to {FORMAT}. Upgrade bayesmi_select."
            )
        state = migrated(type(self), state, found)
        if "_counts" in state:
            counts = retyped(Counts.from_plain(state["_counts"]))
            state["_counts"] = replace(counts, design_effects=state.pop("_design_effects"))
        self.__dict__.update(state)
