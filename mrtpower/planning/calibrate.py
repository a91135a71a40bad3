"""`calibrate`: the questions of people and of precision, always by simulation."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, overload

from mrtpower.checks.notes import Note, distinct, with_notes
from mrtpower.checks.problems import warn_of_each
from mrtpower.checks.quoting import percent
from mrtpower.checks.seeds import check_seed
from mrtpower.design.design import Design, warnings_about
from mrtpower.design.truth import OneTruth
from mrtpower.files.result_format import stored
from mrtpower.planning.answer import Answer
from mrtpower.planning.by_simulation import by_simulation
from mrtpower.planning.question import SIMULATION, Question, Truths, ask
from mrtpower.planning.views import CORRECTED, STANDARD
from mrtpower.simulation.power import MERE_FACTS
from mrtpower.simulation.rates import rate_se
from mrtpower.simulation.running import check_threads
from mrtpower.sizing.notes import trial_notes
from mrtpower.sizing.power_curve import PowerCurve
from mrtpower.sizing.precision import PrecisionCurve, WidthTarget, about_average
from mrtpower.wording import analysis_call
from mrtpower.wording.assumptions import assumptions, interval_in_words


@dataclass(frozen=True, repr=False, eq=False)
class CalibratedSize:
    """A number of people for a target power, found by simulation.

    `n` people reach the target under every truth. The rates are those of the `binding` truth.

    `formula_n` is the paper's N for the plan, and `small_sample_n` that N corrected. `powers` holds
    each truth's simulated power at `n`. `simulated` counts all the trials that the search took.
    """

    n: int
    power: float
    power_se: float
    type1: float
    type1_se: float
    failed: int
    binding: str
    powers: Mapping[str, float]
    formula_n: int | None
    small_sample_n: int | None
    target_power: float
    replicates: int
    simulated: int
    seed: int
    design: Design
    truth: OneTruth
    notes: tuple[Note, ...]

    def to_dict(self) -> dict[str, Any]:
        values: dict[str, Any] = dict(vars(self), powers=dict(self.powers))
        values["analysis"] = analysis_call.calls(self.design)
        return stored(**values)

    def __repr__(self) -> str:
        formula = (
            f" For the plan as it stands: {self.formula_n:,} {STANDARD}; "
            f"{self.small_sample_n:,} {CORRECTED}."
            if self.formula_n
            else ""
        )
        lines = [
            f"The trial needs {self.n:,} people for {100 * self.target_power:g}% power, by "
            f"simulation.{formula}",
            f"In {self.replicates:,} simulated trials (seed {self.seed}) their power was "
            f"{percent(self.power)} (standard error {100 * self.power_se:.2g} points) and the "
            f"type I error {percent(self.type1)}.",
        ]
        if len(self.powers) > 1:
            each = ", ".join(f"{name} {percent(power)}" for name, power in self.powers.items())
            lines.append(f"The truth that binds is {self.binding!r}. Power under each: {each}.")
        lines.append(assumptions(self.design, self.truth))
        return with_notes([*lines, analysis_call.SENTENCE], self.notes)


@dataclass(frozen=True, repr=False, eq=False)
class CalibratedPrecision:
    """A number of people for a target width of interval, found by simulation.

    With `n` people the interval is within the target in the share `assurance` of trials.

    `half_width` is its mean. Both are those of the `binding` truth.
    """

    n: int
    half_width: float
    assurance: float
    assurance_se: float
    target_half_width: float
    target_assurance: float | None
    binding: str
    formula_n: int
    replicates: int
    seed: int
    design: Design
    truth: OneTruth
    notes: tuple[Note, ...]

    def to_dict(self) -> dict[str, Any]:
        return stored(**vars(self))

    def __repr__(self) -> str:
        goal = WidthTarget(self.target_half_width, self.target_assurance)
        lines = [
            f"The trial needs {self.n:,} people for {goal}, by simulation. For the plan as it "
            f"stands, the standard formula says {self.formula_n:,}.",
            f"In {self.replicates:,} simulated trials (seed {self.seed}) the "
            f"{interval_in_words(self.design)} averaged ±{self.half_width:.3g}, and was within "
            f"±{goal.half_width:g} in {percent(self.assurance)}.",
            assumptions(self.design, self.truth),
        ]
        return with_notes(lines, self.notes)


@overload
def calibrate(
    design: Design, power: float = ..., *, truth: Truths = ..., replicates: int | None = ...,
    seed: int | None = ..., threads: int | None = ...,
) -> CalibratedSize: ...  # fmt: skip
@overload
def calibrate(
    design: Design, *, half_width: float, assurance: float | None = ..., truth: Truths = ...,
    replicates: int | None = ..., seed: int | None = ..., threads: int | None = ...,
) -> CalibratedPrecision: ...  # fmt: skip
def calibrate(
    design: Design,
    power: float = 0.8,
    *,
    truth: Truths = None,
    replicates: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    half_width: float | None = None,
    assurance: float | None = None,
) -> CalibratedSize | CalibratedPrecision:
    """Find by simulation the fewest people who really have the stated power.

    Above 200 people, N is found to within 1%. N is raised further if its type I error is more than
    a point above alpha, and refused if none in reach cures that.

    Args:
        design: The trial as planned.
        power: The power wanted.
        truth: One truth, or several (a list, or by name) that must all be served.
        replicates: The trials behind the answer. By default a close call gets enough for a standard
            error of 0.2 points or less (2,000 for a generator function), and a clear one at least
            half as many.
        seed: Decides the simulated trials. By default a fresh one, which the result records.
        threads: How many cores to simulate on; all by default.
        half_width: Aim at an interval this narrow, as `precision_size` does, and not at power.
        assurance: The chance wanted of an interval that narrow. By default, about one half.

    Returns:
        The size, with `n`, the simulated `power` and `type1` with their standard errors, and the
        name of the `binding` truth. With `half_width` it has `half_width` and `assurance` instead.

    Example:
        >>> import mrtpower as mrt
        >>> design = mrt.Design(days=42, per_day=5, prob=0.4, availability=0.5, effect=0.1)
        >>> mrt.calibrate(design, truth=mrt.Truth(dropout=0.2), seed=1).n
        38
    """
    question = ask(
        design,
        power=power,
        truth=truth,
        method=SIMULATION,
        seed=check_seed(seed),
        half_width=half_width,
        assurance=assurance,
        replicates=replicates,
    )
    warnings = [note for each in question.truths.values() for note in trial_notes(design, each)]
    warn_of_each(d for d in warnings if d.severity == "warning" and d not in warnings_about(design))
    answer = by_simulation(question, check_threads(threads), is_strict=False)
    if question.goal is None:
        warn_of_each(note for note in answer.notes if note.code not in MERE_FACTS)
    return calibration_of(question, replace(answer, notes=distinct([*answer.notes, *warnings])))


def calibration_of(question: Question, answer: Answer) -> CalibratedSize | CalibratedPrecision:
    """A simulated answer, in `calibrate`'s terms."""
    simulated = answer.simulated
    design = question.design
    goal = question.goal
    assert simulated is not None
    shared: dict[str, Any] = {
        "n": answer.n,
        "binding": answer.binding,
        "replicates": simulated.replicates,
        "seed": question.seed,
        "truth": answer.truth,
        "notes": answer.notes,
    }
    if goal is not None:
        assert answer.half_width is not None and answer.assurance is not None
        return CalibratedPrecision(
            **shared,
            half_width=answer.half_width,
            assurance=answer.assurance,
            assurance_se=float(rate_se(answer.assurance, simulated.replicates)),
            target_half_width=goal.half_width,
            target_assurance=goal.assurance,
            formula_n=PrecisionCurve.of(design, None, small_sample=False).size(goal),
            design=about_average(design),
        )
    curve = PowerCurve.of(design, None, small_sample=True)
    return CalibratedSize(
        **shared,
        power=answer.power,
        power_se=simulated.power_se,
        type1=simulated.type1,
        type1_se=simulated.type1_se,
        failed=simulated.failed,
        powers=answer.powers,
        formula_n=curve.standard.size(question.power)[0] if curve.has_effect else None,
        small_sample_n=curve.size(question.power)[0] if curve.has_effect else None,
        target_power=question.power,
        simulated=simulated.trials,
        design=design,
    )
