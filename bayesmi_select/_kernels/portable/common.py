"""What the kernels share."""

from ..._utils.arrays import Array

CELLS_IN_CACHE = 2**16


def check_range(values: Array, stop: int, what: str) -> None:
    """Require indices from 0 to below `stop`."""
    if values.size and not (values.min() >= 0 and values.max() < stop):
        raise ValueError(f"A {what} is out of range.")
