"""The caveat that goes with every answer about an adaptive design."""

from mrtpower.checks.notes import Note
from mrtpower.design.design import Design


def learner_notes(design: Design, *, closed_form: bool = False) -> tuple[Note, ...]:
    if design.adaptive is None:
        return ()
    worst = "The closed form is the worst case within the bounds, whatever the learner. "
    note = Note(
        "{worst}A learner that pools people is not covered: it makes one person's data depend on "
        "others', and the type I error can then be far from its level. Such a trial needs the "
        "adaptive sandwich of Zhang, Janson and Murphy (arXiv 2202.07098).",
        code="pooling_learner",
        field="adaptive",
        worst=worst if closed_form else "",
    )
    return (note,)
