"""Cells that differ only in their curves, truths and targets, worked out as arrays.

Building and checking a design costs more than its formula. Here one design is built for them all,
each axis's values are checked on their own, and the tables are summed as a stack. A cell that
fails any check is left out, to be built alone and so get its own message.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.problems import InputError, collect_warnings
from mrtpower.design.aims import FieldPath
from mrtpower.design.changes import changed
from mrtpower.design.design import schedule_of
from mrtpower.design.design_fields import EFFECT_SCALES, RAMP
from mrtpower.design.filling import planned_cells, true_cells
from mrtpower.design.layout.cells import Cells
from mrtpower.design.layout.schedule import Schedule
from mrtpower.design.scenario import Scenario, make_scenario, sd_by_arm
from mrtpower.design.truth import Truth, has_no_formula
from mrtpower.sizing.power_curve import LEAST_PER_PERSON
from mrtpower.sweeps.forms import NO_CORRECTION, NO_FORM, DesignForms, Form, form_of
from mrtpower.sweeps.grid import Cell, Changes, Grid
from mrtpower.sweeps.stacked_fields import OF_THE_PLAN, OF_THE_TRUTH, Checked

# In the order of a stack's axes. The later a field comes, the more its cells have in common.
_STACKED = ("prob", "availability", *OF_THE_TRUTH, "effect", "alpha", "n", "power")
_IN_THE_PLANNED_TABLE = ("prob", "availability", "effect")
# The truth may state these curves, in place of the plan's.
_REPLACED_BY = {"availability": "truth.availability", "effect": "truth.effect"}
# With these, a curve changes more of the design than its own values.
_NOT_STACKED = ("arms", "states", "adaptive", "lockout", "max_per_day", "moderator", "cluster_size")
_FEWEST_CELLS = 8  # Fewer are quicker one by one.
_CELLS_AT_ONCE = 4096
_VALUES_AT_ONCE = 2**17

_Block: TypeAlias = tuple[slice, ...]
_ByField: TypeAlias = Mapping[str, Floats]


class StackedCells(NamedTuple):
    """Some cells of a stack, as flat arrays."""

    cells: Ints  # Their indices in the grid
    asked: tuple[Floats, Floats, Floats]  # N, the target and alpha. One of the first two is NaN.
    forms: tuple[Floats, Form, Form]  # As planned; under the truth; and the correction to size by
    kinds: Ints  # Cells of one kind have the same warnings.


class _Values(NamedTuple):
    """The values of one field that passed their checks, along that field's axis of the stack."""

    offsets: Ints  # What each adds to a cell's index
    kinds: Ints  # 0, or a number of its own for a value that may bring a warning
    values: Floats  # With a value's own axes after the stack's


@dataclass(frozen=True)
class Stack:
    """The cells that have one value of every unstacked axis.

    `planned` and `scenario` are those of the middle one. With no truth there is no scenario.
    """

    grid: Grid
    shared: Cell
    axes: Mapping[str, list[Cell]]  # For each of `_STACKED`, its values
    planned: DesignForms
    scenario: Scenario | None
    small_sample: bool

    @classmethod
    def of(
        cls, grid: Grid, shared: Cell, axes: Mapping[str, list[Cell]], small_sample: bool
    ) -> Self | None:
        """None if these cells must be built one by one."""
        middle = dict(shared[1])
        for values in axes.values():
            middle |= values[len(values) // 2][1]
        try:
            with collect_warnings():
                fields, stated, *_ = grid.specs(middle)
                if any(fields.get(name) for name in _NOT_STACKED):
                    return None
                planned = DesignForms(fields)
                scenario = make_scenario(planned.analysed, Truth(**stated)) if stated else None
        except InputError:
            return None
        if planned.design.effect_basis == RAMP:
            return None
        if planned.analysed is not planned.design and not small_sample:  # Each N has its own note.
            return None
        if scenario and not _can_be_stacked(scenario):
            return None
        return cls(grid, shared, axes, planned, scenario, small_sample)

    @property
    def truth(self) -> Truth | None:
        return self.scenario.truth if self.scenario else None

    def pieces(self) -> Iterator[StackedCells]:
        passed = {name: self._passed(name) for name in _STACKED}
        if not all(passed.values()):
            return
        varying = [name for name, own in passed.items() if len(own) > 1] or ["n"]
        fields = {
            name: _along(own, [-1 if other == name else 1 for other in varying])
            for name, own in passed.items()
        }
        for block in _blocks([len(passed[name]) for name in varying], _CELLS_AT_ONCE):
            yield self._piece(
                {
                    name: _Values._make(_within(block, each) for each in own)
                    for name, own in fields.items()
                }
            )

    def _passed(self, name: str) -> dict[int, Checked]:
        """By what each value adds to a cell's index."""
        passed = {}
        for offset, own in self.axes[name]:
            try:
                if checked := self._checked(name, own):
                    passed[offset] = checked
            except InputError:
                continue
        return passed

    def _checked(self, name: str, own: Changes) -> Checked | None:
        design = self.planned.analysed
        if name in OF_THE_PLAN:
            return OF_THE_PLAN[name](design, changed(self.grid.base, self.shared[1] | own))
        truth = self.truth
        if len(self.axes[name]) > 1:
            stated = changed(self.grid.base, self.shared[1] | own)["truth"]
            truth = Truth(**stated) if stated else None
        if _states(self.truth, name) != _states(truth, name):
            return None
        if truth and _states(truth, name):
            return OF_THE_TRUTH[name](design, truth)
        return Checked(math.nan)  # No table reads it.

    def _piece(self, fields: Mapping[str, _Values]) -> StackedCells:
        values = {name: own.values for name, own in fields.items()}
        cells = self.shared[0] + sum(own.offsets for own in fields.values())
        kinds = np.zeros_like(cells)
        for own in fields.values():
            kinds = kinds * (own.kinds.max() + 1) + own.kinds
        as_planned, true = self._both_forms(values, kinds.ndim)
        n, target, alpha = values["n"], values["power"], values["alpha"]
        is_solvable = (as_planned[0] >= LEAST_PER_PERSON) & (alpha < target)
        kept = np.broadcast_to(is_solvable | ~np.isnan(n), kinds.shape)

        def flat(each: Any) -> Any:
            return np.broadcast_to(each, kept.shape)[kept]

        for_size = list(map(flat, as_planned[1:])) if self.small_sample else NO_CORRECTION
        return StackedCells(
            cells=flat(cells),
            asked=(flat(n), flat(target), flat(alpha)),
            forms=(flat(as_planned[0]), list(map(flat, true)), for_size),
            kinds=flat(kinds),
        )

    def _both_forms(self, values: _ByField, axes: int) -> tuple[Floats, Floats]:
        """As planned, and under the truth."""
        schedule = schedule_of(self.planned.analysed)
        tables = max(1, _VALUES_AT_ONCE // (2 * len(schedule.prob) * schedule.contrast.shape[1]))
        in_plan = {name: values[name] for name in _IN_THE_PLANNED_TABLE}
        # As planned, a continuous outcome's effect enters only one small sum.
        effects = math.prod(values["effect"].shape[:axes]) if schedule.outcome.link.is_linear else 1
        as_planned = self._forms(self._planned_table, in_plan, axes, tables * effects)
        if self.truth is None:
            return as_planned, as_planned
        in_truth = in_plan | {name: values[name] for name in OF_THE_TRUTH}
        for name, own in _REPLACED_BY.items():
            stated = in_truth.pop(own)
            if _states(self.truth, own):
                in_truth[name] = stated
        return as_planned, self._forms(self._true_table, in_truth, axes, tables)

    def _forms(
        self, table_of: Callable[[_ByField], Cells], values: _ByField, axes: int, at_once: int
    ) -> Floats:
        """The terms of a `Form`, each along the axes on which these values vary."""
        shape = np.broadcast_shapes(*(each.shape[:axes] for each in values.values()))
        forms = np.zeros((len(NO_FORM), *shape))
        for block in _blocks(list(shape), at_once):
            table = table_of({name: _within(block, each) for name, each in values.items()})
            for term, found in zip(
                forms, form_of(table, self.planned.schedule.contrast), strict=True
            ):
                term[block] = found
        return forms

    def _schedule(self, values: _ByField) -> Schedule:
        own: dict[str, Any] = {name: values[name] for name in _IN_THE_PLANNED_TABLE}
        return replace(schedule_of(self.planned.analysed), **own)

    def _planned_table(self, values: _ByField) -> Cells:
        return planned_cells(self._schedule(values))

    def _true_table(self, values: _ByField) -> Cells:
        assert self.scenario is not None
        schedule = self._schedule(values)
        stack = replace(
            self.scenario,
            schedule=schedule,
            effect=schedule.effect,
            availability=schedule.availability,
            enrolled=values["truth.dropout"],
            missing=values["truth.missing"],
            sd=sd_by_arm(schedule, values["truth.sd"], values["truth.sd_ratio"]),
            effect_sd=values["truth.effect_sd"],
        )
        return true_cells(stack)


def stacks_of(grid: Grid, small_sample: bool) -> Iterator[Stack]:
    if grid.has_width:
        return
    varied = [set(map(_field_of, axis.paths)) for axis in grid.axes]
    # A true curve of which an axis sets one part takes the rest from the plan's.
    in_parts = {path[1] for path in grid.paths if path[0] == "truth" and len(path) > 2}
    unstacked = set(range(len(varied)))
    axes = {}
    for name in _STACKED:
        names = EFFECT_SCALES if name == "effect" else (name,)
        own = [at for at, fields in enumerate(varied) if not fields.isdisjoint(names)]
        moves_with_another = len(set().union(*(varied[at] for at in own))) > 1
        if moves_with_another or name in in_parts:
            own = []
        unstacked -= set(own)
        axes[name] = list(grid.cells_along(own))
    if math.prod(map(len, axes.values())) >= _FEWEST_CELLS:
        for shared in grid.cells_along(sorted(unstacked)):
            if stack := Stack.of(grid, shared, axes, small_sample):
                yield stack


def _can_be_stacked(scenario: Scenario) -> bool:
    """Whether it has a closed form, whose checks and notes do not depend on the stacked fields."""
    truth = scenario.truth
    has_own_ratios = truth.effect_sd and not scenario.outcome.link.is_linear
    return truth.mean is None and not has_own_ratios and not has_no_formula(truth)


def _states(truth: Truth | None, name: str) -> bool:
    return truth is not None and getattr(truth, name.removeprefix("truth.")) is not None


def _field_of(path: FieldPath) -> str:
    return ".".join(path[:2]) if path[0] == "truth" else path[0]


def _along(passed: Mapping[int, Checked], shape: list[int]) -> _Values:
    values = np.array([each.value for each in passed.values()])
    may_warn = np.array([each.may_warn for each in passed.values()])
    return _Values(
        np.reshape(list(passed), shape),
        np.reshape(may_warn * may_warn.cumsum(), shape),
        values.reshape(*shape, *values.shape[1:]),
    )


def _blocks(shape: list[int], most: int) -> Iterator[_Block]:
    """Parts of an array that have `most` entries or fewer, and keep the last axes whole."""
    slices: list[list[slice]] = []
    for length in reversed(shape):
        step = min(length, most)
        slices.insert(0, [slice(start, start + step) for start in range(0, length, step)])
        most //= step
    return itertools.product(*slices)


def _within(block: _Block, array: Any) -> Any:
    """An axis of length 1 stands for all of that axis."""
    axes = zip(block, array.shape, strict=False)
    return array[tuple(part if length > 1 else slice(None) for part, length in axes)]
