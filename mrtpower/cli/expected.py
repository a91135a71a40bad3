from typing import Annotated

import mrtpower as mrt
from mrtpower.cli.command import Output, command
from mrtpower.cli.flags import option
from mrtpower.cli.plan_flags import one_truth, people_in, settings_of, study_flags
from mrtpower.cli.values import parse_value
from mrtpower.files.study import Study

Belief = Annotated[
    str | None,
    option(
        takes="LOW,HIGH",
        help='A range for its mean, or {distribution="normal", mean=0.1, sd=0.03}.',
    ),
]


@command(study=study_flags("n", "small_sample"))
def expected(
    study: Study, effect_range: Belief = None, availability_range: Belief = None
) -> Output:
    """What power should we expect, not knowing the effect or availability exactly?

    mrtpower expected examples/heartsteps.toml --n 42 --effect-range 0.06,0.12
    """
    result = mrt.expected_power(
        study.design(),
        people_in(study),
        effect=parse_value("--effect-range", effect_range),
        availability=parse_value("--availability-range", availability_range),
        truth=one_truth(study),
        **settings_of(study, "small_sample"),
    )
    return Output.of(result)
