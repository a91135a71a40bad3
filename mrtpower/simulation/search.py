"""Searching by simulation for one truth's N: first for the power, then for a valid test."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from statistics import NormalDist
from typing import Any, Protocol

from mrtpower.checks import limits
from mrtpower.checks.problems import InputError, Note, Phrase, collect_warnings, joined
from mrtpower.design.design import Design, schedule_of
from mrtpower.design.scenario import make_scenario
from mrtpower.design.truth import OneTruth, known_part
from mrtpower.simulation.power import Simulation
from mrtpower.simulation.running import LEVEL_SLACK, check_replicates, exceeds_level, rate_se
from mrtpower.simulation.users_code import users_code
from mrtpower.sizing.hypothesis_test import planned_test
from mrtpower.sizing.power_curve import PowerCurve

# A close call's power gets this standard error, which puts half a point 2.5 errors away.
_WANTED_SE = 0.002
# Where power is flat in N the error must be smaller still: what this share of N is worth.
_WANTED_SHARE_OF_N = 0.006
_MOST_REPLICATES = 500_000
_GENERATED_REPLICATES = 2000
_FIRST_LOOK = 500
# An N is settled early when its power is this many standard errors from the target.
_CLEAR = 3.0
# Sizes closer together than this share differ in power by about the error of a simulation.
_RESOLUTION = 0.01
_LEVEL_RESOLUTION = 0.05
# With these, a type I error that passes for under alpha + 0.9 points is under alpha + 1.2.
_STRICT_SLACK = 0.009
_STRICT_REPLICATES = 80_000
_MOST_GROWTH = 30
# A size this near below another is judged by that one's trials, and this much of the formula's
# fall in power between them.
_NEAR = 0.05
_TRUSTED = 2 / 3


class GrowingRun(Protocol):
    """Trials of `n` people, of one aim or of several, which can be run further."""

    @property
    def design(self) -> Design: ...
    @property
    def n(self) -> int: ...
    @property
    def replicates(self) -> int: ...
    @property
    def power(self) -> float: ...
    def run_to(self, replicates: int) -> None: ...


def most_replicates(design: Design, truth: OneTruth, target: float, replicates: Any) -> int:
    """The trials that a close call gets."""
    if replicates is not None:
        return check_replicates(replicates, 100)
    return _GENERATED_REPLICATES if users_code(truth) else _enough_replicates(design, target)


def reaches(
    run: GrowingRun, target: float, most: int, run_to: Callable[[int], Any] | None = None
) -> bool:
    """Simulate until the power is clearly one side of the target, or the replicates are spent."""
    run_to = run_to or run.run_to
    run_to(min(_FIRST_LOOK, most))
    while _is_in_doubt(run, target, most):
        run_to(min(run.replicates + min(run.replicates // 2, most // 10), most))
    return run.power >= target


def _is_in_doubt(run: GrowingRun, target: float, most: int) -> bool:
    return run.replicates < most and abs(run.power - target) <= _sway(target, run.replicates, most)


def _sway(target: float, replicates: int, most: int) -> float:
    """The farthest that all the replicates that are left could plausibly move the power."""
    left = math.sqrt(max(1 - replicates / most, 0))
    return float(_CLEAR * rate_se(target, replicates) * left)


class Search:
    """Brackets one truth's N between a size that fails and one that passes.

    Sizes here count units, which are people or else clusters.
    """

    def __init__(
        self,
        design: Design,
        truth: OneTruth,
        target: float,
        replicates: Any,
        seed: int,
        threads: int,
    ) -> None:
        self.design = design
        self.truth = truth
        self.target = target
        self.seed = seed
        self.threads = threads
        self.unit = schedule_of(design).cluster_size
        # The most replicates for any N, and the fewest behind the answer.
        self.most = most_replicates(design, truth, target, replicates)
        self.for_answer = self.most // 2 if replicates is None else self.most
        self.has_own_replicates = replicates is not None or users_code(truth) is not None
        self.runs: dict[int, Simulation] = {}
        # Sizes that have shared a neighbour's people, and that the search may yet ask about.
        self._ahead: dict[int, Simulation] = {}
        known = known_part(truth)
        make_scenario(design, known)  # For its warnings; the closed form's do not concern us.
        with collect_warnings():
            curve = PowerCurve.of(design, known, small_sample=True)
        self.start = curve.size(target)[0] // self.unit
        # The size whose power is nearest the target is the one that needs the most trials.
        sizes = range(max(self.start - 1, schedule_of(design).fewest_units), self.start + 1)
        self.closest = min(sizes, key=lambda n: abs(float(curve.at(n * self.unit)) - target))

    def run(self, n: int, replicates: int) -> Simulation:
        if n not in self.runs:
            self.runs[n] = self._ahead.pop(n) if n in self._ahead else self._new_run(n)
            if not self.runs[n].replicates:
                self._add_neighbours(n)
        run = self.runs[n]
        replicates = min(replicates, self.most)
        if replicates > run.replicates:
            run.run_beside(
                [each for each in self._ahead.values() if self._joins(each, run)], replicates
            )
        return run

    def _new_run(self, n: int) -> Simulation:
        return Simulation(self.design, n * self.unit, self.truth, self.seed, self.threads)

    def _add_neighbours(self, n: int) -> None:
        if self.runs[n].shares_cheaply:
            for other in {n - 1, n + 1} - self.runs.keys() - self._ahead.keys():
                with suppress(InputError):  # It is too small or too large to simulate.
                    self._ahead[other] = self._new_run(other)

    def _joins(self, other: Simulation, run: Simulation) -> bool:
        """Whether it is in step with `run`, and may need more trials."""
        if other.replicates != run.replicates or abs(other.n - run.n) > self.unit:
            return False
        if not other.replicates or _is_in_doubt(other, self.target, self.most):
            return True
        may_be_answer = other.n > run.n and run.power < self.target + rate_se(
            self.target, run.replicates
        )
        return bool(may_be_answer and other.replicates < self.for_answer)

    def passes(self, n: int, fewest: int = _FIRST_LOOK) -> bool:
        """Simulate until the answer is clear or the replicates are spent."""
        return reaches(self.run(n, fewest), self.target, self.most, partial(self.run, n))

    def _is_short_by_a_neighbour(self, n: int) -> bool:
        for above, run in self.runs.items():
            if n < above <= max(n + 1, (1 + _NEAR) * n):
                curve = PowerCurve(self.design, self._noncentrality(above) / self.unit)
                fall = float(curve.at(above * self.unit) - curve.at(n * self.unit))
                if self.target - (run.power - _TRUSTED * fall) > _sway(
                    self.target, run.replicates, self.most
                ):
                    return True
        return False

    def exceeds_level(self, n: int, coming: Sequence[int] = ()) -> bool:
        """`coming` are sizes of which the same may be asked next."""
        allowed = min(self.design.alpha + LEVEL_SLACK, 1)
        run = self._settle_level(n, coming, allowed, self.for_answer)
        return bool(exceeds_level(run.type1, run.replicates, self.design.alpha))

    def _settle_level(self, n: int, coming: Sequence[int], allowed: float, most: int) -> Simulation:
        """Simulate until the type I error is clearly one side of `allowed`, or `most` are done.

        Where drawing is the slow part, the coming sizes share it, as far as each would go alone.
        """

        def is_in_doubt(run: Simulation) -> bool:
            return not run.replicates or (
                run.replicates < most
                and abs(run.type1 - allowed) <= _CLEAR * rate_se(allowed, run.replicates)
            )

        run = self.run(n, 0)
        new = set(coming) - self.runs.keys() - self._ahead.keys() if run.draws_slowly else ()
        beside = {size: self._new_run(size) for size in new if not run.replicates}
        self._ahead |= beside
        while is_in_doubt(run):
            in_step = (each for each in beside.values() if each.replicates == run.replicates)
            wanted = min(max(2 * run.replicates, _FIRST_LOOK), most)
            run.run_beside(list(filter(is_in_doubt, in_step)), wanted)
        return run

    def _holds_level(self, n: int, coming: Sequence[int]) -> bool:
        """Stricter than not exceeding it, or a search would stop at the first lucky size."""
        is_exceeded = self.exceeds_level(n, coming)
        return not is_exceeded and self.runs[n].type1 <= self.design.alpha + LEVEL_SLACK

    def smallest_valid_above(self, invalid: int) -> int:
        decisions = self.design.days * self.design.per_day
        most = min(
            _MOST_GROWTH * invalid,
            min(limits.SIMULATED_PEOPLE, limits.SIMULATED_VALUES // decisions) // self.unit,
        )
        fails = invalid
        holds = min(2 * invalid, most)
        while holds <= fails or not self._holds_level(holds, _next_middles(fails, holds)):
            if holds >= most:
                raise InputError(self._why_invalid(invalid, max(holds, fails)))
            fails = holds
            holds = min(2 * holds, most)
        while middles := _next_middles(fails, holds):
            middle, *coming = middles
            fails, holds = (fails, middle) if self._holds_level(middle, coming) else (middle, holds)
        return holds

    def _why_invalid(self, first: int, last: int) -> Note:
        start = self.runs[first].type1
        end = self.runs[last].type1
        cause = (
            Phrase(
                "It falls only slowly with more people, since too few of them have treated "
                "decisions or events. Lengthen the trial, bring `prob` nearer to 0.5, or use fewer "
                "terms."
            )
            if end < 0.7 * start
            else Phrase(
                "More people do not cure it, so the analysis is biased under this truth: an effect "
                "or a dependence that its terms miss remains when the tested effect is removed. "
                "Raise `effect_terms` or `control_terms`, or check the truth."
            )
        )
        return Note(
            "No number of people in reach gives a test that holds its level. With `alpha` "
            "{alpha:g} the type I error is {start!p} with {n:,} people, who have the power, "
            "and still {end!p} with {largest:,}. {cause}",
            code="level_out_of_reach",
            alpha=self.design.alpha,
            start=start,
            n=self.runs[first].n,
            end=end,
            largest=self.runs[last].n,
            cause=cause,
        )

    def _noncentrality(self, n: int) -> float:
        """That of each unit, with which the formula would give the simulated power."""
        return noncentrality_behind(self.runs[n]) / n

    def predicted(self) -> int:
        """The formula's curve, moved to pass through the simulated powers near the target."""
        total = weights = 0.0
        for n, run in self.runs.items():
            weight = 1 / (0.2 / run.replicates + (0.1 * (run.power - self.target)) ** 2)
            total = total + weight * math.log(self._noncentrality(n))
            weights = weights + weight
        curve = PowerCurve(self.design, math.exp(total / weights) / self.unit)
        return curve.size(self.target)[0] // self.unit

    def smallest_from(self, least: int) -> int:
        fails = least - 1
        passes = math.inf
        self.passes(max(self.closest, least), 4 * _FIRST_LOOK)
        while True:
            step = max(1, int(_RESOLUTION * fails))
            if passes - fails > step:
                n = int(min(max(self.predicted(), fails + step), passes - step))
                n = min(max(n, fails + 1), 2 * max(self.runs) + fails)
            else:
                n = int(passes)
            self._check_reachable(n)
            is_short = n not in self.runs and self._is_short_by_a_neighbour(n)
            if is_short or not self.passes(n, self.for_answer if n == passes else _FIRST_LOOK):
                fails = n
                passes = passes if n < passes else self._next_pass(n)
            elif n == passes:
                return n
            else:
                passes = n

    def _next_pass(self, n: int) -> float:
        above = (m for m, run in self.runs.items() if m > n and run.power >= self.target)
        return min((m for m in above if self.passes(m)), default=math.inf)

    def _check_reachable(self, n: int) -> None:
        if n > _MOST_GROWTH * self.start:
            largest = max(self.runs)
            found = self.runs[largest].result()
            raise InputError(
                "`power` is {target:g}, but under {truth} even {n:,} people reach only {power!p}. "
                "{why}",
                code="power_out_of_reach",
                target=self.target,
                truth=self.truth,
                n=found.n,
                power=found.power,
                why=joined(" ", found.notes) or "Check its effect.",
            )


class StrictSearch(Search):
    """A search that must see the test hold its level; `Search` must only not see it fail."""

    def exceeds_level(self, n: int, coming: Sequence[int] = ()) -> bool:
        if self.has_own_replicates:  # They may be too few to show that.
            return super().exceeds_level(n, coming)
        allowed = min(self.design.alpha + _STRICT_SLACK, 1)
        return self._settle_level(n, coming, allowed, _STRICT_REPLICATES).type1 > allowed


def _next_middles(fails: int, holds: int, steps: int = 2) -> list[int]:
    """The size that a bisection tries now, and those that it may try in its next steps."""
    if not steps or holds - fails <= max(1, _LEVEL_RESOLUTION * fails):
        return []
    middle = (fails + holds) // 2
    return [
        middle,
        *_next_middles(fails, middle, steps - 1),
        *_next_middles(middle, holds, steps - 1),
    ]


def noncentrality_behind(run: GrowingRun) -> float:
    """That with which the standard formula would give the simulated power."""
    design = run.design
    power = min(max(run.power, 1.2 * design.alpha), 1 - 0.5 / run.replicates)
    return planned_test(design, run.n // (design.cluster_size or 1)).needed_noncentrality(power)


def level_sets_n(run: Simulation) -> Note:
    return Note(
        "{n:,} people reach the power, but their type I error is too high: {type1!p}. "
        "N is raised until the test holds its level.",
        code="level_sets_n",
        field="n",
        n=run.n,
        type1=run.type1,
    )


def serve_all(searches: dict[str, Search], fewest: int) -> tuple[int, str, tuple[Note, ...]]:
    """N, the truth that binds, and a note if the level and not the power set N.

    It starts with the truth that looks hardest; the others then need only a check.
    """
    binding = max(searches, key=lambda name: searches[name].start)
    n = searches[binding].smallest_from(fewest)
    notes: tuple[Note, ...] = ()
    while True:
        if short := [name for name, search in searches.items() if not search.passes(n)]:
            binding = min(short, key=lambda name: searches[name].runs[n].power)
            n = searches[binding].smallest_from(n + 1)
        elif invalid := [name for name, search in searches.items() if search.exceeds_level(n)]:
            binding = max(invalid, key=lambda name: searches[name].runs[n].type1)
            search = searches[binding]
            notes = notes or (level_sets_n(search.runs[n]),)
            n = search.smallest_valid_above(n)
            search.run(n, search.for_answer)
        else:
            return n, binding, notes


def _enough_replicates(design: Design, target: float) -> int:
    normal = NormalDist()
    z = normal.inv_cdf(target)
    gain_with_log_n = normal.pdf(z) * (z - normal.inv_cdf(design.alpha / 2)) / 2
    se = min(_WANTED_SE, _WANTED_SHARE_OF_N * gain_with_log_n)
    return min(1000 * max(round(target * (1 - target) / se**2 / 1000), 1), _MOST_REPLICATES)
