"""`fewest_days`: how short a trial can be when its number of people is fixed."""

from dataclasses import dataclass, field
from typing import Any

from mrtpower.checks.notes import Note, Phrase, with_notes
from mrtpower.checks.problems import InputError, collect_warnings
from mrtpower.checks.quoting import counted, percent
from mrtpower.design.design import Design
from mrtpower.design.lengths import as_stated, has_stretching_shape, rescaled
from mrtpower.design.truth import Truth, known_part
from mrtpower.planning.answer import Assumptions
from mrtpower.planning.by_formula import by_formula
from mrtpower.planning.question import DAYS, Question, ask_formula
from mrtpower.planning.views import FormulaView
from mrtpower.sizing.notes import closed_form_notes
from mrtpower.sizing.power_curve import PowerCurve
from mrtpower.sizing.targets import check_small_sample
from mrtpower.wording.assumptions import assumptions


@dataclass(frozen=True, repr=False)
class FewestDays(FormulaView):
    """The shortest trial in which `n` people reach the target power.

    `design` and `truth` are those of the trial of `days` days.
    """

    days: int
    power: float
    n: int
    target_power: float
    design: Design
    truth: Truth | None
    small_sample: bool
    _question: Question = field(compare=False)

    def _again(self, small_sample: bool) -> "FewestDays":
        return _view(self._question, small_sample)

    def _own_notes(self) -> tuple[Note, ...]:
        corrected = self._corrected
        return _rescaling_notes(self) + closed_form_notes(corrected.design, corrected.truth, self.n)

    def to_dict(self) -> dict[str, Any]:
        return self._stored(("days", "power", "n", "target_power"), ("days", "power"))

    def __repr__(self) -> str:
        answer = (
            f"{self.n:,} people need {counted(self.days, 'day')} for {100 * self.target_power:g}% "
            f"power (the formula gives them {percent(self.power)}).\n"
            f"Days needed: {self._both_in_words('days', '{:,}'.format)}"
        )
        return with_notes([answer, assumptions(self.design, self.truth)], self.notes)


def fewest_days(
    design: Design,
    n: int,
    power: float = 0.8,
    *,
    truth: Truth | None = None,
    max_days: int = 730,
    small_sample: bool = False,
) -> FewestDays:
    """The shortest trial in which `n` people have the stated power, in closed form.

    At each length a shape keeps its parameters (its mean is the mean over that length), and listed
    values are cut short. Lengths that make a curve impossible, or an effect newly change sign, are
    passed over. Dropout is the share gone by the end of each length, unless it has a `dropout_day`.
    `plan` keeps the curves and the rate of dropout as they were stated instead.

    Args:
        design: The trial as planned.
        n: The number of people.
        power: The power wanted.
        truth: What really happens, where that departs from the plan.
        max_days: The longest trial to consider.
        small_sample: Use the formula that is corrected for a small sample.

    Returns:
        The length, with `days`, its `power`, and the `design` and `truth` of that length.

    Example:
        >>> import mrtpower as mrt
        >>> design = mrt.Design(days=42, per_day=5, prob=0.4, availability=0.5, effect=0.1)
        >>> mrt.fewest_days(design, n=50).days
        28
    """
    question = ask_formula(design, truth, DAYS, power=power, n=n, max_days=max_days)
    return _view(question, check_small_sample(small_sample))


def _view(question: Question, small_sample: bool) -> FewestDays:
    answer = by_formula(question, small_sample, rescaled)
    found = answer.design.days, answer.power, answer.n, question.power
    return FewestDays(*found, answer.design, answer.known_truth, small_sample, question)


def _rescaling_notes(found: FewestDays) -> tuple[Note, ...]:
    question = found._question
    days = found.days
    design = question.design
    truth = known_part(question.truths["truth"])
    if days == design.days:
        return ()
    values: dict[str, Any] = {"days": counted(days, "day"), "stated": design.days}
    changes = []
    with collect_warnings():
        if has_stretching_shape(design, truth):
            values["slope"] = "steeper" if days < design.days else "flatter"
            changes.append(
                "This answer rescales the planned curves: each shape keeps its start and its mean, "
                "over {days} in place of {stated}, so it is {slope}."
            )
    if truth and truth.dropout and truth.dropout_day is None:
        values |= {"dropout": truth.dropout, "pace": "faster" if days < design.days else "slower"}
        changes.append(
            "This answer has the dropout of {dropout:.0%} reached in {days} in place of {stated}, "
            "so people leave {pace}."
        )
    if not changes:
        return ()
    template = " ".join([*changes, "{as_stated}"])
    as_planned = _as_stated(question, found)
    return (Note(template, code="length_rescales", field="days", as_stated=as_planned, **values),)


def _as_stated(question: Question, found: FewestDays) -> Phrase:
    """What these days give, and what is needed, if the curves and the rate of dropout stay."""
    with collect_warnings():
        try:
            assumed = Assumptions(question.design, question.truths).lasting(found.days, as_stated)
            curve = PowerCurve.of(assumed.design, assumed.known("truth"), found.small_sample)
        except InputError:
            return Phrase("`plan()` keeps them as planned day by day.")
        try:
            days = by_formula(question, found.small_sample).design.days
            needed = f"the trial needs {counted(days, 'day')}"
        except InputError:
            needed = f"no trial of up to {question.max_days} days is enough"
    return Phrase(
        "If all stays as planned day by day, as in `plan()`, these days give {power!p} power, and "
        "{needed}.",
        power=float(curve.at(found.n)),
        needed=needed,
    )
