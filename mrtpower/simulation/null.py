"""The trial under which a test's type I error is measured."""

import numpy as np

from mrtpower.checks.arrays import Floats
from mrtpower.checks.problems import InputError
from mrtpower.design.cells import Cells
from mrtpower.design.scenario import Scenario
from mrtpower.design.schedule import check_treated_mean
from mrtpower.sizing.limit_of_estimate import limit_of_estimate
from mrtpower.sizing.standard_formula import score_moments


def null_effect(scenario: Scenario, cells: Cells) -> Floats:
    """(S, K + 1, T) the effect less its tested part: beta - Σ L' (L Σ L')⁻¹ L beta."""
    contrast = scenario.schedule.contrast
    outcome = scenario.outcome
    if len(contrast) == contrast.shape[1]:
        return np.zeros_like(cells.effect)
    slope, _, variance = score_moments(cells)
    reach = np.linalg.solve(slope, variance @ np.linalg.solve(slope, contrast.T))
    beta = limit_of_estimate(cells, outcome.link, scenario.mean)
    effect = cells.fitted(beta - reach @ np.linalg.solve(contrast @ reach, contrast @ beta))
    if not outcome.link.is_linear:
        by_group = effect[:, 1:].reshape(-1, effect.shape[-1]).T
        try:
            check_treated_mean(scenario.design, outcome, scenario.mean, by_group)
        except InputError:  # No effect at all is a null too, and is always possible.
            return np.zeros_like(effect)
    return effect
