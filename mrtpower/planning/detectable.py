"""`detectable_effect`: the question of the effect, by one formula."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mrtpower.checks.notes import Note, with_notes
from mrtpower.checks.problems import collect_warnings
from mrtpower.design.curves import Curve, plain
from mrtpower.design.design import Design, outcome_of
from mrtpower.design.scenario import make_scenario, mean_effect, scaled_effect
from mrtpower.design.truth import Truth
from mrtpower.planning.answer import Answer
from mrtpower.planning.by_formula import by_formula
from mrtpower.planning.question import EFFECT, ask_formula
from mrtpower.planning.views import CORRECTED, FormulaView
from mrtpower.sizing.detectable import with_some_effect
from mrtpower.sizing.notes import closed_form_notes
from mrtpower.sizing.targets import check_small_sample
from mrtpower.wording.assumptions import assumptions, describe_curve, describe_effects, effect_name


@dataclass(frozen=True, repr=False)
class DetectableEffect(FormulaView):
    """The smallest effect of the design's shape that `n` people detect with `power`.

    `effect` is the whole curve (one for each arm or state), and `mean` its average over the trial
    (that of the strongest). `tested` is the average of what the test is about: one arm's effect,
    say, or a difference between two. All are in the units of `Design(effect=...)`.
    """

    mean: float
    effect: Curve | Mapping[str, Curve]
    n: int
    power: float
    design: Design
    truth: Truth | None
    small_sample: bool
    _answer: Answer = field(compare=False)

    def _again(self, small_sample: bool) -> "DetectableEffect":
        return detectable_effect(
            self.design, self.n, self.power, truth=self.truth, small_sample=small_sample
        )

    def _own_notes(self) -> tuple[Note, ...]:
        solved = self._corrected._answer
        return closed_form_notes(solved.design, solved.known_truth, self.n)

    @property
    def tested(self) -> float:
        return self._answer.tested.mean

    @property
    def relative_risk(self) -> float | None:
        """exp(mean), where the effect is the logarithm of a ratio."""
        return math.exp(self.mean) if outcome_of(self.design).words.ratio else None

    def to_dict(self) -> dict[str, Any]:
        own = "mean", "tested", "relative_risk", "n", "power"
        named = {"effect": plain(self.effect), "tested_name": self._answer.tested.name}
        return self._stored(own, ("mean", "tested"), **named)

    def __repr__(self) -> str:
        tested = self._answer.tested
        name = effect_name(self.design)
        if isinstance(self.effect, Mapping):
            effect = str(tested)
            lines = [f"The {name}s are then {describe_effects(self.design, self.effect)}."]
            both = f"What is tested is {self._both_in_words('tested', tested.number)}"
        elif self.design.hypothesis in ("moderation", "trend"):
            effect = str(tested)
            lines = [f"The {name} is then {describe_curve(self.effect)}."]
            both = f"What is tested is {self._both_in_words('tested', tested.number)}"
        else:
            effect = f"{'an' if name == 'effect' else 'a'} {name} of {describe_curve(self.effect)}"
            if self.relative_risk:
                effect += f", a {outcome_of(self.design).words.ratio} of {self.relative_risk:.4g}"
            lines = []
            both = f"Its average is {self._both_in_words('mean', '{:.4g}'.format)}"
        formula = f", {CORRECTED}" if self.small_sample else ""
        answer = f"{self.n:,} people have {100 * self.power:g}% power to detect {effect}{formula}."
        truth = self.truth and self.truth.replace(effect=None)
        assumed = assumptions(self.design, truth, with_effect=False)
        return with_notes([answer, both, *lines, assumed], self.notes)


def detectable_effect(
    design: Design,
    n: int,
    power: float = 0.8,
    *,
    truth: Truth | None = None,
    small_sample: bool = False,
) -> DetectableEffect:
    """The smallest effect that `n` people detect, in closed form.

    The design's effect (or the truth's, if it states one) is rescaled, and keeps its shape.

    Args:
        design: The trial as planned.
        n: The number of people.
        power: The power wanted.
        truth: What really happens, where that departs from the plan.
        small_sample: Use the formula that is corrected for a small sample.

    Returns:
        The effect: `tested` is the quantity tested, `mean` the strongest arm's mean effect, and
        `effect` the rescaled curve. A ratio has `relative_risk` too.

    Example:
        >>> import mrtpower as mrt
        >>> design = mrt.Design(days=42, per_day=5, prob=0.4, availability=0.5, effect=0.1)
        >>> round(mrt.detectable_effect(design, n=50).tested, 3)
        0.081
    """
    question = ask_formula(design, truth, EFFECT, power=power, n=n)
    small_sample = check_small_sample(small_sample)
    answer = by_formula(question, small_sample)
    with collect_warnings():
        stated = make_scenario(with_some_effect(design), truth)
    factor = 1.0 if design.hypothesis == "moderation" else answer.factor  # It is the slope's.
    effect = scaled_effect(stated.design, stated.truth, factor)
    mean = factor * mean_effect(stated)
    return DetectableEffect(
        mean, effect, answer.n, question.power, design, truth, small_sample, answer
    )
