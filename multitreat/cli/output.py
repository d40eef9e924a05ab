"""JSON, and the files that a command writes."""

from __future__ import annotations

import io
import json
import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multitreat.cli.flags import flag
from multitreat.data.files.numerals import is_number
from multitreat.data.files.request import need
from multitreat.errors import InputError, listing, warn

_SUFFIXES = {
    "table_one": (".csv", ".tsv", ".xlsx", ".html", ".tex"),
    "save": (".csv", ".tsv", ".xlsx", ".parquet"),
    "report": (".html", ".htm"),
    "plot": (".png", ".pdf", ".svg"),
}
_SUFFIXES["curves"] = _SUFFIXES["save"] + _SUFFIXES["plot"]
_WRITERS = {".xlsx": "openpyxl", ".parquet": "pyarrow"}
_FORMULA = re.compile(r"\s*[=+\-@].*\w", re.DOTALL)
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_LENGTH = 1_048_575, 16_383, 32_767


def rows(table: pd.DataFrame, label: str | None = None) -> list[dict[Any, Any]]:
    """A table as a list of rows, with its index under `label`, and any subgroups as "subgroup"."""
    if label and table.index.nlevels > 1:
        return table.rename_axis(["subgroup", label]).reset_index().to_dict("records")
    return (table.rename_axis(label).reset_index() if label else table).to_dict("records")


def as_json(answer: dict[str, Any]) -> str:
    return json.dumps(_plain(answer), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int) else None if pd.isna(value) else str(value)


def destinations(arguments: dict[str, Any]) -> dict[str, Path]:
    """The files to write, by option. They are checked before any work is done."""
    sources = [os.path.expanduser(arguments[n]) for n in ("data", "catalog") if n in arguments]
    found = {}
    for option, suffixes in _SUFFIXES.items():
        if option not in arguments:
            continue
        path = found[option] = Path(os.path.expanduser(arguments[option]))
        what, suffix = f"{flag(option)} {arguments[option]!r}", path.suffix.lower()
        if path.exists() and any(os.path.exists(s) and path.samefile(s) for s in sources):
            raise InputError(f"{what} would overwrite the input. Choose another name.")
        if path.is_dir():
            raise InputError(f"{what} is a folder. Give a file's name.")
        if suffix not in suffixes:
            raise InputError(f"{what} must end in one of {listing(suffixes)}.")
        if not path.parent.is_dir():
            raise InputError(f"{what}: there is no folder {str(path.parent)!r}. Create it first.")
        if suffix in _WRITERS:
            need(_WRITERS[suffix], f"Writing {suffix} files")
    return found


def save_plot(drawable: Any, path: Path, *kind: str) -> None:
    import matplotlib

    matplotlib.use("agg")
    import matplotlib.pyplot as plt

    drawn = drawable.plot(*kind)
    figure = np.ravel(drawn)[0].figure
    figure.savefig(path, dpi=200, bbox_inches="tight")
    plt.close(figure)


def save_curves(fit: Any, path: Path) -> None:
    """As a figure or as a table, by the file's name."""
    if path.suffix.lower() in _SUFFIXES["plot"]:
        save_plot(fit, path, "curves")
    else:
        save_table(fit.curves, path)


def save_table(table: pd.DataFrame, path: Path) -> None:
    """Write the table, with its row names if it has any. Text never becomes a formula."""
    if not isinstance(table.index, pd.RangeIndex):
        names = [name or "row" for name in table.index.names]
        free = [name + "_" * (name in table.columns) for name in map(str, names)]
        table = table.rename_axis(free).reset_index()
    suffix = path.suffix.lower()
    if suffix == ".parquet":
        content = _parquet(table)
    elif suffix == ".xlsx":
        content = _workbook(table)
    else:
        content = _delimited(table, "\t" if suffix == ".tsv" else ",", path)
    path.write_bytes(content)


def save_table_one(table: pd.DataFrame, path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix == ".tex":
        table.to_latex(path)
    elif suffix == ".html":
        path.write_text(f'<meta charset="utf-8">\n{table.to_html()}\n', "utf-8")
    else:
        # A spreadsheet would take "-1.2 (0.5)" for a formula, but not with a true minus sign.
        table = table.replace("^-", "\N{MINUS SIGN}", regex=True)
        save_table(table.set_axis([f"{stage}: {arm}" for stage, arm in table], axis=1), path)


def _text_columns(table: pd.DataFrame) -> list[Any]:
    return [name for name in table.columns if table[name].dtype.kind not in "biufmM"]


def _parquet(table: pd.DataFrame) -> bytes:
    mixed = [
        n for n in _text_columns(table) if pd.api.types.infer_dtype(table[n]).startswith("mix")
    ]
    return table.astype(dict.fromkeys(mixed, "string")).to_parquet(index=False)


def _delimited(table: pd.DataFrame, sep: str, path: Path) -> bytes:
    marked: dict[str, None] = {}

    def inert(cell: Any) -> Any:
        if isinstance(cell, str) and _FORMULA.match(cell) and not is_number(cell):
            marked[cell] = None
            return "'" + cell
        return cell

    table = table.copy()
    for name in _text_columns(table):
        table[name] = pd.Series([inert(c) for c in table[name]], index=table.index, dtype=object)
    text = table.rename(columns=inert).to_csv(sep=sep, index=False, lineterminator="\r\n")
    if marked:
        warn(
            f"{path.name}: a spreadsheet would run {listing(marked, 3)} as a formula, so an "
            "apostrophe was put in front. An .xlsx or .parquet file keeps such text as it is."
        )
    # Without the mark, Excel reads UTF-8 as the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _workbook(table: pd.DataFrame) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(table) > _SHEET_ROWS or table.shape[1] > _SHEET_COLUMNS:
        raise InputError(
            f"An Excel sheet cannot hold {len(table):,} rows of {table.shape[1]:,} columns. "
            "Save them as .csv or .parquet."
        )
    for name in table.columns:
        texts = table[name].astype(str).dropna() if name in _text_columns(table) else ()
        for text in {str(name), *texts}:
            if len(text) > _CELL_LENGTH or ILLEGAL_CHARACTERS_RE.search(text):
                raise InputError(
                    f"An Excel cell cannot hold {text[:40]!r} (column {name!r}): it is too long "
                    "or has a control character. Save the rows as .csv or .parquet."
                )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("multitreat")

    def cell(value: Any) -> Any:
        if value is None or value is pd.NA or value is pd.NaT:
            return None
        # Excel has neither long integers nor years outside 1900 to 9999, so those go as text.
        long = isinstance(value, int | np.integer) and abs(int(value)) >= 2**53
        if isinstance(value, int | float | np.number) and not math.isinf(value) and not long:
            return None if math.isnan(value) else value
        if isinstance(value, pd.Timestamp) and value.tz is None and 1900 <= value.year <= 9999:
            return value
        text = WriteOnlyCell(sheet, str(value))
        text.data_type = "s"  # openpyxl would store "=..." as a formula.
        return text

    sheet.append([cell(name) for name in table.columns])
    for row in table.astype(object).itertuples(index=False):
        sheet.append([cell(value) for value in row])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()
