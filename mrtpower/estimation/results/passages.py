"""A result's sentences and tables, as text or as a notebook shows them."""

from collections.abc import Sequence
from functools import partial
from html import escape
from typing import TypeAlias

import pandas as pd

from mrtpower.checks.notes import with_notes
from mrtpower.checks.quoting import figure

# A sentence, or a table and its significant digits.
Passage: TypeAlias = str | tuple[pd.DataFrame, int]


def as_text(blocks: Sequence[Passage], notes: Sequence[str]) -> str:
    lines = [
        block
        if isinstance(block, str)
        else block[0].to_string(float_format=f"{{:.{block[1]}g}}".format)
        for block in blocks
    ]
    return with_notes(lines, tuple(notes))


def as_html(blocks: Sequence[Passage], notes: Sequence[str]) -> str:
    parts = [
        f"<p>{escape(block)}</p>"
        if isinstance(block, str)
        else block[0].to_html(float_format=partial(figure, digits=block[1]), border=0, escape=True)
        for block in [*blocks, *(f"Note: {note}" for note in notes)]
    ]
    # The classes keep a notebook from reading $ in a column's name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
