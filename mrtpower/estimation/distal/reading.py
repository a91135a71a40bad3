"""The first stage of a distal analysis, which reads the unavailable decisions too."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrtpower.checks.arrays import Bools, Floats, Ints
from mrtpower.checks.problems import InputError, Note, collect_warnings, warn
from mrtpower.checks.quoting import listed, shown
from mrtpower.estimation.data.reading import (
    FormulaVariables,
    Readings,
    read_columns,
    read_variables,
)
from mrtpower.estimation.data.trial_data import check
from mrtpower.estimation.data.trial_table import TrialTable, in_sequence, open_table, time_column
from mrtpower.estimation.diagnostics.diagnose import diagnose
from mrtpower.estimation.distal.request import DistalRequest, MediationRequest
from mrtpower.files import categories
from mrtpower.files.column import Column
from mrtpower.files.factor import Factor, is_missing
from mrtpower.files.missing_codes import measurements
from mrtpower.formula.terms import Formula, model_matrix

_NO_GAPS = (
    ", but this analysis needs it at every decision, since to leave some out would change what is "
    "averaged. Fill it in, or remove that person."
)


@dataclass(frozen=True)
class DistalTrial:
    """The decisions of the people who have an outcome."""

    source: Readings
    rows: Ints  # Positions in the table
    people: Factor
    outcome: Floats
    is_available: Bools
    is_treated: Bools
    prob: Floats  # One half where unavailable, which cancels
    time: Floats | None
    weight: Floats
    variables: FormulaVariables

    def where(self, index: int) -> str:
        return self.source.origin.where(int(self.rows[index]))

    def terms(self, formula: Formula, learnt: dict[str, Any] | None = None) -> dict[str, Floats]:
        return model_matrix(formula, self.variables, self.rows.size, self.where, learnt)


def read_distal(
    opened: TrialTable,
    source: Readings,
    outcome: Floats,
    request: DistalRequest,
    time: str | None,
    later: Collection[str] = (),
) -> DistalTrial:
    """`later` names the columns that follow the treatment by design."""
    everyone = opened.everyone()
    is_kept = ~np.isnan(outcome)
    rows = np.flatnonzero(is_kept)
    kept = is_kept[source.rows]

    def column(role: str, name: Any, where: Ints = rows) -> Column:
        return opened.column(role, name, where)

    def complete(role: str, name: Any, values: Floats | Factor, where: Ints = rows) -> None:
        if (gaps := is_missing(values)).any():
            column(role, name, where).refuse(int(gaps.argmax()), _NO_GAPS)

    complete("availability", request.availability, source.availability[rows])
    complete("treatment", request.treatment, source.treated[kept, 0], source.rows[kept])
    complete("prob", request.prob, source.prob[kept, 0], source.rows[kept])
    treated = source.treated_while_unavailable
    if (stray := treated[np.isin(treated, rows)]).size:
        column("treatment", request.treatment, stray).refuse(
            0,
            ", where {availability!r} is 0. Unavailable decisions count in this analysis, and must "
            "be untreated. Correct either column.",
            availability=request.availability,
        )
    used = [*source.moderators.columns, *source.controls.columns]
    variables = read_variables({key: column("controls", key[0]) for key in used})
    for (name, _), values in variables.items():
        complete("controls", name, values)
    times = None
    if time is not None:
        in_sequence(opened.table, everyone, time)
        times = column("time", time).numbers()
    elif request.time_weight is not None and opened.has("decision"):
        with suppress(InputError):  # It only serves a warning, and nobody named it.
            times = column("time", "decision").numbers()
    weight = np.ones(rows.size)
    if request.time_weight is not None:
        weights = column("time_weight", request.time_weight)
        weight = weights.numbers_that(lambda w: w >= 0, "time_weight", "0 or more", "")
        complete("time_weight", request.time_weight, weight)

    if np.isin(outcome[rows], (0, 1)).all():
        warn(
            "The outcome is only ever 0 or 1. The effect is a difference in risks, not a ratio.",
            code="looks_binary",
            field="data",
        )
    _check_as_fit_does(source, outcome[source.rows], later)
    is_available = source.availability[rows] == 1
    is_treated = np.zeros(rows.size, bool)
    prob = np.full(rows.size, 0.5)
    is_treated[is_available] = source.treated[kept, 0]
    prob[is_available] = source.prob[kept, 0]
    people = everyone[rows].without_unused_levels()
    trial = DistalTrial(
        source,
        rows,
        people,
        outcome[rows],
        is_available,
        is_treated,
        prob,
        times,
        weight,
        variables,
    )
    if request.time_weight is not None and (cause := differs_within_a_time(trial, weight)):
        warn(
            "Column {time_weight!r} {cause}. `time_weight` should follow from the time alone; if "
            "it follows treatment or the outcome, the estimate is biased.",
            code="weight_not_of_time",
            time_weight=request.time_weight,
            cause=cause,
        )
    return trial


def outcome_by_person(opened: TrialTable) -> Floats:
    """For each row, its person's one value, which some rows may lack; NaN if all do."""
    request = opened.request
    column = opened.column("outcome", request.outcome)
    values = column.numbers()
    everyone = opened.everyone()
    person = everyone.codes
    is_known = ~np.isnan(values)
    if (nobody := np.flatnonzero(person < 0)).size:
        treatment = opened.column("treatment", request.treatment, nobody)
        if (stray := is_known[nobody] | (categories.categories(treatment).codes >= 0)).any():
            opened.column("id", request.id, nobody).refuse(int(stray.argmax()), _NO_GAPS)
    known = np.flatnonzero(is_known)
    own = np.full(len(everyone.levels) + 1, np.nan)  # The last is for the empty lines.
    who, first = np.unique(person[known], return_index=True)
    own[who] = values[known[first]]
    if (differs := is_known & (values != own[person])).any():
        row = int(differs.argmax())
        column.refuse(
            row,
            ", but {own!v} on an earlier row of that person. A distal outcome must be constant "
            "within a person. For one that follows each decision, use fit.",
            own=own[person[row]],
        )
    if not who.size:
        raise InputError(
            "Column {column!r} is missing for everyone. Check outcome and id.",
            code="no_outcome",
            field="data",
            column=column.name,
        )
    measurements(column, values)
    if lacking := [everyone.levels[j] for j in np.flatnonzero(np.isnan(own[:-1]))]:
        warn(
            "Dropped {count:,} of {people:,} people, for whom {column!r} is missing (id "
            "{lacking}). If treatment has a part in who is lost, the estimate is biased.",
            code="people_dropped",
            field="data",
            count=len(lacking),
            people=len(everyone.levels),
            column=column.name,
            lacking=listed(lacking, 5),
        )
    return np.asarray(own[person])


def read_mediation(
    data: Any, request: MediationRequest, options: Mapping[str, Any]
) -> tuple[DistalTrial, list[str], list[Note]]:
    """The trial, the names by which its controls call the mediator, and a note if it was added."""
    opened = open_table(data, request.as_fit, options, [request.time_weight, request.mediator])
    outcome = outcome_by_person(opened)
    source = read_columns(opened)
    controls, names, added = _with_the_mediator(opened, request.mediator)
    source = dataclasses.replace(source, controls=controls)
    time = time_column(opened.table, request.time, "mediation")
    trial = read_distal(opened, source, outcome, request, time, names)
    return _at_times(trial, request.times, time), names, added


def _with_the_mediator(opened: TrialTable, mediator: str) -> tuple[Formula, list[str], list[Note]]:
    """C, the names by which it calls the mediator, and a note if that had to be added."""
    table = opened.table
    request = opened.request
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
    if names_in(opened.moderators):
        raise InputError(
            "`moderators` uses {mediator!r}, the mediator, which follows the treatment. Remove it.",
            code="mediator_in_moderators",
            mediator=mediator,
        )
    if names := names_in(opened.controls):
        return opened.controls, names, []
    return (
        opened.controls.plus(mediator),
        [mediator],
        [Note("The mediator was added to the controls.", code="mediator_added", field="controls")],
    )


def _at_times(trial: DistalTrial, times: Sequence[float] | None, column: str) -> DistalTrial:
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


def differs_within_a_time(trial: DistalTrial, values: Floats | Ints) -> str | None:
    if trial.time is None:
        return None
    _, first, group = np.unique(trial.time, return_index=True, return_inverse=True)
    if not (differs := ~np.isclose(values, values[first][group], rtol=1e-9, atol=0)).any():
        return None
    row = int(differs.argmax())
    return (
        f"differs between people at time {shown(trial.time[row])}: compare "
        f"{trial.where(int(first[group[row]]))} with {trial.where(row)}"
    )


def _check_as_fit_does(source: Readings, outcome: Floats, later: Collection[str]) -> None:
    found: Mapping[str, Floats | Factor] = {**source.by_column, source.request.outcome: outcome}
    earlier = {key: values for key, values in source.variables.items() if key[0] not in later}
    with collect_warnings():  # The people who are dropped have had their own.
        trial = check(
            dataclasses.replace(source, outcome=outcome, by_column=found, variables=earlier)
        )
    diagnose(trial)
