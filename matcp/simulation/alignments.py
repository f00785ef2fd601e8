"""Which cells of a matrix move at a change."""

import numpy as np

from matcp.settings import choice

PAPER_ALIGNMENTS = {
    "row10": "10 cells in one row",
    "rows40": "40 cells in two rows",
    "cross40": "40 cells, row and column",
    "block36": "36 cells in a block",
    "random10": "10 cells at random",
    "random40": "40 cells at random",
}
"""The paper's six patterns for 20 x 20, inferred from its text."""

ALIGNMENTS = PAPER_ALIGNMENTS | {
    "all": "all cells",
    "row": "one row",
    "column": "one column",
    "cell": "one cell",
}

_RECTANGLES: dict[str, list[tuple[int | None, int | None]]] = {  # From the top left; None is all.
    "row10": [(1, 10)],
    "rows40": [(2, 20)],
    "cross40": [(1, 20), (20, 1), (2, 2)],  # A row and a column hold 39 cells; one more adjoins.
    "block36": [(6, 6)],
    "all": [(None, None)],
    "row": [(1, None)],
    "column": [(None, 1)],
    "cell": [(1, 1)],
}
_SCATTERED = {"random10": 10, "random40": 40}


def alignment(
    name: str, shape: tuple[int, int] = (20, 20), rng: np.random.Generator | int | None = None
) -> np.ndarray:
    """Return the Boolean matrix of the cells that move. Only the random patterns use `rng`."""
    choice("alignment", name, tuple(ALIGNMENTS))
    mask = np.zeros(shape, bool)
    count, rectangles = _SCATTERED.get(name, 0), _RECTANGLES.get(name, [])
    if count > mask.size or any((h or 0) > shape[0] or (w or 0) > shape[1] for h, w in rectangles):
        raise ValueError(
            f"The alignment {name!r} does not fit in {shape[0]} x {shape[1]}. Use a larger shape, "
            "or 'all', 'row', 'column' or 'cell'."
        )
    for height, width in rectangles:
        mask[:height, :width] = True
    if count:
        mask.flat[np.random.default_rng(rng).choice(mask.size, count, replace=False)] = True
    return mask
