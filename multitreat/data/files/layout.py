"""Find the table in a sheet of cells: its header, its rows and its row names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from multitreat.data.files.columns import MISSING, Column, agreed_mark, tidy
from multitreat.data.files.numerals import is_number
from multitreat.data.files.request import Request
from multitreat.errors import count, listing

Row = tuple[int, list[str]]  # The line on which it starts, and its cells.
HEAD = 200
TOTAL = re.compile(r"(grand )?totals?:?|sum:?|summe|gesamt|average", re.IGNORECASE)


def filled(cells: Iterable[str]) -> bool:
    return any(map(tidy, cells))


def find_header(rows: Sequence[Row]) -> int:
    """The position of the header among the first rows, none of which is empty."""
    cells = [[tidy(cell) for cell in row] for _, row in rows[:HEAD]]
    sizes = [sum(map(bool, row)) for row in cells]
    numeric = [any(map(is_number, row)) for row in cells]
    width = sorted(sizes)[len(sizes) * 3 // 4]

    def row_names(k: int) -> bool:
        return not cells[k][0] and bool(cells[k][-1])

    first = next(k for k, size in enumerate(sizes) if 2 * (size + row_names(k)) > width)
    # A title with commas in it can look as wide as a header. The true header has no numbers and
    # stands right above the first row that has.
    for k in range(first + 1, min(first + 20, len(cells) - 1)):
        wordy = not numeric[k] and not (MISSING - {""}).intersection(cells[k])
        if wordy and numeric[k + 1]:
            apart = rows[k][0] > rows[k - 1][0] + 1 and k == first + 1
            remark = all(row[0].startswith("#") for row in cells[first:k])
            wider = sizes[k] > max(sizes[first:k]) + row_names(first)
            unique = len(set(cells[k]) - {""}) == sizes[k]
            if unique and (wider or (sizes[k] >= width and (remark or apart))):
                return k
            break
    return first


def to_frame(rows: list[Row], request: Request, unit: str, decimal: str | None) -> pd.DataFrame:
    """The typed table. `unit` is "line" or "row"; `decimal` is the mark to assume, if any."""
    rows = [row for row in rows if row[0] > (request.skip or 0) and filled(row[1])]
    if not rows:
        raise request.fault("there is no table in the file.")
    start = find_header(rows) if request.skip is None else 0
    (top, header), body = rows[start], rows[start + 1 :]
    names = [" ".join(tidy(cell).splitlines()) for cell in header]
    if request.skip is None and all(is_number(name) for name in names if name):
        raise request.fault(
            f"{unit} {top} holds numbers ({listing(names, 3)}) where the columns' names should "
            f"be. Add a header or, if these are the names, use skip={top - 1}."
        )
    body = _without_extras(body[: request.n_rows], header, request, unit)
    if not body:
        raise request.fault(f"there are no rows below the header ({listing(names, 4)}).")
    if _has_bare_row_names(names, body):
        names.insert(0, "")
    _square(body, names, request, unit)

    def place(position: int) -> str:
        return f"{unit} {body[position][0]}"

    grid = np.array([cells for _, cells in body], dtype=object)
    used = [k for k, name in enumerate(names) if name or filled(grid[:, k])]
    index = None
    if len(used) > 1 and names[used[0]] in ("", "Unnamed: 0"):
        index = row_index([tidy(cell) for cell in grid[:, used[0]]])
        used = used if index is None else used[1:]
    names = distinct_names([names[k] or f"V{k + 1}" for k in used], request)
    request.check_columns(names)
    columns = [Column(name, grid[:, k], request, place) for name, k in zip(names, used)]
    _check_second_header(columns, body[0][0], unit, request)
    mark = agreed_mark(columns, decimal)
    frame = pd.DataFrame({column.name: column.values(mark) for column in columns})
    return frame if index is None else frame.set_axis(index)


def _check_second_header(columns: list[Column], line: int, unit: str, request: Request) -> None:
    """Refuse a first row that has words above all the numbers: units, or the true header."""
    numeric = [c for c in columns if c.counts[c.numbers].sum() > 1 and not c.as_text]
    topped = [c for c in numeric if c.codes[0] == 0 and c.words[0] and c.counts[c.words].sum() == 1]
    if len(topped) > 1 and not any(c.codes[0] == 0 and c.numbers[0] for c in numeric):
        raise request.fault(
            f"{unit} {line} has words ({listing([c.cells[0] for c in topped], 3)}) above columns "
            f"of numbers. If it is the header, use skip={line - 1}; if it holds units or "
            f"descriptions, delete it; if the words mean missing, name them in na."
        )


def row_index(names: Sequence[object]) -> pd.Index | None:
    """Row names as an index, where plain numbering counts as none. None if they repeat."""
    texts = [str(name) for name in names]
    if "" in texts or len(set(texts)) < len(texts):
        return None
    if not all(text.isdecimal() and len(text) < 16 for text in texts):
        return pd.Index(texts)
    numbers = np.array(list(map(int, texts)), dtype=np.int64)
    counted = len(numbers) == 0 or (numbers[0] <= 1 and (np.diff(numbers) == 1).all())
    return pd.RangeIndex(len(texts)) if counted else pd.Index(numbers)


def distinct_names(names: list[str], request: Request) -> list[str]:
    """Number the later uses of a name as R does: ``x``, ``x.1``."""
    taken, seen, result = set(names), set(), []
    for name in names:
        new, k = name, 0
        while name in seen and new in taken:
            k += 1
            new = f"{name}.{k}"
        if k:
            request.remark(
                f"two columns are named {name!r}; the later one was read as {new!r}. "
                f"Give them different names in the file.",
                name,
                doubt=True,
            )
        seen.add(name)
        taken.add(new)
        result.append(new)
    return result


def _without_extras(body: list[Row], header: list[str], request: Request, unit: str) -> list[Row]:
    """Leave out repeats of the header, and notes below the table."""
    repeats = [line for line, cells in body if cells == header]
    if repeats and not any(map(is_number, header)):
        request.remark(f"the header is repeated on {unit} {listing(repeats)}, which was left out.")
        body = [row for row in body if row[1] != header]
    if request.n_rows is not None or len(header) < 2:
        return body
    end = len(body)
    while end > 1 and _is_note(body[end - 1][1], len(header)):
        end -= 1
    # A lone label in a full-width row is a row of data, unless a blank line sets it apart.
    while end < len(body) and (
        body[end][0] == body[end - 1][0] + 1
        and any(cells[0] == body[end][1][0] for _, cells in body[:end])
    ):
        end += 1
    if end < len(body):
        request.remark(
            f"{count(len(body) - end, unit)} below the table, from {unit} {body[end][0]} "
            f"({tidy(body[end][1][0])[:40]!r}), left out as notes. Confirm with n_rows={end}."
        )
    line, last = body[end - 1] if body else (0, [""])
    label = next((cell for cell in map(tidy, last) if cell), "")
    if TOTAL.fullmatch(label) and not any(label in cells for _, cells in body[: end - 1]):
        request.remark(
            f"{unit} {line} starts with {label!r} and may hold totals. Leave it out with "
            f"n_rows={end - 1}, or keep it with n_rows={end}.",
            doubt=True,
        )
    return body[:end]


def _is_note(cells: list[str], width: int) -> bool:
    first = tidy(cells[0])
    prose = " " in first and not is_number(first)
    return prose and (not filled(cells[1:]) or 2 * len(cells) <= width)


def _has_bare_row_names(names: list[str], body: list[Row]) -> bool:
    """R's ``write.table`` gives the row names no place in the header."""
    return (
        all(len(cells) == len(names) + 1 for _, cells in body)
        and all(names)
        and any(tidy(cells[-1]) for _, cells in body)
        and max(Counter(cells[0] for _, cells in body).values()) == 1
    )


def _square(body: list[Row], names: list[str], request: Request, unit: str) -> None:
    width, short = len(names), []
    needed = max(k for k, name in enumerate(names) if name) + 1
    for line, cells in body:
        if len(cells) == width:
            continue
        if filled(cells[width:]):
            raise request.fault(
                f"{unit} {line} has {len(cells)} cells, but the header ({listing(names, 3)}) has "
                f"{width}. Put quotes around a cell that contains the separator; if the header "
                f"or the separator is another, give skip or sep."
            )
        if len(cells) < needed:
            short.append((line, len(cells)))
        cells[:] = (cells + [""] * width)[:width]
    if short:
        more = f" ({count(len(short), unit)} in all are short)" if len(short) > 1 else ""
        request.remark(
            f"{unit} {short[0][0]} has {count(short[0][1], 'cell')}, but the header has {needed}"
            f"{more}. The last columns were taken as missing: check that the file is whole."
        )
