"""A sweep's axes, and the scenario in each cell."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from mrtpower.checks import limits, valid
from mrtpower.checks.problems import InputError
from mrtpower.design.aims import FieldPath
from mrtpower.design.changes import Spec, changed, dotted_names, is_part_of_a_curve, path_of
from mrtpower.design.curves import SHAPE_KEYS, Shape, plain
from mrtpower.design.design import Design
from mrtpower.design.design_fields import EFFECT_SCALES
from mrtpower.design.truth import Truth, refuse_own_learner
from mrtpower.files.output import json_text
from mrtpower.sizing.precision import WidthTarget

Changes: TypeAlias = dict[FieldPath, Any]
Cell: TypeAlias = tuple[int, Changes]  # With its index in the flattened grid
_TARGETS = ("power", "half_width", "assurance")
_SETTINGS = {"n": ("n",)} | {f"{p}{name}": (name,) for name in _TARGETS for p in ("", "target_")}
EFFECT_FIELDS = frozenset((*EFFECT_SCALES, "slope"))
_LONGEST_LABEL = 60


@dataclass(frozen=True)
class Axis:
    """One axis of a sweep.

    `dimension` names it in the Dataset; each of its `labels` makes some `changes`.
    """

    dimension: str
    labels: list[Any]
    changes: list[Changes]

    @property
    def paths(self) -> list[FieldPath]:
        return list(dict.fromkeys(path for changes in self.changes for path in changes))


def dimension_of(path: FieldPath) -> str:
    return plain_name(f"target_{path[0]}" if path[0] in _TARGETS else "_".join(path))


def is_beside_the_design(path: FieldPath) -> bool:
    return path[0] in ("truth", "n", *_TARGETS)


def is_people_or_effect(path: FieldPath) -> bool:
    """Cells that differ only in these may share their random numbers."""
    return path[0] in ("n", *_TARGETS) or not EFFECT_FIELDS.isdisjoint(path)


def plain_name(name: str) -> str:
    return "".join(c if c.isascii() and c.isalnum() else "_" for c in name)


def plain_value(value: Any) -> Any:
    if isinstance(value, Truth):
        refuse_own_learner(value, "sweep")
        return value.to_dict()
    if isinstance(value, range):
        valid.check_size("over", value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain_value(item) for item in value]
    if not (value is None or isinstance(value, Shape | str | float | int)):
        raise InputError(
            "`over` holds {value!v}. Give numbers, text, curves or truths.",
            code="bad_axis_value",
            value=value,
        )
    if isinstance(value, int) and abs(value) > valid.LARGEST:
        raise InputError(
            "`over` holds {value!v}. Give numbers of ordinary size.",
            code="bad_axis_value",
            value=value,
        )
    return plain(value)


class Grid:
    """A design and a truth, with the axes along which they are varied."""

    def __init__(self, base: Spec, over: Any) -> None:
        """`base` holds the design's keys, with "truth", "n" and "power"."""
        if not isinstance(over, Mapping):
            raise InputError(
                "`over` is {over!v}. Give axes, as in {{'effect.mean': [0.1, 0.2]}}.",
                code="not_axes",
                over=over,
            )
        limits.check_limit("The number of axes", len(over), limits.GRID_AXES, "Use fewer.")
        sizes = [_length(name, values) for name, values in over.items()]
        self.size = math.prod(sizes)
        limits.check_limit("The number of cells", self.size, limits.GRID_CELLS, "Split the sweep.")
        valid.check_size("over", over, limits.BASIS_VALUES)
        self.base = base
        self._known = self.field_names() | _SETTINGS
        self.axes = [self._axis(name, values) for name, values in over.items()]
        # As plain data, from which `sweep` makes the same grid again.
        self.over = {
            name if isinstance(name, str) else ",".join(name): plain_value(values)
            for name, values in over.items()
        }
        self.paths = [path for axis in self.axes for path in axis.paths]
        for names in (map(".".join, self.paths), (axis.dimension for axis in self.axes)):
            _check_distinct(list(names), "`over` varies {value!v} twice. Keep one of its axes.")
        for path in self.paths:
            self.check_applies(path)
        if ("power",) in self.paths and (base["n"] is not None or ("n",) in self.paths):
            raise InputError(
                "`over` varies the target power, but `n` is given. Leave out one of them.",
                code="two_targets",
            )

        self.has_width = base.get("half_width") is not None or ("half_width",) in self.paths
        if ("power",) in self.paths and self.has_width:
            raise InputError(
                "`over` varies the target power, but `half_width` sets N. Leave one out.",
                code="two_targets",
            )
        if ("assurance",) in self.paths and not self.has_width:
            raise InputError(
                "`over` varies assurance, but `half_width` is missing. Give it too.", code="missing"
            )

    @property
    def has_truth(self) -> bool:
        return bool(self.base["truth"]) or any(path[0] == "truth" for path in self.paths)

    def field_names(self) -> dict[str, FieldPath]:
        return dotted_names(self.base)

    def check_applies(self, path: FieldPath) -> None:
        check_curve_has(path, self.base, self.paths)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.labels) for axis in self.axes)

    def name_of(self, index: int) -> str:
        places = zip(self.axes, np.unravel_index(index, self.shape), strict=True)
        return " ".join(f"{axis.dimension}={axis.labels[at]}" for axis, at in places) or "the plan"

    def _axis(self, name: Any, values: Any) -> Axis:
        is_named = isinstance(values, Mapping)
        items = [plain_value(item) for item in (values.values() if is_named else values)]
        fields = name.split(",") if isinstance(name, str) else list(name)
        if len(fields) == 1 and self._is_list_of_scenarios(name, items):
            dimension = plain_name(name)
            changes = [self._scenario(item, "") for item in items]
        else:
            paths = [path_of(str(field).strip(), self._known) for field in fields]
            dimension = "_".join(map(dimension_of, paths))
            changes = [_together(name, paths, item) for item in items]
        if is_named:
            labels: list[Any] = [str(label) for label in values]
        elif all(map(valid.is_number, items)) or all(isinstance(item, str) for item in items):
            labels = items
        else:
            labels = [_label(item, position) for position, item in enumerate(items)]
        _check_distinct(labels, "The axis {axis!v} holds {value!v} twice. Keep one.", axis=name)
        if dimension == "n" and labels is not items:
            dimension = "n_choice"  # The variable `n` keeps the numbers.
        return Axis(dimension, labels, changes)

    def _is_list_of_scenarios(self, name: Any, items: list[Any]) -> bool:
        """Whether this is an axis with a name of the user's own, whose values name the fields."""
        if not all(isinstance(item, dict) and "shape" not in item for item in items):
            return False
        if not self._is_field(name):
            return True
        # A later release may give a field the name that a user gave their scenarios.
        keys = [key for item in items for key in item]
        takes_fields = path_of(name, self._known)[0] in ("truth", "arms", "contrast") or "." in name
        return bool(keys) and not takes_fields and all(map(self._is_field, keys))

    def _is_field(self, name: Any) -> bool:
        try:
            path_of(name, self._known)
        except InputError:
            return False
        return True

    def _scenario(self, item: dict[str, Any], prefix: str) -> Changes:
        changes: Changes = {}
        for name, value in item.items():
            path = path_of(f"{prefix}{name}", self._known)
            # TOML nests effect.mean = 0.1, and that changes the mean alone.
            is_parts = isinstance(value, dict) and value and not {"shape", "kind"} & set(value)
            if is_parts and all(".".join((*path, str(key))) in self._known for key in value):
                changes |= self._scenario(value, ".".join((*path, "")))
            else:
                changes[path] = value
        return changes

    def changes_at(self, index: int) -> Changes:
        places = zip(self.axes, np.unravel_index(index, self.shape), strict=True)
        return {path: value for axis, at in places for path, value in axis.changes[at].items()}

    def cells_along(self, axes: Iterable[int]) -> Iterator[Cell]:
        """Every combination of these axes' values, with the index that it adds to a cell's."""
        steps = []
        for at in axes:
            stride = math.prod(self.shape[at + 1 :])
            steps.append([(j * stride, own) for j, own in enumerate(self.axes[at].changes)])
        return map(_joined, itertools.product(*steps))

    def runs(self, may_vary: Callable[[FieldPath], bool]) -> Iterator[Iterator[Cell]]:
        """All the cells, in runs within which only such fields vary. N varies fastest."""
        inner = [at for at, axis in enumerate(self.axes) if all(map(may_vary, axis.paths))]
        inner.sort(key=lambda at: ("n",) in self.axes[at].paths)
        for outer in self.cells_along(at for at in range(len(self.axes)) if at not in inner):
            yield (_joined((outer, cell)) for cell in self.cells_along(inner))

    def specs(self, changes: Changes) -> tuple[Spec, Mapping[str, Any] | None, Any, Any]:
        """The fields of the design and of the truth, n, and the target power or width."""
        spec = changed(self.base, changes)
        truth = spec.pop("truth")
        n = spec.pop("n")
        target = spec.pop("power")
        half_width = spec.pop("half_width", None)
        assurance = spec.pop("assurance", None)
        if self.has_width:
            target = WidthTarget.of(half_width, assurance)
        if not isinstance(truth, Mapping | None):
            raise InputError(
                "`truth` is {truth!v}. Give a `Truth()`.", code="not_a_truth", truth=truth
            )
        return spec, truth, n, target

    def cell(self, changes: Changes) -> tuple[Design, Truth | None, Any, Any]:
        """The design, the truth, n, and the target. Raises if impossible."""
        design, truth, n, target = self.specs(changes)
        return Design(**design), Truth(**truth) if truth else None, n, target


def check_curve_has(path: FieldPath, base: Spec, paths: Sequence[FieldPath]) -> None:
    """Refuse a part that the curve does not have, unless an axis changes the curve's shape."""
    curve = path[:-1]
    key = path[-1]
    if key in ("mean", "shape") or not is_part_of_a_curve(base, path):
        return
    if any(other in (curve[: len(other)], (*curve, "shape")) for other in paths):
        return
    probe = changed(base, {path: 0.0})
    for step in curve:
        probe = probe[step]
    if key not in SHAPE_KEYS[probe.get("shape", "constant")]:
        raise InputError(
            "`over` varies {name}, but {curve} has no {key}. Give it a shape that has one.",
            code="no_such_part",
            name=".".join(path),
            curve=".".join(curve),
            key=key,
        )


def _joined(steps: Sequence[Cell]) -> Cell:
    index = 0
    changes: Changes = {}
    for offset, part in steps:
        index += offset
        changes |= part
    return index, changes


def _length(name: Any, values: Any) -> int:
    is_list = (isinstance(values, Mapping) and "shape" not in values) or valid.is_sequence(values)
    if not isinstance(name, str | tuple) or not is_list or valid.length(values) == 0:
        raise InputError(
            "The axis {name!v} is {values!v}. Give a list of values, or values by name.",
            code="bad_axis",
            field="over",
            name=name,
            values=values,
        )
    return valid.length(values)


def _together(name: Any, paths: list[FieldPath], item: Any) -> Changes:
    if len(paths) == 1:
        return {paths[0]: item}
    if not isinstance(item, list) or len(item) != len(paths):
        raise InputError(
            "The axis {name!v} holds {item!v}. Give {count} values, one a field.",
            code="axis_value_length",
            field="over",
            name=name,
            item=item,
            count=len(paths),
        )
    return dict(zip(paths, item, strict=True))


def _label(item: Any, position: int) -> str:
    text = json_text(item).replace('"', "").strip("[]{}") or "as planned"
    return text if len(text) <= _LONGEST_LABEL else f"{text[:_LONGEST_LABEL]}... ({position + 1})"


def _check_distinct(values: Sequence[Any], template: str, **about: Any) -> None:
    seen = set()
    for value in values:
        if value in seen:
            raise InputError(template, code="given_twice", field="over", value=value, **about)
        seen.add(value)
