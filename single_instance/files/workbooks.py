"""Excel workbooks, through openpyxl. A sheet becomes CSV text, with one line for each row."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime, time
from itertools import islice
from typing import Any

from cavity.errors import InputError
from single_instance.files.records import Source, excerpt, some

# A few bytes can name a cell that is far away, and every cell before it then has to be made.
MAX_ROWS, MAX_CELLS = 2**20, 50_000_000


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def sheet_text(data: bytes, wanted: str, suits: Callable[[list[str]], bool], source: Source) -> str:
    """The sheet that is named; or the only one in use; or the only one with a header that suits."""
    import openpyxl

    text = io.StringIO()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and validation rules, which are not read
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            sheet = _chosen(book.worksheets, wanted, suits, source)
            csv.writer(text, lineterminator="\n").writerows(_rows(sheet, source))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        cause = excerpt(error.__cause__ or error)
        raise source.error(f"the workbook cannot be read ({cause}); save it again") from None
    if not text.getvalue().strip():
        raise source.error("the sheet is empty")
    source.facts["sheet"] = sheet.title
    return text.getvalue()


def _chosen(
    sheets: list[Any], wanted: str, suits: Callable[[list[str]], bool], source: Source
) -> Any:
    if wanted:
        for sheet in sheets:
            if sheet.title.casefold() == wanted.casefold():
                return sheet
        titles = some(sheet.title for sheet in sheets)
        raise source.error(f"no sheet is named {excerpt(wanted)}; there are {titles}")
    tops = {
        sheet: list(islice(filter(None, _rows(sheet, source)), 20))
        for sheet in sheets
        if sheet.sheet_state == "visible"
    }
    used = [sheet for sheet, rows in tops.items() if rows]
    if not used:
        raise source.error("the workbook is empty")
    found = [sheet for sheet in used if any(map(suits, tops[sheet]))] or used
    if len(found) > 1:
        raise source.error(
            f"the table could be in any of the sheets {some(sheet.title for sheet in found)}; "
            f"name one, as in {f'{source.name}#{found[0].title}'!r}"
        )
    if others := [sheet.title for sheet in used if sheet is not found[0]]:
        source.note(f"read the sheet {excerpt(found[0].title)}, and skipped {some(others)}")
    return found[0]


def _rows(sheet: Any, source: Source) -> Iterator[list[str]]:
    """Each row's cells as text. An empty row has none."""
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    cells = width = 0
    for count, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        if count > MAX_ROWS or cells > MAX_CELLS:
            raise source.error(
                f"a sheet is limited to {MAX_ROWS:,} rows and {MAX_CELLS:,} cells; save it as CSV"
            )
        texts = ["" if cell.value is None else _text(cell) for cell in row]
        while texts and not texts[-1]:
            texts.pop()
        width = max(width, len(texts))
        cells += max(0, width - len(row)) if texts else 0
        yield texts + [""] * (width - len(texts)) if texts else []


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat(" ")
    if isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0:
        # The format 000 shows 7 as 007, and that is the label which its author means.
        padded = re.fullmatch("0+", cell.number_format or "")
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return " ".join(str(value).splitlines())
