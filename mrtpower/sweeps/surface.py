"""The formula's answer for every cell of a grid, as flat arrays."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from mrtpower.checks import limits
from mrtpower.checks.arrays import Bools, Floats
from mrtpower.checks.notes import Note, distinct
from mrtpower.checks.problems import InputError, collect_warnings
from mrtpower.design.cells import Cells
from mrtpower.design.design import Design, schedule_of
from mrtpower.design.filling import planned_cells, true_cells
from mrtpower.design.scenario import make_scenario
from mrtpower.design.truth import Truth, has_no_formula
from mrtpower.sizing.hypothesis_test import Test
from mrtpower.sizing.leverage import remembered_leverage
from mrtpower.sizing.notes import notes_on
from mrtpower.sizing.power_curve import PowerCurve
from mrtpower.sizing.precision import PrecisionCurve, WidthTarget
from mrtpower.sizing.skewness import skewness
from mrtpower.sizing.small_sample_formula import Correction
from mrtpower.sizing.smallest_n import smallest_n
from mrtpower.sizing.standard_formula import noncentrality
from mrtpower.sizing.targets import check_people, check_target
from mrtpower.sweeps.cell_notes import CellNotes
from mrtpower.sweeps.grid import Changes, Grid
from mrtpower.wording.learner import learner_notes

_CELLS_AT_ONCE = 512
_TERMS = len(Correction._fields)
_NO_CORRECTION = (0.0,) * _TERMS


# A cell's place, design, truth and goal; its noncentrality and correction; and its warnings.
_Asked: TypeAlias = tuple[
    int, Design, Truth | None, WidthTarget | None, tuple[float, ...], list[Note]
]


class Surface:
    """The formula's answer for each cell of a grid.

    `reason` is empty for a cell that is possible. `small_sample` is how N is chosen.
    """

    def __init__(self, grid: Grid, small_sample: bool) -> None:
        self.grid = grid
        self.small_sample = small_sample
        self._answers = np.full((4, grid.size), np.nan)
        self.n, self.formula_power, self.closed_form_power, self.small_sample_power = self._answers
        self.alpha = np.full(grid.size, np.nan)
        self.precision = np.full((2, grid.size * grid.has_width), np.nan)
        self.reason = np.full(grid.size, "", dtype=object)
        # How many cells gave a warning, and the first of them.
        self.warned = 0
        self.first_warning = ""
        self.decisions = 0.0  # In one trial of every cell
        self.notes = CellNotes(grid.size)
        self._batch: list[_Asked] = []

        cells = enumerate(grid.changes())
        while batch := list(itertools.islice(cells, _CELLS_AT_ONCE)):
            terms = [self._terms(*cell) for cell in batch]
            self._solve(np.array([row for row in terms if row], float))
            self._gather_notes()

    def _gather_notes(self) -> None:
        for index, design, truth, goal, (per_person, *terms), warnings in self._batch:
            if math.isnan(per_person):  # There is no closed form to qualify.
                notes = distinct([*warnings, *learner_notes(design)])
            else:
                correction = Correction(*terms)
                if design.cluster_size:
                    correction = correction.for_clusters(design.cluster_size)
                curve = PowerCurve(design, per_person, correction)
                notes = notes_on(curve, truth, int(self.n[index]), warnings, goal)
            self.notes.add(index, notes)
        self._batch.clear()

    def _terms(self, index: int, changes: Changes) -> tuple[float, ...] | None:
        try:
            with collect_warnings() as warnings:
                design, truth, n, target = self.grid.cell(changes)
                schedule = schedule_of(design)
                if goal := target if isinstance(target, WidthTarget) else None:
                    n = self._for_width(index, design, truth, n, goal)
                cells = planned_cells(schedule)
                contrast = schedule.contrast
                planned = noncentrality(cells, contrast)
                for_size = _correction(cells, contrast) if self.small_sample else _NO_CORRECTION
                true = (
                    _closed_form(design, truth)
                    if truth
                    else (planned, *_correction(cells, contrast))
                )
            if n is None:
                n = np.nan
                target = check_target(design, target)
                PowerCurve(design, planned).check_has_effect()
            else:
                n = check_people(design, n)
                target = np.nan
        except InputError as error:
            self.reason[index] = error.note
            return None
        if warnings:
            self.warned = self.warned + 1
            self.first_warning = self.first_warning or warnings[0]
        self._batch.append((index, design, truth, goal, true, warnings))
        level = design.alpha, schedule.hypothesis.side
        test = len(contrast), schedule.model_df, schedule.fewest_units, *level, target
        sizes = n, schedule.cluster_size, schedule.availability.size
        return index, *sizes, planned, *test, *true, *for_size

    def _for_width(
        self, index: int, design: Design, truth: Truth | None, n: Any, goal: WidthTarget
    ) -> int:
        """N, by the plan; the width and assurance that are kept are those under the truth."""
        curve = PrecisionCurve.of(design, None, self.small_sample)
        people = curve.size(goal) if n is None else check_people(design, n)
        if not (truth and has_no_formula(truth)):
            curve = PrecisionCurve.of(design, truth, self.small_sample) if truth else curve
            found = curve.half_width(people), curve.assurance(people, goal.half_width)
            self.precision[:, index] = found
        return people

    def _solve(self, rows: Floats) -> None:
        """The slow special functions are called once for a batch of cells."""
        if not rows.size:
            return
        index, n, size, decisions, planned, *others = rows.T
        rank, model_df, fewest, alpha, side, target, true, *terms = others
        cells = index.astype(np.int64)
        free = np.isnan(n)
        has_form = ~np.isnan(true)

        def correction(first: int, kept: Bools) -> Correction:
            return Correction(*(x[kept] for x in terms[first:][:_TERMS])).for_clusters(size[kept])

        def test(units: Floats, kept: Any) -> Test:
            return Test(rank[kept], (units - model_df)[kept], alpha[kept], side[kept])

        for_size = correction(_TERMS, free) if self.small_sample else None
        per_unit = (planned * size)[free]
        n[free] = (
            smallest_n(per_unit, fewest[free], test(fewest, free), target[free], for_size)[0]
            * size[free]
        )
        self.n[cells] = n
        self.alpha[cells] = alpha
        units = n / size
        power = self.formula_power[cells] = test(units, slice(None)).power(n * planned)
        own = has_form & (true != planned)
        power[own] = test(units, own).power((n * true)[own])
        self.closed_form_power[cells[has_form]] = power[has_form]
        self.small_sample_power[cells[has_form]] = correction(0, has_form).power(
            test(units, has_form), (n * true)[has_form], units[has_form]
        )
        self.decisions += float(np.minimum(n * decisions, limits.SIMULATED_VALUES).sum())

    def refuse(self, index: int, reason: str) -> None:
        self.reason[index] = reason
        self._answers[:, index] = self.precision[:, index : index + 1] = np.nan

    def possible_cells(self) -> Iterator[tuple[int, Design, Truth | None, int, Any]]:
        """Made again on demand, since keeping every design would cost memory for each cell."""
        for index, changes in enumerate(self.grid.changes()):
            if not self.reason[index]:
                with collect_warnings():
                    design, truth, _, target = self.grid.cell(changes)
                yield index, design, truth, int(self.n[index]), target


def _correction(cells: Cells, contrast: Floats) -> Correction:
    return Correction(*remembered_leverage(cells, contrast), *skewness(cells, contrast))


def _closed_form(design: Design, truth: Truth) -> tuple[float, ...]:
    """The noncentrality under the truth, or NaN if there is none, and then its correction."""
    scenario = make_scenario(design, truth)
    if has_no_formula(truth):
        return np.nan, *_NO_CORRECTION
    cells = true_cells(scenario)
    contrast = scenario.schedule.contrast
    return noncentrality(cells, contrast), *_correction(cells, contrast)
