"""The fields of a design that are tables: arms, states, bounds and transitions."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from mrtpower.checks import limits, valid
from mrtpower.checks.arrays import Floats
from mrtpower.checks.problems import InputError
from mrtpower.checks.valid import FrozenMap
from mrtpower.design.contrasts import NO_TREATMENT
from mrtpower.design.curves import parse_curve

Matrix: TypeAlias = tuple[tuple[float, ...], ...]
Keyed: TypeAlias = Mapping[str, Any]
Keys: TypeAlias = Mapping[str, Callable[[str, Any], Any]]


def _share(field: str, value: Any) -> float:
    if not 0 <= (share := valid.number(field, value)) <= 1:
        raise InputError(
            "`{field}` is {value!v}. Give a share from 0 to 1.",
            code="not_a_share",
            field=field,
            value=value,
        )
    return share


ARM_KEYS: Keys = {
    "prob": parse_curve,
    "effect": parse_curve,
    "start_day": partial(valid.whole, least=1),
}
STATE_KEYS: Keys = {
    **dict.fromkeys(("prob", "effect", "availability", "sd"), parse_curve),
    "share": _share,
}
BOUND_KEYS: Keys = dict.fromkeys(("prob_min", "prob_max", "numerator_prob"), parse_curve)


MODERATOR_KEYS: Keys = {"slope": valid.number, "icc": _share}


def frozen(matrix: Floats) -> Matrix:
    return tuple(map(tuple, matrix.tolist()))


def _table(field: str, given: Any, keys: Keys, needed: tuple[str, ...], example: str) -> Keyed:
    if isinstance(given, list) and not given:  # R's empty list
        given = {}
    if not isinstance(given, Mapping):
        raise InputError(
            "`{field}` is {given!v}. {example}",
            code="not_a_table",
            field=field,
            given=given,
            example=example,
        )
    valid.check_keys(field, given, keys)
    stated = [key for key in keys if key in needed or given.get(key) is not None]
    return FrozenMap({key: keys[key](f"{field}.{key}", given.get(key)) for key in stated})


def parse_arms(field: str, arms: Any) -> Mapping[str, Keyed]:
    example = 'Give arms by name, as in {"walk": {"prob": 0.3, "effect": 0.1}}.'
    if not isinstance(arms, Mapping) or not arms:
        raise InputError(
            "`arms` is {arms!v}. {example}", code="not_arms", arms=arms, example=example
        )
    limits.check_limit("The number of arms", len(arms), limits.ARMS, "Merge some arms.")
    for name in arms:
        if not isinstance(name, str) or name.strip().lower() in ("", NO_TREATMENT):
            raise InputError(
                "`arms` has the name {name!v}. Name each active arm with text; no treatment takes "
                "the probability that is left.",
                code="bad_name",
                name=name,
            )
    parsed = {k: _table(f"arms.{k}", v, ARM_KEYS, ("effect",), example) for k, v in arms.items()}
    if 0 < len(lacking := [k for k, arm in parsed.items() if "prob" not in arm]) < len(parsed):
        raise InputError(
            "`arms.{lacking}.prob` is missing. Give every arm its `prob`, or none for equal "
            "shares.",
            code="missing",
            lacking=lacking[0],
        )
    return FrozenMap(parsed)


def parse_states(field: str, states: Any) -> Mapping[str, Keyed]:
    example = 'Give two or more by name, as in {"calm": {"prob": 0.2, "effect": 0.05}, ...}.'
    if not isinstance(states, Mapping) or len(states) < 2:
        raise InputError(
            "`states` is {states!v}. {example}", code="not_states", states=states, example=example
        )
    limits.check_limit("The number of states", len(states), limits.STATES, "Merge some states.")
    for name in states:
        if not isinstance(name, str) or not name.strip():
            raise InputError(
                "`states` has the name {name!v}. Name each state with text.",
                code="bad_name",
                name=name,
            )
    return FrozenMap(
        {k: _table(f"states.{k}", state, STATE_KEYS, (), example) for k, state in states.items()}
    )


def parse_bounds(field: str, bounds: Any) -> Keyed:
    example = 'Give its bounds, as in {"prob_min": 0.2, "prob_max": 0.8}.'
    parsed = _table(field, bounds, BOUND_KEYS, ("prob_min", "prob_max"), example)
    return FrozenMap({**parsed, "numerator_prob": parsed.get("numerator_prob", 0.5)})


def parse_moderator(field: str, moderator: Any) -> Keyed:
    example = 'Give its slope and its icc, as in {"slope": 0.1, "icc": 0.3}.'
    return FrozenMap(dict(_table(field, moderator, MODERATOR_KEYS, ("slope", "icc"), example)))


def parse_transition(field: str, transition: Any) -> float | Matrix:
    if not valid.is_sequence(transition):
        if not 0 <= (stickiness := valid.number(field, transition)) <= 1:
            raise InputError(
                "`transition` is {transition!v}. Give a matrix, or a number from 0 (a fresh state "
                "at each decision) to 1 (a subgroup fixed at baseline).",
                code="not_a_transition",
                transition=transition,
            )
        return stickiness
    matrix = valid.array(field, transition, 2, limits.STATES**2)
    for number, row in enumerate(matrix, 1):
        if row.min() < 0 or abs(row.sum() - 1) > 1e-6:
            raise InputError(
                "`transition` has {row!v} in row {number}, which adds up to {total:.7g}. Each row "
                "holds the chances of the next state: give shares that add up to 1.",
                code="transition_sum",
                row=row.tolist(),
                number=number,
                total=np.sum(row),
            )
    return frozen(matrix)
