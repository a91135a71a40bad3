"""The last stage: an estimate as a `Fit`."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from mrtpower.checks.problems import warn_of_each
from mrtpower.design.design import schedule_of
from mrtpower.estimation.data.model_matrices import ModelMatrices
from mrtpower.estimation.data.planned_terms import to_terms
from mrtpower.estimation.proximal.as_planned import departure_notes, scale_warnings
from mrtpower.estimation.results.effect_model import EffectModel, Profile, contrast_rows
from mrtpower.estimation.results.estimand import estimand_notes
from mrtpower.estimation.results.fit import USUAL_LEVEL, ByRow, Fit
from mrtpower.estimation.results.inference import TWO_SIDED
from mrtpower.estimation.results.prediction import terms_made
from mrtpower.estimation.results.profiles import planned_profile, profiles_of
from mrtpower.estimation.solvers.sandwich import EffectEstimate


def model_of(matrices: ModelMatrices, effect: EffectEstimate) -> EffectModel:
    trial = matrices.trial
    request = trial.source.request
    reference = trial.source.options.reference
    groups = trial.state.levels if trial.state else trial.arms
    of_states = trial.state is not None
    averages = within = None
    alternative = request.alternative
    margin = request.margin
    if (design := request.design) is not None:
        within = schedule_of(design).hypothesis.within
        if within is not None and design.hypothesis == "average":
            averages = within[:, 0]
        alternative = alternative or design.alternative
        margin = design.margin if margin is None else margin
    return EffectModel(
        effect=effect,
        to_terms=to_terms(matrices.moderators.weights, trial.treated.shape[1]),
        names=matrices.effect_names,
        arms=groups,
        reference=reference,
        contrast=contrast_rows(request.contrast, groups, reference, of_states),
        profiles={},
        of_states=of_states,
        to_design=matrices.to_design,
        averages=averages,
        within=within,
        hypothesis=design.hypothesis if design else "curve",
        alternative=alternative or TWO_SIDED,
        margin=margin or 0.0,
    )


def report(matrices: ModelMatrices, effect: EffectEstimate, warnings: Sequence[str]) -> Fit:
    trial = matrices.trial
    request = matrices.trial.source.request
    model = dataclasses.replace(
        model_of(matrices, effect),
        profiles=_profiles(matrices),
        to_controls=np.asarray(
            np.linalg.inv(matrices.controls.weights[:, matrices.controls.kept]), np.float64
        ),
        terms=terms_made(trial.source, trial.variables, matrices.learnt),
    )
    by_row = _by_row(matrices, effect)
    about_scale = list(scale_warnings(trial, model, by_row.residuals))
    warn_of_each(about_scale)
    result = Fit(
        outcome=trial.source.outcome_name,
        outcome_type=request.kind.name,
        participants=len(trial.people.levels),
        rows=trial.rows.size,
        controls=tuple(matrices.control_names),
        correction=request.correction,
        notes=(*warnings, *about_scale, *departure_notes(request), *estimand_notes(matrices)),
        _model=model,
        clusters=len(trial.clusters.levels) if trial.clusters else None,
        level=USUAL_LEVEL if request.design is None else round(1 - request.design.alpha, 15),
        _by_row=by_row,
    )
    if model.margin or model.alternative != TWO_SIDED:
        result.test()  # It refuses a joint test now, and not when the fit is printed.
    return result


def _by_row(matrices: ModelMatrices, effect: EffectEstimate) -> ByRow:
    trial = matrices.trial
    rows = matrices.rows
    request = matrices.trial.source.request
    assert effect.controls is not None
    if request.kind.link.is_linear:
        fitted = rows.fitted(effect.controls, effect.estimate, rows.numerator)
    else:
        centre = rows.prob if request.centred else 0.0
        fitted = np.exp(rows.fitted(effect.controls, effect.estimate, centre))
    return ByRow(trial.source.origin.index, trial.rows, fitted, trial.outcome - fitted)


def _profiles(matrices: ModelMatrices) -> dict[str, Profile]:
    design = matrices.trial.source.request.design
    if design is not None and (design.states or len(schedule_of(design).own_terms) > 1):
        return {clock: planned_profile(design, clock) for clock in matrices.along}
    return profiles_of(matrices.moderators, matrices.along)
