"""How a message says which of several aims it is about."""

from mrtpower.checks.notes import Note


def about_aim(name: str, note: Note) -> Note:
    return note.within("For the aim {aim!r}: {note}", aim=name)
