"""`expected_power`: power averaged over what is not known about the effect and availability."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrtpower.checks import valid
from mrtpower.checks.arrays import Floats
from mrtpower.checks.notes import Note, with_notes
from mrtpower.checks.problems import InputError, collect_warnings, warn_of_each
from mrtpower.checks.quoting import percent
from mrtpower.design.design import Design, scales_slope
from mrtpower.design.filling import planned_cells, true_cells
from mrtpower.design.rules import chance_of_being_open
from mrtpower.design.scenario import Scenario, make_scenario
from mrtpower.design.truth import Truth
from mrtpower.planning.question import POWER, ask_formula
from mrtpower.planning.views import FormulaView
from mrtpower.sizing.leverage import leverage
from mrtpower.sizing.notes import closed_form_notes
from mrtpower.sizing.power_curve import PowerCurve
from mrtpower.sizing.skewness import skewness
from mrtpower.sizing.small_sample_formula import Correction
from mrtpower.sizing.standard_formula import noncentrality
from mrtpower.sizing.targets import check_small_sample
from mrtpower.wording.assumptions import assumptions
from mrtpower.wording.tested_effect import tested_effect

_DISTRIBUTIONS = {"uniform": ("low", "high"), "normal": ("mean", "sd"), "beta": ("a", "b")}
_NODES = 64
_MOST_VALUES = 200
# A distribution may put this much on impossible values; it is then cut off at them.
_MOST_CUT = 0.25


@dataclass(frozen=True, repr=False)
class ExpectedPower(FormulaView):
    """Power averaged over what is believed of the effect and availability.

    The mean `power`, with its 10th and 90th percentiles, `low` and `high`.
    """

    power: float
    low: float
    high: float
    n: int
    design: Design
    truth: Truth | None
    beliefs: Mapping[str, str]
    small_sample: bool
    _asked: dict[str, Any] = dataclasses.field(compare=False)
    _warnings: tuple[Note, ...]

    def _again(self, small_sample: bool) -> "ExpectedPower":
        return expected_power(
            self.design, self.n, **self._asked, truth=self.truth, small_sample=small_sample
        )

    def _own_notes(self) -> tuple[Note, ...]:
        return self._warnings + closed_form_notes(self.design, self.truth, self.n)

    def to_dict(self) -> dict[str, Any]:
        return self._stored(("power", "low", "high", "n"), ("power",), beliefs=dict(self.beliefs))

    def __repr__(self) -> str:
        with collect_warnings():
            tested = tested_effect(make_scenario(self.design, self.truth))
        names = {"effect": tested.name, "availability": "average availability"}
        beliefs = " and ".join(f"the {names[key]} is {text}" for key, text in self.beliefs.items())
        answer = (
            f"If {beliefs}, {self.n:,} people have an expected power of {percent(self.power)} "
            f"(between {percent(self.low)} and {percent(self.high)} four times in five).\n"
            f"The expected power is {self._both_in_words('power', percent)}"
        )
        return with_notes([answer, assumptions(self.design, self.truth)], self.notes)


@dataclass(frozen=True)
class _Belief:
    """What is believed of one input, as weighted values."""

    values: Floats
    weights: Floats
    words: str
    note: Note | None = None


def _distribution(field: str, given: Mapping[str, Any]) -> tuple[Any, str]:
    from scipy import stats  # Slow to import.

    kind = valid.choice(f"{field}.distribution", given.get("distribution"), _DISTRIBUTIONS)
    keys = _DISTRIBUTIONS[kind]
    valid.check_keys(f"A {kind} {field}", given, ("distribution", *keys))
    first, second = (valid.number(f"{field}.{key}", given.get(key)) for key in keys)
    words = f"{kind} with {keys[0]} {first:g} and {keys[1]} {second:g}"
    if kind == "normal":
        return stats.norm(first, valid.positive(f"{field}.sd", second)), words
    if kind == "uniform":
        return stats.uniform(first, valid.positive(f"{field}.high - low", second - first)), words
    return stats.beta(
        valid.positive(f"{field}.a", first), valid.positive(f"{field}.b", second)
    ), words


def _belief(field: str, given: Any, low: float, high: float) -> _Belief:
    """Points and weights for averaging. The mean must lie above `low` and at most `high`."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    shares = (nodes + 1) / 2
    weights = weights / 2
    allowed = f"This design allows a mean from {low:.4g} to {high:.4g}."
    if isinstance(given, Mapping) or hasattr(given, "ppf"):
        is_named = isinstance(given, Mapping)
        law, words = _distribution(field, given) if is_named else (given, "as distributed")
        try:
            start = law.cdf(low)
            end = law.cdf(high)
        except TypeError:
            raise InputError(
                "`{field}` is a family of distributions. Give its parameters.",
                code="distribution_lacks_parameters",
                field=field,
            ) from None
        if not (cut := 1 - (end - start)) <= _MOST_CUT:
            raise InputError(
                "`{field}` puts {cut:.0%} on impossible values. {allowed} Narrow it.",
                code="belief_impossible",
                field=field,
                cut=cut,
                allowed=allowed,
            )
        note = Note(
            "{cut:.1%} of the distribution of `{field}` is impossible, and is left out.",
            code="belief_cut",
            severity="warning",
            field=field,
            cut=cut,
        )
        values = law.ppf(start + shares * (end - start))
        return _Belief(values, weights, words, note if cut > 5e-4 else None)
    values = valid.array(field, given if valid.is_sequence(given) else [given], 1)
    # A range is averaged over its inside, so it may start at the bound itself.
    is_too_low = values.min() < low or (values.max() if values.size == 2 else values.min()) <= low
    if is_too_low or values.max() > high * (1 + 1e-12):
        raise InputError(
            "`{field}` is {given!v}. {allowed} Narrow it.",
            code="belief_impossible",
            field=field,
            given=given,
            allowed=allowed,
        )
    if values.size == 2:
        words = f"anywhere from {values.min():g} to {values.max():g}"
        return _Belief(values[0] + shares * (values[1] - values[0]), weights, words)
    words = f"{values[0]:g}" if values.size == 1 else f"one of {values.size:,} values"
    if values.size > _MOST_VALUES:
        values = np.quantile(values, (np.arange(_MOST_VALUES) + 0.5) / _MOST_VALUES)
    return _Belief(values, np.full(values.size, 1 / values.size), words)


def _effect_range(scenario: Scenario, mean: float) -> tuple[float, float]:
    """The mean effects at which the outcome's own mean stays possible."""
    low, high = scenario.outcome.room(scenario.mean, scenario.effect / mean)
    reach = scenario.outcome.link.reach
    return max(low, -reach), min(high, reach)


def expected_power(
    design: Design,
    n: int,
    *,
    effect: Any = None,
    availability: Any = None,
    truth: Truth | None = None,
    small_sample: bool = False,
) -> ExpectedPower:
    """Average the closed-form power over beliefs about the mean effect and mean availability.

    A belief is a range `(low, high)`, a list of three or more equally likely values, a SciPy
    distribution, or a mapping such as `{"distribution": "normal", "mean": 0.1, "sd": 0.03}` (also
    uniform with `low` and `high`, and beta with `a` and `b`). Curves keep their shapes. The
    effect is on the scale of `Design(effect=...)`, so a relative risk is given as its logarithm.
    With arms or states it is the quantity tested, such as the difference in "walk vs stand".

    Args:
        design: The trial as planned.
        n: The number of people.
        effect: A belief about the mean effect.
        availability: A belief about the mean availability.
        truth: What really happens, where that departs from the plan.
        small_sample: Use the formula that is corrected for a small sample.

    Returns:
        The mean `power`, with its 10th and 90th percentiles `low` and `high`.

    Example:
        >>> import mrtpower as mrt
        >>> design = mrt.Design(days=42, per_day=5, prob=0.4, availability=0.5, effect=0.1)
        >>> round(mrt.expected_power(design, n=40, effect=(0.06, 0.14)).power, 2)
        0.82
    """
    people = ask_formula(design, truth, POWER, n=n).people
    scenario = make_scenario(design, truth)
    if effect is None and availability is None:
        raise InputError(
            "`effect` and `availability` are both missing. Give a range for either.", code="missing"
        )
    size = tested_effect(scenario).mean
    mean_availability = scenario.availability.mean()
    beliefs = {}
    effects = shares = _Belief(np.ones(1), np.ones(1), "")
    factors = effects.values
    multiples = shares.values
    if effect is not None:
        if scales_slope(design):
            raise InputError(
                "`effect` is {effect!v}, but the test is of the `moderator`'s slope, about which "
                "no belief can be given. Sweep over moderator.slope instead.",
                code="does_not_combine",
                effect=effect,
            )
        if abs(size) <= 1e-12 * np.abs(scenario.effect).max():
            raise InputError(
                "The design's effect averages 0, so it cannot be rescaled. Change it.",
                code="mean_is_zero",
                field="design",
            )
        effects = beliefs["effect"] = _belief("effect", effect, *_effect_range(scenario, size))
        factors = effects.values / size
    if availability is not None:
        states = scenario.schedule.states
        overall = scenario.availability
        most = mean_availability / (states.highest(overall) if states else overall).max()
        shares = beliefs["availability"] = _belief("availability", availability, 0.0, most)
        multiples = shares.values / mean_availability

    small_sample = check_small_sample(small_sample)
    powers = _curves(scenario, truth is None, factors, multiples, small_sample).at(people).ravel()
    weights = np.outer(effects.weights, shares.weights).ravel()
    order = np.argsort(powers)
    low, high = np.interp([0.1, 0.9], weights[order].cumsum() - weights[order] / 2, powers[order])
    notes = [belief.note for belief in beliefs.values() if belief.note]
    opposite = effects.weights[factors < 0].sum()
    if opposite > 0.01 and not scenario.schedule.hypothesis.side:
        notes.append(
            Note(
                "The effect has the other sign about {share:.0%} of the time, and detecting that "
                "counts as power too.",
                code="belief_changes_sign",
                severity="warning",
                field="effect",
                share=opposite,
            )
        )
    warn_of_each(notes)
    words = {name: belief.words for name, belief in beliefs.items()}
    mean = float(weights @ powers)
    asked = {"effect": effect, "availability": availability}
    return ExpectedPower(
        mean, float(low), float(high), people, design, truth, words, small_sample, asked, (*notes,)
    )


def _with_availability(scenario: Scenario, availability: Floats) -> Scenario:
    schedule = scenario.schedule
    is_open = chance_of_being_open(scenario.design, schedule.prob, availability, schedule.states)
    return dataclasses.replace(scenario, availability=availability, is_open=is_open)


def _curves(
    scenario: Scenario, as_planned: bool, factors: Floats, multiples: Floats, small_sample: bool
) -> PowerCurve:
    """One for each multiple of the effect (rows) and of availability (columns)."""
    contrast = scenario.schedule.contrast
    effects = (f * scenario.effect for f in factors)
    others = [_with_availability(scenario, m * scenario.availability) for m in multiples]
    per_person = []
    skews = []
    for effect in effects:
        if as_planned and scenario.is_open is None:  # Then lambda grows as availability does.
            cells = planned_cells(scenario.schedule, effect)
            per_person.append(noncentrality(cells, contrast) * multiples)
        else:
            cells = true_cells(scenario, effect)
            each = [noncentrality(true_cells(other, effect), contrast) for other in others]
            per_person.append(np.array(each))
        skews.append(skewness(cells, contrast) if small_sample else ())
    if not small_sample:
        return PowerCurve(scenario.design, np.array(per_person))
    gammas = np.transpose([leverage(true_cells(other), contrast) for other in others])
    # More rows shrink these terms as more people do.
    powers = (0.5, 0.5, 0.5, 1)
    scaled = (s[:, None] / multiples**k for s, k in zip(np.transpose(skews), powers, strict=False))
    correction = Correction(*gammas, *scaled).for_clusters(scenario.schedule.cluster_size)
    return PowerCurve(scenario.design, np.array(per_person), correction)
