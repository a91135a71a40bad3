"""Filling the table of cells: from a plan's working assumptions, or from a truth."""

import math

import numpy as np

from mrtpower.checks.arrays import Floats
from mrtpower.checks.problems import InputError
from mrtpower.design.layout.cells import Cells, SharedEffect, indicators
from mrtpower.design.layout.schedule import Schedule, warn_of_unfollowed_mean
from mrtpower.design.noise import autoregression
from mrtpower.design.scenario import Scenario, unexplained_mean
from mrtpower.design.truth import FEEDBACK_FIELDS
from mrtpower.outcomes.outcome import Outcome, Parameters

_MOST_LOG_VARIANCE = 50.0  # Past any use, and short of an overflow.


def planned_cells(schedule: Schedule, effect: Floats | None = None) -> Cells:
    """Under the working assumptions, for the planned effect or another (T, G)."""
    effect = schedule.effect if effect is None else effect
    cells = schedule.cells(effect, schedule.availability, schedule.is_open)
    if not schedule.outcome.link.is_linear:
        _weigh(cells, schedule.outcome, schedule.mean, schedule.parameters)
    elif schedule.states is not None:
        cells.variance = schedule.states.sd[:, None] ** 2
    if schedule.bounds is not None:
        _take_worse_bound(cells, schedule.bounds)
    return cells


def true_cells(scenario: Scenario, effect: Floats | None = None) -> Cells:
    """Under a truth, for its effect or another (T, G)."""
    truth = scenario.truth
    if truth.pilot is not None:
        raise InputError(
            "`truth.pilot` resamples a pilot's own people, for whom there is no closed form. Use "
            "`plan()`, `calibrate()` or `simulate_power()`.",
            code="no_closed_form",
        )
    for name in FEEDBACK_FIELDS:
        if value := getattr(truth, name):
            raise InputError(
                "`truth.{name}` is {value:g}. When the past feeds back into the trial there is no "
                "closed form, and only simulation serves: use `plan()`, `calibrate()` or "
                "`simulate_power()`.",
                code="no_closed_form",
                name=name,
                value=value,
            )
    if truth.mean is not None and not scenario.outcome.link.is_linear:
        warn_of_unfollowed_mean("truth.mean", scenario.schedule, scenario.mean)
    return cells_but_for_feedback(scenario, effect)


def cells_but_for_feedback(scenario: Scenario, effect: Floats | None = None) -> Cells:
    schedule = scenario.schedule
    seen = scenario.availability * (1 - scenario.missing)
    cells = scenario.cells(scenario.effect if effect is None else effect, seen)
    cells.enrolled = scenario.enrolled
    if scenario.outcome.link.is_linear:
        _add_noise(cells, scenario)
    else:
        _weigh(cells, scenario.outcome, scenario.mean, scenario.parameters)
    if schedule.bounds is not None:
        _take_worse_bound(cells, schedule.bounds)
    return cells


def _take_worse_bound(cells: Cells, bounds: Floats) -> None:
    """W is convex in the probability, so no learner does worse than this one at each decision."""
    if cells.variance is None:
        cells.variance = np.ones_like(cells.numerator)
    squares = cells.variance
    if cells.missed_mean is not None:
        squares = squares + (cells.missed_mean + cells.missed_effect(*cells.projection())) ** 2
    at_low, at_high = squares[0, 1] / bounds + squares[0, 0] / (1 - bounds)
    worse = np.where(at_high > at_low * (1 + 1e-9), bounds[1], bounds[0])
    cells.prob = np.array([[1 - worse, worse]])


def _weigh(cells: Cells, outcome: Outcome, mean: Floats | float, parameters: Parameters) -> None:
    """The estimator takes each option's effect out of Y, and puts the average one in."""
    link = outcome.link
    shift = cells.about_average(cells.effect)
    cells.weight = link.weight(mean, cells.effect - shift)
    cells.information = link.weight(mean, 0.0)
    means = link.mean_under(mean, cells.effect)
    arms = cells.arms
    # The variance of the factor by which a person's own ratio differs from everyone's.
    between = math.expm1(min(parameters.get("effect_sd", 0.0) ** 2, _MOST_LOG_VARIANCE))
    if between:
        parameters = {**parameters, "ratio_variance": between * indicators(arms).sum(axis=1)}
    variance = outcome.variance(means, parameters)
    cells.relative_moments = variance / means**2, outcome.third_moment(means, parameters) / means**3
    scale = link.slope(-shift)
    cells.variance = variance * scale**2
    cells.shared_effects = tuple(
        SharedEffect(scale * each) for each in outcome.loadings(means, parameters)
    )
    if between:  # Each arm's ratio varies on its own.
        spread = math.sqrt(between * (1 + parameters.get("rate_cv", 0.0) ** 2))
        cells.shared_effects += tuple(
            SharedEffect(spread * scale * means * indicators(arms)[:, arm]) for arm in range(arms)
        )


def _add_noise(cells: Cells, scenario: Scenario) -> None:
    sd = scenario.sd
    cells.missed_mean = unexplained_mean(scenario)
    cells.variance = sd**2 * scenario.outcome.variance(scenario.mean, scenario.parameters)
    spreads = (scenario.effect_sd, 1), (scenario.cluster_sd, scenario.schedule.cluster_size)
    for spread, people in spreads:
        if np.any(spread):  # Each arm's effect varies on its own.
            shifts = spread * cells.centred
            cells.variance = cells.variance + np.sum(shifts**2, axis=-2)
            cells.shared_effects += tuple(
                SharedEffect(own, None, people) for own in np.moveaxis(shifts, -2, 0)
            )
    if (process := autoregression(scenario.truth.errors)) and np.ptp(sd, axis=-2).any():
        cells.shared_effects += (SharedEffect(sd, process),)
