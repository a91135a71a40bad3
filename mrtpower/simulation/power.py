"""Many simulated trials, each analysed as the real one will be."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mrtpower.checks import limits
from mrtpower.checks.arrays import Floats
from mrtpower.checks.fields import AUTO
from mrtpower.checks.problems import InputError, Note, Phrase
from mrtpower.checks.progress import progress
from mrtpower.design.design import Design
from mrtpower.design.scenario import make_scenario
from mrtpower.design.truth import Truth
from mrtpower.kernel.layout import FAILURES
from mrtpower.simulation.feedback import clipping_note
from mrtpower.simulation.recipe import Recipe, check_trial_size, make_recipe
from mrtpower.simulation.replicates import (
    Replicates,
    even_step,
    replicates_within,
    run_at_sizes,
    run_replicates,
)
from mrtpower.simulation.running import Backend, exceeds_level, in_order, rate_se, results_of
from mrtpower.simulation.users_code import (
    Generator,
    OnEveryCore,
    ReplicateRange,
    Run,
    check_can_travel,
    together,
    users_code,
)
from mrtpower.sizing.hypothesis_test import t_quantile
from mrtpower.sizing.power_curve import check_people
from mrtpower.sizing.standard_formula import limit_of_estimate

# Less would be mostly the cost of the call, and more would keep Ctrl-C waiting.
_DECISIONS_A_TASK = (2**21, 2**25)
_MOST_A_TASK = 4096
_GENERATED_A_TASK = 20
_LISTED_FAILURES = 1000
WHAT_IT_GAVE = "generator_gave"
OF_A_PILOT = "pilot_resampled"
# They say what was simulated, and are no cause for a warning.
MERE_FACTS = (WHAT_IT_GAVE, OF_A_PILOT)


class Failure(NamedTuple):
    """A fit that failed. `simulate_trial(..., replicate=, null=)` gives its data."""

    replicate: int
    null: bool
    reason: str


@dataclass(frozen=True, repr=False, eq=False)
class SimulatedRates:
    """Rejection rates with their Monte Carlo errors. `columns` has each effect term's figures."""

    power: float
    power_se: float
    type1: float
    type1_se: float
    few_people: float
    correction: bool | str
    failed: int
    failures: tuple[Failure, ...]
    columns: dict[str, Floats]
    n: int
    replicates: int
    seed: int
    design: Design
    truth: Truth | Generator | None
    notes: tuple[Note, ...]


@dataclass
class _RunningTotals:
    """What is kept of the replicates, so that memory does not grow with them."""

    coefficients: Floats  # (3, K p): errors, their squares, and intervals that cover
    levels: Floats | None
    under_levels: Any = 0
    replicates: int = 0
    rejections: Any = 0  # (2,), with the effect and without
    failed: int = 0
    clipped: float = 0.0
    rows: float = 0.0
    fitted: int = 0
    few: int = 0
    failures: list[Failure] = field(default_factory=list)

    def add(self, done: Replicates, true: Floats, alpha: float) -> None:
        self.replicates += done.statistic.size
        self.rejections += done.rejected.sum(axis=1)
        if self.levels is not None:
            self.under_levels += np.sum(done.p_values[:, None] < self.levels, axis=0)
        self.failed += int(done.status.any(axis=0).sum())
        self.clipped += float(done.clipped.sum())
        self.rows += float(done.rows.sum())
        for column, trial in np.argwhere(done.status.T)[: _LISTED_FAILURES - len(self.failures)]:
            reason = FAILURES[done.status[trial, column]]
            self.failures.append(Failure(done.start + int(column), bool(trial), reason))
        fitted = done.status[0] == 0
        self.few += int(np.sum(~np.isnan(done.few_p_values)))
        dfs, which = np.unique(done.df[:, fitted], return_inverse=True)
        error = done.estimate[:, fitted] - true[:, None]
        half_width = done.se[:, fitted] * t_quantile(dfs, 1 - alpha)[which].reshape(error.shape)
        covered = ~(np.abs(error) > half_width)  # With no interval, no value is ruled out.
        self.fitted += int(fitted.sum())
        if fitted.any():  # One at a time, so that the sums keep their bits however work is cut.
            terms = np.array([error, error**2, covered])
            terms[..., 0] += self.coefficients
            self.coefficients = terms.cumsum(axis=2)[..., -1]


def _run_span(recipe: Recipe, seed: int, span: ReplicateRange) -> Replicates:
    return run_replicates(recipe, seed, *span)


def _on_backend(
    backend: Backend, run: Run, spans: Iterator[ReplicateRange], start: int
) -> Iterator[Replicates]:
    """In order, so that the sums keep their bits."""
    early: dict[int, Replicates] = {}
    with results_of(backend, run, spans) as results:
        for done in results:
            early[done.start] = done
            while start in early:
                done = early.pop(start)
                yield done
                start += done.statistic.size


class Simulation:
    """One design, truth, N and seed, which can be run further and further."""

    def __init__(
        self,
        design: Design,
        n: int,
        truth: Truth | Generator | None,
        seed: int,
        threads: int,
        analysis: Callable[..., Any] | None = None,
        levels: Floats | None = None,
        correction: bool | str = AUTO,
    ) -> None:
        """`levels` are any at which its power is wanted in place of the design's."""
        self.design = design
        self.n = check_people(design, n)
        self.truth = truth
        self.seed = seed
        scenario = make_scenario(design, None if callable(truth) else truth)
        recipe = make_recipe(scenario, self.n, correction)
        self._recipe = recipe
        self._scenario = scenario
        cells = scenario.cells(scenario.effect, scenario.observed)
        limit = limit_of_estimate(cells, scenario.outcome.link, scenario.mean)
        self._true = recipe.terms.to_terms @ limit if analysis is None else np.zeros(0)
        self._pilot_size = len(recipe.people.features.pilot_errors)
        self._sums = _RunningTotals(np.zeros((3, self._true.size)), levels)
        self._run: Run = partial(_run_span, recipe, seed)
        self._own = None
        each = self.n * scenario.availability.size
        self._least, self._most = (
            min(replicates_within(work, each), _MOST_A_TASK) for work in _DECISIONS_A_TASK
        )
        room = 4 * limits.SIMULATED_VALUES // check_trial_size(design, self.n)
        self._threads = min(threads, room)
        code = users_code(truth)
        if code or analysis:
            from mrtpower.simulation.custom import CustomRun, trials_of  # These load pandas.
            from mrtpower.simulation.trial import kernel_trial

            trials = (
                trials_of(truth, design, self.n, seed)
                if callable(truth)
                else partial(kernel_trial, recipe, seed)
            )
            if analysis is None:
                self._run = CustomRun(trials, recipe).run
            else:
                from mrtpower.simulation.custom import AnalysedRun

                self._run = AnalysedRun(trials, analysis, design.alpha, seed).run
                code = together(code, analysis)
            self._least = self._most = _GENERATED_A_TASK
            self._own = OnEveryCore(self._run, code, self._threads)

    @property
    def replicates(self) -> int:
        return self._sums.replicates

    @property
    def power(self) -> float:
        return float(self._sums.rejections[0] / self.replicates)

    @property
    def power_at_levels(self) -> Floats:
        if self._sums.levels is None:
            return np.array([self.power])
        return np.asarray(self._sums.under_levels / self.replicates)

    @property
    def type1(self) -> float:
        return float(self._sums.rejections[1] / self.replicates)

    def _spans(self, start: int, stop: int, backend: Backend | None) -> Iterator[ReplicateRange]:
        """A backend learns its cores once it has connected, so it is asked for each task."""
        count = stop - start
        while start < stop:
            cores = self._threads
            if backend is not None:
                cores = getattr(backend, "cores", None) or cores
            end = min(start + even_step(count, cores, self._least, self._most), stop)
            yield start, end
            start = end

    def _results(self, stop: int, backend: Backend | None) -> Iterator[Replicates]:
        start = self.replicates
        spans = self._spans(start, stop, backend)
        if backend is None:
            own = self._own
            return own.map(spans, stop) if own else in_order(self._run, spans, self._threads)
        if self._own:
            check_can_travel(self._own.code, self._run)
        return _on_backend(backend, self._run, spans, start)

    def run_to(
        self,
        replicates: int,
        also: Callable[[Replicates], None] | None = None,
        backend: Backend | None = None,
    ) -> None:
        if replicates <= self.replicates:
            return
        with progress(f"Simulating {self.n:,} people", replicates - self.replicates) as advance:
            for done in self._results(replicates, backend):
                self._sums.add(done, self._true, self.design.alpha)
                if also is not None:
                    also(done)
                advance(done.statistic.size)
        if self.replicates < replicates:
            raise InputError(
                "backend lost a task. Yield each result exactly once.",
                code="backend_lost_task",
                field="truth",
            )

    @property
    def shares_cheaply(self) -> bool:
        """Whether analysing the same draws at another size costs little beside making them."""
        cells, terms = self._recipe.terms.centred.shape
        is_linear = self._scenario.outcome.link.is_linear
        analysis = terms**3 / 3 if is_linear else cells * terms**2
        return self._own is None and analysis <= 2 * self._scenario.availability.size

    @property
    def draws_slowly(self) -> bool:
        """Whether making the draws takes longer than analysing them, as it does for counts."""
        return self._own is None and self._recipe.people.switches.draws_counts

    def run_beside(self, neighbours: Sequence["Simulation"], replicates: int) -> None:
        """Also run the same design, truth and seed at other sizes, which have come as far."""
        if not neighbours:
            return self.run_to(replicates)
        runs = sorted([self, *neighbours], key=lambda run: run.n)
        task = partial(run_at_sizes, self._recipe, self.seed, [run._recipe.units for run in runs])
        spans = self._spans(self.replicates, replicates, None)
        with progress(f"Simulating {self.n:,} people", replicates - self.replicates) as advance:
            for by_size in in_order(task, spans, self._threads):
                for run, done in zip(runs, by_size, strict=True):
                    run._sums.add(done, run._true, self.design.alpha)
                advance(done.statistic.size)
        return None

    def result(self) -> SimulatedRates:
        sums = self._sums
        design = self.design
        power, type1 = (sums.rejections / sums.replicates).tolist()
        bias, square, coverage = sums.coefficients / (sums.fitted or math.nan)
        columns = {
            "true": self._true,
            "bias": bias,
            "bias_se": np.sqrt(np.maximum(square - bias**2, 0) / max(sums.fitted - 1, 1)),
            "coverage": coverage,
            "coverage_se": rate_se(coverage, max(sums.fitted, 1)),
        }
        people = sums.replicates * self.n
        notes = [
            clipping_note(self._scenario, people, sums.clipped, sums.rows),
            self._failure_note(),
            self._level_note(),
            self._generator_note(people),
            self._pilot_note(),
        ]
        return SimulatedRates(
            power=power,
            power_se=float(rate_se(power, sums.replicates)),
            type1=type1,
            type1_se=float(rate_se(type1, sums.replicates)),
            few_people=sums.few / sums.replicates,
            correction=self._recipe.correction,
            failed=sums.failed,
            failures=tuple(sums.failures),
            columns=columns,
            n=self.n,
            replicates=sums.replicates,
            seed=self.seed,
            design=design,
            truth=self.truth,
            notes=tuple(note for note in notes if note),
        )

    def _pilot_note(self) -> Note | None:
        if not self._pilot_size:
            return None
        return Note(
            "This resamples the pilot's {people} people, so it holds for people like them, and "
            "not for any kind that the pilot missed.",
            code=OF_A_PILOT,
            field="truth.pilot",
            people=self._pilot_size,
        )

    def _generator_note(self, people: int) -> Note | None:
        if not callable(self.truth) or not self._true.size:
            return None
        decisions = self.design.days * self.design.per_day
        return Note(
            "Your function's trials had {rows:.3g} usable decisions a person: an availability of "
            "{share:.2f}, once any dropout and missing outcomes are counted.",
            code=WHAT_IT_GAVE,
            field="truth",
            rows=self._sums.rows / people,
            share=self._sums.rows / people / decisions,
        )

    def _level_note(self) -> Note | None:
        if not exceeds_level(self.type1, self.replicates, self.design.alpha):
            return None
        return Note(
            "With {n:,} people the type I error is too high: {type1!p}, at level {alpha:g}. "
            "The test is not valid there, and part of its power is false positives. "
            "`calibrate()` looks for a size at which it holds its level.",
            code="level_exceeded",
            field="n",
            n=self.n,
            type1=self.type1,
            alpha=self.design.alpha,
        )

    def _failure_note(self) -> Note | None:
        if not self._sums.failed:
            return None
        first = self._sums.failures[0]
        return Note(
            "A fit failed in {failed:,} of {replicates:,} replicates, and counts as not "
            "rejecting. In the first, {reason}: replay it by simulating one trial with `n={n}`, "
            "`seed={seed}`, `replicate={replicate}`{null}.",
            code="failed_fits",
            field="n",
            failed=self._sums.failed,
            replicates=self.replicates,
            reason=first.reason,
            n=self.n,
            seed=self.seed,
            replicate=first.replicate,
            null=Phrase(", `null=True`") if first.null else "",
        )
