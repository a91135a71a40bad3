"""One N for several aims: each by the corrected formula, or by simulation where that is rough."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from mrtpower.checks import limits
from mrtpower.checks.arrays import Floats
from mrtpower.checks.notes import Note, distinct
from mrtpower.checks.problems import InputError, collect_warnings
from mrtpower.design.analysed import as_analysed
from mrtpower.design.design import Design, schedule_of
from mrtpower.design.truth import known_part
from mrtpower.planning.aims.answer import JointAnswer
from mrtpower.planning.aims.joint_plan import JointPlan
from mrtpower.planning.aims.question import ALL, JointQuestion, naming
from mrtpower.planning.driver import Draft, drafted, simulated_plan
from mrtpower.planning.plan import Plan
from mrtpower.planning.question import POWER, Question
from mrtpower.sizing.power_curve import PowerCurve
from mrtpower.sizing.precision import smallest_whole
from mrtpower.wording.aims import about_aim

if TYPE_CHECKING:
    from mrtpower.planning.aims.simulating import SimulatedAim

_FIRST_LOOK = 2000
_CLEAR = 3.0  # Standard errors
_MOST_GROWTH = 30


@dataclass(frozen=True)
class JointDraft:
    """What the formulas say of several aims. It is provisional if any aim `needs_simulation`."""

    plan: JointPlan
    aims: dict[str, Draft]

    @property
    def needs_simulation(self) -> bool:
        return any(draft.needs_simulation for draft in self.aims.values())

    @property
    def reason(self) -> str:
        return next((each.reason for each in self.aims.values() if each.needs_simulation), "")


class _JointPower:
    """Every aim's power under every truth, as a function of the number of people."""

    def __init__(self, question: JointQuestion, small_sample: bool) -> None:
        self.question = question
        self.simulated: dict[str, SimulatedAim] = {}
        self.curves: dict[tuple[str, str], PowerCurve] = {}
        designs: list[Design] = []
        for name, aim in question.aims.items():
            designs.append(as_analysed(aim.design) if small_sample else aim.design)
            with naming(name), collect_warnings():
                for label, truth in aim.truths.items():
                    curve = PowerCurve.of(designs[-1], known_part(truth), small_sample)
                    if aim.n is None:
                        curve.check_has_effect()
                    self.curves[name, label] = curve
        self.fewest = max(schedule_of(design).fewest_people for design in designs)

    def _at_levels(self, n: int, truth: str, share: float) -> Floats:
        rows = []
        for place, name in enumerate(self.question.aims):
            levels = self.question.multiplicity.levels(place)
            if name in self.simulated:
                rows.append(self.simulated[name].powers(n, truth, levels, share))
            else:
                rows.append(self.curves[name, truth].at_levels(n, levels))
        return np.array(rows)

    def answer(self, n: int, share: float = 1.0) -> JointAnswer:
        """`share` is that of a simulated aim's trials which are wanted."""
        names = list(self.question.aims)
        found = []
        for truth in self.question.shared_truths:
            at_levels = self._at_levels(n, truth, share)
            each, every = self.question.multiplicity.powers(at_levels)
            reached = every if self.question.require == ALL else float(each.min())
            binding = names[int(at_levels[:, -1].argmin())]
            powers = dict(zip(names, each.tolist(), strict=True))
            found.append(JointAnswer(n, reached, powers, every, binding, truth))
        least = min(found, key=lambda answer: answer.power)
        return replace(least, truth_powers={each.binding_truth: each.power for each in found})

    def is_enough(self, n: int) -> bool:
        target = self.question.first.power
        if self.simulated:
            most = min(aim.most for aim in self.simulated.values())
            for trials in (_FIRST_LOOK, 5 * _FIRST_LOOK):
                if trials < most:
                    gap = self.answer(n, trials / most).power - target
                    if abs(gap) > _CLEAR * math.sqrt(0.25 / trials):
                        return gap > 0
        return self.answer(n).power >= target

    def size(self, start: int, most: float = math.inf) -> int:
        step = self.question.step

        def is_enough(steps: int) -> bool:
            if steps * step > most:
                raise InputError(
                    "`power` is {target:g}, but even {most:,} people do not give the aims that. "
                    "Check each one's effect under its truth.",
                    code="power_out_of_reach",
                    target=self.question.first.power,
                    most=most,
                )
            return self.is_enough(steps * step)

        least = math.ceil(self.fewest / step)
        first = max(start // step, least)
        return step * smallest_whole(is_enough, least, first, first // 30)

    def by_formula(self) -> JointAnswer:
        first = self.question.first
        if first.n is not None:
            return self.answer(first.n)
        return self.answer(self.size(max(c.size(first.power)[0] for c in self.curves.values())))


def _at(aim: Question, n: int) -> Question:
    return replace(aim, solve_for=POWER, n=n)


def drafted_jointly(question: JointQuestion) -> JointDraft:
    corrected = _JointPower(question, small_sample=True)
    n = question.first.n or corrected.by_formula().n
    drafts = _drafts(question, n)
    plans = {name: draft.plan for name, draft in drafts.items() if draft.plan is not None}
    return JointDraft(_plan(question, corrected.answer(n), plans, ()), drafts)


def _drafts(question: JointQuestion, n: int) -> dict[str, Draft]:
    drafts = {}
    for name, aim in question.aims.items():
        with naming(name):
            drafts[name] = drafted(_at(aim, n))
    return drafts


def answered_jointly(question: JointQuestion, threads: int) -> JointPlan:
    draft = drafted_jointly(question)
    if not draft.needs_simulation:
        return draft.plan
    from mrtpower.planning.aims.simulating import SimulatedAim  # It loads the kernel.

    power = _JointPower(question, small_sample=True)
    for name, own in draft.aims.items():
        if own.needs_simulation:
            power.simulated[name] = SimulatedAim(name, question.aims[name], threads)
    n = draft.plan.n
    notes: list[Note] = []
    if question.first.n is None:
        n = power.size(n, min(_MOST_GROWTH * n, limits.SIMULATED_PEOPLE))
        while True:
            for aim in power.simulated.values():
                valid_n, note = aim.valid_from(n)
                n = question.step * math.ceil(valid_n / question.step)
                notes += note
            if power.answer(n).power >= question.first.power:
                break
            n += question.step
    answer = power.answer(n)
    plans = {}
    for name, own in _drafts(question, n).items():
        if name in power.simulated:
            found = power.simulated[name].answer(n)
            plans[name] = simulated_plan(
                _at(question.aims[name], n), found, draft.aims[name].reason
            )
        else:
            assert own.plan is not None
            plans[name] = own.plan
    return _plan(question, answer, plans, tuple(notes))


def _plan(
    question: JointQuestion, answer: JointAnswer, plans: dict[str, Plan], notes: tuple[Note, ...]
) -> JointPlan:
    about_each = [about_aim(name, note) for name, plan in plans.items() for note in plan.notes]
    if len(plans) > 1:
        about_each.append(_independence_note(question))
    answer = replace(answer, notes=distinct((*notes, *about_each)))
    standard = None
    if all(plan.standard_power is not None for plan in plans.values()):
        standard = _JointPower(question, small_sample=False).by_formula()
    return JointPlan(question, answer, plans, standard)


def _independence_note(question: JointQuestion) -> Note:
    is_own_power_exact = question.multiplicity.procedure in ("none", "bonferroni")
    return Note(
        "{which} the aims' tests as independent. That fails for aims on one component, and where "
        "people tend to respond to all components or to none.",
        code="aims_taken_as_independent",
        field="multiplicity",
        which="The chance of detecting all treats" if is_own_power_exact else "These powers treat",
    )
