"""The sample-size equation solved for the effect, whose shape is kept."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mrtpower.checks.arrays import Floats
from mrtpower.checks.problems import InputError
from mrtpower.design.curves import Trend, parse_curve, plain
from mrtpower.design.design import Design, schedule_of, with_effect
from mrtpower.design.filling import planned_cells, true_cells
from mrtpower.design.scenario import Scenario, make_scenario
from mrtpower.design.truth import Truth
from mrtpower.sizing.hypothesis_test import planned_test
from mrtpower.sizing.power_curve import PowerCurve


def detectable_factor(
    design: Design, truth: Truth | None, n: int, target: float, small_sample: bool
) -> float:
    """The multiple of the true effect at which `n` people have the target power."""
    scenario = make_scenario(design, truth)
    if (per_person := _rescaled(scenario, truth, 1.0, False).per_person) == 0:
        raise InputError(
            "`effect` is zero (in the terms and the contrast that the test uses), so it has no "
            "shape to rescale. Give an effect of any size that the test can see.",
            code="zero_effect",
        )
    if truth is None and scenario.outcome.link.is_linear and not small_sample:
        test = planned_test(design, n // scenario.schedule.cluster_size)
        return math.sqrt(test.needed_noncentrality(target) / n / per_person)
    power_at = _power_by_factor(scenario, truth, small_sample, n)
    return _solve(power_at, target, _factors_to_try(scenario), n)


def _rescaled(
    scenario: Scenario, truth: Truth | None, factor: float, small_sample: bool
) -> PowerCurve:
    effect = factor * scenario.effect
    cells = true_cells(scenario, effect) if truth else planned_cells(scenario.schedule, effect)
    return PowerCurve.over(scenario.design, cells, small_sample)


def _power_by_factor(
    scenario: Scenario, truth: Truth | None, small_sample: bool, n: int
) -> Callable[[float], float]:
    if not scenario.outcome.link.is_linear:
        return lambda factor: float(_rescaled(scenario, truth, factor, small_sample).at(n))
    correction = _rescaled(scenario, truth, 1.0, small_sample).correction  # For any effect
    return lambda factor: float(
        replace(_rescaled(scenario, truth, factor, False), correction=correction).at(n)
    )


def with_some_effect(design: Design) -> Design:
    """A design whose effect is zero still has a shape; give it a size to rescale."""
    if design.arms is not None or (schedule := schedule_of(design)).effect.any():
        return design
    size = 0.01 * min(schedule.outcome.room(schedule.mean, schedule.effect + 1)[1], 1)
    if isinstance(design.effect, Trend):
        return with_effect(design, parse_curve("effect", plain(design.effect) | {"mean": size}))
    return with_effect(design, size)


def largest_factor(scenario: Scenario) -> float:
    """The largest multiple of the effect that the outcome can bear."""
    largest = scenario.outcome.link.search[1] / np.abs(scenario.effect).max()
    return float(min(largest, scenario.outcome.room(scenario.mean, scenario.effect)[1]))


def _factors_to_try(scenario: Scenario) -> Floats:
    start = scenario.outcome.link.search[0]
    return np.asarray(largest_factor(scenario) * np.geomspace(start, 1, 60))


def no_effect_serves(n: int, best: float) -> InputError:
    return InputError(
        "`n` is {n}, and no possible effect of this shape gives that many people more than "
        "{best!p} power. Raise `n`, or lower `power`.",
        code="no_effect_serves",
        n=n,
        best=best,
    )


def _solve(power: Callable[[float], float], target: float, factors: Floats, n: int) -> float:
    from scipy.optimize import brentq  # Slow to import, and the usual case does without.

    # Power need not rise for ever, so find the first crossing before refining it.
    low = 0.0
    best = 0.0
    for high in factors:
        best = max(best, power(high))
        if best >= target:
            return float(brentq(lambda f: power(f) - target, low, high, xtol=1e-300))
        low = high
    raise no_effect_serves(n, best)
