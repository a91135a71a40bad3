import mrtpower as mrt
from mrtpower.cli.command import Output, check_plot, command
from mrtpower.cli.flags import Plot
from mrtpower.cli.plan_flags import one_truth, settings_of, study_flags
from mrtpower.files.study import Study


@command(study=study_flags("n", "power", "small_sample", "half_width", "assurance"))
def stress(study: Study, plot: Plot = None) -> Output:
    """Which wrong assumption would cost the most power?

    mrtpower stress examples/heartsteps.toml --n 44
    """
    check_plot(plot, study.inputs)
    settings = settings_of(study, "n", "power", "small_sample", "half_width", "assurance")
    result = mrt.stress_test(study.design(), truth=one_truth(study), **settings)
    output = Output.of(result)
    output.plot(plot, "plot_stress", result)
    return output
