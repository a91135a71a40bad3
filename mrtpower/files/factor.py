"""Categories, as R holds them."""

import dataclasses
import datetime
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrtpower.checks.arrays import Bools, Floats, Ints
from mrtpower.files.output import unguarded

MISSING_MARKERS = frozenset({"", ".", "na", "n/a", "#n/a", "#na", "<na>", "null", "nan", "#null!"})
TRUTH_WORDS = {
    **dict.fromkeys(("true", "yes", "y", "t", "wahr", "vrai", "verdadero", "ja", "oui"), 1.0),
    **dict.fromkeys(("false", "no", "n", "f", "falsch", "faux", "falso", "nein", "non"), 0.0),
}
OTHER_MARK = {".": ",", ",": "."}

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\ufeff\u200e\u200f"))
_QUOTES = {'"': '"', "'": "'", "“": "”", "„": "“"}
_SPACES = " '’\u00a0\u202f\u2009"
_GRAMMAR = {
    mark: re.compile(
        rf"([+-]?)(\d*|[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{3}})+)"
        rf"(?:[{mark}](\d*))?([eE][+-]?\d{{1,4}})?(\s?%)?",
        re.ASCII,
    )
    for mark, other in OTHER_MARK.items()
}


@dataclass(frozen=True, slots=True)
class NumberText:
    """A piece of text read both ways: with a decimal point, and with a decimal comma."""

    text: str
    with_point: float | None
    with_comma: float | None

    @classmethod
    def of(cls, text: str) -> "NumberText":
        return cls(text, _read_number(text, "."), _read_number(text, ","))

    def value(self, decimal: str) -> float | None:
        return self.with_point if decimal == "." else self.with_comma

    @property
    def is_number(self) -> bool:
        return self.with_point is not None or self.with_comma is not None

    @property
    def proves(self) -> str | None:
        """The decimal mark, if only one makes this a number."""
        if (self.with_point is None) == (self.with_comma is None):
            return None
        return "." if self.with_comma is None else ","

    @property
    def is_ambiguous(self) -> bool:
        return self.proves is None and self.with_point != self.with_comma


@dataclass(frozen=True)
class Factor:
    """A categorical column: its levels, and each row's code.

    `codes` index `levels`; -1 is missing.

    `numbers` gives what each level stands for in arithmetic, if anything: TRUE is 1, and a label
    from Stata or SPSS is its code. `is_text` marks what R would hold as text, not as a factor.
    `contrasts` are those that R had set on it.
    """

    codes: Ints
    levels: tuple[str, ...]
    ordered: bool = False
    numbers: Mapping[str, float] | None = None
    is_text: bool = False
    contrasts: str | Mapping[str, Any] | None = None

    def __getitem__(self, rows: Any) -> "Factor":
        return dataclasses.replace(self, codes=self.codes[rows])

    def with_levels(self, levels: Sequence[str]) -> "Factor":
        """The same values under these levels. Values of any other level become missing."""
        place = {level: j for j, level in enumerate(levels)}
        recode = np.array([place.get(level, -1) for level in self.levels] + [-1])
        return dataclasses.replace(self, codes=recode[self.codes], levels=tuple(levels))

    def without_unused_levels(self) -> "Factor":
        counts = np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:]
        if counts.all():
            return self
        return self.with_levels([self.levels[j] for j in np.flatnonzero(counts).tolist()])


def is_missing(values: Floats | Factor) -> Bools:
    return values.codes < 0 if isinstance(values, Factor) else np.isnan(values)


def label(value: Any) -> str:
    """A cell as the name of a category: 2.0 is "2"."""
    if type(value) is int or (type(value) is str and value.isascii() and value.isalnum()):
        return str(value)
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float | np.floating):
        real = float(value)
        return str(int(real)) if abs(real) < 1e18 and real.is_integer() else f"{real:.15g}"
    return unguarded(unicodedata.normalize("NFC", plain(str(value))))


def alphabetical(level: str) -> tuple[Any, ...]:
    """As R sorts text in most locales: marks, digits, letters; and case and accents last."""
    bare = "".join(c for c in unicodedata.normalize("NFD", level) if not unicodedata.combining(c))
    return [(c.isalnum(), c) for c in bare.casefold()], level.swapcase()


def _sort_key(level: str) -> tuple[Any, ...]:
    """Numbers by value, then words."""
    number = NumberText.of(level).with_point
    return (1, *alphabetical(level)) if number is None else (0, number, level)


def factor_of(codes: Ints, labels: Sequence[str | None], *, sort: bool = True) -> Factor:
    """`codes` index `labels`, which may repeat, or be None for missing."""
    levels = list(dict.fromkeys(text for text in labels if text is not None))
    place = {level: j for j, level in enumerate(sorted(levels, key=_sort_key) if sort else levels)}
    recode = np.array([-1 if text is None else place[text] for text in labels] + [-1])
    return Factor(recode[codes], tuple(place))


def ranks(factor: Factor) -> Ints:
    """Codes that follow the levels' names, and so not the order in which the rows came."""
    return factor.with_levels(sorted(factor.levels, key=_sort_key)).codes


def plain(text: str) -> str:
    """A cell without its odd spaces, or the quotes that some exports leave round it."""
    text = " ".join((text if text.isascii() else text.translate(_INVISIBLE)).split())
    while len(text) > 1 and _QUOTES.get(text[0]) == text[-1]:
        if text[0] in text.strip(text[0] + text[-1]):
            break  # As in: "this" or "that"
        text = text[1:-1].strip()
    return text


def date_in(text: str) -> datetime.date | None:
    """Only with the year first, since 01/02/2026 is two different days. A time may follow."""
    match = re.match(r"(\d{4})[-/](\d\d?)[-/](\d\d?)($|[ T]\d)", text)
    try:
        return datetime.date(*map(int, match.groups()[:3])) if match else None
    except ValueError:
        return None


def _read_number(text: str, decimal: str) -> float | None:
    """The value if `decimal` is the decimal mark and the other mark may group thousands."""
    match = _GRAMMAR[decimal].fullmatch(text.replace("−", "-")) if len(text) < 400 else None
    if not match or not (match[2] or match[3]):
        return None
    digits = match[2] if match[2].isdigit() else re.sub(r"\D", "", match[2])
    value = float(f"{match[1]}0{digits}.{match[3] or 0}{match[4] or ''}")
    return value / 100 if match[5] else value


def proven_marks(cells: Iterable[str]) -> set[str]:
    marked = {plain(cell) for cell in set(cells) if "." in cell or "," in cell}
    return {mark for cell in marked if (mark := NumberText.of(cell).proves)}
