"""Signs that treatment did not follow the probabilities used, or changed which rows are lost.

They judge every row that was randomized, since the rows that are left can differ by treatment.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.doubts import refuse_unless_allowed
from mrtpower.checks.problems import Note, Phrase, warn
from mrtpower.estimation.data.reading import Readings
from mrtpower.estimation.data.trial_data import TrialData
from mrtpower.estimation.data.trial_table import OtherColumn
from mrtpower.files.factor import Factor
from mrtpower.files.source import folded

# The chance of each warning where nothing is wrong. A stray column may follow from the treatment.
_BY_CHANCE = 1e-3
_BY_CHANCE_IF_STRAY = _REFUSED_BY_CHANCE = 1e-6
_LEAST_VARIANCE = 5
_LEAST_GAP = 0.01
_MOST_LEVELS = 24
_FIRST_LOOK = 500
_COMMON = 5  # Rows
# A correct probability is this many standard errors off about once in 2,000 trials.
_FAR = 3.5
_TIME_OF_DAY = re.compile(r"(decision[._ ]?)?(slot|hour|time[._ ]?of[._ ]?day|weekday)")


@dataclass(frozen=True)
class _Randomized:
    """One arm on the rows whose treatment and probability are known."""

    source: Readings
    at: Ints | slice  # Among the available rows
    treated: Floats
    prob: Floats
    name: str

    @property
    def rows(self) -> Ints:
        return self.source.rows[self.at]


class _Predictor(NamedTuple):
    """Something that the treated share follows. The least of several is the likeliest cause."""

    may_follow: bool  # From the treatment, and so be harmless
    chance: float
    what: Phrase
    arm: str
    share: float  # In the group that departs most
    prob: float


def warn_of_randomization(trial: TrialData) -> None:
    source = trial.source
    is_known = ~np.isnan(source.treated[:, 0] + source.prob.sum(axis=1))
    if (design := source.request.design) is not None and source.decision is not None:
        is_known &= source.decision < design.days * design.per_day
    if source.state is not None:
        is_known &= source.state.codes >= 0
    at = slice(None) if is_known.all() else np.flatnonzero(is_known)
    treated = source.treated[at]
    prob = source.prob[at]
    names = [f"treated with {arm!r}" for arm in trial.arms] or ["treated"]
    arms = [_Randomized(source, at, treated[:, j], prob[:, j], n) for j, n in enumerate(names)]
    unused = source.other_columns.unused()
    _warn_of_treated_share(treated, prob, trial.arms)
    candidates = [*unused, *(source.other_columns.named(name) for name, _ in source.variables)]
    if not any(_warn_of_better_column(arm, candidates) for arm in arms):
        _warn_of_predictor(arms, unused)
    if trial.incomplete.size:
        _warn_of_uneven_loss(arms, trial.incomplete)


def _as_probabilities(column: OtherColumn, rows: Ints) -> Floats | None:
    """Shares or percentages, as shares."""
    if (values := column.numbers(rows)) is None:
        return None
    known = values[~np.isnan(values)]
    if not known.size or known.min() < 0 or known.max() >= 100:
        return None
    values = values / 100 if known.max() > 1 else values
    return values if np.mean((values > 0) & (values < 1)) > 0.25 else None


def _log_likelihood_ratio(treated: Floats, other: Floats, prob: Floats) -> float:
    def log_chance(p: Floats) -> Floats:
        return np.asarray(np.log(np.where(treated == 1, p, 1 - p).clip(1e-3)))

    return float(np.nansum(log_chance(other) - log_chance(prob)))


def _is_calibrated(treated: Floats, prob: Floats) -> bool:
    """A second outcome may predict the treatment too, but it does not give its chance."""
    for rows in (prob > np.nanmean(prob), prob <= np.nanmean(prob)):
        excess = np.sum(treated[rows] - prob[rows])
        variance = np.sum(prob[rows] * (1 - prob[rows]))
        if abs(excess) > max(4 * np.sqrt(variance), _LEAST_GAP * rows.sum()):
            return False
    return True


def _warn_of_better_column(arm: _Randomized, columns: list[OtherColumn]) -> bool:
    """If `prob` is right, a likelihood ratio passes 1/c with a chance of at most c."""
    rows = arm.rows
    first = slice(_FIRST_LOOK)
    best = None
    best_name = ""
    most = np.log(max(len(columns), 1) / _BY_CHANCE)
    for column in columns:
        start = _as_probabilities(column, rows[first])
        if start is None or _log_likelihood_ratio(arm.treated[first], start, arm.prob[first]) < -15:
            continue
        other = _as_probabilities(column, rows)
        if other is None or np.nanmax(np.abs(other - arm.prob)) <= _LEAST_GAP:
            continue
        ratio = _log_likelihood_ratio(arm.treated, other, arm.prob)
        if ratio > most and _is_calibrated(arm.treated, other):
            best = other
            best_name = column.name
            most = ratio
    if best is not None:
        warn(
            "Column {column!r} predicts who was {name}, and the probabilities used do not: it is "
            "{values}, and they average {prob:.3g}. If it holds the "
            "probabilities, name it in `prob`, as shares. Until then the estimate and its p-value "
            "are not to be trusted.",
            code="column_holds_prob",
            column=best_name,
            name=arm.name,
            values=" to ".join(dict.fromkeys(f"{f(best):.3g}" for f in (np.nanmin, np.nanmax))),
            prob=arm.prob.mean(),
        )
    return best is not None


def _in_quarters(values: Floats) -> Ints:
    sample = values[:: 1 + values.size // 997]
    sample = np.sort(sample[~np.isnan(sample)])
    groups = np.zeros(values.size, np.int8)
    if sample.size:
        for quartile in np.unique(sample[np.arange(1, 4) * sample.size // 4]):
            groups += values > quartile if quartile < sample[-1] else values >= quartile
    return np.where(np.isnan(values), -1, groups).astype(np.int64)


def _levels(column: OtherColumn, rows: Ints) -> Ints | None:
    """Its codes, if it has only a few values."""
    first = column.codes(rows[:_FIRST_LOOK])
    if first is None or np.unique(first).size > _MOST_LEVELS:
        return None
    codes = column.codes(rows)
    return codes if codes is not None and 0 < codes.max(initial=-1) < _MOST_LEVELS else None


def _groupings(arm: _Randomized, unused: list[OtherColumn]) -> Iterator[tuple[Phrase, Ints, bool]]:
    """Ways to group the rows, each with whether it was surely settled before randomization."""
    source = arm.source
    design = arm.source.request.design
    if design is not None and source.decision is not None:
        day, slot = np.divmod(source.decision[arm.at].astype(np.int64), design.per_day)
        yield Phrase("the time of day"), slot, True
        yield Phrase("the day of the week"), day % 7, True
        yield Phrase("the day of the trial"), 4 * day // design.days, True
    if design is not None:
        yield Phrase("the person"), source.people.codes[arm.at], True
    if source.state is not None:
        yield Phrase("the state"), source.state.codes[arm.at], True
    for (name, _), values in source.variables.items():
        groups = (
            values.codes[arm.at] if isinstance(values, Factor) else _in_quarters(values[arm.at])
        )
        yield Phrase("column {column!r}", column=name), groups, True
    is_assumed = design is not None and not source.prob_is_recorded
    for column in unused:
        is_time = bool(_TIME_OF_DAY.fullmatch(folded(column.name)))
        if (is_time or is_assumed) and (codes := _levels(column, arm.rows)) is not None:
            yield Phrase("column {column!r}", column=column.name), codes, is_time


def _gives_away(groups: Ints, treated: Floats) -> bool:
    """As "prompt opened" does: some common value is always treated, or never."""
    count = np.bincount(groups + 1)
    ones = np.bincount(groups + 1, treated)
    return bool(((count >= _COMMON) & ((ones == 0) | (ones == count))).any())


def _is_made_of_outcome(groups: Ints, outcome: Floats) -> bool:
    known = (groups >= 0) & ~np.isnan(outcome)
    centred = outcome[known] - outcome[known].mean()
    groups = groups[known]
    between = np.bincount(groups, centred) ** 2 / np.bincount(groups).clip(1)
    return bool(between.sum() > 0.25 * centred @ centred)


def _warn_of_predictor(arms: list[_Randomized], unused: list[OtherColumn]) -> None:
    """A score test that the treated share departs from `prob` more in some groups than others."""
    treated = [arm.treated for arm in arms]
    is_treated = np.sum(treated, axis=0)
    groupings = [
        (what, groups, is_earlier)
        for what, groups, is_earlier in _groupings(arms[0], unused)
        if is_earlier or not any(_gives_away(groups, a) for a in (is_treated, *treated))
    ]
    found = []
    if not groupings:
        return
    for arm in arms:
        by_row = arm.treated, arm.prob, arm.prob * (1 - arm.prob)
        for what, groups, is_earlier in groupings:
            from_gaps = groups + 1
            count, ones, expected, variance = (
                np.bincount(from_gaps, each)[1:] for each in (None, *by_row)
            )
            if (large := variance >= _LEAST_VARIANCE).sum() < 2:
                continue
            count = count[large]
            excess = (ones - expected)[large]
            variance = variance[large]
            departure = excess - variance * excess.sum() / variance.sum()
            chance = special.chdtrc(count.size - 1, np.sum(departure**2 / variance))
            bar = (_BY_CHANCE if is_earlier else _BY_CHANCE_IF_STRAY) / len(groupings) / len(arms)
            if chance >= bar or np.abs(departure / count).max() <= _LEAST_GAP:
                continue
            if is_earlier or not _is_made_of_outcome(groups, arm.source.outcome[arm.at]):
                worst = np.argmax(departure**2 / variance)
                shares = ones[large][worst] / count[worst], expected[large][worst] / count[worst]
                found.append(_Predictor(not is_earlier, chance, what, arm.name, *shares))
    if found:
        _tell_of_predictor(arms[0].source, min(found))


def _tell_of_predictor(source: Readings, found: _Predictor) -> None:
    column = found.what.values.get("column")
    if not any(column == used for used, _ in source.variables):
        warn(
            "The share {name} depends on {what} in a way that the probabilities used do not: in "
            "one group of rows it is {share:.3f}, for a probability of {prob:.3f}. {unless} "
            "estimate and its p-value are not to be trusted until `prob` is the probability that "
            "each row was randomized with.",
            code="treatment_is_predicted",
            name=found.arm,
            what=found.what,
            share=found.share,
            prob=found.prob,
            unless="Unless that column follows from the treatment, the"
            if found.may_follow
            else "The",
        )
        return
    is_refused = found.chance < _REFUSED_BY_CHANCE
    note = Note(
        "Column {name!r} may have been measured after the prompt: in one group of its values the "
        "share {arm} is {share:.3f}, for a probability of {prob:.3f}. Such a column takes part of "
        "the effect away, so use its value from before the decision, or leave it out. Or else "
        "`prob` is not the probability that each row was randomized with.",
        code="known_after_treatment" if is_refused else "treatment_is_predicted",
        field="controls",
        name=column,
        arm=found.arm,
        share=found.share,
        prob=found.prob,
    )
    if is_refused:
        refuse_unless_allowed(note, source.allowed)
    else:
        warn(note)


def _warn_of_uneven_loss(arms: list[_Randomized], incomplete: Ints) -> None:
    is_lost = np.isin(arms[0].rows, incomplete)
    fewer = is_lost if is_lost.mean() < 0.5 else ~is_lost
    if not fewer.any():
        return
    for arm in arms:
        # The binomial has the most spread of any sum of such draws.
        chance = np.clip(arm.prob[fewer].mean() + np.mean(arm.treated - arm.prob), 0, 1)
        count = int(fewer.sum())
        seen = int(arm.treated[fewer].sum())
        tail = min(special.bdtr(seen, count, chance), special.bdtr(count - seen, count, 1 - chance))
        if 2 * tail < _BY_CHANCE / len(arms):
            # Weighted, so that each share is of the same mix of decisions.
            given = arm.treated / arm.prob.clip(1e-9)
            other = (1 - arm.treated) / (1 - arm.prob)
            warn(
                "Treatment affects which rows are lost: {treated!p} of those {name} have a "
                "missing value, and {others!p} of the others. Dropping them can bias the "
                "estimate. Find out why they are missing.",
                code="loss_follows_treatment",
                field="outcome",
                name=arm.name,
                treated=np.average(is_lost, weights=given),
                others=np.average(is_lost, weights=other),
            )
            return


def _warn_of_treated_share(treated: Floats, prob: Floats, arms: Sequence[str]) -> None:
    for arm, (a, p) in enumerate(zip(treated.T, prob.T, strict=True)):
        name = f"treated with {arms[arm]!r}" if arms else "treated"
        parts: dict[str, Any] = {"": slice(None)}
        if np.ptp(p) > 0:  # Errors that cancel overall still show in each half.
            parts |= {
                Phrase(" where `prob` is high"): p > p.mean(),
                Phrase(" where `prob` is low"): p <= p.mean(),
            }
        for place, rows in parts.items():
            excess = np.sum(a[rows] - p[rows])
            count = a[rows].size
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
