"""The numerator probability, which decides how the rows count towards the effect."""

import numpy as np
import pandas as pd

from mrtpower.checks.arrays import Bools, Floats, Ints
from mrtpower.design.bases import orthonormalized, residual

_SAME = 1e-6
_NEIGHBOURS_FROM = 4000
# A smooth function of the moderators leaves far less of its variance between nearest neighbours.
_ROUGH = 0.25


def groups_of(columns: Floats | Bools) -> Ints:
    """Codes from 0, equal where the rows are."""
    group = np.zeros(len(columns), np.int64)
    for column in columns.T:
        codes, values = pd.factorize(column, use_na_sentinel=False)
        group = pd.factorize(group * len(values) + codes)[0]
    return group


def default_numerator(prob: Floats) -> Floats:
    """Each arm's mean probability over the rows where it is open, and 0 where it is closed."""
    if not np.ptp(prob, axis=0).any():
        return prob
    if prob.all():
        return np.broadcast_to(prob.mean(axis=0), prob.shape)
    is_open = prob > 0
    numerator = is_open * (prob.sum(axis=0) / np.maximum(is_open.sum(axis=0), 1))
    # Means from different periods may not fit together. No treatment keeps half its usual share.
    pattern = groups_of(is_open)
    room = (1 + np.bincount(pattern, prob.sum(axis=1)) / np.bincount(pattern))[pattern] / 2
    return np.asarray(numerator * (room / np.maximum(numerator.sum(axis=1), room))[:, None])


def follows_moderators(numerator: Floats, moderators: Floats) -> bool:
    """Whether it is a function of the moderators' terms and of which arms are open."""
    if np.ptp(numerator, axis=0).max() < _SAME:
        return True
    terms = np.column_stack([moderators, numerator > 0])
    group = groups_of(terms)
    sizes = np.bincount(group)
    for values in numerator.T:
        if np.abs(values - (np.bincount(group, values) / sizes)[group]).max() > _SAME:
            return False
    # Where few rows share their moderators, anything is a function of them: ask for a smooth one.
    return bool(np.mean(sizes[group] > 1) >= 0.5) or _is_smooth(numerator, terms, group)


def _is_smooth(numerator: Floats, terms: Floats, group: Ints) -> bool:
    from scipy.spatial import KDTree  # Slow to import.

    rows = np.unique(group, return_index=True)[1]
    rows = rows[:: 1 + rows.size // _NEIGHBOURS_FROM]
    basis = orthonormalized(np.column_stack([np.ones(rows.size), terms[rows]])).basis
    nearest = KDTree(basis).query(basis, 2)[1][:, 1]
    for values in numerator[rows].T:
        left = residual(values, basis)
        if np.mean((left - left[nearest]) ** 2) / 2 > _ROUGH * values.var() + _SAME**2:
            return False
    return True
