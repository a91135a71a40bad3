"""The last stage: an estimate as a `Fit`."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mrtpower.checks.arrays import Floats
from mrtpower.design.bases import Span
from mrtpower.design.plan import Design, schedule_of
from mrtpower.design.schedule import average_terms
from mrtpower.estimation.doubts import estimand_notes
from mrtpower.estimation.matrices import Matrices
from mrtpower.estimation.model import Model, Profile, contrast_rows
from mrtpower.estimation.planned_terms import planned_rows, to_terms
from mrtpower.estimation.prediction import terms_made
from mrtpower.estimation.result import USUAL_LEVEL, ByRow, Fit
from mrtpower.estimation.sandwich import Effect
from mrtpower.files.factor import Factor

_PROFILE_POINTS = 400


def model_of(matrices: Matrices, effect: Effect) -> Model:
    trial = matrices.trial
    request, reference = trial.source.request, trial.source.options.reference
    groups, of_states = trial.state.levels if trial.state else trial.arms, trial.state is not None
    averages = None
    if request.design is not None and request.design.hypothesis == "average":
        schedule = schedule_of(request.design)
        averages = average_terms(schedule.own_terms, schedule.prob)
    return Model(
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
    )


def report(matrices: Matrices, effect: Effect, warnings: Sequence[str]) -> Fit:
    trial, request = matrices.trial, matrices.trial.source.request
    model = dataclasses.replace(
        model_of(matrices, effect),
        profiles=_profiles(matrices),
        to_controls=np.asarray(
            np.linalg.inv(matrices.controls.weights[:, matrices.controls.kept]), np.float64
        ),
        terms=terms_made(trial.source, trial.variables, matrices.learnt),
    )
    return Fit(
        outcome=trial.source.outcome_name,
        outcome_type=request.kind.name,
        participants=len(trial.people.levels),
        rows=trial.rows.size,
        controls=tuple(matrices.control_names),
        correction=request.correction,
        notes=(*warnings, *estimand_notes(matrices)),
        _model=model,
        clusters=len(trial.clusters.levels) if trial.clusters else None,
        level=USUAL_LEVEL if request.design is None else round(1 - request.design.alpha, 15),
        _by_row=_by_row(matrices, effect),
    )


def _by_row(matrices: Matrices, effect: Effect) -> ByRow:
    trial, rows, request = matrices.trial, matrices.rows, matrices.trial.source.request
    assert effect.controls is not None
    if request.kind.link.is_linear:
        fitted = rows.fitted(effect.controls, effect.estimate, rows.numerator)
    else:
        centre = rows.prob if request.centred else 0.0
        fitted = np.exp(rows.fitted(effect.controls, effect.estimate, centre))
    return ByRow(trial.source.table.frame.index, trial.rows, fitted, trial.outcome - fitted)


def _profiles(matrices: Matrices) -> dict[str, Profile]:
    design = matrices.trial.source.request.design
    if design is not None and (design.states or len(schedule_of(design).own_terms) > 1):
        return {clock: _planned_profile(design, clock) for clock in matrices.along}
    return profiles_of(matrices.moderators, matrices.along)


def profiles_of(span: Span, along: Mapping[str, Floats | Factor]) -> dict[str, Profile]:
    """What a plot of the effect against each moderator needs, so that no data need be kept."""
    profiles = {}
    for name, variable in along.items():
        values: list[Any]
        if isinstance(variable, Factor):
            used = variable.without_unused_levels()
            group, values = used.codes, list(used.levels)
        else:
            group, distinct = pd.factorize(variable, sort=True)
            if distinct.size > _PROFILE_POINTS:
                group = group * _PROFILE_POINTS // distinct.size
            values = (np.bincount(group, variable) / np.bincount(group)).tolist()
        means = np.array([np.bincount(group, z) for z in span.basis.T]) / np.bincount(group)
        profiles[name] = Profile(values, means.T @ span.weights)
    return profiles


def _planned_profile(design: Design, clock: str) -> Profile:
    schedule, step = schedule_of(design), design.per_day if clock == "day" else 1
    at = np.arange(0, len(schedule.prob), step)
    at = at[:: 1 + at.size // _PROFILE_POINTS]
    return Profile((at // step + 1.0).tolist(), planned_rows(design, at))
