"""Finding the availability column that a call forgot to name."""

import re

import numpy as np
from scipy import special

from mrtpower.checks.arrays import Bools, Floats
from mrtpower.checks.problems import InputError, collect_warnings, warn
from mrtpower.estimation.trial_data import TrialData
from mrtpower.files.column import Column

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
    table, request = trial.source.table, trial.source.request
    if request.availability is not None:
        return
    used = [
        table.position("outcome", request.outcome),
        table.position("treatment", request.treatment),
    ]
    for position, name in enumerate(table.names):
        if position in used or not name or table.names.count(name) > 1:
            continue
        if cause := _cause(trial, name):
            warn(
                "Every row counts as available. {cause} To use it, name it in `availability`; "
                "otherwise rows that were never randomized count as untreated.",
                code="availability_unused",
                cause=cause,
            )
            return


def _cause(trial: TrialData, name: str) -> str | None:
    if name.lower() in _PLAIN_NAMES:
        return f"The column {name!r} is not used."
    if _flags(trial, name, _FIRST_LOOK) is None:
        return None
    flags = _flags(trial, name, None)
    if flags is None or not ((flags == 0).any() and (flags == 1).any()):
        return None
    for value in (0, 1):
        if _never_treated(trial, flags == value):
            turned = " Turn it round, so that 1 means available." * value
            return f"But almost nobody is treated where column {name!r} is {value}.{turned}"
    words = re.findall(r"[^\W\d_]+", re.sub(r"([a-z])([A-Z])", r"\1 \2", name).lower())
    telling = [word for word in words if not _FILLER.fullmatch(word)]
    if len(telling) == 1 and _MEANS_AVAILABLE.match(telling[0].removeprefix("mrt")):
        return f"The 0/1 column {name!r} is not used."
    return None


def _flags(trial: TrialData, name: str, most: int | None) -> Floats | None:
    """The column on the first usable rows, if it holds only 0 and 1 there."""
    try:
        with collect_warnings():
            column = Column(trial.source.table, "availability", name, trial.rows[:most])
            return column.zero_or_one("availability", "")
    except InputError:
        return None


def _never_treated(trial: TrialData, rows: Bools) -> bool:
    """Whether randomization passed these rows by, and went as stated on the others."""
    treated, chance = trial.treated.sum(axis=1), trial.prob.sum(axis=1)
    seen, expected = treated[rows].sum(), chance[rows].sum()
    is_unlikely = special.bdtr(int(seen), int(rows.sum()), chance[rows].mean()) < _BY_CHANCE
    if seen > 0.05 * expected or not is_unlikely or treated[~rows].mean() > 0.98:
        return False
    # A column that only follows from the treatment leaves the overall share as stated.
    excess, spread = treated - chance, chance * (1 - chance)
    elsewhere = excess[~rows].sum() / np.sqrt(spread[~rows].sum())
    return bool(abs(elsewhere) < max(3.5, abs(excess.sum()) / np.sqrt(spread.sum())))
