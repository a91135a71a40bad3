"""Trials from a user's own generator or learner, analysed as the design plans."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd

from mrtpower.checks.problems import InputError, collect_warnings
from mrtpower.design.contrasts import NO_TREATMENT
from mrtpower.design.plan import Design, without_effect
from mrtpower.estimation.matrices import UninformedTerms, build
from mrtpower.estimation.reading import read
from mrtpower.estimation.reporting import model_of
from mrtpower.estimation.request import Request
from mrtpower.estimation.rows import LeaningOnOnePerson, NoSolution, NoVariation, SingularModel
from mrtpower.estimation.sandwich import wald_statistic
from mrtpower.estimation.solving import estimate
from mrtpower.estimation.trial_data import TooFewPeople, check
from mrtpower.files.column import Column
from mrtpower.files.reader import read_table
from mrtpower.files.table import Table
from mrtpower.kernel import layout
from mrtpower.kernel.layout import Tests
from mrtpower.simulation.recipe import Recipe
from mrtpower.simulation.replicates import Replicates, decided
from mrtpower.simulation.streams import GENERATOR, stream
from mrtpower.simulation.users_code import Generator, Span

Trials: TypeAlias = Callable[[int, bool], pd.DataFrame]  # By replicate, and whether null
_STATUS: dict[type[Exception], int] = {
    TooFewPeople: layout.TOO_FEW_PEOPLE,
    UninformedTerms: layout.SINGULAR_MODEL,
    SingularModel: layout.SINGULAR_MODEL,
    LeaningOnOnePerson: layout.ONE_PERSON,
    NoSolution: layout.NO_SOLUTION,
    NoVariation: layout.NO_VARIATION,
}


def generated(
    generator: Generator, design: Design, n: int, seed: int, replicate: int
) -> pd.DataFrame:
    trial = generator(design, n, stream(seed, GENERATOR, replicate))
    if not isinstance(trial, pd.DataFrame):
        raise InputError(
            "The generator returned {trial!v}. Return a DataFrame with the columns id, decision, "
            "available, treatment and outcome.",
            code="generator_gave_no_table",
            field="truth",
            trial=trial,
        )
    return trial


def _check_decisions(design: Design, table: Table) -> None:
    column, last = Column(table, "The generator", "decision"), design.days * design.per_day
    decision = column.numbers()
    bad = ~((decision >= 1) & (decision <= last) & (decision == np.round(decision)))
    if "day" in table.names and not bad.any():
        bad = (decision - 1) // design.per_day + 1 != Column(table, "day", "day").numbers()
    if bad.any():
        column.refuse(
            int(bad.argmax()),
            ". Number each person's decisions from 1 to {last}, and the days from 1.",
            last=last,
        )


def trials_of(generator: Generator, design: Design, n: int, seed: int) -> Trials:
    designs = design, without_effect(design)
    return lambda replicate, null: generated(generator, designs[null], n, seed, replicate)


class CustomRun:
    def __init__(self, trials: Trials, recipe: Recipe) -> None:
        self.trials, self.recipe, self.design = trials, recipe, recipe.scenario.design
        reference = NO_TREATMENT if self.design.arms else None
        self.request = Request(availability="available", reference=reference, design=self.design)

    def run(self, span: Span) -> Replicates:
        start, stop = span
        tests = layout.new_tests(len(self.recipe.terms.to_terms), stop - start)
        for values in (tests.statistic, tests.estimate, tests.se):
            values.fill(np.nan)
        for trial in range(2):
            for column, replicate in enumerate(range(start, stop)):
                frame = self.trials(replicate, bool(trial))
                try:
                    self._record(frame, tests, trial, column)
                except tuple(_STATUS) as failure:
                    tests.status[trial, column] = _STATUS[type(failure)]
        return decided(tests, self.recipe, start)

    def _record(self, frame: pd.DataFrame, tests: Tests, trial: int, column: int) -> None:
        _check_decisions(self.design, read_table(frame, {}, []))
        with collect_warnings():  # Gaps are part of what is simulated.
            matrices = build(check(read(frame, self.request, {})))
        if not trial:
            tests.rows[column] = matrices.trial.rows.size
        effect = estimate(matrices.rows, self.request)
        named = (model := model_of(matrices, effect)).to_terms
        tests.participants[trial, column] = len(matrices.trial.units.levels)
        tests.statistic[trial, column] = wald_statistic(effect, model.tested(model.contrast))
        tests.estimate[trial, :, column] = named @ effect.estimate
        tests.se[trial, :, column] = np.linalg.norm(named @ effect.root, axis=1)
