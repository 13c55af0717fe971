"""Optional progress bars."""

from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")


def with_progress(
    items: Iterable[Item], progress: bool, unit: str, total: int | None = None
) -> Iterable[Item]:
    """Wrap `items` in a tqdm bar if `progress` is set."""
    if not progress:
        return items
    try:
        from tqdm import tqdm
    except ImportError as error:
        raise ImportError(
            "progress=True needs tqdm. Install it, or the 'progress' extra of bayesmi_select."
        ) from error
    return tqdm(items, unit=unit, total=total)
