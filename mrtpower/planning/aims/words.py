"""The answer for several aims in sentences, which its printed form, documents and page share."""

from collections.abc import Mapping
from dataclasses import dataclass

from mrtpower.checks.problems import collect_warnings
from mrtpower.checks.quoting import counted, percent
from mrtpower.design.scenario import make_scenario
from mrtpower.design.truth import known_part
from mrtpower.planning.aims.answer import JointAnswer
from mrtpower.planning.aims.question import ALL, JointQuestion
from mrtpower.planning.plan import Plan
from mrtpower.planning.question import SIMULATION
from mrtpower.planning.words import for_reviewers
from mrtpower.wording.tested_effect import power_is_for, tested_effect


@dataclass(frozen=True)
class JointWords:
    """The answer for several aims, in sentences."""

    question: JointQuestion
    solution: JointAnswer
    plans: Mapping[str, Plan]
    standard: JointAnswer | None

    @property
    def _is_of_people(self) -> bool:
        return self.question.first.n is None

    @property
    def headline(self) -> str:
        if self._is_of_people:
            return f"{self.solution.n:,} people"
        return f"{percent(self.solution.power)} power"

    @property
    def meaning(self) -> str:
        """What follows the headline."""
        aims = counted(len(self.plans), "aim")
        is_for_all = self.question.require == ALL
        if self._is_of_people:
            whose = f"to detect all of {aims}" if is_for_all else f"for each of {aims}"
            return f"for {100 * self.question.first.power:g}% power {whose}"
        whose = f"to detect all of {aims}" if is_for_all else f"for the weakest of {aims}"
        return f"{whose}, with {self.solution.n:,} people"

    @property
    def procedure(self) -> str:
        """What follows "the aims are tested"."""
        multiplicity = self.question.multiplicity
        overall = f"at an overall level of {multiplicity.alpha:g}"
        if multiplicity.procedure == "holm":
            return f"by Holm's procedure, {overall}"
        if multiplicity.procedure == "sequence":
            return f"in order ({', '.join(self.plans)}) until one fails, {overall}"
        if multiplicity.procedure == "none":
            return f"each at level {multiplicity.alpha:g}, with no adjustment for multiplicity"
        each = (f"{multiplicity.levels(j)[0]:.3g} for {name}" for j, name in enumerate(self.plans))
        return f"by Bonferroni's procedure, {overall} ({', '.join(each)})"

    @property
    def answer(self) -> str:
        solution = self.solution
        lead = f"Enrol {self.headline}, " if self._is_of_people else f"There is {self.headline} "
        return (
            f"{lead}{self.meaning}. The aims are tested {self.procedure}. The aim that binds is "
            f"{solution.binding!r}, and the chance of detecting all is "
            f"{percent(solution.power_all)}."
        )

    def finding(self, name: str) -> str:
        """What the people give that aim."""
        truth = self.question.aims[name].truths[self.solution.binding_truth]
        with collect_warnings():
            tested = tested_effect(make_scenario(self.plans[name].design, known_part(truth)))
        purpose = power_is_for(self.plans[name].design, None if callable(truth) else tested)
        return f"{percent(self.solution.powers[name])} power {purpose}"

    @property
    def method(self) -> str:
        simulated = {name: plan for name, plan in self.plans.items() if plan.method == SIMULATION}
        sentences = [f"For {name!r}: {plan._words.method}" for name, plan in simulated.items()]
        if len(simulated) < len(self.plans):
            which = "The rest" if simulated else "This"
            sentences.append(f"{which} is by the formula, corrected for the small sample.")
        return " ".join(sentences)

    @property
    def truths(self) -> str:
        powers = self.solution.truth_powers
        if len(powers) == 1:
            return ""
        each = ", ".join(f"{name} {percent(power)}" for name, power in powers.items())
        return f"The truth that binds is {self.solution.binding_truth!r}. Power under each: {each}."

    @property
    def standard_answer(self) -> str:
        if self.standard is None:
            return ""
        return f"{self.standard.n:,}" if self._is_of_people else percent(self.standard.power)

    @property
    def footnote(self) -> str:
        return for_reviewers(self.standard_answer)
