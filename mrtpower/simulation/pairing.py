"""Which trials go through the kernel side by side.

The kernel takes two responses at a time, which are usually a trial and its twin without the effect.
Recipes that differ only in their effect often have the same twin. So their distinct trials are run
two by two, and each recipe then takes its own. No result depends on the trial that ran beside it.
"""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mrtpower.checks.arrays import Floats
from mrtpower.kernel.layout import Fits, Population, Response
from mrtpower.kernel.loading import run_trials
from mrtpower.simulation.recipe import Recipe
from mrtpower.simulation.streams import kernel_key


class _Trial(NamedTuple):
    """A recipe's trial with its effect, or the twin without it."""

    recipe: Recipe
    response: list[Floats]  # Its level, scale, load and quantiles
    key: bytes  # The same for equal trials
    shared: bytes  # The same for trials that can run side by side


def fits_of(
    recipes: Sequence[Recipe], seed: int, sizes: Sequence[int], span: tuple[int, int]
) -> list[Fits]:
    """Each recipe's fits in a span of replicates, at each of some rising numbers of units."""
    wanted = [_trials_of(recipe) for recipe in recipes]
    groups: dict[bytes, dict[bytes, _Trial]] = {}
    for own in wanted:
        for trial in own:
            groups.setdefault(trial.shared, {}).setdefault(trial.key, trial)

    fitted: dict[bytes, tuple[Fits, int]] = {}
    for group in groups.values():
        trials = list(group.values())
        for place in range(0, len(trials), 2):
            first, second = trials[place], trials[min(place + 1, len(trials) - 1)]
            people = _side_by_side(first, second)
            is_linear = first.recipe.scenario.outcome.link.is_linear
            fits = run_trials(people, first.recipe.terms, is_linear, kernel_key(seed), sizes, *span)
            fitted |= {second.key: (fits, 1), first.key: (fits, 0)}
    return [_joined(*fitted[trial.key], *fitted[twin.key]) for trial, twin in wanted]


def _trials_of(recipe: Recipe) -> list[_Trial]:
    switches, process, (level, scale, load, spread), features = recipe.people
    all_else = [*switches, *process, *features._replace(quantiles=level[:0]), spread, *recipe.terms]
    if switches.draws_counts:  # A count's draws depend on its twin's mean.
        all_else.append(level)
    shared = _digest(all_else)
    trials = []
    for response in zip(level, scale, load, features.quantiles, strict=True):
        key = shared + _digest(response)
        # A learner sees the outcomes, so its trials do not have the same treatments.
        trials.append(_Trial(recipe, list(response), key, key if recipe.learns else shared))
    return trials


def _digest(values: Sequence[Any]) -> bytes:
    digest = hashlib.sha256()
    for value in map(np.asarray, values):
        digest.update(f"{value.shape}".encode() + value.tobytes())
    return digest.digest()


def _side_by_side(first: _Trial, second: _Trial) -> Population:
    people = first.recipe.people
    pairs = zip(first.response, second.response, strict=True)
    level, scale, load, quantiles = map(np.stack, pairs)
    return people._replace(
        response=Response(level, scale, load, people.response.spread),
        features=people.features._replace(quantiles=quantiles),
    )


def _joined(fits: Fits, place: int, twin_fits: Fits, twin_place: int) -> Fits:
    """The last two arrays describe the people, and have no row for each trial."""
    pairs = zip(fits[:-2], twin_fits[:-2], strict=True)
    return Fits._make([*(np.stack([a[place], b[twin_place]]) for a, b in pairs), *fits[-2:]])
