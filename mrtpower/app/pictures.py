"""The public plots, as images that fit the page."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

import mrtpower as mrt
from mrtpower.bridge.calculator import AnyPlan


def _axes(width: float, height: float, left: float, top: float, bottom: float = 0.5) -> Any:
    """Margins are in inches. Fixed ones draw twice as fast as fitted ones."""
    figure = Figure((width, height))
    return figure.add_axes(
        (left / width, bottom / height, 1 - (left + 0.12) / width, 1 - (top + bottom) / height)
    )


def image(figure: Any) -> str:
    file = io.BytesIO()
    with rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(file, format="svg")
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()


def plan_picture(plan: AnyPlan, is_narrow: bool) -> str:
    axes = _axes(4.7, 3.4, 0.85, 0.3) if is_narrow else _axes(8.4, 3.5, 0.85, 0.3)
    return image(mrt.plot_plan(plan, ax=axes).figure)


def curve_pictures(design: mrt.Design, truth: mrt.Truth | None) -> dict[str, str]:
    """Each panel is an image of its own, by its title, so that they wrap on a phone."""
    count = 3 + (design.base_rate is not None) + (design.states is not None)
    panels = mrt.plot_curves(
        design, truth=truth, ax=[_axes(2.8, 2.3, 0.62, 0.5) for _ in range(count)]
    )
    return {" ".join(axes.get_title().split()): image(axes.figure) for axes in panels}


def whole_picture(plot: Callable[..., Any], result: Any) -> str:
    figure = Figure()
    plot(result, ax=figure)
    return image(figure)
