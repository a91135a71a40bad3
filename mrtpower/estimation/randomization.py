"""Checks that the stated probabilities can be those that the trial randomized with."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mrtpower.checks.arrays import Floats
from mrtpower.checks.notes import Phrase
from mrtpower.checks.problems import InputError, warn

# A correct probability is this many standard errors off about once in 2,000 trials.
_FAR = 3.5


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
    size, ones = np.bincount(group), np.bincount(group, treated)
    # At one half, the probability of the option received is the same for both.
    telling = (values != 0.5) & (values > 0)
    if ((ones > 0) & (ones < size))[telling].any():
        return False
    if values.size == 2 and telling.all():
        return True
    p, n = values[telling], size[telling]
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


def warn_of_treated_share(treated: Floats, prob: Floats, arms: Sequence[str]) -> None:
    for arm, (a, p) in enumerate(zip(treated.T, prob.T, strict=True)):
        name = f"treated with {arms[arm]!r}" if arms else "treated"
        parts: dict[str, Any] = {"": slice(None)}
        if np.ptp(p) > 0:  # Errors that cancel overall still show in each half.
            parts |= {
                Phrase(" where `prob` is high"): p > p.mean(),
                Phrase(" where `prob` is low"): p <= p.mean(),
            }
        for place, rows in parts.items():
            excess, count = np.sum(a[rows] - p[rows]), a[rows].size
            if abs(excess) > max(_FAR * np.sqrt(np.sum(p[rows] * (1 - p[rows]))), 0.01 * count):
                warn(
                    "The share {name}{place} is {share:.3f}, far from the stated probability of "
                    "{prob:.3f}. Check `prob` and `availability`, and that no rows have been "
                    "removed.",
                    code="treated_share_differs",
                    name=name,
                    place=place,
                    share=a[rows].mean(),
                    prob=p[rows].mean(),
                )
                break
