"""The formula's answer for every cell of a grid, as flat arrays."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from mrtpower.checks import limits
from mrtpower.checks.arrays import Bools, Floats
from mrtpower.checks.problems import InputError, Note, collect_warnings, distinct
from mrtpower.design.design import Design, schedule_of
from mrtpower.design.layout.cells import Cells
from mrtpower.design.truth import Truth, has_no_formula
from mrtpower.sizing.hypothesis_test import Test
from mrtpower.sizing.notes import learner_notes, notes_on
from mrtpower.sizing.power_curve import PowerCurve, check_people, check_target, smallest_n
from mrtpower.sizing.precision import PrecisionCurve, WidthTarget
from mrtpower.sizing.roughness import BY_TWO_POINTS, limits_on_size
from mrtpower.sizing.small_sample_formula import Correction
from mrtpower.sweeps.figures import CellFigures, PossibleCell
from mrtpower.sweeps.forms import NO_CORRECTION, NO_FORM, DesignForms, Form
from mrtpower.sweeps.grid import Cell, Grid, is_beside_the_design, is_people_or_effect
from mrtpower.sweeps.stacks import Stack, StackedCells, stacks_of

_CELLS_AT_ONCE = 512
_TERMS = len(Correction._fields)


class _Asked(NamedTuple):
    """A possible cell. One of `n` and `target` is NaN."""

    at: int
    design: Design
    truth: Truth | None
    n: float
    target: float
    goal: WidthTarget | None
    warnings: list[Note]


class Surface(CellFigures):
    """The figures of one aim, worked out for many cells at once."""

    def __init__(self, grid: Grid, small_sample: bool) -> None:
        super().__init__(grid, small_sample)
        self._batch: list[tuple[_Asked, Form]] = []
        self._rows: list[tuple[float, ...]] = []
        # The last truth made at each place in a run, which most designs will ask for again.
        self._truths: dict[int, tuple[Mapping[str, Any], Truth]] = {}

        is_left = np.ones(grid.size, bool)
        for pieces in _in_batches(stacks_of(grid, small_sample)):
            rows = (_row(own.cells, *own.asked, stack.planned, *own.forms) for stack, own in pieces)
            self._solve(np.vstack([np.column_stack(np.broadcast_arrays(*row)) for row in rows]))
            for stack, piece in pieces:
                self._note_by_kind(stack, piece)
                is_left[piece.cells] = False
        if is_left.any():
            for run in grid.runs(is_beside_the_design):
                self._fill(cell for cell in run if is_left[cell[0]])
            self._finish_batch()

    def _note_by_kind(self, stack: Stack, piece: StackedCells) -> None:
        """Cells of one kind have the same notes, so those are worked out for one of them."""
        cells = piece.cells
        _, true, _ = piece.forms
        curve = PowerCurve(stack.planned.analysed, true[0], Correction(*true[1:]))
        kinds = piece.kinds
        for is_too_few in limits_on_size(curve, stack.truth, self.n[cells], BY_TWO_POINTS).values():
            kinds = 2 * kinds + is_too_few
        for kind, one in zip(*np.unique(kinds, return_index=True), strict=True):
            index = int(cells[one])
            fields, stated, *_ = self.grid.specs(self.grid.changes_at(index))
            planned = DesignForms(fields)
            truth = Truth(**stated) if stated else None
            with collect_warnings() as warnings:
                warnings += planned.warnings
                if truth:
                    planned.table(truth)
            cell = _Asked(index, planned.analysed, truth, np.nan, np.nan, None, warnings)
            self._gather_notes(cells[kinds == kind].tolist(), cell, [term[one] for term in true])

    def _fill(self, run: Iterable[Cell]) -> None:
        """The design is laid out once, and its tables are summed a stack at a time."""
        planned = None
        cells: list[_Asked] = []
        tables: dict[int, Cells] = {}
        for place, (index, changes) in enumerate(run):
            try:
                fields, stated, n, target = self.grid.specs(changes)
                planned = planned or DesignForms(fields)
                design = self._sized_design(planned, n)
                with collect_warnings() as warnings:
                    warnings += planned.warnings
                    truth = self._truth(place, stated) if stated else None
                    if goal := target if isinstance(target, WidthTarget) else None:
                        n = self._for_width(index, design, truth, n, goal)
                    table = planned.table(truth) if truth else None
                cells.append(
                    _Asked(index, design, truth, *_asked(planned, n, target), goal, warnings)
                )
            except InputError as error:
                self.reason[index] = error.note
                continue
            if table is not None:
                tables[index] = table
            if len(cells) >= min(planned.tables_at_once, _CELLS_AT_ONCE):
                self._add_to_batch(planned, cells, tables)
                cells, tables = [], {}
        if planned and cells:
            self._add_to_batch(planned, cells, tables)

    def _sized_design(self, planned: DesignForms, n: Any) -> Design:
        """The corrected formula counts the added controls. People too few for them get a note."""
        if not self.small_sample or planned.analysed is planned.design:
            return planned.design
        fewest = schedule_of(planned.analysed).fewest_people
        is_enough = n is None or check_people(planned.design, n) >= fewest
        return planned.analysed if is_enough else planned.design

    def _truth(self, place: int, stated: Mapping[str, Any]) -> Truth:
        if place >= _CELLS_AT_ONCE:
            return Truth(**stated)
        if place not in self._truths or self._truths[place][0] != stated:
            self._truths[place] = stated, Truth(**stated)
        return self._truths[place][1]

    def _add_to_batch(
        self, planned: DesignForms, cells: list[_Asked], tables: dict[int, Cells]
    ) -> None:
        try:
            for_size = planned.form[1:] if self.small_sample else NO_CORRECTION
            forms = planned.forms(tables)
            trues = [forms.get(cell.at, NO_FORM) if cell.truth else planned.form for cell in cells]
        except InputError as error:  # The design is too large for the correction.
            for cell in cells:
                self.refuse(cell.at, error.note)
            return
        for cell, true in zip(cells, trues, strict=True):
            self._rows.append(
                _row(
                    cell.at,
                    cell.n,
                    cell.target,
                    cell.design.alpha,
                    planned,
                    planned.per_person,
                    true,
                    for_size,
                )
            )
            self._batch.append((cell, true))
        if len(self._batch) >= _CELLS_AT_ONCE:
            self._finish_batch()

    def _finish_batch(self) -> None:
        self._solve(np.array(self._rows, float))
        for cell, true in self._batch:
            self._gather_notes([cell.at], cell, true)
        self._batch.clear()
        self._rows.clear()

    def _gather_notes(self, alike: list[int], cell: _Asked, true: Form) -> None:
        design = cell.design
        self.count_warnings(alike, cell.warnings)
        if math.isnan(true[0]):  # There is no closed form to qualify.
            notes = distinct([*cell.warnings, *learner_notes(design)])
        else:
            correction = Correction(*true[1:])
            if design.cluster_size:
                correction = correction.for_clusters(design.cluster_size)
            curve = PowerCurve(design, true[0], correction)
            notes = notes_on(curve, cell.truth, int(self.n[cell.at]), cell.warnings, cell.goal)
        self.notes.add(alike, notes)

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
        rank, stated_df, analysed_df, stated_fewest, analysed_fewest, *others = others
        alpha, side, target, true, *terms = others
        cells = index.astype(np.int64)
        free = np.isnan(n)
        has_form = ~np.isnan(true)

        def correction(first: int, kept: Bools) -> Correction:
            return Correction(*(x[kept] for x in terms[first:][:_TERMS])).for_clusters(size[kept])

        def test(units: Floats, kept: Any, model_df: Floats = stated_df) -> Test:
            return Test(rank[kept], (units - model_df)[kept], alpha[kept], side[kept])

        for_size = correction(_TERMS, free) if self.small_sample else None
        fewest = analysed_fewest if self.small_sample else stated_fewest
        first = test(fewest, free, analysed_df if self.small_sample else stated_df)
        per_unit = (planned * size)[free]
        n[free] = smallest_n(per_unit, fewest[free], first, target[free], for_size)[0] * size[free]
        self.n[cells] = n
        self.alpha[cells] = alpha
        units = n / size
        power = self.formula_power[cells] = test(units, slice(None)).power(n * planned)
        own = has_form & (true != planned)
        power[own] = test(units, own).power((n * true)[own])
        self.closed_form_power[cells[has_form]] = power[has_form]
        self.small_sample_power[cells[has_form]] = 0.0  # If the people are too few to analyse
        enough = has_form & (units >= analysed_fewest)
        self.small_sample_power[cells[enough]] = correction(0, enough).power(
            test(units, enough, analysed_df), (n * true)[enough], units[enough]
        )
        self.decisions += float(np.minimum(n * decisions, limits.SIMULATED_VALUES).sum())

    def possible_cells(self) -> Iterator[PossibleCell]:
        """Those that share their random numbers come together.

        They are made again on demand, since keeping every design would cost memory for each cell.
        """
        for index, changes in itertools.chain.from_iterable(self.grid.runs(is_people_or_effect)):
            if not self.reason[index]:
                with collect_warnings():
                    design, truth, _, target = self.grid.cell(changes)
                yield index, design, truth, int(self.n[index]), target


def _in_batches(stacks: Iterable[Stack]) -> Iterator[list[tuple[Stack, StackedCells]]]:
    """Their pieces, of which small ones go together."""
    batch = []
    cells = 0
    for stack in stacks:
        for piece in stack.pieces():
            batch.append((stack, piece))
            cells += max(piece.cells.size, 1)  # An empty piece still holds its stack's memory.
            if cells >= _CELLS_AT_ONCE:
                yield batch
                batch, cells = [], 0
    if batch:
        yield batch


def _asked(planned: DesignForms, n: Any, target: Any) -> tuple[float, float]:
    """The N whose power is asked for, or else the power whose N is."""
    if n is not None:
        return check_people(planned.design, n), np.nan
    target = check_target(planned.design, target)
    PowerCurve(planned.design, planned.per_person).check_has_effect()
    return np.nan, target


def _row(
    index: Any,
    n: Any,
    target: Any,
    alpha: Any,
    planned: DesignForms,
    per_person: Any,
    true: Form,
    for_size: Form,
) -> tuple[Any, ...]:
    """What `_solve` needs of a cell; or with arrays, of many cells."""
    schedule = planned.schedule
    analysed = schedule_of(planned.analysed)
    terms = schedule.model_df, analysed.model_df, schedule.fewest_units, analysed.fewest_units
    test = len(schedule.contrast), *terms, alpha, schedule.hypothesis.side, target
    sizes = n, schedule.cluster_size, schedule.availability.size
    return index, *sizes, per_person, *test, *true, *for_size
