"""The five questions by simulation. Each search starts from the corrected formula's answer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from mrtpower.checks.notes import Note
from mrtpower.checks.problems import InputError, collect_warnings
from mrtpower.design.design import schedule_of
from mrtpower.design.lengths import as_stated
from mrtpower.design.scenario import make_scenario
from mrtpower.design.truth import OneTruth, known_part
from mrtpower.kernel.loading import NoMachineCode
from mrtpower.planning.answer import Answer, Assumptions, Simulated, no_length_serves, obstacle_at
from mrtpower.planning.by_formula import by_formula
from mrtpower.planning.question import DAYS, EFFECT, POWER, Question
from mrtpower.simulation.power import Simulation
from mrtpower.simulation.precision import SimulatedWidths, people_for_width, width_replicates
from mrtpower.simulation.search import (
    Search,
    StrictSearch,
    most_replicates,
    noncentrality_behind,
    reaches,
    serve_all,
)
from mrtpower.simulation.users_code import users_code
from mrtpower.sizing.detectable import no_effect_serves, search_path, with_some_effect
from mrtpower.sizing.hypothesis_test import planned_test
from mrtpower.sizing.precision import WidthTarget, about_average, smallest_whole

# An effect is settled when its simulated power is this much above the target, or less.
_CLOSE_ENOUGH = 0.002
_ROUGH_REPLICATES = 2000
_MOST_STEPS = 40
_WIDTH_REPLICATES = 40_000
_Runs: TypeAlias = Mapping[str, Simulation]


def by_simulation(question: Question, threads: int, *, is_strict: bool = True) -> Answer:
    """`is_strict` holds the answer to `plan`'s bar, which is higher than `calibrate`'s."""
    solver = _Solver(question, threads)
    assumed = Assumptions(question.design, question.truths)
    with collect_warnings():  # The driver gathers them for the trial that is found.
        if question.goal is not None:
            return solver.precision(assumed, question.goal, is_strict)
        if question.solve_for == EFFECT:
            return solver.effect(assumed)
        if question.solve_for == DAYS:
            return solver.days(assumed)
        if question.solve_for == POWER:
            return solver.answer(assumed, solver.finished(solver.start(assumed)))
        return solver.people(assumed, StrictSearch if is_strict else Search)


def answer_from(
    assumed: Assumptions, runs: _Runs, trials: int, binding: str = "", **more: Any
) -> Answer:
    powers = {name: run.power for name, run in runs.items()}
    binding = binding or min(powers, key=powers.__getitem__)
    results = {name: run.result() for name, run in runs.items()}
    notes = tuple(
        note.within("Under {truth!r}: {note}", truth=name) if len(runs) > 1 else note
        for name, result in results.items()
        for note in result.notes
    )
    own = results[binding]
    found = Simulated(own.power_se, own.type1, own.type1_se, own.failed, own.replicates, trials)
    notes = more.pop("notes", ()) + notes
    return Answer(assumed, own.n, binding, powers, simulated=found, notes=notes, **more)


@dataclass
class _Solver:
    """Answers one question by searching among simulated trials."""

    question: Question
    threads: int

    def __post_init__(self) -> None:
        self.every_run: list[Simulation] = []

    def start(self, assumed: Assumptions, n: int | None = None) -> _Runs:
        n = n or self.question.people
        seed = self.question.seed
        runs = {
            name: Simulation(assumed.design, n, truth, seed, self.threads)
            for name, truth in assumed.truths.items()
        }
        self.every_run += runs.values()
        return runs

    def most(self, run: Simulation) -> int:
        return most_replicates(run.design, run.truth, self.question.power, self.question.replicates)

    def finished(self, runs: _Runs) -> _Runs:
        for run in runs.values():
            run.run_to(self.most(run))
        return runs

    def answer(self, assumed: Assumptions, runs: _Runs, binding: str = "", **more: Any) -> Answer:
        trials = sum(run.replicates for run in self.every_run)
        return answer_from(assumed, runs, trials, binding, **more)

    def by_formula(self, assumed: Assumptions) -> Answer:
        known = {name: known_part(truth) for name, truth in assumed.truths.items()}
        return by_formula(replace(self.question, design=assumed.design, truths=known), True)

    def people(self, assumed: Assumptions, kind: type[Search]) -> Answer:
        question = self.question
        how = question.power, question.replicates, question.seed, self.threads
        searches = {
            name: kind(assumed.design, truth, *how) for name, truth in assumed.truths.items()
        }
        units, binding, raised = serve_all(searches, schedule_of(assumed.design).fewest_units)
        self.every_run += [run for search in searches.values() for run in search.runs.values()]
        runs = {name: search.runs[units] for name, search in searches.items()}
        return self.answer(assumed, runs, binding, notes=raised)

    def precision(self, assumed: Assumptions, goal: WidthTarget, is_strict: bool) -> Answer:
        question = self.question
        assumed = Assumptions(about_average(assumed.design), assumed.truths)

        def replicates(truth: OneTruth) -> int | None:
            is_ours = is_strict and question.replicates is None and not users_code(truth)
            return _WIDTH_REPLICATES if is_ours else question.replicates

        how = question.seed, self.threads
        found = {
            name: people_for_width(assumed.design, goal, truth, replicates(truth), *how)
            for name, truth in (assumed.truths.items() if question.n is None else ())
        }
        n = question.n or max(widths.simulation.n for widths in found.values())
        for name, run in self.start(assumed, n).items():
            if name not in found or found[name].simulation.n < n:
                found[name] = SimulatedWidths(run, goal.half_width)
                found[name].run_to(width_replicates(run.truth, replicates(run.truth)))
        binding = min(found, key=lambda name: found[name].assurance)
        runs = {name: widths.simulation for name, widths in found.items()}
        self.every_run = list(runs.values())
        reached = {"half_width": found[binding].half_width, "assurance": found[binding].assurance}
        return self.answer(assumed, runs, binding, **reached)

    def effect(self, assumed: Assumptions) -> Answer:
        """One seed gives every size of effect the same people, so power is smooth in the size."""
        target = self.question.power
        start = self.by_formula(assumed)
        assumed = Assumptions(with_some_effect(assumed.design), assumed.truths)
        paths = {
            name: search_path(make_scenario(assumed.design, known_part(truth)))
            for name, truth in assumed.truths.items()
        }
        path = paths[start.binding]
        largest = min(each.longest for each in paths.values())
        step = path.direction * (start.factor - path.origin)
        fails = 0.0
        passes = math.inf
        is_near = False
        enough: Answer | None = None
        for _ in range(_MOST_STEPS):
            solved = assumed.with_effect_times(path.factor(step))
            runs = self.start(solved)
            for run in runs.values():
                run.run_to(self.most(run) if is_near else min(_ROUGH_REPLICATES, self.most(run)))
            weakest = min(runs.values(), key=lambda run: run.power)
            close = max(_CLOSE_ENOUGH, 2 / weakest.replicates)
            if not is_near:
                is_near = abs(weakest.power - target) < 0.05 or step == largest
            elif weakest.power >= target:
                passes = step
                enough = self.answer(solved, runs, factor=path.factor(step))
                if weakest.power <= target + close:
                    break
            elif step == largest:
                raise no_effect_serves(weakest.n, weakest.power)
            else:
                fails = step
            if passes - fails < 1e-4 * step:
                break
            aim = min(target + _CLOSE_ENOUGH / 2, (1 + target) / 2)
            step = min(step * _multiple_for(weakest, aim), largest)
            if not fails < step < passes:
                step = min((fails + min(passes, 3 * fails)) / 2 if fails else passes / 2, largest)
        if enough is None:
            raise no_effect_serves(weakest.n, weakest.power)
        return enough

    def days(self, assumed: Assumptions) -> Answer:
        question = self.question
        tried = dict[int, tuple[Assumptions, _Runs]]()
        obstacles: dict[int, Note] = {}

        def is_enough(days: int) -> bool:
            if days > question.max_days:
                return True  # It ends the search, which is then refused below.
            try:
                if days not in tried:
                    longer = assumed.lasting(days, as_stated)
                    tried[days] = longer, self.start(longer)
            except NoMachineCode:
                raise
            except InputError as error:
                obstacles[days] = error.note
                return False
            runs = tried[days][1].values()
            return all(reaches(run, question.power, self.most(run)) for run in runs)

        try:
            start = self.by_formula(assumed).design.days
        except InputError as error:
            if error.note.code != "no_length_serves":
                raise
            start = min(assumed.design.days, question.max_days)  # The formula may be too cautious.
        days = smallest_whole(is_enough, 1, start, start // 30)
        while days <= question.max_days:
            if is_enough(days):
                answer = self.answer(tried[days][0], self.finished(tried[days][1]))
                if answer.power >= question.power:
                    return answer
            days += 1
        powers = (
            (min(run.power for run in runs.values() if run.replicates), days)
            for days, (_, runs) in tried.items()
        )
        obstacle = ""
        if obstacles:
            longest = max(obstacles)
            obstacle = obstacle_at(longest, obstacles[longest])
        raise no_length_serves(question, *max(powers, default=(0.0, 0)), obstacle)


def _multiple_for(run: Simulation, power: float) -> float:
    """Of the effect, if the noncentrality grows as its square. It is held to a sure step."""
    test = planned_test(run.design, run.n // (run.design.cluster_size or 1))
    ratio = test.needed_noncentrality(power) / noncentrality_behind(run)
    return min(max(math.sqrt(ratio), 0.5), 2.0)
