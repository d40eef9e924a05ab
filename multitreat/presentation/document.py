"""A summary as blocks of fields, tables and notes, rendered as text, HTML or LaTeX."""

from __future__ import annotations

import html
import re
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

WIDTH = 80
_LATEX = {
    **{c: "\\" + c for c in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}


class Fields(NamedTuple):
    """Labelled lines of running text."""

    lines: Sequence[tuple[str, str]]


class Table(NamedTuple):
    """Cells that are text already. The first column holds the rows' labels."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Notes(NamedTuple):
    """A titled list."""

    title: str
    items: Sequence[str]


Block = Fields | Table | Notes


@dataclass(frozen=True, repr=False)
class Summary:
    """What a result or a design prints.

    Examples
    --------
    >>> import multitreat as mt
    >>> fit = mt.estimate("fiq_change ~ pain", "cohort", mt.datasets.load("reflections"))
    >>> fit.summary().as_text().splitlines()[0]
    'Effect of cohort on fiq_change'
    """

    title: str
    blocks: tuple[Block, ...]

    def as_text(self) -> str:
        """Plain text, at most 80 columns wide."""
        parts = [_text(block) for block in self.blocks]
        return "\n".join([*_wrap(self.title), "=" * WIDTH, "\n\n".join(map("\n".join, parts))])

    def as_html(self) -> str:
        """An HTML fragment."""
        body = "\n".join(_html(block) for block in self.blocks)
        return f'<div class="multitreat">\n<h3>{html.escape(self.title)}</h3>\n{body}\n</div>'

    def as_latex(self) -> str:
        """A LaTeX fragment, which needs no packages."""
        title = rf"\noindent\textbf{{{_escape(self.title)}}}"
        return "\n\n\\medskip\n".join([title, *(_latex(block) for block in self.blocks)]) + "\n"

    __repr__ = as_text
    _repr_html_ = as_html


class Printed:
    """An object that shows its summary at the prompt and in a notebook."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", lambda m: repr(m[0])[1:-1], text)


def _columns(text: str) -> int:
    """How many columns a terminal gives the text."""
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(unicodedata.combining(c) > 0 for c in text)


def _wrap(text: str, first: str = "") -> list[str]:
    text, rest = _printable(text), " " * len(first)
    for width in range(WIDTH, len(first), -1):
        lines = textwrap.wrap(
            text, width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
        )
        if all(_columns(line) <= WIDTH for line in lines):
            break
    return lines


def _text(block: Block) -> list[str]:
    if isinstance(block, Fields):
        return [line for label, text in block.lines for line in _wrap(text, f"{label:<11} ")]
    if isinstance(block, Notes):
        return [block.title, *(line for item in block.items for line in _wrap(item, "- "))]
    cells = [[_printable(cell) for cell in row] for row in (block.header, *block.rows)]
    widths = [max(_columns(cell) for cell in column) for column in zip(*cells)]
    # Columns that do not fit beside the labels continue in a table below.
    panels: list[list[int]] = [[]]
    for j in range(1, len(widths)):
        if panels[-1] and sum(widths[k] + 2 for k in (*panels[-1], j)) > WIDTH - min(widths[0], 4):
            panels.append([])
        panels[-1].append(j)
    lines = _wrap(block.title)
    for panel in panels:
        numbers = sum(widths[j] + 2 for j in panel)
        room = max(0, min(widths[0], WIDTH - numbers))
        extra = min(2, max(0, WIDTH - room - numbers) // len(panel))
        for i, row in enumerate(cells):
            label = row[0]
            if _columns(label) > room:
                lines += _wrap(label)
                label = ""
            rest = (" " * (widths[j] + 2 + extra - _columns(row[j])) + row[j] for j in panel)
            lines.append((label + " " * (room - _columns(label)) + "".join(rest)).rstrip())
            if i == 0:
                lines.append("-" * min(WIDTH, room + numbers + extra * len(panel)))
    return lines


def _html(block: Block) -> str:
    def cell(tag: str, text: str, side: str = "left") -> str:
        return f'<{tag} style="text-align:{side};vertical-align:top">{html.escape(text)}</{tag}>'

    if isinstance(block, Notes):
        items = "".join(f"<li>{html.escape(item)}</li>" for item in block.items)
        return f"<p><b>{html.escape(block.title)}</b></p>\n<ul>{items}</ul>"
    if isinstance(block, Fields):
        rows = [cell("th", label) + cell("td", text) for label, text in block.lines]
        return "<table>\n" + "".join(f"<tr>{row}</tr>\n" for row in rows) + "</table>"
    head = cell("th", block.header[0]) + "".join(cell("th", c, "right") for c in block.header[1:])
    rows = [cell("th", r[0]) + "".join(cell("td", c, "right") for c in r[1:]) for r in block.rows]
    return (
        f"<p><b>{html.escape(block.title)}</b></p>\n<table>\n<thead><tr>{head}</tr></thead>\n"
        "<tbody>\n" + "".join(f"<tr>{row}</tr>\n" for row in rows) + "</tbody>\n</table>"
    )


def _escape(text: str) -> str:
    return "".join(_LATEX.get(c, c) for c in _printable(text))


def _latex(block: Block) -> str:
    def row(cells: Sequence[str]) -> str:
        return " & ".join(re.sub(r"(^| )-(?=\d)", r"\1$-$", _escape(c)) for c in cells) + r" \\"

    if isinstance(block, Fields):
        start = r"\noindent\begin{tabular}{@{}lp{0.8\linewidth}}"
        return "\n".join([start, *map(row, block.lines), r"\end{tabular}"])
    title = rf"\noindent {_escape(block.title)}"
    if isinstance(block, Notes):
        items = (rf"\item {_escape(item)}" for item in block.items)
        return "\n".join([title, r"\begin{itemize}", *items, r"\end{itemize}"])
    start = rf"\noindent\begin{{tabular}}{{@{{}}l{'r' * (len(block.header) - 1)}}}"
    body = [row(block.header), r"\hline", *map(row, block.rows)]
    return "\n".join([title, "", start, r"\hline", *body, r"\hline", r"\end{tabular}"])
