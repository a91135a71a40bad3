"""`stress_test`: a plan's departures, under a closed form or a pilot's own people."""

from dataclasses import dataclass, fields
from typing import Any

from mrtpower.checks.notes import Note, with_notes
from mrtpower.checks.quoting import percent
from mrtpower.design.design import Design
from mrtpower.design.truth import Truth, check_truth
from mrtpower.files.result_format import stored
from mrtpower.planning.by_formula import by_formula
from mrtpower.planning.driver import answered
from mrtpower.planning.plan import Plan
from mrtpower.planning.question import PEOPLE, PRECISION, ask, ask_formula
from mrtpower.planning.stress import STORED, StressTest, stressed
from mrtpower.simulation.running import check_threads
from mrtpower.sizing.precision import WidthTarget
from mrtpower.sizing.targets import check_people, check_small_sample, check_target
from mrtpower.wording.assumptions import assumptions

_MOVED = Note(
    "Only the plan itself was simulated. Each departure is by the corrected formula, moved to "
    "agree with that simulation.",
    code="departures_by_formula",
    field="truth.pilot",
)


@dataclass(frozen=True, repr=False, eq=False)
class ResampledStress(StressTest):
    """The stress test of a plan that was simulated on a pilot's own people, as in its report."""

    _plan_notes: tuple[Note, ...] = ()

    @classmethod
    def of(cls, plan: Plan) -> "ResampledStress":
        found = {each.name: getattr(plan._stress, each.name) for each in fields(StressTest)}
        found["truth"] = plan.truth
        return cls(**found, _plan_notes=plan.notes)

    def _own_notes(self) -> tuple[Note, ...]:
        return (*self._plan_notes, _MOVED)

    def to_dict(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in (*STORED, "small_sample", "notes")}
        table = self.table.reset_index().to_dict("records")
        return stored(self.design, self.truth, **own, table=table)

    def __repr__(self) -> str:
        found = f"have {percent(self.power)} power"
        if self._goal is not None:
            found = f"give a half-width of {self.half_width:.3g}"
        lines = [f"{self.n:,} people {found} by simulation. But if:", self._in_words().to_string()]
        return with_notes([*lines, assumptions(self.design, self.truth)], self.notes)


def stress_test(
    design: Design,
    n: int | None = None,
    power: float = 0.8,
    *,
    truth: Truth | None = None,
    small_sample: bool = False,
    half_width: float | None = None,
    assurance: float | None = None,
) -> StressTest:
    """Try each of a fixed set of departures, in closed form, and rank them by the power lost.

    The departures are a smaller effect, lower availability, dropout and missing outcomes; then
    unequal SDs and an effect that differs between people or clusters, or else a lower base rate
    and rates that differ. A pilot's own people have no closed form, so it is first moved to agree
    with a simulation of them.

    Args:
        design: The trial as planned.
        n: The number of people. By default, the number that the plan needs.
        power: The power wanted.
        truth: What is already assumed. Each departure is laid over it.
        small_sample: Use the formula that is corrected for a small sample.
        half_width: Rank by the interval's width instead. The table gains each departure's
            half_width, and the n_for_half_width that restores it.
        assurance: The chance wanted of an interval that narrow. By default, about one half.

    Returns:
        The test, whose `table` has a row for each departure, worst first: power, power_lost and
        n_needed. `truths` holds the departures themselves.

    Example:
        >>> import mrtpower as mrt
        >>> design = mrt.Design(days=42, per_day=5, prob=0.4, availability=0.5, effect=0.1)
        >>> mrt.stress_test(design).table.index[0]
        'The effect is 20% smaller'
    """
    target = check_target(design, power)
    small_sample = check_small_sample(small_sample)
    goal = WidthTarget.if_any(half_width, assurance)
    if check_truth(truth).pilot is not None:
        width = {"half_width": half_width, "assurance": assurance}
        question = ask(design, power=target, n=n, truth=truth, **width)
        return ResampledStress.of(answered(question, check_threads(None)))
    if n is None:
        question = ask_formula(
            design, truth, PRECISION if goal else PEOPLE, power=target, goal=goal
        )
        n = by_formula(question, small_sample).n
    return stressed(design, truth, check_people(design, n), target, goal, small_sample)
