"""From a scenario to the arrays that the kernel runs on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mrtpower.checks import limits
from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.fields import AUTO
from mrtpower.checks.problems import InputError
from mrtpower.design.design import Design, schedule_of, with_effect, with_slope, without_effect
from mrtpower.design.design_fields import unit_of
from mrtpower.design.filling import cells_but_for_feedback
from mrtpower.design.groups import days_late, group_names
from mrtpower.design.layout.cells import Cells
from mrtpower.design.layout.hypothesis import stated_basis
from mrtpower.design.layout.rules import rules_of
from mrtpower.design.layout.schedule import check_treated_mean
from mrtpower.design.noise import autoregression
from mrtpower.design.scenario import Scenario, analysis_controls, as_curve, make_scenario
from mrtpower.design.truth import Truth, has_feedback
from mrtpower.estimation.data.planned_terms import (
    by_state,
    constant_effect,
    effect_weights,
    to_terms,
)
from mrtpower.kernel import layout
from mrtpower.kernel.layout import (
    LAGS,
    Features,
    Population,
    Process,
    Regressors,
    Response,
    Switches,
    cuts_of,
)
from mrtpower.kernel.nodes import every_cell, fewest_nodes
from mrtpower.outcomes.outcome import median_mean
from mrtpower.simulation import feedback
from mrtpower.sizing.standard_formula import limit_of_estimate, score_moments
from mrtpower.special import functions as special

_MODERATOR_VALUES = (0.0, 1.0, -1.0)  # In the three copies of each cell
_KINDS = {"t": layout.STUDENT, "exponential": layout.EXPONENTIAL}


@dataclass(frozen=True)
class Recipe:
    """A scenario and its number of people, as the arrays that the kernel runs on."""

    scenario: Scenario
    n: int
    people: Population
    terms: Regressors
    # (S, T) the part of the mean that the controls absorb exactly. The kernel leaves it out.
    absorbed_mean: Floats
    correction: bool | str

    @property
    def units(self) -> int:
        return self.n // self.people.features.cluster_size

    @property
    def learns(self) -> bool:
        return self.people.features.prior_precision > 0

    def people_for(self, trial: int) -> Population:
        """A learner sees the outcomes, so the trials with and without the effect are run apart."""
        if not self.learns:
            return self.people
        level, scale, load = (part[[trial, trial]] for part in self.people.response[:3])
        response = Response(level, scale, load, self.people.response.spread)
        return self.people._replace(response=response)


def check_trial_size(design: Design, n: int, cells: int = 0) -> int:
    """Refuse a trial too large to simulate; returns the number of values that one needs."""
    schedule = schedule_of(design)
    fix = "A trial this large needs no simulation: use the formula."
    limits.check_limit("`n`", n, limits.SIMULATED_PEOPLE, fix)
    values = n * max(schedule.availability.size, cells, (schedule.fewest_units - 1) ** 2)
    limits.check_limit("`n` * decisions", values, limits.SIMULATED_VALUES, fix)
    return values


def make_recipe(scenario: Scenario, n: int, correction: bool | str = AUTO) -> Recipe:
    check_trial_size(scenario.design, n)
    truth = scenario.truth
    link = scenario.outcome.link
    cells = cells_but_for_feedback(scenario)
    starts = _slot_starts(scenario, cells)
    check_trial_size(scenario.design, n, starts.size * cells.prob[..., 0].size)
    switches = _switches(scenario, cells.prob, starts.size)
    process = _process(scenario, switches, starts, cells.prob)

    under_null, null_slope = _null_effect(scenario, cells)
    effects = np.stack([cells.effect, under_null])
    shifts = np.stack([cells.about_average(effect) for effect in effects])
    loads = truth.gamma1 + truth.gamma2 * shifts
    if scenario.moderator is not None:
        slopes = scenario.moderator.slope, null_slope
        loads = np.stack([slope * cells.centred[:, :, 0] for slope in slopes])
    scales = np.stack([scenario.sd] * 2)
    if has_feedback(truth):
        moments = feedback.moments_if_available(scenario, switches, process)
        process = process._replace(
            history_if_available=moments.history_mean, error_if_available=moments.error_mean
        )
        for scale, load in zip(scales, loads, strict=True):
            scale *= feedback.error_scale(scenario, moments, load[0].T)
    kept_mean = np.broadcast_to(scenario.mean, cells.effect[:, :1].shape)
    if cells.missed_mean is not None:  # Centred, so that the stated mean is that over all options.
        kept_mean = cells.missed_mean
        effects = shifts
    levels = link.mean_under(kept_mean, effects)
    if scenario.effect_sd and not link.is_linear:
        ceiling = scenario.outcome.means.high
        levels[:, :, 1:] = median_mean(levels[:, :, 1:], scenario.effect_sd, ceiling)
    level, scale, load = (
        np.array([_by_cell(each, starts) for each in part]) for part in (levels, scales, loads)
    )
    centred = _by_cell(cells.centred, starts)
    spread = math.hypot(scenario.effect_sd, scenario.cluster_sd) * centred
    absorbed = (scenario.mean - kept_mean)[:, 0]
    response = Response(level, scale, load, np.ascontiguousarray(spread))
    features = _features_of(scenario, cells, process, response, absorbed)
    people = Population(switches, process, response, features)
    return Recipe(
        scenario, n, people, _terms(scenario, starts, centred, correction), absorbed, correction
    )


def _by_cell(values: Floats, starts: Ints) -> Floats:
    """From (S, K + 1, ..., T) to (cells, ...)."""
    by_slot = np.moveaxis(values[..., starts], -1, 0)
    return np.ascontiguousarray(by_slot.reshape(-1, *values.shape[2:-1]))


def _slot_starts(scenario: Scenario, cells: Cells) -> Ints:
    """Availability is not among these curves: it changes which rows there are, not their values."""
    design = scenario.design
    schedule = scenario.schedule
    decisions = scenario.availability.size
    curves = [schedule.prob, scenario.effect, scenario.mean, scenario.sd.reshape(-1, decisions).T]
    if design.p > 1 or design.q > 1 or design.adaptive:  # A learner chooses anew each morning.
        curves.append(np.arange(float(design.days)).repeat(design.per_day))
    for field in ("effect_basis", "control_basis"):
        if getattr(design, field) is not None:
            curves.append(stated_basis(design, field))
    if schedule.bounds is not None:
        curves += [schedule.bounds.T, cells.prob[0].T]
    changes = np.asarray(np.diff(np.column_stack(curves), axis=0).any(axis=1))
    for late in set(days_late(design)) - {0}:  # A matrix's rows start again with each arm.
        changes[late * design.per_day :] |= changes[: -late * design.per_day].copy()
    return np.flatnonzero(np.concatenate([[True], changes]))


def _switches(scenario: Scenario, chance: Floats, slots: int) -> Switches:
    truth = scenario.truth
    schedule = scenario.schedule
    ar = autoregression(scenario.truth.errors)
    recalls_errors = bool(ar or truth.eta2 or scenario.moderator)
    # Independent normal errors that cannot be pooled are an autoregression of order 0.
    normal = layout.AUTOREGRESSIVE if recalls_errors else layout.POOLED
    if truth.pilot is not None:
        normal = layout.RESAMPLED
    draw, _ = scenario.outcome.draw(scenario.parameters)
    chances = {
        layout.FEEDBACK: has_feedback(truth),
        layout.STATES: schedule.states is not None,
        layout.ADAPTIVE: schedule.bounds is not None,
    }
    errors = layout.DRAWS[draw] or _KINDS.get(truth.errors["kind"], normal)
    if errors == layout.POISSON and scenario.availability.size > slots * chance[..., 0].size:
        errors = layout.POOLED_COUNTS  # There are fewer cells than decisions.
    lags = max(LAGS, ar.coefficients.size if ar else 0)
    return Switches(
        options=chance[..., 0].size,
        arms=chance.shape[1] - 1,
        chances=next(filter(chances.get, chances), layout.PLANNED),
        errors=errors,
        memory=2 ** math.ceil(math.log2(lags)) * recalls_errors,
        effect_varies=truth.effect_sd + truth.cluster_sd > 0,
        has_losses=bool(truth.missing or truth.pilot or scenario.enrolled.min() < 1),
        has_clusters=schedule.cluster_size > 1,
        has_rules=schedule.is_open is not None,
        has_moderator=scenario.moderator is not None,
    )


def _process(scenario: Scenario, switches: Switches, starts: Ints, chance: Floats) -> Process:
    truth = scenario.truth
    availability = np.ascontiguousarray(scenario.availability)
    ar = autoregression(truth.errors)
    ends = chance.cumsum(axis=1)
    ends[:, -1] = 1
    if (states := scenario.schedule.states) is not None:
        ends *= states.availability[:, None]
    ends = np.ascontiguousarray(ends.reshape(-1, availability.size).T)
    lags = np.arange(ar.coefficients.size if ar else 0)
    root = np.linalg.cholesky(ar.correlations[abs(lags - lags[:, None])]) if ar else np.eye(0)
    return Process(
        slot_start=np.append(starts, availability.size),
        availability=availability,
        option_ends=ends,
        option_cuts=cuts_of(availability[:, None] * ends),
        gone=cuts_of(1 - scenario.enrolled),
        missing=cuts_of([_further_loss(truth)]),
        df=float(truth.errors.get("df", 0)),
        parameters=np.array(scenario.outcome.draw(scenario.parameters)[1], np.float64),
        ar_coefficients=np.array(ar.coefficients if ar else (), np.float64),
        ar_start=np.ascontiguousarray(root),
        ar_innovation_sd=float(ar.innovation_sd if ar else 1),
        history_slope=truth.eta + truth.eta1 * availability,
        history_mean=feedback.over_recent(availability * (1 - chance[0, 0])),
        error_slope=truth.eta2 * availability,
        error_mean=feedback.truncated_error_mean(switches.errors, availability.size),
        history_if_available=np.zeros(availability.size),
        error_if_available=np.zeros(availability.size),
    )


def _terms(scenario: Scenario, starts: Ints, centred: Floats, correction: bool | str) -> Regressors:
    design = scenario.design
    schedule = scenario.schedule
    states = schedule.state_count
    options = centred.shape[1] + 1
    controls = analysis_controls(design).basis
    at = starts.repeat(states * options)
    state = np.arange(len(centred)) // options % states
    moderators = schedule.own_terms[:, at].transpose(1, 0, 2)

    def regressors(indicators: Floats) -> Floats:
        effect = (indicators[:, :, None] * moderators).reshape(at.size, -1)
        parts = (by_state(each, state, states) for each in (controls[at], effect))
        B, Z = parts
        if scenario.moderator is None:
            return np.ascontiguousarray(np.hstack([B, Z]))
        ones = np.ones_like(indicators)
        return np.vstack([np.hstack([B, x * ones, Z, x * indicators]) for x in _MODERATOR_VALUES])

    constant = np.tile(controls.sum(axis=0), states)
    named = to_terms(effect_weights(design), schedule.prob.shape[1])
    has_moderator = scenario.moderator is not None
    x = regressors(centred)
    raw = regressors(centred - centred[::options].repeat(options, axis=0))
    is_linear = scenario.outcome.link.is_linear
    nodes, to_nodes = every_cell(len(x)) if is_linear else fewest_nodes(x, raw, constant.size)
    return Regressors(
        centred=x,
        uncentred=raw,
        constant=np.append(constant, 0.0) if has_moderator else constant,
        margin=float(schedule.hypothesis.margin),
        contrast=np.ascontiguousarray(schedule.contrast),
        to_terms=np.ascontiguousarray(named * unit_of(design)),
        moderator=np.repeat(_MODERATOR_VALUES, at.size * has_moderator),
        constant_effect=constant_effect(design) if has_moderator else np.zeros(len(named)),
        correction=layout.CORRECTIONS[correction],
        nodes=nodes,
        to_nodes=to_nodes,
    )


def _null_effect(scenario: Scenario, cells: Cells) -> tuple[Floats, float]:
    """The effect (S, K + 1, T), and any moderator's slope, less what is tested of them.

    That is beta - Σ L' (L Σ L')⁻¹ (L beta - margin).
    """
    contrast = scenario.schedule.contrast
    outcome = scenario.outcome
    if len(contrast) == contrast.shape[1] and not cells.margin:
        return np.zeros_like(cells.effect), 0.0
    Q, _, W = score_moments(cells)
    sigma_L = np.linalg.solve(Q, W @ np.linalg.solve(Q, contrast.T))
    beta = limit_of_estimate(cells, outcome.link, scenario.mean)
    beta = beta - sigma_L @ np.linalg.solve(contrast @ sigma_L, contrast @ beta - cells.margin)
    if cells.moderator is not None:
        return cells.fitted(beta[:-1]), float(beta[-1])
    effect = cells.fitted(beta)
    if not outcome.link.is_linear:
        try:
            check_treated_mean(scenario.design, outcome, scenario.mean, _by_group(effect))
        except InputError as error:
            if cells.margin:
                sentence = "`margin` is {margin:g}, where no trial can be simulated: {note}"
                margin = scenario.design.margin
                raise InputError(
                    error.note.within(sentence, field="margin", margin=margin)
                ) from None
            return np.zeros_like(effect), 0.0  # No effect at all is a null too.
    return effect, 0.0


def _by_group(effect: Floats) -> Floats:
    return effect[:, 1:].reshape(-1, effect.shape[-1]).T


def null_design(design: Design) -> Design:
    """What a user's generator is given for the type I error: no effect, or one at the margin."""
    if not design.margin:
        return without_effect(design)
    scenario = make_scenario(design, None)
    effect, slope = _null_effect(scenario, cells_but_for_feedback(scenario))
    curves = [as_curve(each) for each in (_by_group(effect) * unit_of(design)).round(14).T]
    if design.moderator is not None:
        design = with_slope(design, slope * unit_of(design))
    return with_effect(design, dict(zip(group_names(design), curves, strict=False)) or curves[0])


def _features_of(
    scenario: Scenario, cells: Cells, process: Process, response: Response, absorbed: Floats
) -> Features:
    schedule = scenario.schedule
    chain = cells.chain
    learner = scenario.truth.learner
    starts = process.slot_start[:-1]
    bounds = np.zeros((2, 0))
    precision = 0.0
    if schedule.bounds is not None:
        bounds = np.array([cells.prob[0, 1, starts]] * 2)
        if isinstance(learner, Mapping):
            bounds = schedule.bounds[:, starts]
            precision = learner["prior_sd"] ** -2
    first, moves = (chain.share[:, 0], chain.transition) if chain else (np.ones(1), np.ones((1, 1)))
    between = scenario.cluster_sd**2
    lockout, cap = rules_of(scenario.design)
    return Features(
        moves=cuts_of(np.vstack([moves, first]).cumsum(axis=1)[:, :-1]),
        bounds=np.ascontiguousarray(bounds),
        numerator=schedule.prob[starts, 0],
        is_morning=starts % scenario.design.per_day == 0,
        absorbed=absorbed[0, starts],
        prior_precision=precision,
        largest_z=1.001 * float(np.abs(special.ndtri(bounds)).max(initial=0)),
        cluster_size=schedule.cluster_size,
        cluster_share=between / (between + scenario.effect_sd**2) if between else 0.0,
        quantiles=special.ndtri(response.level.clip(0, 1)),
        per_day=scenario.design.per_day,
        lockout=lockout,
        max_per_day=cap or scenario.design.per_day,
        moderator_icc=float(scenario.moderator.icc if scenario.moderator else 0),
        log_ratio_sd=float(scenario.effect_sd),
        pilot_errors=_pilot_errors(scenario),
    )


def _pilot_errors(scenario: Scenario) -> Floats:
    if scenario.truth.pilot is None:
        return np.zeros((0, 0))
    from mrtpower.estimation.proximal.pilot_people import people_named  # It loads pandas.

    people = people_named(scenario.truth.pilot)
    decisions = scenario.availability.size
    what = "The pilot's people * decisions"
    limits.check_limit(what, people.lengths.size * decisions, limits.SIMULATED_VALUES, "Use fewer.")
    return np.ascontiguousarray(people.over(decisions))


def lost_in_pilot(truth: Truth) -> float:
    if truth.pilot is None:
        return 0.0
    from mrtpower.estimation.proximal.pilot_people import people_named  # It loads pandas.

    return people_named(truth.pilot).share_lost


def _further_loss(truth: Truth) -> float:
    """`missing` is the whole share lost, so a pilot's own gaps count towards it."""
    if not (already := lost_in_pilot(truth)):
        return truth.missing
    return max(0.0, 1 - (1 - truth.missing) / (1 - already))
