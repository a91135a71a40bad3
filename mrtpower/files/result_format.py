"""The plain data in which a result is stored, and the version of that format."""

from typing import Any

from mrtpower.checks.notes import notes_as_data
from mrtpower.design.design import Design
from mrtpower.design.truth import Truth

RESULT_FORMAT = 1


def stored(design: Design, truth: object, **values: Any) -> dict[str, Any]:
    """A result as plain data, with what it was computed from and the version of its format."""
    if "notes" in values:
        values |= notes_as_data(values["notes"])
    real = truth.to_dict() if isinstance(truth, Truth) else None  # A generator cannot be kept.
    return {**values, "design": design.to_dict(), "truth": real, "format_version": RESULT_FORMAT}
