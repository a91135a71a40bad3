"""`precision_size`: the question of precision, by one formula."""

from dataclasses import dataclass
from typing import Any

from mrtpower.checks.notes import Note, Phrase, with_notes
from mrtpower.checks.quoting import percent
from mrtpower.design.design import Design
from mrtpower.design.truth import Truth
from mrtpower.planning.by_formula import by_formula
from mrtpower.planning.question import PRECISION, ask_formula
from mrtpower.planning.views import CORRECTED, STANDARD, FormulaView
from mrtpower.sizing.notes import closed_form_notes
from mrtpower.sizing.precision import WidthTarget
from mrtpower.sizing.targets import check_small_sample
from mrtpower.wording import analysis_call
from mrtpower.wording.assumptions import assumptions, interval_in_words


@dataclass(frozen=True, repr=False)
class PrecisionSize(FormulaView):
    """The number of people for a target width of interval, by formula.

    `n` people give an interval of about `half_width`, and within the target with `assurance`.

    `design` has the hypothesis "average", so that `fit` gives this interval as `average`.
    """

    n: int
    half_width: float
    assurance: float
    target_half_width: float
    target_assurance: float | None
    design: Design
    truth: Truth | None
    small_sample: bool

    @property
    def _goal(self) -> WidthTarget:
        return WidthTarget(self.target_half_width, self.target_assurance)

    def _again(self, small_sample: bool) -> "PrecisionSize":
        goal = self.target_half_width, self.target_assurance
        return precision_size(self.design, *goal, self.truth, small_sample=small_sample)

    def _own_notes(self) -> tuple[Note, ...]:
        return closed_form_notes(self.design, self.truth, self._corrected.n, self._goal)

    def to_dict(self) -> dict[str, Any]:
        own = "n", "half_width", "assurance", "target_half_width", "target_assurance"
        return self._stored(own, ("n",), analysis=analysis_call.calls(self.design))

    def __repr__(self) -> str:
        analysis = "With hypothesis 'average' in the design, the analysis is: {call}"
        lines = [
            f"People needed for {self._goal}: {self._both_in_words('n', '{:,}'.format)}",
            f"With {self.n:,} people, {CORRECTED if self.small_sample else STANDARD}, the "
            f"{interval_in_words(self.design)} is about ±{self.half_width:.3g}, and is within "
            f"±{self.target_half_width:g} in {percent(self.assurance, 0)} of trials.",
            assumptions(self.design, self.truth),
            Phrase(analysis, call=analysis_call.CALL),
        ]
        return with_notes(lines, self.notes)


def precision_size(
    design: Design,
    half_width: float = 0.05,
    assurance: float | None = None,
    truth: Truth | None = None,
    *,
    small_sample: bool = False,
) -> PrecisionSize:
    """The fewest people whose interval for the average effect is this narrow, in closed form.

    The interval's level is 1 - alpha. With arms or states, the design's `contrast` names the one
    quantity.

    Args:
        design: The trial as planned.
        half_width: The ± wanted of the interval for the average effect, in the effect's units.
        assurance: The chance wanted of an interval that narrow. By default, about one half.
        truth: What really happens, where that departs from the plan.
        small_sample: Use the formula that is corrected for a small sample.

    Returns:
        The size, with `n`, its usual `half_width`, and its `assurance` of meeting the target.

    Example:
        >>> import mrtpower as mrt
        >>> design = mrt.Design(days=42, per_day=5, prob=0.4, availability=0.5, effect=0.1)
        >>> mrt.precision_size(design, half_width=0.05, assurance=0.8).n
        73
    """
    goal = WidthTarget.of(half_width, assurance)
    small_sample = check_small_sample(small_sample)
    answer = by_formula(ask_formula(design, truth, PRECISION, goal=goal), small_sample)
    assert answer.half_width is not None and answer.assurance is not None
    reached = (answer.half_width, answer.assurance)
    target = (goal.half_width, goal.assurance)
    return PrecisionSize(answer.n, *reached, *target, answer.design, truth, small_sample)
