"""Values as a sentence gives them."""

import difflib
import reprlib
from collections.abc import Iterable

_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 70


def shown(value: object) -> str:
    """A value as an error message quotes it: short, and without NumPy's wrappers."""
    if hasattr(value, "item") and getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, int) and value.bit_length() > 200:
        return "a number with over 60 digits"
    return f"{value:.12g}" if isinstance(value, float) else _brief.repr(value)


def listed(names: Iterable[object], most: int = 12) -> str:
    texts = [str(name)[:70] for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The fix for a misspelt name: the nearest choice, or else all of them."""
    by_lower = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(word).lower()[:200], by_lower, n=1)
    if nearest:
        return f"Did you mean {by_lower[nearest[0]]!r}?"
    return f"Choose from: {listed(by_lower.values(), 25)}."


def percent(share: float, digits: int = 1) -> str:
    """A percentage that never rounds a share below 1 up to 100%."""
    text = f"{100 * share:.{digits}f}%"
    return f"over {100 - 10**-digits:.{digits}f}%" if text.startswith("100") else text


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
