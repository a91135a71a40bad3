"""What the results of the closed-form functions share. Each is a view of one formula's answer."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

from mrtpower.checks.notes import Note
from mrtpower.checks.problems import InputError, collect_warnings
from mrtpower.design.design import Design
from mrtpower.design.truth import Truth
from mrtpower.files.result_format import stored

STANDARD = "by the standard formula"
CORRECTED = "allowing for the small sample"


class FormulaView:
    """An answer by one formula, which finds the other's, and the notes, only when they are read."""

    design: Design
    truth: Truth | None
    small_sample: bool

    def _again(self, small_sample: bool) -> Self:
        raise NotImplementedError

    def _own_notes(self) -> tuple[Note, ...]:
        raise NotImplementedError

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        return self._own_notes()

    @cached_property
    def _other(self) -> Self | None:
        try:
            with collect_warnings():
                return self._again(not self.small_sample)
        except InputError:  # The target is within one formula's reach alone.
            return None

    @property
    def _both(self) -> tuple[Self | None, Self | None]:
        """By the standard formula, then allowing for the small sample."""
        return (self._other, self) if self.small_sample else (self, self._other)

    @property
    def _corrected(self) -> Self:
        return self._both[1] or self

    def _stored(self, own: Iterable[str], by_both: Iterable[str], **more: Any) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in own} | more
        values["small_sample"] = self.small_sample
        for name in by_both:
            for prefix, view in zip(("standard", "small_sample"), self._both, strict=True):
                values[f"{prefix}_{name}"] = view and getattr(view, name)
        return stored(self.design, self.truth, **values, notes=self.notes)

    def _both_in_words(self, name: str, show: Any) -> str:
        standard, corrected = (show(getattr(a, name)) if a else "out of reach" for a in self._both)
        if standard == corrected:
            return f"{standard}, both {STANDARD} and {CORRECTED}."
        return f"{standard} {STANDARD}; {corrected} {CORRECTED}. Go by the second."
