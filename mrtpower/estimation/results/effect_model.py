"""What a fit keeps of its model, so that it can answer later questions without the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mrtpower.checks import valid
from mrtpower.checks.arrays import Floats
from mrtpower.checks.problems import InputError
from mrtpower.checks.quoting import listed, suggestion
from mrtpower.design.bases import Orthonormalized, orthonormalized
from mrtpower.design.contrasts import contrast_within, parse_contrast, tested_rows
from mrtpower.design.design import Design, schedule_of
from mrtpower.estimation.data.planned_terms import planned_rows
from mrtpower.estimation.results.prediction import EffectTerms, terms_at
from mrtpower.estimation.solvers.sandwich import EffectEstimate
from mrtpower.files.factor import Factor
from mrtpower.formula.terms import INTERCEPT, columns_by_term

_PROFILE_POINTS = 400


@dataclass(frozen=True)
class Profile:
    """Values of one moderator, and the mean of the effect terms over the rows at each."""

    values: list[float] | list[str]
    terms: Floats  # (values, p); or (groups, values, p), NaN where an arm is closed
    quartiles: list[int] | None = None  # For a number, the places of the lower and the upper


@dataclass(frozen=True)
class EffectModel:
    """An estimate in orthonormal coordinates, and the way back to the formula's terms.

    `arms` names the states instead, if `of_states`; or the parts of a mediated effect. With a
    design, `to_design` leads to its own basis, in which `averages` has each group's mean terms if
    the hypothesis is about those. `within` is the design's `Hypothesis.within`, and
    `alternative` and `margin` are those of the fit's own test.
    """

    effect: EffectEstimate
    to_terms: Floats  # (K p, K p)
    names: list[str]
    arms: Sequence[str]
    reference: str
    contrast: Floats  # (rows, K)
    profiles: Mapping[str, Profile]
    of_states: bool = False
    to_design: Floats | None = None  # (K p, K p)
    averages: Floats | None = None  # (K, p)
    to_controls: Floats | None = None  # (q, q)
    terms: EffectTerms | None = None
    within: Floats | None = None
    hypothesis: str = "curve"
    alternative: str = "two-sided"
    margin: float = 0.0
    mean_terms: Floats | None = None  # (K, p), each group's over its usable rows

    @property
    def _within(self) -> Floats | None:
        return self.within if self.averages is None else self.averages[:, None]

    def tested(self, rows: Floats) -> Floats:
        """L, for a contrast between the groups."""
        matrix = tested_rows(rows, len(self.names) // rows.shape[1], self._within)
        return matrix if self.to_design is None else matrix @ self.to_design

    def quantity(self, rows: Floats) -> Floats:
        """(1, K p) a test's one quantity, in the outcome's units."""
        if self._within is None or self.to_design is None:
            stated = rows @ self.to_terms
        else:
            stated = contrast_within(rows, self._within) @ self.to_design
        return np.asarray(stated[stated.any(axis=1)][:1])

    def weights(self, given: Any) -> Floats:
        """(rows, K p), from weights by name or in order, or several rows of those."""
        valid.check_size("weights", given)
        given = valid.with_names(given)
        given = np.asarray(given) if hasattr(given, "iloc") else given
        items: list[Any] = list(given) if valid.is_sequence(given) else [given]
        rows = [items] if all(map(valid.is_number, items)) else items
        return np.array([_weights(row, self.names) for row in rows])

    def weights_at(self, data: Any, options: Mapping[str, Any]) -> tuple[Any, list[Floats]]:
        """The moderators' columns, and for each group the weights that give its effect there."""
        if self.terms is None:
            raise InputError(
                "This fit was saved without its terms. Fit it again to predict.",
                code="saved_without_terms",
                field="data",
            )
        used, terms = terms_at(self.terms, data, options)
        groups = enumerate(np.eye(max(len(self.arms), 1)))
        return used, [np.asarray(np.kron(group, terms[j % len(terms)])) for j, group in groups]

    def picked(self, terms: Any) -> tuple[list[str], Floats]:
        """The names of these terms' coefficients, or of these combinations; and L for them."""
        valid.check_size("terms", terms)
        items = (
            list(terms) if valid.is_sequence(terms) and not hasattr(terms, "columns") else [terms]
        )
        if items and all(isinstance(item, str) for item in items):
            names = list(dict.fromkeys(name for item in items for name in self._named(item)))
            rows = np.eye(len(self.names))[[self.names.index(name) for name in names]]
        else:
            rows = self.weights(terms)
            names = [combined(row, self.names) for row in rows]
        return names, orthonormalized(rows.T).basis.T @ self.to_terms

    def _named(self, term: str) -> list[str]:
        """A coefficient; or all those of a group, or of a term such as a spline."""
        groups = {name: [name] for name in self.names}
        own = columns_by_term(self.terms.learnt) if self.terms else {}
        if self.arms:
            p = len(self.names) // len(self.arms)
            lead = len(self.arms[0]) + 1
            own = {name[lead:]: [name[lead:]] for name in self.names[:p] if name[lead:]} | own
        for name, columns in own.items():
            by_arm = {f"{arm}:{name}": [f"{arm}:{each}" for each in columns] for arm in self.arms}
            groups = (
                by_arm | {name: [c for each in by_arm.values() for c in each] or columns} | groups
            )
        p = len(self.names) // max(len(self.arms), 1)
        # An arm's name is also that of its intercept, which "arm:(Intercept)" picks alone.
        for k, arm in enumerate(self.arms):
            if self.names[k * p] == arm:
                groups[f"{arm}:{INTERCEPT}"] = [arm]
            groups[arm] = self.names[k * p : (k + 1) * p]
        tight = {name.replace(" ", ""): names for name, names in groups.items()}
        if found := groups.get(term) or tight.get(term.replace(" ", "")):
            return found
        raise InputError(
            "`terms` names {term!v}, which the effect lacks. {fix}",
            code="unknown_term",
            term=term,
            fix=suggestion(term, groups),
        )


def contrast_rows(contrast: Any, arms: Sequence[str], reference: str, of_states: bool) -> Floats:
    if contrast is not None and not arms:
        raise InputError(
            "`contrast` is {contrast!v}, but there are no arms to contrast. Give `prob` by arm; "
            "or, to test terms, use terms or combination.",
            code="no_arms",
            contrast=contrast,
        )
    return parse_contrast(contrast, arms or ["treatment"], reference, of_states=of_states)


def combined(weights: Floats, names: Sequence[str]) -> str:
    return " ".join(f"{w:+g}*{name}" for w, name in zip(weights, names, strict=True) if w).lstrip(
        "+"
    )


def compared(weights: Floats, groups: Sequence[str]) -> str:
    """A contrast between arms or states, as a user writes it."""
    used = sorted(weights[weights != 0])
    if used == [1]:
        return groups[int(weights.argmax())]
    if used == [-1, 1]:
        return f"{groups[int(weights.argmax())]} vs {groups[int(weights.argmin())]}"
    return combined(weights, groups)


def _weights(given: Any, names: list[str]) -> Floats:
    if isinstance(given, Mapping):
        valid.check_keys("The effect", given, names)
        given = [given.get(name, 0) for name in names]
    weights = valid.array("weights", given, 1)
    if weights.size != len(names) or not weights.any():
        raise InputError(
            "`weights` is {given!v}. Give {count}, not all 0, for: {names}.",
            code="bad_weights",
            given=given,
            count=len(names),
            names=listed(names),
        )
    return weights


def profiles_of(span: Orthonormalized, along: Mapping[str, Floats | Factor]) -> dict[str, Profile]:
    """What a plot of the effect against each moderator needs, so that no data need be kept."""
    profiles = {}
    for name, variable in along.items():
        values: list[Any]
        if isinstance(variable, Factor):
            used = variable.without_unused_levels()
            group = used.codes
            values = list(used.levels)
        else:
            group, distinct = pd.factorize(variable, sort=True)
            if distinct.size > _PROFILE_POINTS:
                group = group * _PROFILE_POINTS // distinct.size
                distinct = np.bincount(group, variable) / np.bincount(group)
            values = distinct.tolist()
        counts = np.bincount(group)
        means = np.array([np.bincount(group, z) for z in span.basis.T]) / counts
        below = counts.cumsum() / group.size
        quartiles = (
            None if isinstance(variable, Factor) else below.searchsorted([0.25, 0.75]).tolist()
        )
        profiles[name] = Profile(values, means.T @ span.weights, quartiles)
    return profiles


def planned_profile(design: Design, clock: str) -> Profile:
    schedule = schedule_of(design)
    step = design.per_day if clock == "day" else 1
    at = np.arange(0, len(schedule.prob), step)
    at = at[:: 1 + at.size // _PROFILE_POINTS]
    return Profile((at // step + 1.0).tolist(), planned_rows(design, at))
