from typing import Annotated

import mrtpower as mrt
from mrtpower.checks.problems import warn
from mrtpower.cli.command import Output, check_plot, command
from mrtpower.cli.flags import Plot, ThreadsFlag, VerifyWithR, option
from mrtpower.cli.plan_flags import one_truth, settings_of, study_flags
from mrtpower.files.study import Study


@command(study=study_flags("power", "small_sample", "replicates", "seed"))
def size(
    study: Study,
    calibrate: Annotated[
        bool, option("--calibrate", help="Find by simulation the N that really delivers.")
    ] = False,
    threads: ThreadsFlag = None,
    plot: Plot = None,
    verify_with_r: VerifyWithR = False,
) -> Output:
    """How many people does the trial need?

    mrtpower size --days 42 --per-day 5 --prob 0.4 --availability 0.5 --effect 0.1
    """
    check_plot(plot, study.inputs)
    design = study.design()
    target = settings_of(study, "power")
    calibrated = None
    if calibrate:
        simulation = settings_of(study, "power", "replicates", "seed")
        calibrated = mrt.calibrate(design, truth=study.all_truths(), threads=threads, **simulation)
    question = settings_of(study, "power", "small_sample")
    output = Output.of(calibrated or mrt.sample_size(design, truth=one_truth(study), **question))
    if "half_width" in study.settings:
        warn(
            "The study has a `half_width`, but this size is for power. For that width, run "
            "precision.",
            code="other_question",
        )
    output.name_analysis(design, study.design_file)
    output.verify(verify_with_r, design, **target)
    truths = study.all_truths()
    output.plot(plot, "plot_power", design, truth=truths, calibrated=calibrated, **target)
    return output
