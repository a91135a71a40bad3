"""The effect's terms along each moderator, kept so that a fit can be plotted without its data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mrtpower.checks.arrays import Floats
from mrtpower.design.bases import Orthonormalized
from mrtpower.design.design import Design, schedule_of
from mrtpower.estimation.data.planned_terms import planned_rows
from mrtpower.estimation.results.effect_model import Profile
from mrtpower.files.factor import Factor

_PROFILE_POINTS = 400


def profiles_of(span: Orthonormalized, along: Mapping[str, Floats | Factor]) -> dict[str, Profile]:
    """What a plot of the effect against each moderator needs, so that no data need be kept."""
    profiles = {}
    for name, variable in along.items():
        values: list[Any]
        if isinstance(variable, Factor):
            used = variable.without_unused_levels()
            group = used.codes
            values = list(used.levels)
        else:
            group, distinct = pd.factorize(variable, sort=True)
            if distinct.size > _PROFILE_POINTS:
                group = group * _PROFILE_POINTS // distinct.size
            values = (np.bincount(group, variable) / np.bincount(group)).tolist()
        means = np.array([np.bincount(group, z) for z in span.basis.T]) / np.bincount(group)
        profiles[name] = Profile(values, means.T @ span.weights)
    return profiles


def planned_profile(design: Design, clock: str) -> Profile:
    schedule = schedule_of(design)
    step = design.per_day if clock == "day" else 1
    at = np.arange(0, len(schedule.prob), step)
    at = at[:: 1 + at.size // _PROFILE_POINTS]
    return Profile((at // step + 1.0).tolist(), planned_rows(design, at))
