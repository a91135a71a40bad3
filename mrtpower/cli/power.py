import numpy as np

import mrtpower as mrt
from mrtpower.checks.notes import distinct, with_notes
from mrtpower.checks.problems import collect_warnings
from mrtpower.checks.quoting import percent
from mrtpower.cli.command import Output, check_plot, command
from mrtpower.cli.flags import Plot, VerifyWithR
from mrtpower.cli.plan_flags import one_truth, people_in, settings_of, study_flags
from mrtpower.files.result_format import stored
from mrtpower.files.study import Study
from mrtpower.planning.views import CORRECTED, STANDARD
from mrtpower.sizing.notes import closed_form_notes
from mrtpower.sizing.targets import check_small_sample
from mrtpower.wording.assumptions import assumptions


@command(study=study_flags("n", "small_sample"))
def power(study: Study, plot: Plot = None, verify_with_r: VerifyWithR = False) -> Output:
    """What power do N people give? --n may be a list with commas.

    mrtpower power --days 42 --per-day 5 --prob 0.4 --effect 0.1 --n 20,30
    """
    check_plot(plot, study.inputs)
    design = study.design()
    truth = one_truth(study)
    n = people_in(study)
    small_sample = check_small_sample(study.settings.get("small_sample", False))
    powers = mrt.power(design, n, truth=truth, small_sample=small_sample)
    with collect_warnings():
        other = mrt.power(design, n, truth=truth, small_sample=not small_sample)
    standard, corrected = (other, powers) if small_sample else (powers, other)
    sizes = [int(each) for each in np.ravel(n)]
    lines = [
        f"{people:,} people give {percent(first)} power {STANDARD}; {percent(second)} {CORRECTED}."
        for people, first, second in zip(
            sizes, np.ravel(standard), np.ravel(corrected), strict=True
        )
    ]
    notes = distinct(note for people in sizes for note in closed_form_notes(design, truth, people))
    both = {"standard_power": standard, "small_sample_power": corrected}
    output = Output(
        with_notes([*lines, "Go by the second.", assumptions(design, truth)], notes),
        stored(design, truth, power=powers, n=n, small_sample=small_sample, **both, notes=notes),
    )
    output.verify(verify_with_r, design, n=sizes)
    shown_sizes = sizes if len(sizes) > 1 else None
    output.plot(plot, "plot_power", design, shown_sizes, truth=truth, **settings_of(study, "power"))
    return output
