"""CSV, TSV and their kin."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.files import layout
from multitreat.data.files.columns import MISSING, Column, tidy
from multitreat.data.files.decoding import decode
from multitreat.data.files.layout import HEAD, Row
from multitreat.data.files.numerals import fitting, is_number
from multitreat.data.files.request import Request
from multitreat.quiet import quietly

# Commas come last, since they also occur inside the numbers of files with other separators.
_SEPARATORS = "\t;|,"
_PLAIN_NUMBER = {
    mark: re.compile(rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?", re.ASCII)
    for mark in ".,"
}
# Before 3.1, pandas' default parser could miss the nearest float.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_SAMPLE = 1 << 18


def read_delimited(raw: bytes, request: Request) -> pd.DataFrame:
    text = decode(raw, request)
    if re.match(r"\s*(<\?xml|<!doctype|<html|<table|\[\s*\{|\{\s*\")", text[:200], re.IGNORECASE):
        raise request.fault("this is HTML, XML or JSON, not a table of text. Save it as CSV.")
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text)
    if declared:
        text = text[declared.end() - 1 :]
    if request.skip:
        # Blanked, not parsed: a stray quote in a title must not swallow the header.
        above = text.split("\n", min(request.skip, len(text)))
        text = "\n" * (len(above) - 1) + above[-1]
    sep = request.sep or (declared.group(1) if declared else _separator(text, request))
    frame = _read_plain(text, sep, request)
    if frame is not None:
        return frame
    rows = list(_rows(text, sep, request))
    return layout.to_frame(rows, request, "line", _usual_mark(text, sep))


def _usual_mark(text: str, sep: str) -> str | None:
    """``1.234`` is a fraction, except among semicolons; ``1,234`` must be proved either way."""
    pattern = r'"\W{0,3}\d+,\d{3}\W{0,3}"' if sep == "," else r"\d,\d{3}"
    return None if sep == ";" or (('"' in text or sep != ",") and re.search(pattern, text)) else "."


def _rows(text: str, sep: str, request: Request) -> Iterator[Row]:
    lines = (line + "\n" for line in text.split("\n"))
    if sep == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    # The sentinel shows whether a quote was left open, which the csv module lets pass.
    reader = csv.reader(itertools.chain(lines, ["\0"]), delimiter=sep, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\0"):
                if cells != ["\0"]:
                    raise csv.Error
                return
            if cells:
                if reader.line_num > line and len(cells) > 1:
                    _check_swallowed(cells, sep, line, request)
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise request.fault(
            f"line {line} opens a quote that is not closed, or has a cell of more than "
            f"{csv.field_size_limit():,} characters. Correct that line."
        ) from None


def _check_swallowed(cells: list[str], sep: str, line: int, request: Request) -> None:
    """Two stray quotes make one cell of all the rows between them."""
    for cell in cells:
        inner = cell.split("\n")[1:-1]
        if sep != " " and inner and all(part.count(sep) == len(cells) - 1 for part in inner):
            request.remark(
                f"a quote on line {line} makes one cell of the next {len(inner) + 1} lines, "
                f"which look like rows. Remove that quote.",
                doubt=True,
            )


def _head(text: str, sep: str, request: Request) -> list[Row]:
    """The first rows that are not empty, as far as they can be parsed."""
    sample = text[: text.find("\n", _SAMPLE) + 1 or None]
    rows: list[Row] = []
    try:
        for row in _rows(sample, sep, Request(request.path)):
            if layout.filled(row[1]):
                rows.append(row)
            if len(rows) == HEAD:
                break
    except ValueError:
        pass
    return rows


def _separator(text: str, request: Request) -> str:
    def regularity(sep: str) -> float:
        widths = [len(cells) for _, cells in _head(text, sep, request)]
        tally = Counter(width for width in widths if width > 1)
        if not tally:
            return 0
        width, times = tally.most_common(1)[0]
        bare_row_names = widths[0] == width - 1 > 1
        return (times + bare_row_names) / len(widths)

    sample = text[:_SAMPLE]
    scores = {sep: regularity(sep) if sep in sample else 0 for sep in _SEPARATORS}
    best = max(scores, key=lambda sep: scores[sep])
    if scores[best] < 0.5 and request.path.suffix.lower() != ".csv" and regularity(" ") > 0.9:
        return " "
    return best if scores[best] else ","


def _read_plain(text: str, sep: str, request: Request) -> pd.DataFrame | None:
    """A regular file without thousands separators, by pandas' C parser; None for any other.

    This is only a short cut: where it answers, `layout.to_frame` gives the same.
    """
    head = _head(text, sep, request)
    if sep == " " or not sep.isascii() or len(head) < 2 or head[0][0] != 1:
        return None
    if request.na or request.n_rows is not None:
        return None
    names = [tidy(cell) for cell in head[0][1]]
    named_rows = names[0] in ("", "Unnamed: 0")
    if len(names) < 2 or not all(names[1:]) or len(set(names)) < len(names):
        return None
    if layout.find_header(head) or any(map(is_number, names)):
        return None
    if any(len(cells) != len(names) for _, cells in head):
        return None
    decimal = request.decimal or ("." if sep != ";" else _proved_mark(head[1:]))
    if decimal is None or decimal == sep:
        return None
    wordy = [
        k
        for k, cells in enumerate(zip(*(cells for _, cells in head[1:])))
        if names[k] in request.text
        or (k == 0 and named_rows)
        or not all(cell in MISSING or _PLAIN_NUMBER[decimal].fullmatch(cell) for cell in cells)
    ]
    frame = _parse(text.rstrip("\n"), sep, decimal, len(names), wordy)
    if frame is None:
        return None
    for k in wordy:
        cells = frame[k].to_numpy()
        last = tidy(cells[-1])
        if layout.TOTAL.fullmatch(last) or (cells == head[0][1][k]).any():
            return None
    index = layout.row_index([tidy(cell) for cell in frame[0]]) if named_rows else None
    request.check_columns(names)
    columns = {
        k: Column(names[k], frame[k], request, lambda row: f"line {row + 2}")
        for k in wordy[named_rows:]
    }
    if named_rows and index is None:
        return None
    for column in columns.values():
        # Numbers that pandas could not read bear on the decimal mark and on the header.
        if column.numbers.any() and (
            column.counts[column.words].sum() == 1
            or (column.numeric and re.search("[.,]", "".join(column.cells)))
        ):
            return None
    typed = {
        names[k]: columns[k].values(decimal) if k in columns else frame[k].to_numpy()
        for k in range(named_rows, len(names))
    }
    return pd.DataFrame(typed, index=index)


def _proved_mark(rows: list[Row]) -> str | None:
    """The decimal mark of the first column that has numbers under only one of the two."""
    for cells in zip(*(cells for _, cells in rows)):
        numbers = [cell for cell in cells if cell not in MISSING]
        for mark, other in (".,", ",."):
            plain = all(map(_PLAIN_NUMBER[mark].fullmatch, numbers))
            if plain and not all(fitting(numbers, other)):
                return mark
    return None


def _parse(text: str, sep: str, decimal: str, width: int, wordy: list[int]) -> pd.DataFrame | None:
    raw = text.encode("utf-8", "replace")
    try:
        with quietly():  # Columns of mixed types are caught below.
            frame = pd.read_csv(
                io.BytesIO(raw),
                sep=sep,
                header=None,
                skiprows=1,
                skipinitialspace=True,
                dtype=dict.fromkeys(wordy, object),
                keep_default_na=False,
                na_values={k: [] if k in wordy else list(MISSING) for k in range(width)},
                decimal=decimal,
                **_EXACT,
            )
    except (ValueError, OverflowError):
        return None
    # One line to a row, or else the line numbers in remarks would be wrong.
    if frame.shape != (raw.count(b"\n"), width):
        return None
    for k in set(range(width)) - set(wordy):
        values = frame[k].to_numpy()
        if values.dtype.kind not in "if" or (np.abs(values.astype(float)) >= 2**53).any():
            return None
    last = frame[width - 1]
    gaps = last.isna() if width - 1 not in wordy else last.isna() | (last.str.strip() == "")
    if gaps.any():
        # pandas pads short rows and keeps rows of bare separators, without a word.
        lines = raw.split(b"\n")
        suspects = (lines[row + 1].decode() for row in np.flatnonzero(gaps))
        for cells in csv.reader(suspects, delimiter=sep, skipinitialspace=True):
            if len(cells) != width or not layout.filled(cells[1:]):
                return None
    return frame
