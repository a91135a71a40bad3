"""`fit_mediation`: a distal effect's direct part, and the part through a mediator (Qian 2025).

C is the controls with the mediator, B is C without it, and s is the chance of treatment given C.

    phi_11 = eta_1 + A (Y - eta_1) / prob        phi_00 = eta_0 + (1 - A) (Y - eta_0) / (1 - prob)
    phi_10 = nu + (A (Y - mu) (1 - s) / s + (1 - A) (mu - nu)) / (1 - prob)
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.fields import described
from mrtpower.checks.notes import Note
from mrtpower.checks.problems import InputError, collect_warnings, warn, warn_of_each
from mrtpower.design.bases import span_of
from mrtpower.estimation.every_row import EveryRow, differs_within_a_time, every_row
from mrtpower.estimation.further_requests import (
    LINEAR,
    MediationRequest,
    Regressor,
)
from mrtpower.estimation.overlap import chance_of_treatment, warn_of_unexplained_prob
from mrtpower.estimation.projection import DistalAnalysis, as_fit, project, projection_of
from mrtpower.estimation.reading import Readings, read
from mrtpower.estimation.request import NO_TERMS, PROB_COLUMN
from mrtpower.estimation.result import MEDIATION, Fit
from mrtpower.estimation.sequence import time_column
from mrtpower.estimation.working_models import Fitted, Regress, WorkingModels
from mrtpower.files.factor import Factor
from mrtpower.files.options import ReadArguments, ReadOptions
from mrtpower.files.reader import Data
from mrtpower.formula.terms import Formula

PARTS = ("direct", "indirect")


def fit_mediation(
    data: Data,
    *,
    id: str = "id",
    outcome: str = "outcome",
    treatment: str = "treatment",
    prob: float | str = PROB_COLUMN,
    availability: str | None = None,
    controls: str = NO_TERMS,
    reference: str | int | None = None,
    time: str | None = None,
    mediator: str = "mediator",
    times: Sequence[float] | None = None,
    moderators: str = NO_TERMS,
    outcome_model: str | Regressor = LINEAR,
    time_weight: str | None = None,
    folds: int | None = None,
    seed: int | None = None,
    correction: bool = True,
    **options: Unpack[ReadArguments],
) -> Fit:
    """Split `fit_distal`'s effect into a direct part, and an indirect part through a mediator.

    The estimates are the direct effect's terms, then the indirect's. Randomization does not justify
    the split: `controls` must hold all that confounds the mediator and the outcome, and none of
    that may be caused by the treatment. The mediator is added to them if they lack it.
    """
    return analyse_mediation(data, *MediationRequest.of_call(locals())).fit


fit_mediation.__doc__ = f"{fit_mediation.__doc__}{described(MediationRequest, ReadOptions)}"


def analyse_mediation(
    data: Any, request: MediationRequest, options: Mapping[str, Any], *, strict: bool = True
) -> DistalAnalysis:
    """Unless `strict`, a moderator that does not follow from the time gets only a warning."""
    with collect_warnings() as warnings:
        source = read(data, request.as_fit, options, [request.time_weight, request.mediator])
        controls, names, added = _with_the_mediator(source, request.mediator)
        source = dataclasses.replace(source, controls=controls)
        time = time_column(source.table, request.time, "mediation")
        trial = _at_times(every_row(source, request, time, names), request.times, time)
        _check_moderators(trial, strict)
        onto = projection_of(trial, PARTS)
        after, before = trial.terms(controls), trial.terms(controls.without(names))
        _check_mediator_adds(trial, after, before, request.mediator)
        chance = chance_of_treatment(trial, after, request.mediator)
        warn_of_unexplained_prob(trial, before, request.prob)
    warn_of_each(warnings)
    y, a = trial.outcome, trial.is_treated

    def regressions(regress: Regress) -> dict[str, Fitted]:
        as_if_treated = a | ~trial.is_available
        mu = regress(after, y, as_if_treated)
        eta = {"eta_1": regress(before, y, as_if_treated), "eta_0": regress(before, y, ~a)}
        return eta | {"mu": mu, "nu": regress(before, mu.values, ~a)}

    working = WorkingModels.of(request, trial.people, after.keys() - before.keys())
    models = working.fitted(regressions) | {"s": chance}
    effect = project(onto, _parts(trial, **{name: each.values for name, each in models.items()}))
    assumption = Note(
        "The split rests on an untestable assumption, which randomization does not ensure: the "
        "controls hold all that confounds {mediator} and {outcome}, and treatment causes none "
        "of that.",
        code="untestable_assumption",
        field="mediator",
        mediator=request.mediator,
        outcome=request.outcome,
    )
    notes = [*warnings, assumption, working.note, *added]
    return DistalAnalysis(as_fit(onto, effect, MEDIATION, list(after), notes), trial, models)


def _parts(
    trial: EveryRow, eta_1: Floats, eta_0: Floats, mu: Floats, nu: Floats, s: Floats
) -> list[Floats]:
    y, a, prob = trial.outcome, trial.is_treated, trial.prob
    treated = eta_1 + a * (y - eta_1) / prob
    untreated = eta_0 + ~a * (y - eta_0) / (1 - prob)
    crossed = nu + np.where(a, (y - mu) * (1 - s) / s, mu - nu) / (1 - prob)
    return [trial.is_available * (crossed - untreated), trial.is_available * (treated - crossed)]


def _with_the_mediator(source: Readings, mediator: str) -> tuple[Formula, list[str], list[Note]]:
    """C, the names by which it calls the mediator, and a note if that had to be added."""
    table, request = source.table, source.request
    position = table.position("mediator", mediator)

    def names_in(formula: Formula) -> list[str]:
        return [name for name, _ in formula.columns if table.position("controls", name) == position]

    for role in ("id", "outcome", "treatment"):
        if table.position(role, getattr(request, role)) == position:
            raise InputError(
                "`mediator` is {mediator!r}, the {role} itself. Name another column.",
                code="mediator_has_role",
                mediator=mediator,
                role=role,
            )
    if names_in(source.moderators):
        raise InputError(
            "`moderators` uses {mediator!r}, the mediator, which follows the treatment. Remove it.",
            code="mediator_in_moderators",
            mediator=mediator,
        )
    if names := names_in(source.controls):
        return source.controls, names, []
    return (
        source.controls.plus(mediator),
        [mediator],
        [Note("The mediator was added to the controls.", code="mediator_added", field="controls")],
    )


def _check_mediator_adds(
    trial: EveryRow, after: Mapping[str, Floats], before: Mapping[str, Floats], mediator: str
) -> None:
    def rank(terms: Mapping[str, Floats], rows: Ints) -> int:
        columns = [np.ones(rows.size), *(each[rows] for each in terms.values())]
        return len(span_of(np.array(columns).T).kept)

    everywhere = np.flatnonzero(trial.is_available)
    for rows in (everywhere[:1000], everywhere):  # The first few nearly always settle it.
        if rank(after, rows) > rank(before, rows):
            return
    raise InputError(
        "Column {mediator!r} is constant at the available decisions, or follows from the other "
        "controls, so no effect can pass through it. Name another mediator, or use `fit_distal()`.",
        code="constant_mediator",
        field="data",
        mediator=mediator,
    )


def _at_times(trial: EveryRow, times: Sequence[float] | None, column: str) -> EveryRow:
    if times is None or trial.time is None:
        return trial
    if unknown := np.setdiff1d(times, trial.time).tolist():
        raise InputError(
            "`times` holds {unknown!v}, which column {column!r} never does. Give times from "
            "{least!v} to {most!v}.",
            code="unknown_time",
            unknown=unknown[0],
            column=column,
            least=trial.time.min(),
            most=trial.time.max(),
        )
    return dataclasses.replace(trial, weight=np.isin(trial.time, times).astype(np.float64))


def _check_moderators(trial: EveryRow, strict: bool) -> None:
    for key in trial.source.moderators.columns:
        values = trial.variables[key]
        if cause := differs_within_a_time(
            trial, values.codes if isinstance(values, Factor) else values
        ):
            problem = Note(
                "Column {column!r} {cause}. A mediated effect may follow time alone: remove it "
                "from the effect's terms, or fit each group of people apart.",
                code="mediated_effect_not_of_time",
                field="moderators",
                column=key[0],
                cause=cause,
            )
            if strict:
                raise InputError(problem)
            warn(problem)
