"""Exact LOESS (Cleveland 1979): at a target x0, the intercept of a weighted polynomial in x - x0.

The weights are (1 - |u|³)³, with u = (x - x0) / (the distance to the farthest neighbour).
"""

import math

import numpy as np

from mrtpower.checks.arrays import Floats

_CHUNK_VALUES = 2**18


def neighbours(span: float, count: int) -> int:
    return math.floor(span * count + 1e-5)


def loess(x: Floats, values: Floats, targets: Floats, span: float, degree: int) -> Floats:
    """(series, targets), from `values` (series, x). `x` rises; span reaches degree + 3 of it."""
    count = neighbours(span, x.size)
    # The nearest points are a run, which moves on when the point after it is nearer than its first.
    starts = np.searchsorted((x[: x.size - count] + x[count:]) / 2, targets)
    windows = np.lib.stride_tricks.sliding_window_view(np.vstack([x, values]), count, axis=1)
    smoothed = np.empty((len(values), targets.size))
    size = max(1, _CHUNK_VALUES // count)
    for first in range(0, targets.size, size):
        part = slice(first, first + size)
        near = windows[:, starts[part]]
        kernel = _kernel(near[0] - targets[part, None], degree)
        smoothed[:, part] = np.einsum("stk,tk->st", near[1:], kernel)
    return smoothed


def _kernel(offsets: Floats, degree: int) -> Floats:
    """Each neighbour's part in the value at 0, through polynomials orthogonal under the weights."""
    u = offsets / np.maximum(-offsets[:, :1], offsets[:, -1:])
    weight = 1 - np.abs(u * u * u)
    weight *= weight * weight
    weight /= weight.sum(axis=1, keepdims=True)
    if degree == 0:
        return np.asarray(weight)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.einsum("tk,tk->t", weight, values)[:, None])

    centre = mean(u)
    line = u - centre
    square = line * line
    spread = mean(square)
    kernel = 1 - line * (centre / spread)
    if degree == 2:
        skew = mean(square * line) / spread
        bend = square - skew * line - spread
        kernel += bend * ((centre**2 + skew * centre - spread) / mean(bend * bend))
    return np.asarray(weight * kernel)
