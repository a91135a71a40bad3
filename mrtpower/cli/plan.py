from pathlib import Path
from typing import Annotated

import mrtpower as mrt
from mrtpower.checks.problems import collect_warnings, warn_of_each
from mrtpower.cli.command import Output, check_plot, command
from mrtpower.cli.flags import Plot, ThreadsFlag, option
from mrtpower.cli.plan_flags import (
    AIM_SETTINGS,
    PLAN_SETTINGS,
    question_in,
    settings_of,
    study_flags,
    with_effect_size,
)
from mrtpower.files.output import HTML_SUFFIXES, check_output
from mrtpower.files.study import Study
from mrtpower.planning.plan import Plan
from mrtpower.planning.question import EFFECT, PRECISION


@command(study=study_flags(*PLAN_SETTINGS, *AIM_SETTINGS))
def plan(
    study: Study,
    paragraph: Annotated[
        bool, option("--paragraph", help="Add the paragraph for a grant.")
    ] = False,
    report: Annotated[Path | None, option(takes="FILE", help="Write the report, as .html.")] = None,
    save: Annotated[Path | None, option(takes="FILE", help="Write the study, as .toml.")] = None,
    plot: Plot = None,
    threads: ThreadsFlag = None,
) -> Output:
    """Plan a trial: the people, power, effect, days or precision, as one number to use.

    mrtpower plan examples/heartsteps.toml --report plan.html
    """
    check_plot(plot, study.inputs)
    for path, suffixes in ((report, HTML_SUFFIXES), (save, (".toml",))):
        if path is not None:
            check_output(path, study.inputs, suffixes)
    if study.settings.get("solve_for") in (EFFECT, PRECISION) or "half_width" in study.settings:
        study.spec = with_effect_size(study.spec)
    with collect_warnings():  # The plan keeps those that hold for its answer.
        design = study.all_aims() or study.design()
    asked = question_in(study) | settings_of(study, *AIM_SETTINGS)
    result = mrt.plan(design, **asked, threads=threads)
    warn_of_each(note for note in result.notes if note.severity == "warning")
    output = Output.of(result)
    if isinstance(result, Plan):
        file = study.design_file if result._is_of_the_stated_design else None
        output.name_analysis(result.design, file)
    output.data["paragraph"] = result.paragraph()
    if paragraph:
        output.add(f"\n{output.data['paragraph']}")
    if report is not None:
        result.report(report)
        output.saved("report", report)
    if save is not None:
        result.save(save)
        output.saved("study", save)
    output.plot(plot, "plot_plan", result)
    return output
