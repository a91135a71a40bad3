"""The third stage: the moderators' and the controls' terms on the usable rows."""

import dataclasses
from collections.abc import Mapping, Sized
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from mrtpower.checks.arrays import Floats, Ints
from mrtpower.checks.problems import InputError
from mrtpower.checks.quoting import listed, shown
from mrtpower.design.bases import Orthonormalized, check_independent, orthonormalized
from mrtpower.design.design import Design, schedule_of
from mrtpower.design.scenario import analysis_controls
from mrtpower.estimation.data import planned_terms
from mrtpower.estimation.data.clock import changes_within
from mrtpower.estimation.data.request import Request
from mrtpower.estimation.data.trial_data import TooFewPeople, TrialData
from mrtpower.estimation.solvers.equations import Centring, Rows
from mrtpower.files.factor import Factor
from mrtpower.formula.terms import Formula, model_matrix, names_by_arm

COLLINEAR_FIX = "Remove one of them; or, for powers of a large number, centre it or use poly()."


class UninformedTerms(InputError):
    """The usable rows cannot estimate some term of the model.

    Bad input to `fit`, but in a simulation just a replicate that failed.
    """


@dataclass(frozen=True)
class ModelMatrices:
    """The model matrices of the moderators, f(S), and of the controls, g(H).

    Each span's `basis @ weights` is the named terms. `added` are moderators made controls.
    """

    trial: TrialData
    moderators: Orthonormalized
    moderator_names: list[str]
    controls: Orthonormalized
    control_names: list[str]
    added: list[str]
    along: Mapping[str, Floats | Factor]  # The variables that the effect may follow
    to_design: Floats | None = None  # From the coefficients to those on the design's own basis
    learnt: dict[str, Any] = field(default_factory=dict)  # The moderators' knots, levels and so on
    control_terms: dict[str, Floats] | None = None  # Kept only for a regressor

    @property
    def rows(self) -> Rows:
        trial = self.trial
        moderators = self.moderators.basis
        if len(moderators) > trial.rows.size:  # Each arm's own, one below the other
            moderators = moderators.reshape(-1, trial.rows.size, moderators.shape[1])
        options = trial.treated, trial.prob, trial.numerator
        bases = self.controls.basis, moderators
        return Rows(trial.units.codes, trial.outcome, *options, *bases, trial.share, self._centring)

    @property
    def _centring(self) -> Centring | None:
        trial = self.trial
        design = trial.source.request.design
        if design is None or design.moderator is None or self.to_design is None:
            return None
        parts = np.bincount(trial.units.codes, _centred(trial.moderator)) / trial.rows.size
        constant = np.linalg.solve(self.to_design, planned_terms.constant_effect(design))
        return Centring(parts, self.to_design[-1], np.asarray(constant, np.float64))

    @property
    def stated_controls(self) -> dict[str, Floats]:
        """Each control term by name, with a value for each row."""
        if self.control_terms is not None:
            return self.control_terms
        columns = self.controls.basis @ self.controls.weights[:, self.controls.kept]
        # Rounding would part rows that are equal, and a tree could then split on it.
        scale = np.abs(columns).max(axis=0)
        return dict(zip(self.control_names, ((columns / scale).round(9) * scale).T, strict=True))

    @property
    def effect_names(self) -> list[str]:
        return names_by_arm(self.moderator_names, self.trial.arms)


def _centred(values: Floats) -> Floats:
    """Exactly 0 if they are all the same, which their rounded mean would not leave."""
    return np.asarray(values - values.mean()) if np.ptp(values) else np.zeros_like(values)


def build(trial: TrialData, *, add_moderators: bool = True) -> ModelMatrices:
    design = trial.source.request.design
    if design is None or trial.decision is None:
        return _from_formulas(trial, add_moderators)
    return _from_design(trial, design, trial.decision)


def terms_of(
    formula: Formula, trial: TrialData, learnt: dict[str, Any] | None = None
) -> dict[str, Floats]:
    return model_matrix(formula, trial.variables, trial.rows.size, trial.where, learnt)


def check_has_terms(name: str, request: Request, terms: Sized) -> None:
    if not terms:
        text = shown(getattr(request, name))
        raise InputError(
            "`{name}` is {text}, which has no terms. Use '~ 1'.",
            code="no_terms",
            name=name,
            text=text,
        )


def _from_formulas(trial: TrialData, add_moderators: bool) -> ModelMatrices:
    source = trial.source
    learnt: dict[str, Any] = {}
    z = terms_of(source.moderators, trial, learnt)
    is_same = dataclasses.replace(source.controls, field="moderators") == source.moderators
    b = z if is_same else terms_of(source.controls, trial)
    check_has_terms("moderators", source.request, z)
    z_span = orthonormalized(list(z.values()))
    # The moderators follow the controls, so that the span keeps just those that add something.
    extra = (
        {name: column for name, column in z.items() if not np.array_equal(b.get(name, ()), column)}
        if add_moderators and not is_same
        else {}
    )
    indicators = trial.indicators[0]
    extra |= indicators
    check_has_terms("controls", source.request, b | extra)
    b_span = z_span if is_same and not extra else orthonormalized([*b.values(), *extra.values()])
    further = [[*b, *extra][j] for j in b_span.kept if j >= len(b)]
    added = [name for name in further if name not in indicators]
    along = {key[0]: trial.variables[key] for key in source.moderators.columns}
    stated = b | {name: extra[name] for name in further} if source.request.has_regressor else None
    matrices = ModelMatrices(
        trial, z_span, list(z), b_span, [*b, *further], added, along, None, learnt, stated
    )
    _check_enough_people(matrices)
    check_independent("moderators", z_span, list(z), COLLINEAR_FIX)
    check_independent("controls", b_span, list(b), COLLINEAR_FIX)
    return matrices


def _from_design(trial: TrialData, design: Design, at: Ints) -> ModelMatrices:
    """The design's terms, then any further controls that add something."""
    schedule = schedule_of(design)
    moderators = planned_terms.moderator_names(design)
    planned = analysis_controls(design)
    names = [[*planned_terms.control_names(design), *moderators][j] for j in planned.kept]
    is_stated = trial.source.request.states("controls")
    extra = terms_of(trial.source.controls, trial) if is_stated else {}
    extra |= trial.indicators[0]
    z = schedule.own_terms[:, at].reshape(-1, design.p)
    b = planned.basis[at]
    stated = planned_terms.stated_weights(design)
    added = names[design.q :]
    both = block_diag(planned_terms.stated_weights(design, "control_basis"), stated)
    stated_controls = planned.weights @ both[: planned.weights.shape[1], planned.kept]
    if (state := trial.state) is not None:
        z, b = (planned_terms.by_state(each, state.codes, len(state.levels)) for each in (z, b))
        moderators, names = (names_by_arm(each, state.levels) for each in (moderators, names))
        stated, stated_controls = (
            np.kron(np.eye(len(state.levels)), each) for each in (stated, stated_controls)
        )
    numbers: dict[str, Floats] = {}
    if (column := trial.source.request.moderator_column) is not None:
        numbers = {column: trial.moderator}
        z, b = (np.column_stack([each, _centred(trial.moderator)]) for each in (z, b))
        moderators, names = ([*each, planned_terms.MODERATOR] for each in (moderators, names))
        stated, stated_controls = (block_diag(each, 1.0) for each in (stated, stated_controls))
    z_span = orthonormalized(z)
    b_span = orthonormalized(np.column_stack([b, *extra.values()]))
    further = [list(extra)[j - len(names)] for j in b_span.kept if j >= len(names)]
    clock, step = (
        ("decision", 1) if changes_within(design, design.per_day) else ("day", design.per_day)
    )
    is_flat = design.p == 1 and design.effect_basis is None
    along = {} if is_flat else {clock: (at // step + 1).astype(np.float64)}
    along |= numbers
    named = dataclasses.replace(z_span, weights=z_span.weights @ stated)
    b_weights = b_span.weights @ block_diag(stated_controls, np.eye(len(extra)))
    b_span = dataclasses.replace(b_span, weights=b_weights)
    matrices = ModelMatrices(trial, named, moderators, b_span, names + further, added, along)
    _check_enough_people(matrices)
    if column is not None and len(moderators) - 1 in z_span.dependent:
        raise UninformedTerms(
            "`moderator_column` is {column!r}, which does not vary apart from the effect's other "
            "terms. Name another column.",
            code="constant_moderator",
            column=column,
        )
    if z_span.dependent or min(b_span.dependent, default=len(names)) < len(names):
        where = ""
        day = at // design.per_day
        if state is not None:
            seen = [np.unique(day[state.codes == j]).size for j in range(len(state.levels))]
            rarest = int(np.argmin(seen))
            where = f" in the state {state.levels[rarest]!r}"
            day = day[state.codes == rarest]
        raise UninformedTerms(
            "The usable rows{where} fall on {count} of the design's {days} days, which leaves its "
            "terms collinear. Check `time` and the design.",
            code="too_few_days",
            where=where,
            count=np.unique(day).size,
            days=design.days,
        )
    to_design = planned_terms.to_terms(z_span.weights, trial.treated.shape[1])
    return dataclasses.replace(matrices, to_design=to_design)


def _check_enough_people(matrices: ModelMatrices) -> None:
    people = len(matrices.trial.units.levels)
    what, column = ("clusters", "cluster") if matrices.trial.clusters else ("people", "id")
    p = len(matrices.effect_names)
    q = len(matrices.control_names)
    if people <= p + q:
        factors = {
            name: values.without_unused_levels().levels
            for (name, _), values in matrices.trial.variables.items()
            if isinstance(values, Factor)
        }
        widest = max(factors, key=lambda name: len(factors[name]), default=None)
        cause = ""
        if widest is not None:
            levels = factors[widest]
            cause = f" {widest!r} is read as {len(levels)} categories: {listed(levels, 2)}."
        raise TooFewPeople(
            "The data hold {people} {what} with usable rows, too few for {p} effect and {q} "
            "control terms, which need {needed}.{cause} Use fewer terms, or check {column}.",
            code="too_few_people_in_data",
            field="data",
            people=people,
            what=what,
            p=p,
            q=q,
            needed=p + q + 1,
            cause=cause,
            column=column,
        )
