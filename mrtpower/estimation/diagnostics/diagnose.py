"""`diagnose`: every warning about a trial's checked rows."""

import numpy as np

from mrtpower.checks.problems import warn
from mrtpower.estimation.data.model_matrices import terms_of
from mrtpower.estimation.data.numerator import follows_moderators
from mrtpower.estimation.data.trial_data import TrialData
from mrtpower.estimation.diagnostics.against_design import warn_of_another_trial
from mrtpower.estimation.diagnostics.randomization import warn_of_randomization
from mrtpower.estimation.diagnostics.repeats import warn_of_repeats
from mrtpower.estimation.diagnostics.unused_availability import warn_of_unused_availability


def diagnose(trial: TrialData) -> None:
    warn_of_randomization(trial)
    if trial.source.request.centred:
        _warn_of_varying_prob(trial)
    _warn_of_treatment_while_unavailable(trial)
    warn_of_repeats(trial)
    warn_of_unused_availability(trial)
    if trial.source.numerator is not None:
        _warn_of_numerator(trial)
    if (design := trial.source.request.design) is not None and trial.decision is not None:
        warn_of_another_trial(trial, design, trial.decision)


def _warn_of_varying_prob(trial: TrialData) -> None:
    if np.ptp(trial.prob) > 1e-9:
        warn(
            "`centred` is true, but `prob` varies, from {least:.3g} to {most:.3g}. Unless it "
            "depends only on the moderators, or they hold all that the effect depends on, the "
            "estimate is an average with weights that follow `prob`. Leave out `centred` for the "
            "usual estimator, which has no such condition.",
            code="centred_with_varying_prob",
            least=trial.prob.min(),
            most=trial.prob.max(),
        )


def _warn_of_treatment_while_unavailable(trial: TrialData) -> None:
    source = trial.source
    if (rows := source.treated_while_unavailable).size:
        warn(
            "{count} row(s) were treated while unavailable, the first being {where}. Like all "
            "unavailable rows, they are left out.",
            code="treated_while_unavailable",
            field="data",
            count=rows.size,
            where=source.origin.where(int(rows[0])),
        )


def _warn_of_numerator(trial: TrialData) -> None:
    source = trial.source
    terms = list(terms_of(source.moderators, trial).values())
    if terms and not follows_moderators(trial.numerator, np.column_stack(terms)):
        warn(
            "`numerator_prob` is {numerator_prob!v}, which is not a function of the moderators. "
            "The estimate is then a weighted average of the effect, in which a row counts in "
            "proportion to `numerator_prob` * (1 - `numerator_prob`), and not the average over "
            "available decisions. Leave it out, or add what it depends on to `moderators`.",
            code="numerator_not_of_moderators",
            numerator_prob=source.request.numerator_prob,
        )
