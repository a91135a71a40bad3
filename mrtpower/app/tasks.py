"""What a job can be asked to do. Each returns plain data."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import mrtpower as mrt
from mrtpower.app.findings import findings
from mrtpower.app.form import as_text
from mrtpower.app.plans import answers_for
from mrtpower.app.studies import load_study
from mrtpower.bridge import check_threads, collect_warnings
from mrtpower.bridge.calculator import (
    AnyPlan,
    AnyQuestion,
    PlanningQuestion,
    analysis_code,
    answered,
    columns_of,
    csv_text,
    figure,
    questions_in,
    report_page,
    study_file,
    words_of,
)
from mrtpower.bridge.plans import plan_state


def plan(question: AnyQuestion) -> str | None:
    return plan_state(answered(question, check_threads(None)))


def cheapest(question: PlanningQuestion, arguments: dict[str, Any]) -> dict[str, Any]:
    from mrtpower.app.pictures import whole_picture

    best = mrt.cheapest(
        question.design, **arguments, power=question.power, truth=_truth_of(question)
    )
    return {
        "lines": [best._finding, words_of(best.plan).method],
        "notes": [note.as_state() for note in best.notes],
        "image": whole_picture(mrt.plot_cheapest, best),
        "files": {
            "Save its study file": ("cheapest.toml", study_file(best.plan)),
            "Save every design": ("designs.csv", csv_text(best._table)),
        },
    }


def _truth_of(question: PlanningQuestion) -> mrt.Truth:
    (truth,) = question.truths.values()
    assert not callable(truth)
    return truth or mrt.Truth()


def schedules(question: AnyQuestion, lead: mrt.Design) -> list[str]:
    """One for each aim. `lead` is the first's design, at any length that was solved for."""
    designs = [lead, *(aim.design for aim in questions_in(question)[1:])]
    return [csv_text(mrt.schedule(design)) for design in designs]


def own_people(path: Path, arguments: dict[str, Any], question: PlanningQuestion) -> dict[str, Any]:
    design = question.design
    pilot = mrt.from_pilot(path, days=design.days, per_day=design.per_day, **arguments)
    source = {**(pilot.resampled.pilot or {}), "file": path.name}  # Not the server's own folder
    truths = dict.fromkeys(question.truths, _truth_of(question).replace(pilot=source))
    found = answered(replace(question, truths=truths, method="simulation"), check_threads(None))
    return {
        "lines": [words_of(found).answer, words_of(found).method],
        "paragraph": found.paragraph(),
        "notes": [note.as_state() for note in found.notes],
        "files": {"Save its study file": ("study.toml", study_file(found))},
    }


def report(plan: AnyPlan) -> str:
    return report_page(plan)


def study(path: Path) -> tuple[dict[str, str], str]:
    with collect_warnings() as warnings:
        answers, remark = load_study(path)
    return answers, " ".join(
        [remark, *(each for each in warnings if each.code == "garbled_text")]
    ).strip()


def curve(path: Path) -> str:
    return as_text(mrt.read_curve(path).tolist())


def columns(path: Path, options: dict[str, Any]) -> tuple[dict[str, list[str]], dict[str, str]]:
    return columns_of(path, options)


def fit(path: Path, arguments: dict[str, Any]) -> dict[str, Any]:
    from mrtpower.app.pictures import whole_picture

    result = mrt.fit(path, **arguments)
    return _about(result, "fit", path, arguments) | {
        "lines": findings(result, arguments),
        "html": replace(result, notes=())._repr_html_(),
        "image": whole_picture(mrt.plot_fit, result),
    }


def _about(result: Any, function: str, path: Path, arguments: dict[str, Any]) -> dict[str, Any]:
    python, r = analysis_code(function, path.name, arguments)
    return {
        "notes": [note.as_state() for note in result.notes],
        "files": {"result.txt": f"{result}\n", "analysis.py": python, "analysis.R": r},
    }


def pilot(path: Path, arguments: dict[str, Any]) -> dict[str, Any]:
    found = mrt.from_pilot(path, **arguments)
    estimates = found.estimates[["estimate", "lower", "upper"]]
    truth = found.truth.to_dict()
    if "dropout" in truth:  # So that its rate holds if the plan's length is changed.
        truth.setdefault("dropout_day", max(found.design.days, 2))
    rows = zip(found.meanings, estimates.to_numpy(), strict=True)
    return _about(found, "from_pilot", path, arguments) | {
        "rows": [[name[0].upper() + name[1:], *(figure(x, 3) for x in row)] for name, row in rows],
        "people": found.participants,
        "answers": answers_for(found.design.to_dict(), truth, {}),
    }
