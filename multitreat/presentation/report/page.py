"""The report's sections, as HTML with the figures and the style inside it."""

from __future__ import annotations

import base64
import io
import os
from collections.abc import Callable
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from multitreat.analysis.balance import BalanceRecord, balance_of
from multitreat.analysis.records import ResultRecord
from multitreat.analysis.sensitivity import obstacle, sensitivity
from multitreat.errors import FitError, InputError, UnavailableError, collect
from multitreat.presentation.document import Block, Fields, Notes, Table
from multitreat.presentation.explanation.text import explain
from multitreat.presentation.labels import THRESHOLD
from multitreat.presentation.lost import lost_by_arm
from multitreat.presentation.merging import subgroup_name
from multitreat.presentation.plots.canvas import default_style
from multitreat.presentation.plots.curves import curves
from multitreat.presentation.plots.effects import effects
from multitreat.presentation.plots.love import love
from multitreat.presentation.plots.scores import overlap
from multitreat.presentation.plots.weights import weights
from multitreat.presentation.report import tables
from multitreat.presentation.report.code import program
from multitreat.presentation.summary import result_summary
from multitreat.quiet import quietly
from multitreat.text import html_text

# The page runs no script and fetches nothing, whatever its labels hold.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_SVG = {
    "svg.fonttype": "none",
    "svg.hashsalt": "multitreat",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
}
_PIXELS_PER_INCH = 104


def write_report(
    result: ResultRecord, path: Any, title: str | None, loading: str | None = None
) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"report needs a file's name, such as 'report.html'; got {path!r}.")
    file = Path(path).expanduser()
    if file.suffix.lower() not in (".html", ".htm") or file.is_dir():
        raise InputError(f"The report is a web page: name a file that ends in .html; got '{path}'.")
    if not file.parent.is_dir():
        raise InputError(
            f"There is no folder {str(file.parent)!r} for the report. Create it first."
        )
    content = page(result, title, loading).encode("utf-8", "replace")
    try:
        file.write_bytes(content)
    except OSError as error:
        raise InputError(f"The report cannot be written to '{path}': {error.strerror}.") from error
    return file


def page(result: ResultRecord, title: str | None = None, loading: str | None = None) -> str:
    summary, design, balance = result_summary(result), result.design, balance_of(result.design)
    heading = html_text(summary.title if title is None else str(title))
    lines = [line for b in summary.blocks if isinstance(b, Fields) for line in b.lines]
    found = [block for block in summary.blocks if isinstance(block, Table)]
    sections = {
        "Summary": [
            _block(Fields([line for line in lines if line[0] not in ("Call", "Scale")])),
            *(_block(block) for block in summary.blocks if isinstance(block, Notes)),
        ],
        "Effects": [
            _figure(partial(effects, result), "The effects with their intervals"),
            _block(found[-1]),
            _block(found[0]),
            *_curves(result),
        ],
        "Rows": [_block(tables.flow(design, lost_by_arm(result))), *map(_block, found[1:-1])],
        "Table 1": _for_each(balance, _characteristics, averages=True),
        "Overlap": _for_each(balance, _overlap),
        "Balance": [
            _figure(partial(love, balance), "Standardised differences before and after"),
            *map(_block, tables.bias(result)),
        ],
        "Sensitivity": _sensitivity(result),
        "Explanation": [explain(result, balance).as_html()],
        "Reproduce": [
            "<pre>" + html_text(program(result, loading), keep="\n") + "</pre>",
            _block(tables.provenance(result)),
        ],
    }
    ids = {name: name.lower().replace(" ", "-") for name in sections}
    links = "".join(f'<a href="#{ids[name]}">{name}</a>' for name in sections)
    body = "\n".join(
        "\n".join([f'<section id="{ids[name]}">', f"<h2>{name}</h2>", *parts, "</section>"])
        for name, parts in sections.items()
    )
    css = (resources.files(__package__) / "style.css").read_text("utf-8")
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{heading}</title>\n<style>\n{css}</style>\n</head>\n<body>\n"
        f"<header><h1>{heading}</h1>\n<nav>{links}</nav></header>\n"
        f"<main>\n{body}\n</main>\n</body>\n</html>\n"
    )


def _for_each(
    balance: BalanceRecord, show: Callable[[BalanceRecord], list[str]], averages: bool = False
) -> list[str]:
    """For every subgroup. Unless `show` `averages` imputations, the first is shown, saying so."""
    design, parts = balance.design, balance.parts
    if design.pooled and averages:
        return [f"<p>The figures are means over the {len(parts)} imputations.</p>", *show(balance)]
    if design.pooled:
        label, first = next(iter(parts.items()))
        note = f"This is imputation {label}, of {len(parts)}. Balance, below, covers them all."
        return [f"<p>{html_text(note)}</p>", *show(first)]
    each = [
        [f"<h3>{html_text(subgroup_name(design, label))}</h3>", *_for_each(part, show, averages)]
        for label, part in parts.items()
    ]
    return [html for own in each for html in own] or show(balance)


def _overlap(balance: BalanceRecord) -> list[str]:
    return [
        _figure(partial(overlap, balance.design), "The distribution of each score in each arm"),
        _figure(partial(weights, balance.design), "The weights in each arm"),
    ]


def _curves(result: ResultRecord) -> list[str]:
    """For a time to an event, a figure; with subgroups, one of each."""
    if not result.estimator.timed:
        return []
    if (by := result.design.by) is None:
        return [_figure(partial(curves, result), "The adjusted curves, and the numbers at risk")]
    return [
        piece
        for label, part in result.parts.items()
        for piece in (f"<h3>{html_text(f'{by} = {label}')}</h3>", *_curves(part))
    ]


def _characteristics(balance: BalanceRecord) -> list[str]:
    parts = [
        "<p>Mean (SD) or percentage. SMD is the largest difference between two arms, over "
        f"{html_text(balance.denominator)}; it is marked where it exceeds {THRESHOLD}.</p>"
    ]
    for stage, name in (("after", "Weighted, as analysed"), ("before", "Before adjustment")):
        table = tables.characteristics(balance, stage)._replace(title=name)
        high = [False, *(balance.largest[f"smd_{stage}"] > THRESHOLD)]
        parts.append(_table(table, high))
    return parts


def _sensitivity(result: ResultRecord) -> list[str]:
    if reason := obstacle(result):
        return [f"<p>{html_text(reason)}</p>"]
    with collect() as notes:
        table = sensitivity(result)
    text = (
        "The E-value is the risk ratio that an unmeasured confounder would need with both the "
        "arm and the outcome to explain an effect away, or to make its interval include no "
        f"effect. Here it is based on {table.attrs['basis']}."
    )
    return [f"<p>{html_text(' '.join([text, *notes]))}</p>", _block(tables.e_values(result, table))]


def _figure(draw: Callable[..., Any], description: str) -> str:
    image = io.BytesIO()
    # The browser draws the text, with fonts of its own.
    with default_style(_SVG), quietly("Glyph .* missing from"), collect():
        figure = Figure()
        try:
            draw(ax=figure)
        except (UnavailableError, FitError) as error:
            return f"<p>No figure: {html_text(str(error))}</p>"
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    source = base64.b64encode(image.getvalue()).decode()
    width, height = (round(side * _PIXELS_PER_INCH) for side in figure.get_size_inches())
    return (
        f'<figure><img alt="{description}" width="{width}" height="{height}" '
        f'src="data:image/svg+xml;base64,{source}"></figure>'
    )


def _block(block: Block) -> str:
    if isinstance(block, Table):
        return _table(block, [False] * len(block.rows))
    if isinstance(block, Notes):
        items = "".join(f"<li>{html_text(item)}</li>" for item in block.items)
        return f"<aside><b>{html_text(block.title)}</b><ul>{items}</ul></aside>"
    items = "".join(
        f"<dt>{html_text(key)}</dt><dd>{html_text(text)}</dd>\n" for key, text in block.lines
    )
    return f"<dl>\n{items}</dl>"


def _table(table: Table, marked: list[bool]) -> str:
    """`marked` says in which rows the last cell stands out."""
    head = "".join(f'<th scope="col">{html_text(cell)}</th>' for cell in table.header)
    rows = []
    for (label, *texts), mark in zip(table.rows, marked):
        cells = [html_text(text) for text in texts]
        if mark:
            cells[-1] = f"<mark>{cells[-1]}</mark>"
        rest = "".join(f"<td>{cell}</td>" for cell in cells)
        rows.append(f'<tr><th scope="row">{html_text(label)}</th>{rest}</tr>\n')
    caption = f"<caption>{html_text(table.title)}</caption>" if table.title else ""
    return (
        f'<div class="wide"><table>{caption}\n<thead><tr>{head}</tr></thead>\n'
        f"<tbody>\n{''.join(rows)}</tbody></table></div>"
    )
