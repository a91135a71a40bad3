"""Checks that the stated probabilities can be those that the trial randomized with."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mrtpower.checks.arrays import Floats
from mrtpower.checks.problems import InputError


def check_probabilities(
    role: str, given: Any, prob: Floats, treated: Floats, where: Callable[[int], str]
) -> None:
    if (full := prob.sum(axis=1) > 1 - 1e-9).any() and isinstance(given, Mapping):
        row = int(full.argmax())
        raise InputError(
            '`{role}` adds up to {total:.6g} in {where}, which leaves no room for "no '
            'treatment". Keep the sum below 1.',
            code="no_room_for_none",
            role=role,
            total=prob[row].sum(),
            where=where(row),
        )
    for arm in range(prob.shape[1]):
        if _gives_away_treatment(prob[:, arm], treated[:, arm]):
            yes, no = (prob[treated[:, arm] == a, arm][0] for a in (1, 0))
            raise InputError(
                "`{role}` is {given!v}, which is a function of the treatment received ({yes:g} on "
                "treated rows, {no:g} on others), so it looks like the probability of the option "
                "received. Give the probability of being treated instead.",
                code="prob_of_option_received",
                role=role,
                given=given,
                yes=yes,
                no=no,
            )


def _gives_away_treatment(prob: Floats, treated: Floats) -> bool:
    if np.ptp(prob) == 0 or np.ptp(treated) == 0:
        return False
    group, values = pd.factorize(prob)
    size = np.bincount(group)
    ones = np.bincount(group, treated)
    # At one half, the probability of the option received is the same for both.
    telling = (values != 0.5) & (values > 0)
    if ((ones > 0) & (ones < size))[telling].any():
        return False
    if values.size == 2 and telling.all():
        return True
    p = values[telling]
    n = size[telling]
    by_chance = np.logaddexp(n * np.log(p), n * np.log1p(-p)).sum()
    return bool(by_chance < np.log(1e-6))


def check_weights(
    treated: Floats, prob: Floats, numerator: Floats, where: Callable[[int], str]
) -> None:
    if prob.all():
        return
    if (impossible := ((prob == 0) & (treated == 1)).any(axis=1)).any():
        raise InputError(
            "`prob` is 0 for the arm received in {where}. Correct either.",
            code="impossible_option",
            where=where(int(impossible.argmax())),
        )
    if (unmatched := ((prob == 0) & (numerator > 0)).any(axis=1)).any():
        raise InputError(
            "`numerator_prob` is above 0 for an arm whose `prob` is 0 in {where}, which biases the "
            "estimate. Leave it out.",
            code="numerator_for_closed_arm",
            where=where(int(unmatched.argmax())),
        )
