"""A plan's answer in sentences, which its printed form, its documents and the page all share."""

from dataclasses import dataclass

from mrtpower.checks.quoting import counted, percent
from mrtpower.planning.answer import Answer
from mrtpower.planning.question import DAYS, EFFECT, POWER, Question
from mrtpower.simulation.rates import rate_se
from mrtpower.wording.assumptions import interval_in_words
from mrtpower.wording.tested_effect import power_is_for


@dataclass(frozen=True)
class PlanWords:
    """A plan's answer, in sentences."""

    question: Question
    solution: Answer
    standard: float | None
    reason: str

    @property
    def _target(self) -> str:
        return f"{100 * self.question.power:g}% power"

    @property
    def _people(self) -> str:
        size = self.solution.design.cluster_size or 1
        n = self.solution.n
        return f"{n:,} people" + (f" ({n // size:,} clusters of {size:,})" if size > 1 else "")

    @property
    def headline(self) -> str:
        """The one number, with its unit."""
        solution = self.solution
        if self._is_width_of_given_people:
            return f"±{solution.half_width:.3g}"
        return {
            POWER: f"{percent(solution.power)} power",
            EFFECT: solution.tested.brief.capitalize(),
            DAYS: counted(solution.design.days, "day"),
        }.get(self.question.solve_for, f"{solution.n:,} people")

    @property
    def meaning(self) -> str:
        """What follows the headline."""
        people = f"{self.solution.n:,} people"
        goal = self.question.goal
        if goal is not None:
            if self._is_width_of_given_people:
                return f"is the usual margin of error with {people}"
            return f"for a margin of error of ±{goal.half_width:g} in {self._assurance} of trials"
        return {
            POWER: f"with {people}",
            EFFECT: f"{self.solution.tested.whose}, for {self._target} with {people}".lstrip(", "),
            DAYS: f"for {self._target} with {people}",
        }.get(self.question.solve_for, f"for {self._target}")

    @property
    def _is_width_of_given_people(self) -> bool:
        return self.question.goal is not None and self.question.n is not None

    @property
    def _assurance(self) -> str:
        return percent(self.solution.assurance or 0.0, 0)

    @property
    def finding(self) -> str:
        """What the people give, to follow "44 participants give"."""
        solution = self.solution
        goal = self.question.goal
        if goal is not None:
            return (
                f"a {interval_in_words(solution.design)} of about ±{solution.half_width:.3g}, "
                f"which is within ±{goal.half_width:g} in {self._assurance} of trials"
            )
        power = (
            self._target
            if self.question.solve_for == EFFECT
            else f"{percent(solution.power)} power"
        )
        tested = None if callable(solution.truth) else solution.tested
        return f"{power} {power_is_for(solution.design, tested)}"

    @property
    def answer(self) -> str:
        if self.question.n is None:
            aim = "" if self.question.goal else f", for {self._target}"
            return f"Enrol {self._people}{aim}. They give {self.finding}."
        if self.question.solve_for == DAYS:
            days = counted(self.solution.design.days, "day")
            return (
                f"Run it for {days}, for {self._target}. Then {self._people} give {self.finding}."
            )
        return f"{self._people} give {self.finding}."

    @property
    def method(self) -> str:
        simulated = self.solution.simulated
        if simulated is None:
            return "This is by the formula, corrected for the small sample."
        since = f", since {self.reason}" if self.reason else ""
        return (
            f"This is by simulation{since}. In {simulated.replicates:,} trials (seed "
            f"{self.question.seed}) the type I error was {percent(simulated.type1)}, and the "
            f"{self._simulated_rate}'s standard error {self.simulation_error:.2g} points."
        )

    @property
    def _simulated_rate(self) -> str:
        return "share" if self.question.goal else "power"

    @property
    def simulation_error(self) -> float:
        """In points, of the power or of the assurance."""
        solution = self.solution
        assert solution.simulated is not None
        rate = solution.power if solution.assurance is None else solution.assurance
        return 100 * float(rate_se(rate, solution.simulated.replicates))

    @property
    def truths(self) -> str:
        solution = self.solution
        if len(solution.powers) == 1:
            return ""
        each = ", ".join(f"{name} {percent(power)}" for name, power in solution.powers.items())
        return f"The truth that binds is {solution.binding!r}. Power under each: {each}."

    @property
    def standard_answer(self) -> str:
        """Empty where the standard formula has none."""
        if self.standard is None:
            return ""
        if self._is_width_of_given_people:
            return f"±{self.standard:.3g}"
        if self.question.solve_for == POWER:
            return percent(self.standard)
        if self.question.solve_for == EFFECT:
            return self.solution.tested.number(self.standard)
        return f"{self.standard:,.0f}{' days' if self.question.solve_for == DAYS else ''}"

    @property
    def footnote(self) -> str:
        return for_reviewers(self.standard_answer)


def for_reviewers(standard_answer: str) -> str:
    if not standard_answer:
        return ""
    return (
        "For reviewers: on the same assumptions the standard formula, which does not allow for "
        f"a small sample, gives {standard_answer}."
    )
