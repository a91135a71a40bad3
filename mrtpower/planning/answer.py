"""`Answer`: the trial that a question's solution describes, and what it achieves."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from mrtpower.checks.notes import Note, Phrase
from mrtpower.checks.problems import InputError, collect_warnings
from mrtpower.checks.quoting import counted
from mrtpower.design.design import Design, scales_slope, with_effect, with_slope
from mrtpower.design.scenario import make_scenario, scaled_effect
from mrtpower.design.truth import AS_PLANNED, OneTruth, Truth, check_truth, known_part
from mrtpower.planning.question import Question
from mrtpower.wording.tested_effect import TestedEffect, tested_effect


@dataclass(frozen=True)
class Simulated:
    """What the trials under the binding truth showed. `trials` counts all that the search took."""

    power_se: float
    type1: float
    type1_se: float
    failed: int
    replicates: int
    trials: int


@dataclass(frozen=True)
class Assumptions:
    """A design and its truths, with any effect or length that is being tried."""

    design: Design
    truths: Mapping[str, OneTruth]

    def known(self, name: str) -> Truth | None:
        """For a formula, which refuses feedback by name."""
        truth = self.truths[name]
        return None if truth is None else check_truth(truth)

    def with_effect_times(self, factor: float) -> "Assumptions":
        """Each truth's own effect is rescaled if it states one, and otherwise the design's."""
        design = self.design
        truths = dict(self.truths)
        if design.moderator is not None and scales_slope(design):
            design = with_slope(design, factor * design.moderator["slope"])
            for name in truths:
                if (truth := self.known(name)) and truth.slope is not None:
                    truths[name] = truth.replace(slope=factor * truth.slope)
        sloped = Assumptions(design, truths)
        return sloped if design.hypothesis == "moderation" else sloped._with_curve_times(factor)

    def _with_curve_times(self, factor: float) -> "Assumptions":
        design = self.design
        truths = dict(self.truths)
        for name in truths:
            if (truth := self.known(name)) and truth.effect is not None:
                truths[name] = truth.replace(effect=scaled_effect(self.design, truth, factor))
            elif design is self.design:
                design = _with_planned_effect_times(design, factor)
        return Assumptions(design, truths)

    def lasting(self, days: int, lengthen: "Lengthen") -> "Assumptions":
        with collect_warnings():
            assumed = {name: lengthen(self.design, self.known(name), days) for name in self.truths}
        design = next(iter(assumed.values()))[0]
        return Assumptions(design, {name: truth for name, (_, truth) in assumed.items()})


Lengthen: TypeAlias = Callable[[Design, Truth | None, int], tuple[Design, Truth | None]]


def _with_planned_effect_times(design: Design, factor: float) -> Design:
    effect = scaled_effect(design, AS_PLANNED, factor)
    if isinstance(design.relative_risk, float) and isinstance(effect, float):
        with collect_warnings():  # It stays the ratio that its planner reads.
            return design.replace(relative_risk=math.exp(effect))
    return with_effect(design, effect)


@dataclass(frozen=True)
class Answer:
    """A question's solution: a number of people, what is assumed, and what they achieve.

    `n` people under what is `assumed`. The truth named `binding` is the one that set the answer.

    Attributes:
        powers: Under each truth.
        factor: What the effect was multiplied by, if it was solved for.
        half_width: The interval's usual one, if the question has a goal.
        assurance: The chance of an interval within that goal.
        notes: What the search itself found, such as that the level set N.
    """

    assumed: Assumptions
    n: int
    binding: str
    powers: Mapping[str, float]
    factor: float = 1.0
    half_width: float | None = None
    assurance: float | None = None
    simulated: Simulated | None = None
    notes: tuple[Note, ...] = ()

    @property
    def design(self) -> Design:
        return self.assumed.design

    @property
    def truth(self) -> OneTruth:
        return self.assumed.truths[self.binding]

    @property
    def known_truth(self) -> Truth | None:
        return known_part(self.truth)

    @property
    def power(self) -> float:
        return self.powers[self.binding]

    @cached_property
    def tested(self) -> TestedEffect:
        with collect_warnings():
            return tested_effect(make_scenario(self.design, self.known_truth))


def no_length_serves(question: Question, best: float, best_days: int, obstacle: str) -> InputError:
    return InputError(
        "`n` is {n}, and no trial of up to {max_days} days gives that many people {target:g} "
        "power: the best is {best!p}, with {best_days} days.{obstacle} Raise `n` or `max_days`, "
        "or lower `power`.",
        code="no_length_serves",
        n=question.n,
        max_days=question.max_days,
        target=question.power,
        best=best,
        best_days=best_days,
        obstacle=obstacle,
    )


def obstacle_at(days: int, cause: Note) -> Phrase:
    return Phrase(" At {days}: {cause}", days=counted(days, "day"), cause=cause)
