"""Warnings of what looks wrong in a trial's data. None changes an estimate."""
