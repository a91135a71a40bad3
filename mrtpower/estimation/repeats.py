"""Finding rows that are in the data twice, and not taking chance likeness for that."""

import re

import numpy as np
import pandas as pd
from scipy import special

from mrtpower.checks.arrays import Bools, Floats, Ints
from mrtpower.checks.problems import warn
from mrtpower.checks.quoting import listed
from mrtpower.estimation.trial_data import TrialData
from mrtpower.files.source import folded

_DECISION = re.compile(r"decision([._ ]?(point|time|index|number|num|no|id))?s?|dp|occasion|t")
_DAY = re.compile(r"(study[._ ]?)?(day|date|week|wave|phase)([._ ]?(index|number|num|no))?")
_ROW_NUMBER = re.compile(r"|x|unnamed: \d+|\.\.\.1|index|row([._ ]?(id|number|num|no))?")
_BY_CHANCE = 1e-4
_FAR, _COMMON = 4, 10  # Standard errors, and rows


def warn_of_repeats(trial: TrialData) -> None:
    table, request = trial.source.table, trial.source.request
    names = [folded(name) for name in table.names]
    roles = ("id", request.id), ("treatment", request.treatment), ("outcome", request.outcome)
    taken = [table.position(*role) for role in roles]
    others = [j for j in range(len(names)) if j not in taken]
    clock = [j for j in others if _DECISION.fullmatch(names[j])]
    if request.time is not None:
        clock = [table.position("time", request.time)]
    repeats, what = np.zeros(0, bool), ""
    if clock:
        if _rises(trial, clock[0]):
            return
        clock += [j for j in others if _DAY.fullmatch(names[j]) and j not in clock]
        repeats = _seen_before(_combined(trial.people.codes, *(_codes(trial, j) for j in clock)))
        if not repeats.any():
            return
        what = f"have the same {listed([request.id, *(table.names[j] for j in clock)])} as"
    # A column whose values come round that often does not name the decision after all.
    if not clock or repeats.mean() >= 0.4:
        kept = [j for j in others if not _ROW_NUMBER.fullmatch(names[j])]
        repeats, what = _copies(trial, kept), "are copies of"
    if repeats.any():
        warn(
            "{count:,} repeated row(s) {what} an earlier one, the first being {where}. Each counts "
            "again, which can bias the estimate. Remove the duplicates, which often come from "
            "joining files.",
            code="repeated_rows",
            field="data",
            count=repeats.sum(),
            what=what,
            where=trial.where(int(repeats.argmax())),
        )


def _rises(trial: TrialData, position: int) -> bool:
    """The usual, quick case: people come one by one, each with their decisions in order."""
    cells = trial.source.table.cells(position)
    if not isinstance(cells, np.ndarray) or cells.dtype.kind not in "fi":
        return False
    person, time = np.diff(trial.people.codes), np.diff(cells[trial.rows])
    return bool(((person > 0) | ((person == 0) & (time > 0))).all())


def _codes(trial: TrialData, position: int) -> Ints:
    cells = trial.source.table.cells(position).take(trial.rows)
    try:
        return np.asarray(pd.factorize(cells)[0] + 1)
    except (TypeError, NotImplementedError):  # Cells that hold lists tell us nothing.
        return np.zeros(trial.rows.size, np.int64)


def _combined(group: Ints, *columns: Ints) -> Ints:
    """Codes in order of first appearance, equal where all the columns are."""
    for codes in columns:
        group = pd.factorize(group * (codes.max() + 1) + codes)[0]
    return group


def _seen_before(group: Ints) -> Bools:
    return np.append(False, group[1:] <= np.maximum.accumulate(group)[:-1])


def _copies(trial: TrialData, positions: list[int]) -> Bools:
    """Rows equal in every column, unless rows that alike are to be expected."""
    person, outcome = trial.people.codes, pd.factorize(trial.outcome)[0]
    alike = _combined(person, outcome)
    is_treated, chance, telling = trial.is_treated, trial.prob.sum(axis=1), [outcome]
    later = [(trial.treated @ np.arange(1, trial.treated.shape[1] + 1)).astype(np.int64)]
    for position in positions:
        if alike.max() + 1 == alike.size:
            break
        codes = _codes(trial, position)
        if _follows_treatment(codes, is_treated, chance):
            later.append(codes)
        else:
            alike = _combined(alike, codes)
            telling.append(codes)
    copies = _seen_before(_combined(alike, *later))
    if not copies.any():
        return copies
    # Two decisions alike by chance were randomized apart, and often got different options.
    size, treated = np.bincount(alike), np.bincount(alike, is_treated)
    shared, mixed = int(np.sum(size > 1)), int(np.sum((treated > 0) & (treated < size)))
    if special.bdtr(mixed, shared, np.mean(chance * (1 - chance))) < _BY_CHANCE:
        return copies
    return copies & any(_names_rows(codes[~copies], person[~copies]) for codes in telling)


def _follows_treatment(codes: Ints, is_treated: Bools, chance: Floats) -> bool:
    """Whether some common value, such as "prompt opened", is treated too often or too seldom."""
    excess, spread = (
        np.bincount(codes, is_treated - chance),
        np.bincount(codes, chance * (1 - chance)),
    )
    return bool(((excess**2 > _FAR**2 * spread) & (np.bincount(codes) >= _COMMON)).any())


def _names_rows(codes: Ints, person: Ints) -> bool:
    """Whether no value comes twice: at all, or within a person though people share them all."""
    distinct, longest = np.unique(codes).size, np.bincount(person).max()
    if distinct == codes.size:
        return bool(distinct >= 100)
    return bool(5 <= distinct <= 3 * longest) and not _seen_before(_combined(person, codes)).any()
