"""What deserves a look in an analysis: warnings, and notes on what is estimated."""

from collections.abc import Iterator

import numpy as np

from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.notes import Note
from mrtpower.checks.problems import warn
from mrtpower.checks.quoting import counted, listed
from mrtpower.design.groups import days_late
from mrtpower.design.plan import Design, schedule_of
from mrtpower.design.wording import learner_notes
from mrtpower.estimation.assignment import warn_of_assignment
from mrtpower.estimation.matrices import Matrices, terms_of
from mrtpower.estimation.numerator import follows_moderators
from mrtpower.estimation.planned_terms import planned_prob
from mrtpower.estimation.reading import Readings
from mrtpower.estimation.repeats import warn_of_repeats
from mrtpower.estimation.trial_data import TrialData
from mrtpower.estimation.unused_availability import warn_of_unused_availability
from mrtpower.files.column import Column

# Files often round a probability such as a third.
_ROUNDING = 0.005


def warn_of_doubts(trial: TrialData) -> None:
    warn_of_assignment(trial)
    if trial.source.request.centred:
        _warn_of_varying_prob(trial)
    _warn_of_treatment_while_unavailable(trial)
    trial.source.table.warn_of_duplicates()
    warn_of_repeats(trial)
    warn_of_unused_availability(trial)
    if trial.source.numerator is not None:
        _warn_of_numerator(trial)
    if (design := trial.source.request.design) is not None and trial.decision is not None:
        _warn_of_another_trial(trial, design, trial.decision)


def _warn_of_varying_prob(trial: TrialData) -> None:
    if np.ptp(trial.prob) > 1e-9:
        warn(
            "`centred` is true, but `prob` varies, from {least:.3g} to {most:.3g}. Unless it "
            "depends only on the moderators, or they hold all that the effect depends on, the "
            "estimate is an average with weights that follow `prob`. Leave out `centred` for the "
            "usual estimator, which has no such condition.",
            code="centred_with_varying_prob",
            least=trial.prob.min(),
            most=trial.prob.max(),
        )


def _warn_of_treatment_while_unavailable(trial: TrialData) -> None:
    source = trial.source
    unavailable = np.flatnonzero(source.availability == 0)
    column = Column(source.table, "treatment", source.request.treatment, unavailable)
    if (received := source.options.received(column)).any():
        warn(
            "{count} row(s) were treated while unavailable, the first being {where}. Like all "
            "unavailable rows, they are left out.",
            code="treated_while_unavailable",
            field="data",
            count=received.sum(),
            where=source.table.where(int(unavailable[received.argmax()])),
        )


def _warn_of_numerator(trial: TrialData) -> None:
    source = trial.source
    terms = list(terms_of(source.moderators, trial).values())
    if terms and not follows_moderators(trial.numerator, np.column_stack(terms)):
        warn(
            "`numerator_prob` is {numerator_prob!v}, which is not a function of the moderators. "
            "The estimate is then a weighted average of the effect, in which a row counts in "
            "proportion to `numerator_prob` * (1 - `numerator_prob`), and not the average over "
            "available decisions. Leave it out, or add what it depends on to `moderators`.",
            code="numerator_not_of_moderators",
            numerator_prob=source.request.numerator_prob,
        )


def _warn_of_another_trial(trial: TrialData, design: Design, at: Ints) -> None:
    schedule, source = schedule_of(design), trial.source
    planned = planned_prob(design, at, trial.state)
    if schedule.bounds is not None:
        _warn_of_bounds(trial, *schedule.bounds[:, at])
    elif (differs := np.abs(trial.prob - planned) > _ROUNDING).any():
        row, arm = np.argwhere(differs)[0]
        warn(
            "`prob` disagrees with the design on {count:,} row(s): it is {prob:.4g} in {where}, "
            "where the design has {planned:.4g}. The data's value is taken as the true one, and "
            "the rows are weighted to the design's. The planned power may not hold.",
            code="prob_not_as_planned",
            count=differs.any(axis=1).sum(),
            prob=trial.prob[row, arm],
            where=trial.where(row),
            planned=planned[row, arm],
        )
    if source.decision is not None:
        last = int(np.nanmax(source.decision)) // design.per_day + 1
        rest = schedule.availability[last * design.per_day :].sum()
        # So many decisions would not all be lost by chance, even to heavy dropout.
        if rest / schedule.availability.sum() * source.rows.size > 40:
            warn(
                "The data end on day {last}, but the design has {days} days. The planned power "
                "does not hold; check that this is the trial's design.",
                code="ends_early",
                field="data",
                last=last,
                days=design.days,
            )
    if schedule.outcome.is_valid is None and np.isin(trial.outcome, (0, 1)).all():
        warn(
            "The outcome is only ever 0 or 1, but the design's `outcome_type` is {outcome_type!r}, "
            "so the effect is a difference and not a ratio.",
            code="looks_binary",
            outcome_type=design.outcome_type,
        )


def _warn_of_bounds(trial: TrialData, low: Floats, high: Floats) -> None:
    prob = trial.prob[:, 0]
    if (outside := (prob < low - _ROUNDING) | (prob > high + _ROUNDING)).any():
        row = int(outside.argmax())
        warn(
            "`prob` leaves the design's bounds on {count:,} row(s): it is {prob:.4g} in {where}, "
            "outside {low:.4g} to {high:.4g}. The analysis holds, but the planned power may not.",
            code="prob_out_of_bounds",
            count=outside.sum(),
            prob=prob[row],
            where=trial.where(row),
            low=low[row],
            high=high[row],
        )


def estimand_notes(matrices: Matrices) -> Iterator[Note]:
    trial, source = matrices.trial, matrices.trial.source
    if (design := source.request.design) is not None:
        varies = np.ptp(schedule_of(design).prob, axis=0).any()
        template = "The terms and the centring are the design's."
        if varies:
            template += " A decision counts in proportion to `prob` * (1 - `prob`) there."
        yield Note(template, code="planned_terms", field="design")
        yield from _availability_note(trial, design)
        yield from learner_notes(design)
        if any(days_late(design)):
            yield Note(
                "A late arm's terms count its own days, from its `start_day`.",
                code="late_arm_clock",
            )
    if trial.clusters is not None:
        each = source.request.cluster_weight
        yield Note(
            "The test rests on the {clusters:,} clusters, and each {each} counts equally. It "
            "is of a person's own treatment, with the others' as randomized.",
            code="units_are_clusters",
            field="cluster",
            clusters=len(trial.clusters.levels),
            each=each,
        )
    yield from _later_outcome_notes(trial)
    if source.request.centred:
        yield Note(
            "The estimator is the centred EMEE, which the sample size for a ratio assumes.",
            code="centred_estimator",
            field="centred",
        )
    if matrices.added:
        yield Note(
            "Moderators added to the controls: {added}.",
            code="moderators_added",
            field="controls",
            added=listed(matrices.added),
        )
    if not trial.prob.all():
        closed = zip(trial.arms, np.sum(trial.prob == 0, axis=0), strict=True)
        counts = listed(f"{arm} is closed on {rows:,} row(s)" for arm, rows in closed if rows)
        yield Note(
            "Arms open or close ({counts}). Each arm's effect is a weighted average over the "
            "rows where it is open. If an effect changes with which arms are open in a way "
            "that the moderators miss, part of that leaks into the other arms' estimates: then "
            "fit each period on its own.",
            code="arms_open_or_close",
            field="prob",
            counts=counts,
        )
    yield from formula_notes(source)


def formula_notes(source: Readings) -> Iterator[Note]:
    if source.in_seconds:
        yield Note(
            "Dates and times are counted in seconds: {in_seconds}.",
            code="times_in_seconds",
            field="data",
            in_seconds=listed(source.in_seconds),
        )
    used = source.moderators.constants | source.controls.constants
    if constants := {k: v for k, v in used.items() if k not in source.table.matrices}:
        yield Note(
            "From R's session: {constants}.",
            code="constants_from_r",
            field="data",
            constants=listed((f"{k} = {v}" for k, v in constants.items())),
        )


def _later_outcome_notes(trial: TrialData) -> Iterator[Note]:
    request, weight = trial.source.request, trial.source.window_weight
    if request.lag:
        between = "withheld" if request.window > 1 else "as randomized"
        yield Note(
            "The outcome is that of {lag} later, with the treatments until then {between}. "
            "Decisions too near a person's last have none, and are left out.",
            code="lagged_outcome",
            field="lag",
            lag=counted(request.lag, "decision"),
            between=between,
        )
    if weight is not None and request.window > 1:
        outcome = f", on the outcome's {request.aggregate} over them" * bool(request.aggregate)
        yield Note(
            "The effect is that of treating at the first of {window} decisions and not "
            "again{outcome}. {count:,} of {available:,} available decisions keep a {weight} "
            "weight.",
            code="windowed_outcome",
            field="window",
            window=request.window,
            outcome=outcome,
            count=np.sum(weight > 0),
            available=weight.size,
            weight=request.window_weight.replace("_", "-"),
        )


def _availability_note(trial: TrialData, design: Design) -> Iterator[Note]:
    """Not a warning: the test holds whatever the availability, and only its power changes."""
    decisions = len(trial.people.levels) * design.days * design.per_day
    planned, found = schedule_of(design).availability.mean(), trial.rows.size / decisions
    if abs(found - planned) > 0.1 * planned + 4 * np.sqrt(planned * (1 - planned) / decisions):
        yield Note(
            "{found:.0%} of these people's decisions are usable, where the design's "
            "availability is {planned:.0%}, so the power is not the planned one.",
            code="availability_not_as_planned",
            field="availability",
            found=found,
            planned=planned,
        )
