"""The second stage: a trial's usable rows, checked that they can be what they claim."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from mrtpower.checks import valid
from mrtpower.checks.arrays import Bools, Floats, Ints
from mrtpower.checks.doubts import refuse_unless_allowed
from mrtpower.checks.problems import InputError, Note, Phrase, warn
from mrtpower.design.bases import orthonormalized, residual
from mrtpower.estimation.data.gaps import fillable_columns, sorted_indicators, without_gaps
from mrtpower.estimation.data.planned_terms import planned_prob
from mrtpower.estimation.data.reading import FormulaVariables, Readings
from mrtpower.files.factor import Factor, is_missing

# With fewer rows than this, a column may match the treatment or the outcome by chance.
_ROWS_TO_TELL = 60
_FIRST_LOOK = 300
_SAME = 1e-6
_NEIGHBOURS_FROM = 4000
# A smooth function of the moderators leaves far less of its variance between nearest neighbours.
_ROUGH = 0.25


class TooFewPeople(InputError):
    """Too few people have usable rows for the model's degrees of freedom.

    Bad input to `fit`, but in a simulation just a replicate that failed.
    """


@dataclass(frozen=True)
class TrialData:
    """The available, complete rows. `source` has all that was read.

    For the doubly robust estimator a row may lack its outcome, which is then NaN.
    """

    source: Readings
    rows: Ints  # Positions in the table
    incomplete: Ints  # Likewise of the decisions that a gap has cost, availability's included
    people: Factor
    clusters: Factor | None
    state: Factor | None
    outcome: Floats
    treated: Floats  # (n, K)
    prob: Floats  # (n, K)
    numerator: Floats  # (n, K)
    decision: Ints | None  # With a design: from 0
    variables: FormulaVariables
    window_weight: Floats | float = 1.0
    filled: Mapping[str, Bools] = field(default_factory=dict)  # Where each column had its gaps

    @property
    def arms(self) -> tuple[str, ...]:
        """Empty for one treatment."""
        return self.source.options.arms

    @property
    def units(self) -> Factor:
        """What is independent: people, or else clusters."""
        return self.clusters or self.people

    @property
    def share(self) -> Floats | float:
        """Each row's factor in the weights: F, over its cluster's people if clusters count."""
        if self.clusters is None or self.source.request.cluster_weight == "person":
            return self.window_weight
        homes = np.empty(len(self.people.levels), np.int64)
        homes[self.people.codes] = self.clusters.codes
        return np.asarray(self.window_weight / np.bincount(homes)[self.clusters.codes])

    @cached_property
    def indicators(self) -> tuple[dict[str, Floats], list[str]]:
        """Of the gaps that were filled, as `sorted_indicators` gives them."""
        received = [~self.is_treated, *(self.treated.T == 1)] if self.filled else []
        seen = [rows & ~np.isnan(self.outcome) for rows in received]
        return sorted_indicators(self.filled, seen, self.units.codes)

    @property
    def moderator(self) -> Floats:
        """A design's, as it was recorded."""
        return cast(Floats, self.variables[str(self.source.request.moderator_column), False])

    @property
    def is_treated(self) -> Bools:
        return np.asarray(self.treated.any(axis=1))

    def where(self, index: int) -> str:
        return self.source.origin.where(int(self.rows[index]))


def check(source: Readings) -> TrialData:
    request = source.request
    fillable = fillable_columns(source)
    usable, incomplete = _complete_rows(source, fillable)
    usable &= _within_the_design(source)
    if source.window_weight is not None:
        usable = _with_a_weight(source, source.window_weight, usable)
    keep = slice(None) if usable.all() else usable
    prob = source.prob[keep]
    decision = None
    state = source.state and source.state[keep]
    if request.design is not None:
        at = np.zeros(len(prob)) if source.decision is None else source.decision[keep]
        decision = at.astype(np.int64)
        numerator = planned_prob(request.design, decision, state) * (prob > 0)
    else:
        numerator = default_numerator(prob) if source.numerator is None else source.numerator[keep]
    variables, filled = without_gaps(
        {key: v[keep] for key, v in source.variables.items()}, fillable
    )
    trial = TrialData(
        source=source,
        rows=source.rows[keep],
        incomplete=incomplete,
        people=source.people[keep].without_unused_levels(),
        clusters=source.clusters and source.clusters[keep].without_unused_levels(),
        state=state,
        outcome=source.outcome[keep],
        treated=source.treated[keep],
        prob=prob,
        numerator=numerator,
        decision=decision,
        variables=variables,
        filled=filled,
        window_weight=1.0 if source.window_weight is None else source.window_weight[keep],
    )
    if request.design is None or not np.array_equal(prob, numerator):
        _check_probabilities(source, "prob", prob, trial.treated, trial.where)
    if source.numerator is not None:
        _check_probabilities(source, "numerator_prob", numerator, trial.treated, trial.where)
    _check_weights(trial.treated, prob, numerator, trial.where)
    _refuse_copies(trial)
    if source.clusters is not None:
        _check_one_cluster_each(source, source.clusters)
    return trial


def _check_one_cluster_each(source: Readings, clusters: Factor) -> None:
    known = np.flatnonzero((source.people.codes >= 0) & (clusters.codes >= 0))
    person = source.people.codes[known]
    cluster = clusters.codes[known]
    first = np.full(len(source.people.levels), person.size)
    np.minimum.at(first, person, np.arange(person.size))
    if (moved := cluster != (home := cluster[first[person]])).any():
        row = int(moved.argmax())
        raise InputError(
            "Column {cluster!r} puts the person with id {person!r} in two clusters: {first!r}, and "
            "{second!r} in {where}. Each person belongs to one. If ids start again in each "
            "cluster, make them unique.",
            code="person_in_two_clusters",
            field="data",
            cluster=source.request.cluster,
            person=source.people.levels[person[row]],
            first=clusters.levels[home[row]],
            second=clusters.levels[cluster[row]],
            where=source.origin.where(int(source.rows[known[row]])),
        )


def _complete_rows(source: Readings, fillable: Collection[str]) -> tuple[Bools, Ints]:
    request = source.request
    gaps = {
        name: is_missing(values)
        for name, values in source.by_column.items()
        if name not in fillable
    }
    # A row with no id, outcome or treatment is an empty line of the file, not a decision.
    empty = gaps[request.id] & gaps[request.outcome] & gaps[request.treatment]
    if request.is_doubly_robust and not gaps[request.outcome].all():
        del gaps[request.outcome]
    incomplete = np.logical_or.reduce(list(gaps.values()))
    counts = {name: int(np.count_nonzero(gap & ~empty)) for name, gap in gaps.items()}
    dropped = source.rows[incomplete & ~empty]
    if (unknown := source.of_unknown_availability).size:
        counts[str(request.availability)] = unknown.size
        dropped = np.append(dropped, unknown)
    by_column = ", ".join(f"{name}: {count}" for name, count in counts.items() if count)
    if incomplete.all():
        raise TooFewPeople(
            "There are no usable rows in {source}: {count} are available{by_column}. Check the "
            "columns named for each role.",
            code="no_usable_rows",
            field="data",
            source=source.origin.name,
            count=incomplete.size,
            by_column=f", and these values are missing ({by_column})" if by_column else "",
        )
    if dropped.size:
        warn(
            "Dropped {count} available row(s) with missing values ({by_column}).",
            code="rows_dropped",
            field="data",
            count=dropped.size,
            by_column=by_column,
        )
    return ~incomplete, dropped


def _with_a_weight(source: Readings, weight: Floats, complete: Bools) -> Bools:
    usable = complete & (weight > 0)
    request = source.request
    # A row of no weight still sets the weights of those before it.
    rows = np.flatnonzero(complete)

    def where(index: int) -> str:
        return source.origin.where(int(source.rows[rows[index]]))

    if source.options.arms:
        prob = source.prob[rows]
        treated = source.treated[rows]
        _check_probabilities(source, "prob", prob, treated, where)
        _check_weights(treated, prob, prob, where)
    if not usable.any():
        raise TooFewPeople(
            "`window` is {window} and `lag` is {lag}, which leaves no available decision with an "
            "outcome and no later treatment in its window. Shorten them.",
            code="window_leaves_nothing",
            window=request.window,
            lag=request.lag,
        )
    if (huge := weight[rows] > valid.LARGEST).any():
        raise InputError(
            "`window` is {window}, which gives {where} a weight that no randomized trial could. "
            "Check `prob` and `availability`, or shorten it.",
            code="weight_too_large",
            window=request.window,
            where=where(int(huge.argmax())),
        )
    return usable


def _within_the_design(source: Readings) -> Bools | bool:
    design = source.request.design
    if design is None or source.decision is None:
        return True
    late = source.decision >= design.days * design.per_day
    where = f"after the design's last decision, number {design.days * design.per_day}"
    if (late | np.isnan(source.decision)).all():
        raise InputError(
            "Every row comes {where}. Count from 1, or name another column in `time`.",
            code="all_rows_late",
            where=where,
        )
    if late.any():
        warn(
            "{count:,} available row(s) come {when}, the first being {where}. The design has no "
            "terms for them, so they are left out. To use them, raise its days.",
            code="rows_after_design",
            field="data",
            count=late.sum(),
            when=where,
            where=source.origin.where(int(source.rows[late.argmax()])),
        )
    return ~late


def _refuse_copies(trial: TrialData) -> None:
    """Under another name the treatment or the outcome does the same harm."""
    is_treated = trial.is_treated
    outcome = trial.outcome
    if min(is_treated.sum(), (~is_treated).sum()) < _ROWS_TO_TELL // 2:
        return
    for (name, _), variable in trial.variables.items():
        values = variable.codes if isinstance(variable, Factor) else variable
        parts = slice(_FIRST_LOOK), slice(None)
        if all(_gives_away(values[part], is_treated[part]) for part in parts):
            what = "tells treated rows from untreated ones without fail"
        elif all(_equals_where_seen(values[part], outcome[part]) for part in parts):
            what = "is a copy of the outcome"
        else:
            continue
        note = Note(
            "Column {name!r} {what}, so it was not known before randomization, and is collinear "
            "with the effect or takes part of it away. Remove it from controls and moderators"
            "{too}.",
            code="known_after_treatment",
            field="data",
            name=name,
            what=what,
            too="" if trial.source.missing_model is None else Phrase(", and from `missing_model`"),
        )
        refuse_unless_allowed(note, trial.source.allowed)


def _equals_where_seen(values: Floats | Ints, outcome: Floats) -> bool:
    return bool(((values == outcome) | np.isnan(outcome)).all())


def _gives_away(values: Floats | Ints, is_treated: Bools) -> bool:
    """Whether the untreated rows, or the treated, have a few values that the others never have."""
    one = set(values[is_treated].tolist())
    other = set(values[~is_treated].tolist())
    return min(len(one), len(other)) <= 2 and one.isdisjoint(other)


def _check_probabilities(
    source: Readings, role: str, prob: Floats, treated: Floats, where: Callable[[int], str]
) -> None:
    given = getattr(source.request, role)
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
            note = Note(
                "`{role}` is {given!v}, which is a function of the treatment received ({yes:g} on "
                "treated rows, {no:g} on others), so it looks like the probability of the option "
                "received. Give the probability of being treated instead.",
                code="prob_of_option_received",
                role=role,
                given=given,
                yes=yes,
                no=no,
            )
            refuse_unless_allowed(note, source.allowed)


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


def _check_weights(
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


def _groups_of(columns: Floats | Bools) -> Ints:
    """Codes from 0, equal where the rows are."""
    group = np.zeros(len(columns), np.int64)
    for column in columns.T:
        codes, values = pd.factorize(column, use_na_sentinel=False)
        group = pd.factorize(group * len(values) + codes)[0]
    return group


def default_numerator(prob: Floats) -> Floats:
    """Each arm's mean probability over the rows where it is open, and 0 where it is closed."""
    if not np.ptp(prob, axis=0).any():
        return prob
    if prob.all():
        return np.broadcast_to(prob.mean(axis=0), prob.shape)
    is_open = prob > 0
    numerator = is_open * (prob.sum(axis=0) / np.maximum(is_open.sum(axis=0), 1))
    # Means from different periods may not fit together. No treatment keeps half its usual share.
    pattern = _groups_of(is_open)
    room = (1 + np.bincount(pattern, prob.sum(axis=1)) / np.bincount(pattern))[pattern] / 2
    return np.asarray(numerator * (room / np.maximum(numerator.sum(axis=1), room))[:, None])


def follows_moderators(numerator: Floats, moderators: Floats) -> bool:
    """Whether it is a function of the moderators' terms and of which arms are open."""
    if np.ptp(numerator, axis=0).max() < _SAME:
        return True
    terms = np.column_stack([moderators, numerator > 0])
    group = _groups_of(terms)
    sizes = np.bincount(group)
    for values in numerator.T:
        if np.abs(values - (np.bincount(group, values) / sizes)[group]).max() > _SAME:
            return False
    # Where few rows share their moderators, anything is a function of them: ask for a smooth one.
    return bool(np.mean(sizes[group] > 1) >= 0.5) or _is_smooth(numerator, terms, group)


def _is_smooth(numerator: Floats, terms: Floats, group: Ints) -> bool:
    from scipy.spatial import KDTree  # Slow to import.

    rows = np.unique(group, return_index=True)[1]
    rows = rows[:: 1 + rows.size // _NEIGHBOURS_FROM]
    basis = orthonormalized(np.column_stack([np.ones(rows.size), terms[rows]])).basis
    nearest = KDTree(basis).query(basis, 2)[1][:, 1]
    for values in numerator[rows].T:
        left = residual(values, basis)
        if np.mean((left - left[nearest]) ** 2) / 2 > _ROUGH * values.var() + _SAME**2:
            return False
    return True
