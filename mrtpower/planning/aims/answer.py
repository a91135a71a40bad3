"""`JointAnswer`: what a number of people achieves for several aims."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from mrtpower.checks.notes import Note


@dataclass(frozen=True)
class JointAnswer:
    """The aims' powers with `n` people, under the least favourable truth. `JointPlan` says more."""

    n: int
    power: float
    powers: Mapping[str, float]
    power_all: float
    binding: str
    binding_truth: str
    truth_powers: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
