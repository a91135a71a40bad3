"""Logistic regression by Newton's method: sum of X (A - expit(X'theta)) = 0."""

import numpy as np
from scipy import special

from mrtpower.checks.arrays import Bools, Floats
from mrtpower.estimation.solvers.emee import CONVERGED, NEWTON_STEPS


def logistic(x: Floats, a: Bools) -> tuple[Floats, bool]:
    """The coefficients, and whether they converged. If the terms separate `a`, they do not."""
    theta = np.zeros(x.shape[1])
    for _ in range(NEWTON_STEPS):
        chance = special.expit(x @ theta)
        try:
            step = np.linalg.solve((x.T * (chance * (1 - chance))) @ x, (a - chance) @ x)
        except np.linalg.LinAlgError:
            break
        theta = theta + step
        if (movement := np.abs(x @ step).max()) < CONVERGED**0.5:  # The next is its square.
            return theta, True
        if not movement < 1e4:
            break
    return theta, False
