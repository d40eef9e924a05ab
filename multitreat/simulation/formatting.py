"""Figures with their Monte Carlo errors, and columns of them."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable

from multitreat.text import printable

WIDTH = 80


def decimals_for(sizes: Iterable[float]) -> int:
    """The decimals that show the smallest of these sizes to two digits."""
    positive = [size for size in sizes if 0 < size < math.inf]
    if not positive:
        return 2
    return max(0, 1 - math.floor(math.log10(max(min(positive), max(positive) / 100))))


def with_error(value: float, error: float, decimals: int) -> str:
    """``0.25 (.01)``. A standard error too small to show is one unit of the last digit."""
    if math.isnan(value):
        return "-"
    if math.isnan(error):
        return f"{value:z.{decimals}f}"
    error = max(error, 10.0**-decimals) if error else 0.0
    shown = f"{error:.{decimals}f}"
    return f"{value:z.{decimals}f} ({shown[1:] if shown.startswith('0.') else shown})"


def paragraph(text: str, hang: str = "") -> str:
    return textwrap.fill(printable(text), WIDTH, subsequent_indent=hang, break_on_hyphens=False)


def columns(rows: list[list[str]], labels: int = 1) -> list[str]:
    """Align the first `labels` columns left and the others right. A row of one cell is a heading.

    Columns that do not fit in the width follow in a second block.
    """
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, cells)) for cells in zip(*(row for row in rows if len(row) > 1))]
    fits = len(widths)
    while fits > labels + 1 and sum(widths[:fits]) + 2 * (fits - 1) > WIDTH:
        fits -= 1
    lines = [
        paragraph(row[0], "    ")
        if len(row) == 1
        else "  ".join(
            cell.ljust(width) if index < labels else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row[:fits], widths))
        ).rstrip()
        for row in rows
    ]
    if fits < len(widths):
        lines += ["", *columns([row[:labels] + row[fits:] for row in rows], labels)]
    return lines
