"""Outcomes that come later or span several decisions, and their weights (Qian et al. 2021).

To withhold treatment for the rest of a window of D decisions, row t's weight is multiplied by

    F_t = product over the available j from t + 1 to t + D - 1 of  1(A_j = 0) / (1 - rho_j).

Arrays without a note hold every decision, person by person and in order. `at` are the places of
the available ones, and `left` is how many of that person's decisions follow each of those.
"""

from collections.abc import Iterator

import numpy as np

from mrtpower.checks.arrays import Bools, Floats, Ints


def _later(values: Floats, at: Ints, left: Ints, steps: int, past_the_end: float) -> Floats:
    later = values[min(steps, values.size - 1) :].take(at, mode="clip")
    later[left < steps] = past_the_end
    return later


def _within(values: Floats, at: Ints, left: Ints, window: int, filler: float) -> Iterator[Floats]:
    return (_later(values, at, left, steps, filler) for steps in range(1, window))


def needed(at: Ints, left: Ints, steps: range, decisions: int) -> Bools:
    """The decisions whose outcomes are used."""
    is_needed = np.zeros(decisions, bool)
    for step in steps:
        is_needed[step:][at[left >= step]] = True
    return is_needed


def lagged(outcome: Floats, at: Ints, left: Ints, lag: int) -> Floats:
    return _later(outcome, at, left, lag, 0.0)


def aggregated(outcome: Floats, at: Ints, left: Ints, window: int, how: str) -> Floats:
    combine, filler = (np.maximum, -np.inf) if how == "max" else (np.add, 0.0)
    total = outcome[at]
    for later in _within(outcome, at, left, window, filler):
        combine(total, later, out=total)
    return total


def window_weights(
    factor: Floats, event: Floats | None, at: Ints, left: Ints, window: int
) -> Floats:
    """F, the product of the later decisions' factors; with `event`, only until the first of those.

    Any gap in a window gives NaN, even after an event: else what is dropped would follow Y.
    """
    weight = np.ones(at.size)
    is_quiet = None if event is None else event[at] == 0
    with np.errstate(over="ignore", invalid="ignore"):
        for steps, later in enumerate(_within(factor, at, left, window, 1.0), 1):
            if event is None or is_quiet is None:
                weight *= later
            else:
                weight *= np.where(is_quiet | np.isnan(later), later, 1.0)
                is_quiet &= _later(event, at, left, steps, 0.0) == 0
    return weight
