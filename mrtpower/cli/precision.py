from typing import Annotated

import mrtpower as mrt
from mrtpower.checks.problems import InputError
from mrtpower.cli.command import Output, check_plot, command
from mrtpower.cli.flags import Plot, ThreadsFlag, option
from mrtpower.cli.plan_flags import one_truth, settings_of, study_flags
from mrtpower.files.study import Study


@command(study=study_flags("half_width", "assurance", "small_sample", "replicates", "seed"))
def precision(
    study: Study,
    calibrate: Annotated[bool, option("--calibrate", help="Find N by simulation.")] = False,
    threads: ThreadsFlag = None,
    plot: Plot = None,
) -> Output:
    """How many people give the average effect an interval of this half-width?

    mrtpower precision examples/heartsteps.toml --half-width 0.05 --assurance 0.8
    """
    check_plot(plot, study.inputs)
    design = study.design()
    goal = settings_of(study, "half_width", "assurance")
    if "half_width" not in goal:
        raise InputError(
            "`half_width` is missing. Give it in the effect's units: --half-width 0.05.",
            code="missing",
        )
    if calibrate:
        simulation = settings_of(study, "replicates", "seed")
        truths = study.all_truths()
        output = Output.of(
            mrt.calibrate(design, truth=truths, threads=threads, **goal, **simulation)
        )
    else:
        formula = settings_of(study, "small_sample")
        result = mrt.precision_size(design, truth=one_truth(study), **goal, **formula)
        output = Output.of(result)
        output.name_analysis(result.design, study.design_file if result.design is design else None)
    output.plot(plot, "plot_precision", design, truth=study.all_truths(), **goal)
    return output
