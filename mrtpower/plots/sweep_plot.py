"""A sweep as lines or as a heat map."""

import itertools
import json
import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from mrtpower.checks import limits, valid
from mrtpower.checks.problems import InputError
from mrtpower.plots.canvas import as_percent, literal, panels, series_style
from mrtpower.plots.size_plots import mark_target

_MOST_PANELS = 30
_MOST_LINES = 5
_POWERS = ("power", "small_sample_power", "closed_form_power", "formula_power")


def _default_variable(dataset: xr.Dataset) -> str:
    """Simulated power if there is any. Where cells were sized to a target, their N says more."""
    if dataset["power"].notnull().any():
        return "power"
    if "closed_form_power" in dataset:
        return "closed_form_power"
    n_was_given = "n" in dataset.coords or json.loads(dataset.attrs.get("n", "null")) is not None
    return "formula_power" if n_was_given else "n"


def shown_in(dataset: xr.Dataset, variable: str | None) -> tuple[xr.DataArray, float | None]:
    """The variable along the axes that vary, and its target if there is just one."""
    names = [
        str(name)
        for name, v in dataset.items()
        if v.dims == dataset["power"].dims and v.dtype.kind == "f"
    ]
    variable = valid.choice("variable", variable or _default_variable(dataset), names)
    values = dataset[variable]
    dimensions = [d for d in values.dims if values.sizes[d] > 1] or list(values.dims[:1])
    if not dimensions:
        raise InputError(
            "`dataset` has no axis to plot along. Sweep over at least one field.", code="no_axis"
        )
    has_one_target = variable in _POWERS and "target_power" not in dataset.coords
    target = float(dataset.attrs.get("target_power", 0.8)) if has_one_target else None
    return values.squeeze([d for d in values.dims if d not in dimensions]), target


def plot_sweep(
    dataset: xr.Dataset, variable: str | None = None, *, kind: str | None = None, ax: Any = None
) -> Axes | list[Axes]:
    """Plot a sweep along its first axis, with a line (or a heat map's row) for the second.

    Args:
        dataset: What `sweep` gave.
        variable: Which of its variables. By default, the power or the size.
        kind: "lines" or "heatmap". A heat map of power carries the target's contour.
        ax: Matplotlib axes or a Figure to draw on. By default, a new figure.

    Returns:
        The Matplotlib axes; or with further axes a list, one panel for each combination.

    Example:
        >>> import mrtpower as mrt
        >>> design = mrt.Design(days=42, per_day=5, prob=0.4, availability=0.5, effect=0.1)
        >>> axes = mrt.plot_sweep(mrt.sweep(design, {"n": range(20, 61, 5)}, replicates=0))
    """
    if not isinstance(dataset, xr.Dataset) or not {"power", "formula_power"} <= set(dataset):
        raise InputError(
            "`dataset` is {dataset!v}. Give the result of `sweep()`, with its variables.",
            code="wrong_result",
            dataset=dataset,
        )
    values, target = shown_in(dataset, variable)
    dimensions = values.dims
    is_wide = len(dimensions) > 1 and values.sizes[dimensions[1]] > _MOST_LINES
    kind = valid.choice("kind", kind or ("heatmap" if is_wide else "lines"), ("lines", "heatmap"))
    if kind == "heatmap" and len(dimensions) < 2:
        raise InputError(
            "`kind` is 'heatmap', but only one axis varies. Use 'lines'.",
            code="heatmap_needs_two_axes",
        )
    others = dimensions[2:]
    count = math.prod(values.sizes[d] for d in others)
    limits.check_limit(
        "The number of panels", count, _MOST_PANELS, "Choose some with .sel() first."
    )

    axes = panels(ax, count, (6.8, 4.2) if count == 1 else (4.6, 3.6))
    places = itertools.product(*(range(values.sizes[d]) for d in others))
    for each, place in zip(axes, places, strict=True):
        part = values.isel(dict(zip(others, place, strict=True)))
        part = part.sortby([d for d in part.dims if part[d].dtype.kind in "fi"] or [])
        (_heat_map if kind == "heatmap" else _lines)(each, part, values, target)
        title = "\n".join(f"{_name(part[d])}: {_text(part[d].item())}" for d in others)
        each.set_title(title, fontsize="medium")
    return axes[0] if count == 1 else axes


def _name(values: xr.DataArray) -> str:
    return literal(values.attrs.get("long_name", values.name))


def _text(value: Any) -> str:
    return literal(value) if isinstance(value, str) else f"{value:.4g}"


def _is_rate(values: xr.DataArray) -> bool:
    return values.name in (*_POWERS, "type1", "interval_assurance")


def _positions(axis: Any, coordinate: xr.DataArray) -> Any:
    axis.set_label_text(_name(coordinate))
    if coordinate.dtype.kind in "fi":
        return coordinate.to_numpy()
    axis.set_ticks(range(coordinate.size), [_text(label) for label in coordinate.values])
    return np.arange(coordinate.size)


def _lines(axes: Axes, part: xr.DataArray, whole: xr.DataArray, target: float | None) -> None:
    x = _positions(axes.xaxis, part[part.dims[0]])
    for index, line in enumerate(part.T if part.ndim == 2 else [part]):
        label = _text(line[part.dims[1]].item()) if part.ndim == 2 else None
        axes.plot(x, line, label=label, **series_style(index, markers=x.size <= 25))
    if part.ndim == 2:
        axes.legend(title=_name(part[part.dims[1]]), frameon=False, fontsize="small")
    if target is not None:
        mark_target(axes, target)
    if whole.notnull().any():  # The same scale in every panel
        axes.update_datalim([(x[0], float(whole.min())), (x[0], float(whole.max()))])
        axes.autoscale_view()
    if _is_rate(part):
        as_percent(axes.yaxis)
    axes.set_ylabel(_name(part))


def _heat_map(axes: Axes, part: xr.DataArray, whole: xr.DataArray, target: float | None) -> None:
    x = _positions(axes.xaxis, part[part.dims[0]])
    y = _positions(axes.yaxis, part[part.dims[1]])
    z = part.to_numpy().T
    (low, high) = (float(f(whole.fillna(whole.mean()))) for f in (np.min, np.max))
    axes.grid(visible=False)
    mesh = axes.pcolormesh(x, y, z, shading="nearest", cmap="cividis", vmin=low, vmax=high)
    bar = axes.figure.colorbar(mesh, ax=axes, label=_name(part))
    if _is_rate(part):
        as_percent(bar.ax.yaxis)
    if target is not None and (z < target).any() and (z > target).any():
        outline: list[Any] = [withStroke(linewidth=4, foreground="white")]
        contour = axes.contour(x, y, z, [target], colors="black", linewidths=1.5)
        contour.set_path_effects(outline)
        for label in axes.clabel(contour, fmt={target: f"target {100 * target:g}%"}):
            label.set_path_effects(outline)
