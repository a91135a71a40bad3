"""A zip file that holds the data."""

import io
import zipfile
import zlib
from pathlib import PurePosixPath

from mrtpower.checks import limits
from mrtpower.checks.problems import InputError
from mrtpower.checks.quoting import listed, suggestion
from mrtpower.files.source import SMALLER
from mrtpower.files.table import matching

_DOCUMENTS = (".md", ".pdf", ".doc", ".docx", ".html", ".r", ".py", ".json", ".png", ".jpg")


def is_archive(data: bytes) -> bool:
    """A workbook is a zip file too."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def _may_hold_data(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename.lower())
    is_hidden = any(part.startswith((".", "__macosx")) for part in path.parts)
    is_document = path.suffix in _DOCUMENTS or path.stem in ("readme", "license", "licence")
    return not (member.is_dir() or is_hidden or is_document)


def unzipped(data: bytes, name: str, sheet: str | int | None) -> tuple[bytes, str, bool]:
    """The one data file's content and name, and whether `sheet` was what chose it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = list(filter(_may_hold_data, archive.infolist()))
        member, is_chosen = _chosen(members, name, sheet)
        # zipfile never unpacks more than the stated size.
        what = "The unpacked size of {name}"
        limits.check_limit(
            what, member.file_size, limits.FILE_BYTES, SMALLER, name=name, field="data"
        )
        try:
            return archive.read(member), PurePosixPath(member.filename).name, is_chosen
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError):
            raise InputError(
                "{name} cannot be unpacked: it is damaged, has a password, or is packed in an "
                "unusual way. Unpack it yourself.",
                code="unreadable_file",
                field="data",
                name=name,
            ) from None


def _chosen(
    members: list[zipfile.ZipInfo], name: str, sheet: str | int | None
) -> tuple[zipfile.ZipInfo, bool]:
    paths = [member.filename for member in members]
    files = [PurePosixPath(path).name for path in paths]
    found = [] if sheet is None else matching(paths, str(sheet)) or matching(files, str(sheet))
    if len(found) == 1:
        return members[found[0]], True
    if len(members) == 1:
        return members[0], False
    if not members:
        raise InputError(
            "{name} holds no data file. Check that it is the right one.",
            code="no_rows",
            field="data",
            name=name,
        )
    if sheet is None:
        raise InputError(
            "{name} holds several files: {best}. Choose one with `sheet=`.",
            code="which_sheet",
            field="data",
            name=name,
            best=listed(paths, 25),
        )
    raise InputError(
        "`sheet` is {sheet!v}, which is not one file of {name}. {fix}",
        code="unknown_sheet",
        sheet=sheet,
        name=name,
        fix=suggestion(sheet, paths),
    )
