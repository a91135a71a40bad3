"""`sample_size` and `power`: the questions of people and of power, by one formula."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from mrtpower.checks import valid
from mrtpower.checks.arrays import Floats
from mrtpower.checks.notes import Note, with_notes
from mrtpower.checks.problems import collect_warnings, warn_of_each
from mrtpower.checks.quoting import percent
from mrtpower.design.analysed import controls_in_analysis
from mrtpower.design.design import Design
from mrtpower.design.truth import Truth
from mrtpower.planning.by_formula import by_formula
from mrtpower.planning.question import PEOPLE, ask_formula
from mrtpower.planning.views import CORRECTED, STANDARD, FormulaView
from mrtpower.sizing.notes import closed_form_notes, controls_notes, power_as_analysed
from mrtpower.sizing.power_curve import PowerCurve
from mrtpower.sizing.targets import check_people, check_small_sample
from mrtpower.wording import analysis_call
from mrtpower.wording.assumptions import assumptions

# `power` returns a bare number, so it warns of a note that is worth this much.
_WORTH_A_WARNING = 0.02


@dataclass(frozen=True, repr=False)
class SampleSize(FormulaView):
    """The smallest number of people, `n`, whose `power` reaches `target_power`."""

    n: int
    power: float
    target_power: float
    design: Design
    truth: Truth | None
    small_sample: bool

    def _again(self, small_sample: bool) -> "SampleSize":
        return sample_size(
            self.design, self.target_power, truth=self.truth, small_sample=small_sample
        )

    def _own_notes(self) -> tuple[Note, ...]:
        return closed_form_notes(self.design, self.truth, self._corrected.n)

    def to_dict(self) -> dict[str, Any]:
        analysis = analysis_call.calls(self.design)
        return self._stored(("n", "power", "target_power"), ("n", "power"), analysis=analysis)

    def __repr__(self) -> str:
        standard, corrected = (answer or self for answer in self._both)
        needed = f"People needed for {100 * self.target_power:g}% power: {standard.n:,}"
        advice = f"Plan for {corrected.n:,} people, who have {percent(corrected.power)} power"
        if standard.n == corrected.n:
            needed += f", both {STANDARD} and {CORRECTED}"
        else:
            needed += f" {STANDARD}; {corrected.n:,} {CORRECTED}"
            with collect_warnings():
                real = percent(float(PowerCurve.of(self.design, self.truth, True).at(standard.n)))
            if real != (claimed := percent(standard.power)):
                advice += (
                    f"; {standard.n:,} people have {real}, not the standard formula's {claimed}"
                )
        lines = [f"{needed}.", f"{advice}.", assumptions(self.design, self.truth)]
        return with_notes([*lines, analysis_call.SENTENCE], self.notes)


def sample_size(
    design: Design, power: float = 0.8, *, truth: Truth | None = None, small_sample: bool = False
) -> SampleSize:
    """The fewest people that give the test the stated power, in closed form.

    By default this is the formula of Liao et al. (2016), which overstates the power of a small
    trial; `small_sample=True` corrects that. Printing the result gives both. With `truth`, the
    variance in the formula is the one that the truth implies. For one number to use, see `plan`.

    Args:
        design: The trial as planned.
        power: The power wanted.
        truth: What really happens, where that departs from the plan.
        small_sample: Use the formula that is corrected for a small sample.

    Returns:
        The size, with `n`, the `power` that it gives, and `notes`.

    Example:
        >>> import mrtpower as mrt
        >>> design = mrt.Design(days=42, per_day=5, prob=0.4, availability=0.5, effect=0.1)
        >>> mrt.sample_size(design).n
        34
        >>> mrt.sample_size(design, small_sample=True).n
        35
    """
    question = ask_formula(design, truth, PEOPLE, power=power)
    small_sample = check_small_sample(small_sample)
    answer = by_formula(question, small_sample)
    return SampleSize(answer.n, answer.power, question.power, design, truth, small_sample)


@overload
def power(
    design: Design, n: int, *, truth: Truth | None = None, small_sample: bool = False
) -> float: ...
@overload
def power(
    design: Design,
    n: Sequence[int] | NDArray[Any],
    *,
    truth: Truth | None = None,
    small_sample: bool = False,
) -> Floats: ...
def power(
    design: Design, n: Any, *, truth: Truth | None = None, small_sample: bool = False
) -> float | Floats:
    """The power of `n` people, in closed form.

    It is the standard formula's, unless `small_sample=True` corrects its optimism.

    Args:
        design: The trial as planned.
        n: The number of people, or an array of numbers.
        truth: What really happens, where that departs from the plan.
        small_sample: Use the formula that is corrected for a small sample.

    Returns:
        A float, or an array for an array of `n`.

    Example:
        >>> import mrtpower as mrt
        >>> design = mrt.Design(days=42, per_day=5, prob=0.4, availability=0.5, effect=0.1)
        >>> round(mrt.power(design, n=30), 2)
        0.75
    """
    curve = PowerCurve.of(design, truth, check_small_sample(small_sample))
    valid.check_size("n", n)
    given = np.asarray(n if valid.is_sequence(n) else [check_people(design, n)], dtype=object)
    people = np.array([check_people(design, each) for each in given.flat], dtype=np.float64)
    powers = curve.at(people)
    if people.size and controls_in_analysis(design) > design.q:
        lost = powers - power_as_analysed(curve, people)
        if lost.max() >= _WORTH_A_WARNING:
            warn_of_each(controls_notes(curve, int(people[lost.argmax()])))
    return powers.reshape(given.shape) if valid.is_sequence(n) else float(powers[0])
