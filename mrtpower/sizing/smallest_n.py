"""The fewest units whose power reaches a target, for many designs at once."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mrtpower.checks.arrays import Floats
from mrtpower.sizing.correction import Correction
from mrtpower.sizing.distributions import flattened
from mrtpower.sizing.hypothesis_test import Test


def smallest_n(
    per_unit: ArrayLike,
    fewest: ArrayLike,
    test_of_fewest: Test,
    target: ArrayLike,
    correction: Correction | None = None,
) -> tuple[Floats, Floats]:
    """The smallest N >= fewest whose power reaches the target, and that power.

    The noncentrality is N * per_unit, which must be positive.
    """
    model_df = fewest - test_of_fewest.df
    given = per_unit, test_of_fewest.rank, model_df, fewest, test_of_fewest.alpha, target
    shape, (per_unit, rank, model_df, fewest, alpha, target, *terms) = flattened(
        *given, *(correction or ())
    )
    # The chi-squared test is more powerful, so its N is a lower bound, and a close one.
    chi_squared = special.chdtri(rank, alpha)
    bound = np.fmax(special.chndtrinc(chi_squared, rank, 1 - target), 0) * (1 - 1e-6)
    fails = np.maximum(np.ceil(bound / per_unit), fewest) - 1
    step = np.ceil(np.maximum(chi_squared / 2, fails * 2e-6))
    if terms:  # A skewed estimate can beat the bound.
        is_skewed = Correction(*terms).scarcity > 0
        fails, step = np.where(is_skewed, (fewest - 1, fails + step), (fails, step))
    passes, reached = np.full(fails.size, np.inf), np.zeros(fails.size)
    open_ = np.arange(fails.size)
    # The first step all but reaches N, so the rest start short. Each is twice the last.
    later_step = np.ceil(step / 4)
    while open_.size:
        low, high = fails[open_], passes[open_]
        n = np.where(np.isinf(high), low + step[open_], np.floor((low + high) / 2))
        test, noncentrality = (
            Test(rank[open_], n - model_df[open_], alpha[open_]),
            n * per_unit[open_],
        )
        if terms:
            power = Correction(*(term[open_] for term in terms)).power(test, noncentrality, n)
        else:
            power = test.power(noncentrality)
        enough = power >= target[open_]
        passes[open_[enough]], reached[open_[enough]] = n[enough], power[enough]
        fails[open_[~enough]] = n[~enough]
        step, later_step = later_step, 2 * later_step
        # Past 2**53 doubles skip whole numbers, so the gap that counts as closed grows.
        open_ = (passes - fails > np.maximum(1, fails * 5e-16)).nonzero()[0]
    return passes.reshape(shape), reached.reshape(shape)
