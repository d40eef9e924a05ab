"""A summary as blocks of fields, tables and notes, rendered as text, HTML or LaTeX."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from multitreat.presentation import latex
from multitreat.text import columns, html_text, printable, without_mathematics

WIDTH = 80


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
        """Plain text, at most 80 columns wide.

        Returns
        -------
        str

        Examples
        --------
        >>> import multitreat as mt
        >>> design = mt.design("cohort ~ age + pain", mt.datasets.load("reflections"))
        >>> design.summary().as_text().splitlines()[0]
        'Design for comparing the arms of cohort'
        """
        parts = [_text(block) for block in self.blocks]
        return "\n".join([*wrapped(self.title), "=" * WIDTH, "\n\n".join(map("\n".join, parts))])

    def as_html(self) -> str:
        """An HTML fragment.

        Returns
        -------
        str

        Examples
        --------
        >>> import multitreat as mt
        >>> design = mt.design("cohort ~ age + pain", mt.datasets.load("reflections"))
        >>> design.summary().as_html().splitlines()[2]
        '<h3>Design for comparing the arms of cohort</h3>'
        """
        body = "\n".join(_html(block) for block in self.blocks)
        inner = without_mathematics(f"<h3>{html_text(self.title)}</h3>\n{body}")
        return f'<div class="multitreat">\n{inner}\n</div>'

    def as_latex(self) -> str:
        r"""A LaTeX fragment, which needs no packages.

        Returns
        -------
        str

        Examples
        --------
        >>> import multitreat as mt
        >>> design = mt.design("cohort ~ age + pain", mt.datasets.load("reflections"))
        >>> print(design.summary().as_latex().splitlines()[0])
        \noindent\textbf{Design for comparing the arms of cohort}
        """
        title = rf"\noindent\textbf{{{latex.escape(self.title)}}}"
        return (
            "\n\n\\medskip\n".join([title, *(latex_block(block) for block in self.blocks)]) + "\n"
        )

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


def wrapped(text: str, first: str = "") -> list[str]:
    text, rest = printable(text), " " * len(first)
    for width in range(WIDTH, len(first), -1):
        lines = textwrap.wrap(
            text, width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
        )
        if all(columns(line) <= WIDTH for line in lines):
            break
    return lines


def _text(block: Block) -> list[str]:
    if isinstance(block, Fields):
        return [line for label, text in block.lines for line in wrapped(text, f"{label:<11} ")]
    if isinstance(block, Notes):
        return [block.title, *(line for item in block.items for line in wrapped(item, "- "))]
    cells = [[printable(cell) for cell in row] for row in (block.header, *block.rows)]
    widths = [max(columns(cell) for cell in column) for column in zip(*cells)]
    # Columns that do not fit beside the labels continue in a table below.
    panels: list[list[int]] = [[]]
    for j in range(1, len(widths)):
        if panels[-1] and sum(widths[k] + 2 for k in (*panels[-1], j)) > WIDTH - min(widths[0], 4):
            panels.append([])
        panels[-1].append(j)
    lines = wrapped(block.title)
    for panel in panels:
        numbers = sum(widths[j] + 2 for j in panel)
        room = max(0, min(widths[0], WIDTH - numbers))
        extra = min(2, max(0, WIDTH - room - numbers) // len(panel))
        for i, row in enumerate(cells):
            label = row[0]
            if columns(label) > room:
                lines += wrapped(label)
                label = ""
            rest = (" " * (widths[j] + 2 + extra - columns(row[j])) + row[j] for j in panel)
            lines.append((label + " " * (room - columns(label)) + "".join(rest)).rstrip())
            if i == 0:
                lines.append("-" * min(WIDTH, room + numbers + extra * len(panel)))
    return lines


def _html(block: Block) -> str:
    def cell(tag: str, text: str, side: str = "left") -> str:
        return f'<{tag} style="text-align:{side};vertical-align:top">{html_text(text)}</{tag}>'

    if isinstance(block, Notes):
        items = "".join(f"<li>{html_text(item)}</li>" for item in block.items)
        return f"<p><b>{html_text(block.title)}</b></p>\n<ul>{items}</ul>"
    if isinstance(block, Fields):
        rows = [cell("th", label) + cell("td", text) for label, text in block.lines]
        return "<table>\n" + "".join(f"<tr>{row}</tr>\n" for row in rows) + "</table>"
    head = cell("th", block.header[0]) + "".join(cell("th", c, "right") for c in block.header[1:])
    rows = [cell("th", r[0]) + "".join(cell("td", c, "right") for c in r[1:]) for r in block.rows]
    return (
        f"<p><b>{html_text(block.title)}</b></p>\n<table>\n<thead><tr>{head}</tr></thead>\n"
        "<tbody>\n" + "".join(f"<tr>{row}</tr>\n" for row in rows) + "</tbody>\n</table>"
    )


def latex_block(block: Block) -> str:
    def row(cells: Sequence[str]) -> str:
        signed = (re.sub(r"(^| )-(?=\d)", r"\1$-$", latex.escape(c)) for c in cells)
        return " & ".join(signed) + r" \\"

    if isinstance(block, Fields):
        start = r"\noindent\begin{tabular}{@{}lp{0.8\linewidth}}"
        return "\n".join([start, *map(row, block.lines), r"\end{tabular}"])
    title = rf"\noindent {latex.escape(block.title)}"
    if isinstance(block, Notes):
        items = (rf"\item {latex.escape(item)}" for item in block.items)
        return "\n".join([title, r"\begin{itemize}", *items, r"\end{itemize}"])
    start = rf"\noindent\begin{{tabular}}{{@{{}}l{'r' * (len(block.header) - 1)}}}"
    body = [row(block.header), r"\hline", *map(row, block.rows)]
    return "\n".join([title, "", start, r"\hline", *body, r"\hline", r"\end{tabular}"])
