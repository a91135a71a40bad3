"""From a path to bytes to text, and the options that say how to read them."""

import bz2
import gzip
import io
import lzma
import os
import unicodedata
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, TypedDict

from mrtpower.checks import limits, valid
from mrtpower.checks.doubts import parse_allowed
from mrtpower.checks.fields import ValueType, declare, declared, one_of, parse_fields
from mrtpower.checks.problems import InputError, Phrase
from mrtpower.checks.quoting import suggestion
from mrtpower.files.output import held_open, is_held_open
from mrtpower.files.places import place_to_read

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
SMALLER = "Keep only the rows and columns that are needed."
MissingCodes = str | float | Sequence[str | float]


def existing_file(field: str, path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            "`{field}` is {path!v}. Give the path of a file.",
            code="not_a_path",
            field=field,
            path=path,
        )
    try:
        file = place_to_read(path)
        if file.is_file():
            return file
        beside = [other.name for other in file.parent.iterdir()] if file.parent.is_dir() else []
    except (OSError, ValueError, RuntimeError):
        file = Path(path)
        beside = []
    hint = suggestion(file.name, beside)
    fix = hint if hint.startswith("Did") and file.name not in beside else "Check the path."
    raise InputError(
        "`{field}` is {path!r}, which is not a file. {fix}",
        code="no_such_file",
        field=field,
        path=str(path),
        fix=fix,
    )


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, unpacked if it is compressed."""
    try:
        limits.check_limit(
            "The size of {file} in bytes", path.stat().st_size, limit, SMALLER, file=path.name
        )
        data = path.read_bytes()
    except OSError as error:
        if is_held_open(error):
            raise held_open(path, "data") from None
        raise _unreadable(path.name, error) from None
    return unpacked(data, path.name, limit)


def unpacked(data: bytes, name: str, limit: int) -> bytes:
    try:
        for magic, unpack in _UNPACKERS.items():
            if data.startswith(magic):
                with unpack(io.BytesIO(data)) as stream:
                    _check_unpacked_size(name, stream, limit)
                    stream.seek(0)
                    return bytes(stream.read())
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise _unreadable(name, error) from None
    return data


def _unreadable(name: str, error: Exception) -> InputError:
    return InputError(
        "{file} cannot be read ({cause}). Save it again.",
        code="unreadable_file",
        field="data",
        file=name,
        cause=error,
    )


def _check_unpacked_size(name: str, stream: IO[bytes], limit: int) -> None:
    # A stated size can lie, so count the bytes without keeping them.
    size = 0
    while size <= limit and (piece := stream.read(2**22)):
        size += len(piece)
    limits.check_limit("The unpacked size of {file} so far", size, limit, SMALLER, file=name)


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """A name without its letter case, stray spaces or choice of Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().strip("\ufeff").split())


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text with \\n line endings, and the code page if one had to be assumed."""
    taken = "utf"
    try:
        if encoding or data.isascii():  # ASCII spares most commands a slow import.
            text = data.decode(encoding or "ascii")
        else:
            import ftfy

            text, taken = ftfy.guess_bytes(data)
    except (LookupError, TypeError):
        raise InputError(
            "`encoding` is {encoding!v}. Give one such as 'cp1252'.",
            code="unknown_encoding",
            encoding=encoding,
        ) from None
    except ValueError as error:
        raise InputError(
            "{name} cannot be decoded ({cause}). {fix}",
            code="wrong_encoding",
            fix=Phrase("Give the right `encoding`."),
            field="data",
            name=name,
            cause=error,
        ) from None
    if "\0" in text:
        raise InputError(
            "{name} is not text in a usual encoding, nor a format that is read. {fix}",
            code="not_text",
            fix=Phrase("Save it as CSV in UTF-8, or give its `encoding`, such as 'utf-16-le'."),
            field="data",
            name=name,
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    assumed = None if taken.startswith("utf") else taken.replace("sloppy-windows-", "cp")
    return text.lstrip("\ufeff").removesuffix("\x1a"), assumed


def as_utf8(data: bytes, name: str, encoding: str | None) -> tuple[bytes, str | None]:
    """`decode`, as UTF-8. Most files are that already, and are passed through untouched."""
    is_plain = data.isascii() and b"\r" not in data and b"\0" not in data
    if is_plain and not encoding and not data.endswith(b"\x1a"):
        return data, None
    text, assumed = decode(data, name, encoding)
    return text.encode(errors="backslashreplace"), assumed


class ReadArguments(TypedDict, total=False):
    """The keywords that every function which reads a file takes."""

    sheet: str | int | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    na_values: MissingCodes | Mapping[str, MissingCodes] | None
    duplicates: str | None
    allow: str | Sequence[str] | None


_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


def is_delimiter(text: str) -> bool:
    return len(text) == 1 and text in ",;\t|: ~^"


def _parse_delimiter(field: str, value: Any) -> str:
    delimiter = _DELIMITER_NAMES.get(str(value).lower(), str(value))
    if not is_delimiter(delimiter):
        raise InputError(
            "`{field}` is {delimiter!v}. Give ',', ';', '|' or 'tab'.",
            code="bad_delimiter",
            field=field,
            delimiter=delimiter,
        )
    return delimiter


def _parse_sheet(field: str, value: Any) -> str | int:
    return value if isinstance(value, str) else valid.whole(field, value, 1)


def _parse_codes(field: str, value: Any) -> Any:
    valid.check_size(field, value, limits.FILE_COLUMNS)
    return value


@dataclass(frozen=True)
class ReadOptions:
    """The settings for reading a file, checked."""

    sheet: str | int | None = declare(
        None,
        ValueType("NAME", _parse_sheet),
        "The sheet of a workbook, by name or number; the data frame of an R workspace; or the "
        "file in a zip.",
    )
    encoding: str | None = declare(
        None,
        ValueType("CODEC"),
        "The encoding, such as cp1250. By default UTF-8 or UTF-16, or else cp1252.",
    )
    delimiter: str | None = declare(
        None,
        ValueType("MARK", _parse_delimiter),
        "What separates cells, such as ';' or tab. By default it is found from the file.",
    )
    decimal: str | None = declare(
        None,
        ValueType("MARK", one_of(".", ",").parse),
        "The decimal mark, '.' or ','. By default it is found from the file.",
    )
    na_values: Any = declare(
        None,
        ValueType("CODES", _parse_codes),
        "Codes that mean missing, such as -1024.",
        common=True,
    )
    duplicates: str | None = declare(
        None, one_of("first", "last"), "Which of two columns with one name to use."
    )
    allow: tuple[str, ...] | None = declare(
        None,
        ValueType("DOUBTS", parse_allowed),
        "Refusals of the data to overrule, by the names that their messages give.",
    )

    def __post_init__(self) -> None:
        parse_fields(self)

    def codes_for(self, column: str) -> list[Any]:
        """The values that the user says mean "missing" in this column."""
        codes = self.na_values
        if isinstance(codes, Mapping):
            codes = next(
                (v for key, v in codes.items() if folded(str(key)) == folded(column)), None
            )
        if codes is None:
            return []
        return list(codes) if valid.is_sequence(codes) else [codes]


READ_KEYS = tuple(declared(ReadOptions))


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    valid.check_keys("The reader", given, READ_KEYS)
    return ReadOptions(**given)
