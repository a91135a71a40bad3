"""What a job can be asked to do. Each returns plain data."""

from pathlib import Path
from typing import Any

import mrtpower as mrt
from mrtpower.app.form import as_text
from mrtpower.app.plans import answers_for
from mrtpower.app.studies import load_study
from mrtpower.bridge import check_threads, collect_warnings
from mrtpower.bridge.calculator import (
    Plan,
    PlanningQuestion,
    answered,
    columns_of,
    report_page,
)
from mrtpower.bridge.plans import plan_state


def plan(question: PlanningQuestion) -> str | None:
    return plan_state(answered(question, check_threads(None)))


def report(plan: Plan) -> str:
    return report_page(plan)


def study(path: Path) -> tuple[dict[str, str], str]:
    with collect_warnings() as warnings:
        answers, remark = load_study(path)
    return answers, " ".join(
        [remark, *(each for each in warnings if each.code == "garbled_text")]
    ).strip()


def curve(path: Path) -> str:
    return as_text(mrt.read_curve(path).tolist())


def columns(path: Path, options: dict[str, Any]) -> dict[str, list[str]]:
    return columns_of(path, options)


def fit(path: Path, arguments: dict[str, Any]) -> dict[str, Any]:
    from mrtpower.app.pictures import whole_picture

    result = mrt.fit(path, **arguments)
    image = whole_picture(mrt.plot_fit, result)
    return {"lines": _findings(result, arguments), "html": result._repr_html_(), "image": image}


def _findings(result: Any, arguments: dict[str, Any]) -> list[str]:
    if "design" in arguments or "moderators" in arguments:
        p_value = "p < 0.0001" if result.p_value < 1e-4 else f"p = {result.p_value:.2g}"
        test = "The planned test" if "design" in arguments else "The test of no effect at all"
        return [f"{test} gives {p_value}. The picture shows the effect, and the table its terms."]
    table = result.tidy()
    verb, columns = "changes", ["estimate", "lower", "upper"]
    if "relative_risk" in table:
        verb = "multiplies"
        columns = ["relative_risk", "relative_risk_lower", "relative_risk_upper"]
    return [
        f"On average, {name if len(table) > 1 else 'a prompt'} {verb} {result.outcome} by "
        f"{value:.3g} (95% interval {lower:.3g} to {upper:.3g})."
        for name, value, lower, upper in table[columns].itertuples()
    ]


def pilot(path: Path, arguments: dict[str, Any]) -> dict[str, Any]:
    found = mrt.from_pilot(path, **arguments)
    estimates = found.estimates[["estimate", "lower", "upper"]]
    return {
        "rows": [[name, *(f"{x:.3g}" for x in row)] for name, *row in estimates.itertuples()],
        "people": found.participants,
        "notes": [note.as_state() for note in found.notes],
        "answers": answers_for(found.design.to_dict(), found.truth.to_dict(), {}),
    }
