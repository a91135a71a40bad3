"""From a question to its one answer: choose the method, solve, and gather every note."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from mrtpower.checks import limits
from mrtpower.checks.notes import Note, distinct
from mrtpower.checks.problems import InputError, collect_warnings, warn_of_each
from mrtpower.design.analysed import as_analysed
from mrtpower.design.curves import Quadratic
from mrtpower.design.design import Design, warnings_about
from mrtpower.design.groups import group_curves
from mrtpower.design.truth import AS_PLANNED, known_part
from mrtpower.planning.answer import Answer
from mrtpower.planning.by_formula import by_formula
from mrtpower.planning.plan import Plan
from mrtpower.planning.question import (
    AUTO,
    DAYS,
    EFFECT,
    FORMULA,
    MOST_DAYS,
    POWER,
    PRECISION,
    SIMULATION,
    USUAL_POWER,
    USUAL_SEED,
    Question,
    Truths,
    ask,
    named_truths,
)
from mrtpower.simulation.rates import rate_se
from mrtpower.simulation.running import check_threads
from mrtpower.sizing.notes import trial_notes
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

    answer = by_simulation(_as_analysed(question), threads)
    notes = (*_simulation_notes(answer), *_trial_notes(question, answer))
    return _plan(question, answer, notes, draft.reason)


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
    if design.days > stated.days:
        template = (
            "The assumptions were stated for {days} days. Beyond those, each is taken to stay at "
            "its last value, and any dropout to go on at its rate."
        )
        notes.append(Note(template, code="past_stated_length", field="days", days=stated.days))
    return distinct(notes)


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


def _as_a_study_holds_it(question: Question) -> Question:
    """The formula tells no truth from an empty one, and a study file cannot."""
    truths = question.truths
    if question.has_named_truths:
        return replace(
            question, truths={k: AS_PLANNED if t is None else t for k, t in truths.items()}
        )
    return (
        replace(question, truths=named_truths(None)) if AS_PLANNED in truths.values() else question
    )


def plan(
    design: Design,
    solve_for: str | None = None,
    power: float = USUAL_POWER,
    n: int | None = None,
    truth: Truths = None,
    method: str = AUTO,
    seed: int | None = USUAL_SEED,
    *,
    half_width: float | None = None,
    assurance: float | None = None,
    max_days: int = MOST_DAYS,
    replicates: int | None = None,
    threads: int | None = None,
    title: str | None = None,
) -> Plan:
    """Answer a planning question with one number to use.

    The number is the small-sample formula's, for the analysis that will really be run. Where that
    formula is rough or absent, it is found by simulation, and the result says so.

    Args:
        design: The trial as planned.
        solve_for: "people", "power", "effect", "days" or "precision". Left out, it is people; or
            power if `n` is given, or precision if `half_width` is.
        power: The power wanted.
        n: The number of people, for any question but that of people.
        truth: What really happens. Several, by name, must all be served.
        method: "auto"; or "formula" or "simulation", to insist on one.
        seed: For any simulation. The same plan gives the same number each time.
        half_width: The ± wanted of the interval for the average effect, in the effect's units.
        assurance: The chance wanted of an interval that narrow. By default, about one half.
        max_days: The longest trial to consider. A longer trial holds each curve at its last
            value, and dropout keeps its rate.
        replicates: The trials behind a simulated answer. By default, enough to be sure of it.
        threads: For any simulation; all cores by default.
        title: For the report and the study file.

    Returns:
        A plan, with `n`, `power`, `effect`, `design`, `truth`, `method` and `notes`, which can
        write its `paragraph()`, its `report(path)`, and with `save(path)` its study file.

    Example:
        >>> import mrtpower as mrt
        >>> design = mrt.Design(42, 5, prob=0.4, availability=0.5, effect=mrt.Quadratic(0, 0.1, 29))
        >>> mrt.plan(design).n
        44
    """
    question = ask(
        design,
        solve_for,
        power=power,
        n=n,
        truth=truth,
        method=method,
        seed=seed,
        half_width=half_width,
        assurance=assurance,
        max_days=max_days,
        replicates=replicates,
        title=title,
    )
    result = answered(_as_a_study_holds_it(question), check_threads(threads))
    already_given = warnings_about(design)
    warn_of_each(n for n in result.notes if n.severity == "warning" and n not in already_given)
    return result
