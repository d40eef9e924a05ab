"""Excel workbooks, whose sheets are laid out as freely as text files."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from typing import Any

import pandas as pd

from multitreat.data.files import layout
from multitreat.data.files.numerals import Stored
from multitreat.data.files.request import Request, need
from multitreat.errors import listing

_CELL_BYTES = 32


def read_excel(raw: bytes, request: Request) -> pd.DataFrame:
    calamine = need("python_calamine", "Reading an Excel file")
    if raw.startswith(b"PK"):
        _check_extent(raw, request)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = [s.name for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        sheet = _choose(book, names, request).to_python(skip_empty_area=False)
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # Rust's, which is no Exception.
            raise ValueError(str(error)) from None
        raise
    rows = [(k + 1, [_text(cell) for cell in row]) for k, row in enumerate(sheet)]
    return layout.to_frame(rows, request, "row", None)


def _choose(book: Any, names: list[str], request: Request) -> Any:
    if request.table is not None:
        return book.get_sheet_by_name(request.choose_table(names, "sheet"))
    sheets = [book.get_sheet_by_name(name) for name in names]
    used = [sheet for sheet in sheets if sheet.height]
    used.sort(key=lambda sheet: min(sheet.height, sheet.width) < 2)  # A cover sheet is no table.
    if len(used) > 1:
        name, *others = (sheet.name for sheet in used)
        request.remark(
            f"the sheet {name!r} was read, and not {listing(others)}. Confirm with "
            f"table={name!r}, or name another."
        )
    return (used or sheets)[0]


def _check_extent(raw: bytes, request: Request) -> None:
    """A sheet is held as a full grid, so one stray cell in a far corner could end the process."""

    def extent(cells: list[tuple[bytes, bytes]]) -> tuple[int, int]:
        last = max((letters for letters, _ in cells), key=lambda x: (len(x), x), default=b"")
        width = sum((letter - 64) * 26**k for k, letter in enumerate(reversed(last)))
        return max((int(row) for _, row in cells), default=0), width

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
            xml = archive.read(name)
            rows, width = extent(re.findall(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', xml[:2000]))
            # The stated extent also counts empty cells that have a style.
            if not 0 < _CELL_BYTES * rows * width <= request.max_bytes:
                rows, width = extent(re.findall(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', xml))
            what = f"a sheet whose cells reach to row {rows:,} and column {width:,}"
            request.check_size(_CELL_BYTES * rows * width, what)


def _text(cell: Any) -> str:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return Stored(int(cell) if float(cell).is_integer() else cell)
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)
