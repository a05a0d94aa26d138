"""One size for each content, from the sizes that its requests state."""

from collections.abc import Callable

import numpy as np

from simulator.model.requests import read_only
from simulator.support.blockwise import total_of
from simulator.support.compiling import compiled, prefetch
from simulator.support.notes import Note


def content_sizes(
    content: np.ndarray, stated: np.ndarray | None, contents: int, versions: bool
) -> tuple[np.ndarray, list[Note]]:
    """Gives each content the largest size that is stated for it, and notes what that changes."""
    if stated is None:
        note = Note("there is no size column, so every content has size 1")
        return np.ones(contents, np.int64), [note] * bool(contents)
    extremes, notes = np.zeros((contents, 2), stated.dtype), []
    _find_extremes(read_only(content), read_only(stated), extremes)
    smallest, largest = extremes.T
    varying, unsized = np.count_nonzero(smallest != largest), len(stated) - np.count_nonzero(stated)

    def volume(of: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> float:
        return total_of(lambda *block: largest[of(*block)], content, stated, dtype=float)

    def adding(volume: float) -> str:
        written = stated.sum(dtype=float)
        share = f" ({volume / written:.1%})" if written else ""
        return f"this adds {volume:,.0f}{share} to the volume of {written:,.0f} as written"

    unstated = volume(lambda content, stated: content[stated == 0]) if unsized else 0.0
    if varying and not versions:
        added = volume(lambda content, _: content) - stated.sum(dtype=float) - unstated
        notes.append(
            Note(
                f"contents whose size varies, taken at their largest: {varying:,}; "
                f"{adding(added)}. With workload.versions, a new size is a new version"
            )
        )
    if unsized:
        notes.append(
            Note(
                f"requests of size 0 or none, taken at their content's size: {unsized:,}"
                + f"; {adding(unstated)}" * bool(unstated and not versions)
            )
        )
    if never := np.count_nonzero(largest == 0):
        notes.append(Note(f"contents that never have a size, taken as 1: {never:,}"))
    return np.maximum(largest, 1).astype(np.int64), notes


@compiled(allocates=False)
def _find_extremes(content: np.ndarray, stated: np.ndarray, extremes: np.ndarray) -> None:
    """Fills `extremes` with each content's smallest size other than 0, and its largest."""
    for row in range(len(content)):
        prefetch(extremes, content[min(row + 32, len(content) - 1)])
        smallest, largest = extremes[content[row], 0], extremes[content[row], 1]
        if stated[row] and not smallest <= stated[row] <= largest:
            extremes[content[row], 0] = min(smallest or stated[row], stated[row])
            extremes[content[row], 1] = max(largest, stated[row])
