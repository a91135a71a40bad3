"""A few cells that stand for all, in EMEE's sums of products of regressors.

The product of two polynomials in the day is a polynomial too. So, as in a rule of quadrature, its
weighted sum over the cells equals a sum over a few *nodes*, whose weights are linear in the cells'.
"""

import numpy as np

from mrtpower.checks.arrays import Floats, Ints

_ROUNDING = 1e-14
_MOST_VALUES = 2**19


def every_cell(cells: int) -> tuple[Ints, Floats]:
    """Each is its own node, and keeps its weight."""
    return np.arange(cells), np.zeros((cells, 0))


def fewest_nodes(centred: Floats, uncentred: Floats, controls: int) -> tuple[Ints, Floats]:
    """The nodes, and (cells, nodes) what a cell's weight adds to each; or else `every_cell`.

    They serve for the sums of centred * uncentred', and of the square of the effect's part.
    """
    cells, k = centred.shape
    effect = centred[:, controls:]
    entries = k**2 + effect.shape[1] ** 2
    if cells * entries > _MOST_VALUES:
        return every_cell(cells)
    pairs = (centred, uncentred), (effect, effect)
    left = np.hstack([np.einsum("ci,cj->cij", *pair).reshape(cells, -1) for pair in pairs])
    least = _ROUNDING**2 * np.einsum("ce,ce->c", left, left).max()
    worth_while = cells * entries // (2 * (cells + entries))  # So many would halve the work.

    # Gram and Schmidt's method, which takes next the cell that the nodes so far miss most.
    nodes: list[int] = []
    shares = np.zeros((cells, 0))
    while (missed := np.einsum("ce,ce->c", left, left)).max() > least:
        if len(nodes) == worth_while:
            return every_cell(cells)
        node = int(missed.argmax())
        share = np.einsum("ce,e->c", left, left[node]) / missed[node]
        left = left - np.outer(share, left[node])
        shares = np.column_stack([shares - np.outer(share, shares[node]), share])
        nodes.append(node)
    return np.array(nodes, np.int64), shares
