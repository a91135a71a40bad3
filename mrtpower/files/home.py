"""Paths that start from the user's home."""

import os
import sys
from pathlib import Path


def with_home(path: str | os.PathLike[str]) -> Path:
    """A leading ~ is the home folder. A file that is merely named like `~draft.csv` stays put."""
    path = Path(path)
    if sys.platform == "win32" and path.parts[:1] != ("~",):
        return path
    try:
        return path.expanduser()
    except RuntimeError:  # There is no such user.
        return path
