"""A plan's report, on one self-contained page."""

import base64
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import metadata
from typing import Any

import jinja2

from mrtpower._version import __version__
from mrtpower.checks.notes import Note
from mrtpower.checks.quoting import percent
from mrtpower.documents.code import string_literal
from mrtpower.documents.paragraph import references
from mrtpower.files.output import HTML_SUFFIXES, output_path, write_text
from mrtpower.files.result_format import RESULT_FORMAT
from mrtpower.planning.aims.joint_plan import JointPlan
from mrtpower.planning.plan import Plan
from mrtpower.planning.question import DEFAULT_TITLE, PRECISION, SIMULATION
from mrtpower.plots.canvas import rendered
from mrtpower.plots.plots import plot_curves, plot_stress
from mrtpower.plots.size_plots import plot_plan
from mrtpower.wording import analysis_call
from mrtpower.wording.assumptions import design_facts, in_force, truth_facts


def write_report(plan: Plan | JointPlan, path: str | os.PathLike[str]) -> None:
    file = output_path("path", path, HTML_SUFFIXES)
    write_text(file, report_page(plan), errors="xmlcharrefreplace")


def report_page(plan: Plan | JointPlan) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mrtpower.documents", "."),
        autoescape=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["percent"] = percent
    return environment.get_template("report.html.j2").render(_content(plan))


def _call_for(aim: str) -> Note:
    name = string_literal(aim)
    return analysis_call.CALL.replace_values(
        python=f'mrt.fit(data, availability="available", design=plan.aims[{name}].design)',
        r=f'mrt_fit(data, availability = "available", design = plan$aims[[{name}]]$design)',
    )


def _image(plot: Callable[..., Any], *arguments: Any, **keywords: Any) -> str:
    image = rendered(partial(plot, *arguments, **keywords), "svg")
    return "data:image/svg+xml;base64," + base64.b64encode(image).decode()


def _about_design(plan: Plan, file: str | None, call: Note) -> dict[str, Any]:
    plan._question.recordable_truths("report")
    design = plan.design
    assumed = plan._answer.assumed
    truths = {name: assumed.known(name) for name in assumed.truths}
    needed = {
        "state": design.states,
        "cluster": design.cluster_size,
        "prob": design.adaptive,
        "moderator": design.moderator,
    }
    return {
        "facts": in_force(design_facts(design), plan.truth),
        "truths": {name: truth_facts(truth) if truth else [] for name, truth in truths.items()},
        "stress": plan._stress._in_words(),
        "is_simulated": plan.method == SIMULATION,
        "curves_image": _image(plot_curves, design, truth=truths[plan.binding_truth]),
        "stress_image": _image(plot_stress, plan._stress),
        "columns": "".join(f", its {k} in a column of that name" for k, v in needed.items() if v),
        "calls": analysis_call.calls(design, file, call),
    }


def _content(plan: Plan | JointPlan) -> dict[str, Any]:
    if isinstance(plan, JointPlan):
        title = plan._question.first.title
        findings = {name: plan._words.finding(name) for name in plan.aims}
        aims = {name: _about_design(aim, None, _call_for(name)) for name, aim in plan.aims.items()}
        designs = [aim.design for aim in plan.aims.values()]
    else:
        title = plan._question.title
        findings = {}
        file = "study.toml" if plan._is_of_the_stated_design else None
        aims = {"": _about_design(plan, file, analysis_call.OF_A_PLAN)}
        designs = [plan.design]
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy")}
    with suppress(metadata.PackageNotFoundError):  # Formulas work without it.
        libraries["llvmlite"] = metadata.version("llvmlite")
    return {
        "title": title or DEFAULT_TITLE,
        "plan": plan,
        "words": plan._words,
        "is_precision": plan.solve_for == PRECISION,
        "aims": aims,
        "aim_findings": findings,
        "plan_image": _image(plot_plan, plan),
        "paragraph": plan.paragraph(),
        "references": sorted({entry for design in designs for entry in references(design)}),
        "study": plan._study_text(),
        "versions": {"mrtpower": __version__, **libraries},
        "format_version": RESULT_FORMAT,
    }
