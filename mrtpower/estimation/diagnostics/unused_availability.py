"""Finding the availability column that a call forgot to name."""

import re

import numpy as np
from scipy import special

from mrtpower.checks.arrays import Bools
from mrtpower.checks.problems import warn
from mrtpower.estimation.data.other_columns import OtherColumn
from mrtpower.estimation.data.trial_data import TrialData

_PLAIN_NAMES = ("avail", "available", "availability")
_MEANS_AVAILABLE = re.compile(r"(is|un|in|not)?(avail|avbl|elig|verf.{1,2}gbar|disponib|beschikb)")
# Words that leave a name's meaning alone, unlike the "wifi" of wifi_available.
_FILLER = re.compile(
    "is|was|not|mrt|flag|ind|indicator|status|user|person|participant|for|to|of|treatment|"
    "randomi[sz]ation|prompt|decision|at|t|i|bin|binary"
)
_FIRST_LOOK = 200
_BY_CHANCE = 1e-7


def warn_of_unused_availability(trial: TrialData) -> None:
    if trial.source.request.availability is not None:
        return
    for column in trial.source.other_columns.apart_from("outcome", "treatment", nameable=True):
        if cause := _cause(trial, column):
            warn(
                "Every row counts as available. {cause} To use it, name it in `availability`; "
                "otherwise rows that were never randomized count as untreated.",
                code="availability_unused",
                cause=cause,
            )
            return


def _cause(trial: TrialData, column: OtherColumn) -> str | None:
    name = column.name
    if name.lower() in _PLAIN_NAMES:
        return f"The column {name!r} is not used."
    if column.flags(trial.rows[:_FIRST_LOOK]) is None:
        return None
    flags = column.flags(trial.rows)
    if flags is None or not ((flags == 0).any() and (flags == 1).any()):
        return None
    for value in (0, 1):
        if _never_treated(trial, flags == value):
            turned = " Turn it round, so that 1 means available." if value == 1 else ""
            return f"But almost nobody is treated where column {name!r} is {value}.{turned}"
    words = re.findall(r"[^\W\d_]+", re.sub(r"([a-z])([A-Z])", r"\1 \2", name).lower())
    telling = [word for word in words if not _FILLER.fullmatch(word)]
    if len(telling) == 1 and _MEANS_AVAILABLE.match(telling[0].removeprefix("mrt")):
        return f"The 0/1 column {name!r} is not used."
    return None


def _never_treated(trial: TrialData, rows: Bools) -> bool:
    """Whether randomization passed these rows by, and went as stated on the others."""
    treated = trial.treated.sum(axis=1)
    chance = trial.prob.sum(axis=1)
    seen = treated[rows].sum()
    expected = chance[rows].sum()
    is_unlikely = special.bdtr(int(seen), int(rows.sum()), chance[rows].mean()) < _BY_CHANCE
    if seen > 0.05 * expected or not is_unlikely or treated[~rows].mean() > 0.98:
        return False
    # A column that only follows from the treatment leaves the overall share as stated.
    excess = treated - chance
    spread = chance * (1 - chance)
    elsewhere = excess[~rows].sum() / np.sqrt(spread[~rows].sum())
    return bool(abs(elsewhere) < max(3.5, abs(excess.sum()) / np.sqrt(spread.sum())))
