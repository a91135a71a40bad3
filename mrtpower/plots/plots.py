"""Plots of a plan, a stress test and a fit. `ax` may be axes to draw on, or a Figure."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mrtpower.checks.arrays import Floats
from mrtpower.checks.problems import InputError, collect_warnings
from mrtpower.checks.quoting import percent
from mrtpower.design.design import Design, outcome_of
from mrtpower.design.design_fields import unit_of
from mrtpower.design.groups import days_late, group_names
from mrtpower.design.scenario import Scenario, make_scenario
from mrtpower.design.truth import Truth
from mrtpower.estimation.results.fit import Fit
from mrtpower.planning.stress import StressTest
from mrtpower.plots.canvas import COLOURS, GREY, as_percent, literal, panels, series_style
from mrtpower.plots.series import fit_series

_MOST_POINTS = 2000


def _curves(scenario: Scenario) -> dict[str, Floats]:
    """Each panel's title, with one column a line."""
    design = scenario.design
    link = scenario.outcome.link
    words = scenario.outcome.words
    unit = "outcome's units" if design.outcome_sd else words.effect_axis
    curves = {f"Effect of a prompt\n({unit})": link.inverse(scenario.effect) * unit_of(design)}
    if design.base_rate is not None:
        curves[f"{words.mean_axis}\nwithout a prompt"] = scenario.mean[:, None]
    schedule = scenario.schedule
    availability = scenario.availability[:, None]
    if (states := schedule.states) is not None:
        curves["Chance of being\nin each state"] = states.chain.share.T
        availability = availability * states.availability.T
    curves["Chance of being\navailable"] = availability
    bounds = schedule.bounds
    curves["Chance of a prompt\nwhen available"] = schedule.prob if bounds is None else bounds.T
    for effect, late in zip(next(iter(curves.values())).T, days_late(design), strict=True):
        effect[: late * design.per_day] = np.nan
    return curves


def plot_curves(design: Design, *, truth: Truth | None = None, ax: Any = None) -> list[Axes]:
    """Plot the assumed effect, availability and probability by day.

    Args:
        design: The trial as planned.
        truth: Its curves are added where they differ.
        ax: Matplotlib axes or a Figure to draw on. By default, a new figure.

    Returns:
        A list of Matplotlib axes: three, and one more each for a base rate and for states.

    Example:
        >>> import mrtpower as mrt
        >>> design = mrt.Design(days=42, per_day=5, prob=0.4, availability=0.5, effect=0.1)
        >>> axes = mrt.plot_curves(design, truth=mrt.Truth(availability=0.3))
    """
    with collect_warnings():
        planned, true = (_curves(make_scenario(design, each)) for each in (None, truth))
    axes = panels(ax, len(planned), (3.0, 2.9))
    decision = np.arange(
        0, design.days * design.per_day, 1 + design.days * design.per_day // _MOST_POINTS
    )
    day = 0.5 + (decision + 0.5) / design.per_day
    for each, (title, values) in zip(axes, planned.items(), strict=True):
        by_arm = values.shape[1] > 1
        names = (group_names(design) or ["lowest", "highest"]) if by_arm else ["planned"]
        for line, name in enumerate(names):
            each.plot(
                *_by_day(day, values[decision, line], design),
                label=literal(name, 22),
                **series_style(line),
            )
            if not np.array_equal(values[:, line], true[title][:, line], equal_nan=True):
                style: dict[str, Any] = series_style(line if by_arm else 1) | {"linestyle": ":"}
                label = literal(f"{name}, true" if by_arm else "true", 22)
                each.plot(*_by_day(day, true[title][decision, line], design), label=label, **style)
        if len(each.lines) > 1:
            each.legend(frameon=False, fontsize="small")
        each.set_title(title, fontsize="medium")
        each.set_xlabel("Day of the trial")
        each.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        if title.startswith("Chance"):
            each.set_ylim(0, 1.03)
            as_percent(each.yaxis)
        elif title.startswith("Effect"):
            each.axhline(outcome_of(design).link.no_effect, color=GREY, linewidth=0.8)
    return axes


def _by_day(day: Floats, values: Floats, design: Design) -> tuple[Floats, Floats]:
    """One point a day if the curve has one value a day, so that it does not look like stairs."""
    first = np.unique(np.round(day), return_index=True)[1]
    steps = np.flatnonzero(np.diff(np.nan_to_num(values))) + 1
    if design.days == 1:
        return np.concatenate([[0.5], day, [1.5]]), np.pad(values, 1, mode="edge")
    return (np.round(day[first]), values[first]) if np.isin(steps, first).all() else (day, values)


def plot_stress(result: StressTest, *, ax: Any = None) -> Axes:
    """Plot the power under each departure, worst first, with the N that restores it.

    A stress test of precision shows the half-width instead.

    Args:
        result: What `stress_test` gave.
        ax: Matplotlib axes or a Figure to draw on. By default, a new figure.

    Returns:
        The Matplotlib axes.

    Example:
        >>> import mrtpower as mrt
        >>> design = mrt.Design(days=42, per_day=5, prob=0.4, availability=0.5, effect=0.1)
        >>> axes = mrt.plot_stress(mrt.stress_test(design))
    """
    if not isinstance(result, StressTest):
        raise InputError(
            "`result` is {result!v}. Give the result of `stress_test()`.",
            code="wrong_result",
            result=result,
        )
    table = result.table
    names = ["No departure", *result._names]
    (axes,) = panels(ax, size=(8.0, 0.9 + 0.4 * len(names)))
    if result.target_half_width is None:
        values = [result.power, *table["power"]]
        target = result.target_power
        labels = [percent(power, 0) for power in values]
        needed = table["n_needed"]
        what = "Chance of detecting the effect"
        aim = f"{100 * target:g}% power"
        axes.set_xlim(0, 1)
        as_percent(axes.xaxis)
    else:
        values = [result.half_width, *table["half_width"]]
        target = result.target_half_width
        labels = [f"±{width:.3g}" for width in values]
        needed = table["n_for_half_width"]
        what = "Half-width of the interval"
        aim = f"±{target:g}"
    bars = axes.barh(names, values, color=[GREY] + [COLOURS[0]] * len(table), height=0.65)
    axes.bar_label(bars, labels, label_type="center", color="white")
    axes.axvline(target, color=COLOURS[1], linestyle="--")
    beside = axes.secondary_yaxis("right")
    beside.set_yticks(range(len(names)), ["", *(f"{n:,}" for n in needed)])
    beside.set_ylabel(f"People needed for {aim}")
    beside.tick_params(length=0)
    beside.spines["right"].set_visible(False)
    axes.set_xlabel(f"{what} with {result.n:,} people (dashed: the target)")
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    return axes


def plot_fit(
    result: Fit, over: str | None = None, *, level: float | None = None, ax: Any = None
) -> Axes:
    """Plot the fitted effect against a moderator, with its pointwise band.

    Other moderators are averaged over the rows at each value.

    Args:
        result: What `fit` gave.
        over: The moderator. By default, the first.
        level: The band's level. By default, the fit's.
        ax: Matplotlib axes or a Figure to draw on. By default, a new figure.

    Returns:
        The Matplotlib axes.

    Example:
        >>> import mrtpower as mrt
        >>> design = mrt.Design(days=42, per_day=5, prob=0.4, availability=0.5, effect=0.1)
        >>> trial = mrt.simulate_trial(design, n=40, seed=1)
        >>> axes = mrt.plot_fit(mrt.fit(trial, availability="available", moderators="~ day"))
    """
    series = fit_series(result, over, level)
    is_line = series.is_line
    arms = series.table.groupby("group", sort=False)
    (axes,) = panels(ax)
    for index, (arm, table) in enumerate(arms):
        values = table["value"].tolist()
        if series.is_dated:
            values = np.array(values, "datetime64[m]")
        estimate, lower, upper = table[["estimate", "lower", "upper"]].to_numpy().T
        style: dict[str, Any] = series_style(index, markers=not is_line) | {
            "label": literal(str(arm))
        }
        if is_line:
            axes.plot(values, estimate, **style)
            axes.fill_between(values, lower, upper, color=style["color"], alpha=0.18, linewidth=0)
        else:
            place = np.arange(len(values)) + (index - (len(arms) - 1) / 2) * 0.4 / len(arms)
            errors = estimate - lower, upper - estimate
            style["linestyle"] = "none"
            axes.errorbar(place, estimate, errors, capsize=4, **style)
    if series.is_dated:
        axes.tick_params("x", labelrotation=30)
    if not is_line:
        axes.set_xticks(
            range(len(values)), [literal(v) if isinstance(v, str) else f"{v:g}" for v in values]
        )
        axes.set_xlim(-0.5, len(values) - 0.5)
    axes.axhline(series.no_effect, color=GREY, linewidth=1, label="No effect")
    axes.set(xlabel=literal(series.over), ylabel=literal(series.axis))
    axes.set_title(series.title, fontsize="medium")
    axes.legend(frameon=False)
    return axes
