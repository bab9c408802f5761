"""Zip archives, in which data are often published beside a README."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from cavity.errors import InputError
from single_instance.files.records import Source, excerpt, some

_HIDDEN = re.compile(r"(^|/)(__MACOSX/|\.[^/.]|~\$|Thumbs\.db$|desktop\.ini$)|/$")
_ABOUT = re.compile(
    r"(^|/)(read_?me|licen[cs]e|copying|citation|manifest)[^/]*$|\.(md|pdf|html?|docx?|png|jpg)$",
    re.IGNORECASE,
)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)


@contextmanager
def opened(data: bytes, source: Source) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for each in archive.infolist():
                if each.flag_bits & 1:
                    raise source.error("this zip archive has a password; unpack it first")
                # Only these two are unpacked in pieces, so that the size can be watched.
                if each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise source.error("this zip archive has a rare compression; unpack it first")
            yield archive
    except InputError:
        raise
    except _DAMAGE as error:
        raise source.error(f"the zip archive is damaged or cut short ({error})") from None


def member(archive: zipfile.ZipFile, wanted: str | None, source: Source) -> str:
    """The file that is named, or else the only one that can hold data."""
    names = [name for name in archive.namelist() if not _HIDDEN.search(name)]
    if {"mimetype", "[Content_Types].xml"} & set(names):
        raise source.error("this document is not an .xlsx workbook; save its table as .xlsx or CSV")
    if wanted is None:
        found = [name for name in names if not _ABOUT.search(name)]
    else:
        found = [name for name in names if name == wanted]
        found = found or [name for name in names if name.endswith(f"/{wanted}")]
    if not found:
        lacks = "no table" if wanted is None else f"no file {excerpt(wanted)}"
        raise source.error(f"the zip archive holds {lacks}; it has {some(names) or 'no files'}")
    if len(found) > 1:
        archive_name = source.name.removesuffix(f"#{wanted}")
        raise source.error(
            f"the zip archive holds {some(found)}; name one, as in {f'{archive_name}#{found[0]}'!r}"
        )
    if wanted is None and (others := [name for name in names if name not in found]):
        source.note(f"read {excerpt(found[0])}, and skipped {some(others)}")
    source.facts.update(compression="zip", member=found[0])
    return found[0]
