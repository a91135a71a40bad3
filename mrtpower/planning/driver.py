"""From a question to its one answer: choose the method, solve, and gather every note."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from mrtpower.checks import limits
from mrtpower.checks.notes import Note, distinct
from mrtpower.checks.problems import InputError, collect_warnings
from mrtpower.design.analysed import as_analysed
from mrtpower.design.curves import Quadratic
from mrtpower.design.design import Design, schedule_of
from mrtpower.design.groups import group_curves
from mrtpower.design.truth import known_part
from mrtpower.planning.answer import Answer
from mrtpower.planning.by_formula import by_formula
from mrtpower.planning.plan import Plan
from mrtpower.planning.question import (
    AUTO,
    DAYS,
    EFFECT,
    FORMULA,
    POWER,
    PRECISION,
    SIMULATION,
    USUAL_POWER,
    Question,
)
from mrtpower.simulation.rates import rate_se
from mrtpower.sizing.notes import trial_notes
from mrtpower.sizing.power_curve import PowerCurve
from mrtpower.sizing.precision import WidthTarget
from mrtpower.sizing.roughness import Roughness, lack_of_formula, reason_to_simulate
from mrtpower.sizing.targets import check_people

# Failed fits count against the power. Fewer than this share change nothing that is reported.
_FAILURES_WORTH_A_NOTE = 0.001
_NOISY_SE = 0.005
_IMPLAUSIBLY_MANY = 10_000


def answered(question: Question, threads: int) -> Plan:
    draft = drafted(question)
    if not draft.needs_simulation:
        assert draft.plan is not None
        return draft.plan
    from mrtpower.planning.by_simulation import by_simulation  # It loads the kernel.

    return simulated_plan(question, by_simulation(_as_analysed(question), threads), draft.reason)


def simulated_plan(question: Question, answer: Answer, reason: str) -> Plan:
    notes = (*_simulation_notes(answer), *_trial_notes(question, answer))
    return _plan(question, answer, notes, reason)


class Draft(NamedTuple):
    """What the formula says, at once. If the question `needs_simulation`, `plan` is provisional.

    It is None where the formula has not even a rough answer.
    """

    plan: Plan | None
    needs_simulation: bool
    reason: str  # Why, as in "the formula is rough for subgroups"; empty if it was asked for


def drafted(question: Question) -> Draft:
    lacking = next(filter(None, map(lack_of_formula, question.truths.values())), None)
    analysed = _as_analysed(question)
    if question.solve_for in (POWER, DAYS):
        _refuse_wrong_side(analysed)
    if question.method != FORMULA:
        analysed = replace(analysed, truths={k: known_part(t) for k, t in question.truths.items()})
    try:
        with collect_warnings():
            answer = _with_powers(by_formula(analysed, small_sample=True))
    except InputError as error:
        # A learner can reach what the formula, which takes the worst of them, cannot.
        if error.note.code == "no_length_serves" and lacking and question.method != FORMULA:
            return Draft(None, True, f"there is no formula {lacking.when}")
        raise
    rough = _first_roughness(answer, question.goal)
    reason = f"the formula is rough {rough.when}" if rough else ""
    if lacking:
        reason = f"there is no formula {lacking.when}"
    needs_simulation = question.method == SIMULATION or (question.method == AUTO and bool(reason))
    if question.method == AUTO and rough and not lacking and not _can_simulate(answer):
        needs_simulation = False
    notes = _trial_notes(question, answer)
    if (cause := lacking or rough) and not needs_simulation:
        unchecked = Note(
            "This answer was not checked by simulation, and {reason}.",
            code="formula_unchecked",
            severity="warning",
            field=cause.field,
            reason=reason,
        )
        notes = (unchecked, *notes)
    return Draft(_plan(question, answer, notes, ""), needs_simulation, reason)


def _refuse_wrong_side(question: Question) -> None:
    if schedule_of(question.design).hypothesis.side:
        for truth in question.truths.values():
            with collect_warnings():
                curve = PowerCurve.of(question.design, known_part(truth))
            if curve.per_person < 0:
                curve.check_has_effect()


def _as_analysed(question: Question) -> Question:
    design = as_analysed(question.design)
    if question.n is not None:
        check_people(design, question.n)
    return replace(question, design=design)


def _with_powers(answer: Answer) -> Answer:
    """An answer about precision gets the power of the test that its interval makes."""
    if answer.powers:
        return answer
    question = Question(answer.design, answer.assumed.truths, POWER, n=answer.n)
    return replace(answer, powers=by_formula(question, small_sample=True).powers)


def _first_roughness(answer: Answer, goal: WidthTarget | None) -> Roughness | None:
    truths = map(known_part, answer.assumed.truths.values())
    reasons = (reason_to_simulate(answer.design, truth, answer.n, goal) for truth in truths)
    return next(filter(None, reasons), None)


def _can_simulate(answer: Answer) -> bool:
    """With room for the search to go past the formula's N."""
    n = 2 * answer.n
    design = answer.design
    values = n * design.days * design.per_day
    return n <= limits.SIMULATED_PEOPLE and values <= limits.SIMULATED_VALUES


def _simulation_notes(answer: Answer) -> Iterator[Note]:
    simulated = answer.simulated
    assert simulated is not None
    for note in answer.notes:
        values = note.to_dict()["values"]
        if (
            note.code != "failed_fits"
            or values["failed"] >= _FAILURES_WORTH_A_NOTE * values["replicates"]
        ):
            yield note.graded("warning") if note.code == "level_exceeded" else note
    if (se := float(rate_se(USUAL_POWER, simulated.replicates))) > _NOISY_SE:
        yield Note(
            "The answer rests on only {replicates:,} simulated trials, so its power can be out by "
            "{points:.1f} points.",
            code="few_replicates",
            field="replicates",
            replicates=simulated.replicates,
            points=200 * se,
        )


def _trial_notes(question: Question, answer: Answer) -> tuple[Note, ...]:
    stated = question.design
    design = answer.design
    notes = [
        note for truth in answer.assumed.truths.values() for note in trial_notes(design, truth)
    ]
    if design.q > stated.q:
        template = (
            "The analysis adds the effect's terms to the controls, which makes {q} control terms "
            "and not {stated}. The answer allows for that."
        )
        notes.append(
            Note(
                template,
                code="controls_allowed_for",
                field="control_terms",
                q=design.q,
                stated=stated.q,
            )
        )
    if answer.n > _IMPLAUSIBLY_MANY and question.n is None and design.outcome_sd is not None:
        template = (
            "That is very many people. The effect is in the outcome's own units, of which one SD "
            "is {sd:g}: check that it was not meant in SDs."
        )
        notes.append(Note(template, code="very_many_people", field="effect", sd=design.outcome_sd))
    for field, curve in dict(group_curves(stated, "effect")).items():
        if isinstance(curve, Quadratic) and curve.peak_day > stated.days:
            template = (
                "`{field}` peaks on day {peak_day:g}, after the {days} days that it is stated for, "
                "so it never turns within them. Check that this is the curve you mean."
            )
            notes.append(
                Note(
                    template,
                    code="peak_after_trial",
                    field=field,
                    peak_day=curve.peak_day,
                    days=stated.days,
                )
            )
    return distinct([*notes, *past_stated_length(stated, design)])


def past_stated_length(stated: Design, design: Design) -> Iterator[Note]:
    if design.days > stated.days:
        yield Note(
            "The assumptions were stated for {days} days. Beyond those, each is taken to stay at "
            "its last value, and any dropout to go on at its rate.",
            code="past_stated_length",
            field="days",
            days=stated.days,
        )


def _plan(question: Question, answer: Answer, notes: Iterable[Note], reason: str) -> Plan:
    return Plan(
        question, replace(answer, notes=distinct(notes)), _standard(question, answer), reason
    )


def _standard(question: Question, answer: Answer) -> float | None:
    """The standard formula's answer to the question as it was stated, under the binding truth."""
    alone = replace(question, truths={answer.binding: question.truths[answer.binding]})
    try:
        with collect_warnings():
            standard = by_formula(alone, small_sample=False)
    except InputError:  # It has no answer under feedback, nor one that is out of its reach.
        return None
    if question.solve_for == PRECISION and question.n is not None:
        return standard.half_width
    if question.solve_for == EFFECT:
        return standard.tested.mean
    return {POWER: standard.powers.get(answer.binding), DAYS: standard.design.days}.get(
        question.solve_for, standard.n
    )
