import mrtpower as mrt
from mrtpower.cli.command import Output, check_plot, command
from mrtpower.cli.flags import Plot, VerifyWithR
from mrtpower.cli.plan_flags import one_truth, people_in, settings_of, study_flags, with_effect_size
from mrtpower.design.design import with_effect
from mrtpower.files.study import Study


@command(study=study_flags("n", "power", "small_sample"))
def detectable(study: Study, plot: Plot = None, verify_with_r: VerifyWithR = False) -> Output:
    """How small an effect can N people detect? The effect's shape is rescaled.

    mrtpower detectable --days 42 --per-day 5 --prob 0.4 --n 40
    """
    check_plot(plot, study.inputs)
    study.spec = with_effect_size(study.spec)
    design = study.design()
    n = people_in(study)
    settings = settings_of(study, "power", "small_sample")
    result = mrt.detectable_effect(design, n, truth=one_truth(study), **settings)
    output = Output.of(result)
    if plot or verify_with_r:
        detected = with_effect(design, result.effect)
        output.verify(verify_with_r, detected, n=result.n)
        output.plot(plot, "plot_curves", detected)
    return output
