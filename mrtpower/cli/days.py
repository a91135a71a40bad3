import mrtpower as mrt
from mrtpower.cli.command import Output, check_plot, command
from mrtpower.cli.flags import Plot
from mrtpower.cli.plan_flags import one_truth, people_in, settings_of, study_flags
from mrtpower.files.study import Study


@command(study=study_flags("n", "power", "small_sample", "max_days"))
def days(
    study: Study,
    plot: Plot = None,
) -> Output:
    """How few days do N people need? --days is a length at which the curves make sense.

    mrtpower days --days 42 --per-day 5 --prob 0.4 --effect 0.1 --n 40
    """
    check_plot(plot, study.inputs)
    design = study.design()
    n = people_in(study)
    settings = settings_of(study, "power", "small_sample", "max_days")
    result = mrt.fewest_days(design, n, truth=one_truth(study), **settings)
    output = Output.of(result)
    output.plot(plot, "plot_curves", result.design, truth=result.truth)
    return output
