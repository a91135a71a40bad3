"""The curve is LOESS of each time's effect, over LOESS of its SD (Luers et al. 2019)."""

import numpy as np

from mrtpower.checks.arrays import Floats
from mrtpower.estimation.curve.request import CurveRequest
from mrtpower.estimation.solvers.loess import loess, neighbours


def has_enough_times(request: CurveRequest, usable: int) -> bool:
    return neighbours(request.span, usable) >= request.degree + 3 if request.smooth else usable > 0


def smoothed(own: Floats, times: Floats, targets: Floats, request: CurveRequest) -> Floats:
    is_usable = ~np.isnan(own[0])
    if not has_enough_times(request, int(is_usable.sum())):
        return np.full_like(own, np.nan)
    if not request.smooth:
        return own
    return loess(times[is_usable], own[:, is_usable], targets, request.span, request.degree)


def standardized(effect: Floats, sd: Floats) -> Floats:
    return np.asarray(effect / np.where(sd > 0, sd, np.nan))
