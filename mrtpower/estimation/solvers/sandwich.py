"""The sandwich covariance, with the small-sample correction of Mancl and DeRouen (2001).

Let M be the bread, which is the slope of the estimating equations, and G_i person i's part of it.

    u_i = (M - G_i)⁻¹ score_i        V = sum of u_i u_i'

This equals their formula, but needs no hat matrix. With G_i = 0 it is the plain sandwich, M⁻¹ meat
M⁻¹'. The Wald statistic for a contrast L is T² = (L beta)' (L V L')⁻¹ (L beta).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.fields import AUTO
from mrtpower.estimation.solvers.equations import (
    SINGULAR,
    LeverageOfOne,
    NoVariation,
    Rows,
    SolvedEffect,
    SolvedEquations,
)
from mrtpower.estimation.solvers.few_people import FewPeople

_CHUNK_VALUES = 2**17


@dataclass(frozen=True)
class EffectEstimate:
    """The effect's coefficients, and a triangular root of their covariance, root @ root.T."""

    estimate: Floats  # (K p,)
    root: Floats  # (K p, K p)
    # The controls' coefficients, and the rows that they would add below `root`.
    controls: Floats | None = None  # (q,)
    controls_root: Floats | None = None  # (q, K p + q)
    few_people: FewPeople | None = None  # If the switch was made. The controls never make it.


def _by_person(person: Ints, *arrays: Floats) -> Iterator[tuple[Ints, list[Floats]]]:
    """Chunks of people with about as many rows each, so that their products can be batched.

    Gives who they are, and each (n, columns) array as (people, columns, most rows). The first array
    is padded with zeros, and the others with any rows.
    """
    if (person[1:] < person[:-1]).any():
        # NumPy sorts numbers of up to 16 bits by their digits, which is many times quicker.
        order = np.argsort(person.astype(np.min_scalar_type(person.max())), kind="stable")
        person, arrays = person[order], tuple(each[order] for each in arrays)
    starts = person.searchsorted(np.arange(person[-1] + 2))
    counts = np.diff(starts)
    by_count = np.argsort(counts, kind="stable")
    band = np.floor(np.log(counts[by_count] / counts.min()) / np.log(1.5))
    width = max(each.shape[1] for each in arrays)
    for group in np.split(by_count, np.flatnonzero(np.diff(band)) + 1):
        size = max(1, _CHUNK_VALUES // (width * max(counts[group[-1]], width)))
        for who in np.split(group, range(size, group.size, size)):
            length = counts[who[-1]]
            first_rows = np.minimum(starts[who], person.size - length)
            taken = [sliding_window_view(each, length, 0)[first_rows] for each in arrays]
            place = (first_rows - starts[who])[:, None, None] + np.arange(length)
            taken[0] *= ((place >= 0) & (place < counts[who, None, None])).astype(np.float64)
            yield who, taken


def influences(
    solution: SolvedEquations,
    person: Ints,
    correction: bool,
    added: Floats | None = None,
    corners: Floats | None = None,
) -> Floats:
    """(N, k): each person's u_i. Their scores gain any that are `added`.

    With the correction, `corners` (N, P, P) is filled with the last block of each G_i.
    """
    inverse = np.linalg.inv(solution.bread)
    result = np.empty((int(person.max()) + 1, len(solution.theta)))
    arrays = [solution.left, solution.residual[:, None]]
    if correction and solution.right is not solution.left:
        arrays.append(solution.right)
    for who, (left, residual, *own_right) in _by_person(person, *arrays):
        result[who] = (left @ residual.mT)[:, :, 0] @ inverse.T
        if added is not None:
            result[who] += added[who] @ inverse.T
        if correction:
            G = left @ (own_right[0] if own_right else left).mT
            result[who] = _corrected(inverse @ G, result[who], who)
            if corners is not None:
                corners[who] = G[:, -corners.shape[1] :, -corners.shape[1] :]
    return result


def information(x: Floats, precision: Floats, person: Ints) -> Floats:
    """(N, P, P): each person's H_i, the sum of `precision` x x'."""
    result = np.empty((int(person.max()) + 1, x.shape[1], x.shape[1]))
    for who, (weights, own) in _by_person(person, precision[:, None], x):
        result[who] = (own * weights) @ own.mT
    return result


def in_blocks(parts: Sequence[Floats]) -> Floats:
    """Each person's H_i for several effects that are estimated apart, from theirs for each."""
    people, p, _ = parts[0].shape
    blocks = np.einsum("kl,kiab->ikalb", np.eye(len(parts)), np.array(parts))
    return np.asarray(blocks.reshape(people, len(parts) * p, -1))


def _corrected(shares: Floats, plain: Floats, who: Ints) -> Floats:
    rest = np.eye(shares.shape[1]) - shares
    # The shares' traces add up to about k, so only a few people can come near a leverage of 1.
    for i in np.flatnonzero(np.einsum("ijj->i", shares) > 0.99):
        _, sizes, directions = np.linalg.svd(rest[i])
        if sizes[-1] < SINGULAR:
            raise LeverageOfOne(int(who[i]), directions[-1])
    return np.asarray(np.linalg.solve(rest, plain[:, :, None])[:, :, 0], dtype=np.float64)


def _triangular_root(rows: Floats) -> Floats:
    """A root of rows' rows, found without forming that product and losing half the digits."""
    return np.asarray(np.linalg.qr(rows, mode="r"), dtype=np.float64).T


def covariance_root(influence: Floats, tested: int, scale: float) -> Floats:
    """`scale` is a typical residual. The first `tested` coefficients must each vary."""
    root = _triangular_root(influence)
    least = np.maximum(SINGULAR**0.5 * np.linalg.norm(root[:tested], axis=1), 1e-10 * scale)
    if (np.abs(np.diag(root)[:tested]) <= least).any():
        raise NoVariation
    return root


def with_sandwich(rows: Rows, solution: SolvedEffect, correction: bool | str) -> EffectEstimate:
    q = rows.controls.shape[1]
    theta = solution.theta
    p = theta.size - q

    is_in_G = solution.is_least_squares and correction == AUTO
    each = np.empty((int(rows.person.max()) + 1, p, p)) if is_in_G else None

    def effect_first(is_corrected: bool) -> Floats:
        influence = influences(solution, rows.person, is_corrected, corners=each)
        return np.hstack([influence[:, q:] + rows.from_centring(theta[q:]), influence[:, :q]])

    scale = float(np.linalg.norm(solution.residual)) / len(rows.person) ** 0.5
    root = covariance_root(effect_first(bool(correction)), p, scale)
    effect = EffectEstimate(theta[q:], root[:p, :p], theta[:q], root[p:])
    if correction != AUTO:
        return effect
    if each is None:
        each = information(solution.x, solution.precision, rows.person)
    return switched_if_few(effect, each, rows.usual_df, lambda: effect_first(False)[:, :p])


def switched_if_few(
    effect: EffectEstimate, each: Floats, usual_df: int, plain: Callable[[], Floats]
) -> EffectEstimate:
    """`each` has every unit's information, and `plain` gives their uncorrected influences."""
    people = FewPeople(each)
    if not people.are_too_few(usual_df):
        return effect
    return replace(effect, root=_triangular_root(people.adjusted(plain())), few_people=people)


def wald_statistic(effect: EffectEstimate, contrast: Floats, margin: float = 0.0) -> float:
    """T² = (L beta - margin)' (L V L')⁻¹ (L beta - margin), for independent rows L."""
    root = _triangular_root((contrast @ effect.root).T)
    return float(np.sum(np.linalg.solve(root, contrast @ effect.estimate - margin) ** 2))


def by_direction(
    effect: EffectEstimate, contrast: Floats, margin: float = 0.0
) -> tuple[Floats, Floats]:
    """For a test that rests on few people, each direction's t² and degrees of freedom."""
    assert effect.few_people is not None
    directions = effect.few_people.directions(contrast)
    variance = np.sum((directions @ effect.root) ** 2, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):  # A lone unit's direction has none.
        t_squared = (directions @ effect.estimate - margin) ** 2 / variance
    return t_squared, effect.few_people.df(directions)
