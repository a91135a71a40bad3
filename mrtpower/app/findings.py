"""A fit in sentences: each answers what the form asked."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

from mrtpower.bridge.calculator import effect_along, figure, groups_of, test_of_change

_MOST_COMPARED = 4
_MOST_LEVELS = 6


def _p(value: float) -> str:
    return "p < 0.0001" if value < 1e-4 else f"p = {value:.2g}"


def _with_interval(estimate: float, lower: float, upper: float, level: float) -> str:
    ends = f"{figure(lower, 3)} to {figure(upper, 3)}"
    return f"{figure(estimate, 3)} ({100 * level:g}% interval {ends})"


def _sizes(table: Any, what: str, level: float) -> Iterator[tuple[str, str]]:
    """Each row's name, and the change that it makes."""
    verb = "changes"
    columns = ["estimate", "lower", "upper"]
    if "relative_risk" in table:
        verb = "multiplies"
        columns = ["relative_risk", "relative_risk_lower", "relative_risk_upper"]
    for name, estimate, lower, upper in table[columns].itertuples():
        yield name, f"{verb} {what} by {_with_interval(estimate, lower, upper, level)}"


def _averages(fit: Any) -> Iterator[str]:
    groups, are_states = groups_of(fit)
    table = fit.tidy() if fit.average is None else fit.average.iloc[: max(len(groups), 1)]
    for name, size in _sizes(table, fit.outcome, fit.level):
        if not groups:
            who = "a prompt"
        elif are_states:
            who = f"a prompt in {name}"
        else:
            who = name
        yield f"On average, {who} {size}."
    for first, second in itertools.combinations(groups[:_MOST_COMPARED], 2):
        what = f"the effect on {fit.outcome}" if are_states else fit.outcome
        ((_, size),) = _sizes(fit.contrast({first: 1, second: -1}), what, fit.level)
        who = f"being in {first}" if are_states else first
        yield f"Compared with {second}, {who} {size}."


def _change(fit: Any) -> Iterator[str]:
    series = effect_along(fit)
    p_value = test_of_change(fit).p_value
    moderator = series.over
    has_groups = bool(groups_of(fit)[0])
    verdict = "There is evidence" if p_value < 1 - fit.level else "The data do not show"
    yield f"{verdict} that the effect on {fit.outcome} varies with {moderator} ({_p(p_value)})."
    verb = "multiplies" if series.no_effect else "changes"
    for group, table in series.table.groupby("group", sort=False):
        ends = table.iloc[[0, -1]] if series.is_line else table.iloc[:_MOST_LEVELS]
        for row in ends.itertuples():
            value = row.value if isinstance(row.value, str) else figure(row.value)
            size = _with_interval(row.estimate, row.lower, row.upper, fit.level)
            who = group if has_groups else "a prompt"
            yield f"Where {moderator} is {value}, {who} {verb} {fit.outcome} by {size}."


def findings(fit: Any, arguments: Mapping[str, Any]) -> list[str]:
    if "moderators" in arguments:
        return list(_change(fit))
    if "design" not in arguments:
        return list(_averages(fit))
    test = fit.test()
    alpha = arguments["design"].alpha
    verdict = "finds an effect" if test.p_value < alpha else "does not show an effect"
    lead = f"The planned test, of {test.null}, {verdict} at level {alpha:g} ({_p(test.p_value)})."
    if fit.average is None and arguments["design"].p > 1:
        return [lead, "The picture shows the effect over time."]
    return [lead, *_averages(fit)]
