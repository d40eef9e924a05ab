"""Numbers, vectors and tables as text, laid out as R's console lays them out."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from multitreat.errors import check_integer
from multitreat.text import columns as width_of
from multitreat.text import printable

_SETTINGS = {"width": 130}
_WIDEST = 10_000
_EPSILON = float(np.finfo(float).eps)
_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, "."))
_LEGEND = "---\nSignif. codes:  0 ‘***’ 0.001 ‘**’ 0.01 ‘*’ 0.05 ‘.’ 0.1 ‘ ’ 1"


def options(*, width: int | None = None) -> dict[str, int]:
    """Set the line width at which tables wrap, as R's ``options(width=)`` does.

    Parameters
    ----------
    width : int, optional
        Characters in a line. It starts at 130.

    Returns
    -------
    dict
        The settings as they were before the call.

    Examples
    --------
    >>> import multitreat as mt
    >>> before = mt.r.options(width=80)
    >>> mt.r.options(**before)
    {'width': 80}
    """
    before = dict(_SETTINGS)
    if width is not None:
        _SETTINGS["width"] = check_integer("width", width, 10, _WIDEST)
    return before


def rounded(values: Any, digits: int) -> np.ndarray:
    """Round halves away from zero, whatever the last bits: a KS of 37/400 is always 0.093."""
    values = np.asarray(values, dtype=float)
    if digits > 12:
        return np.round(values, digits) if digits < 300 else values
    scaled = np.round(np.abs(values) * 10.0**digits, 7)
    return np.sign(values) * np.floor(scaled + 0.5) / 10.0**digits + 0.0


def numbers(values: Iterable[float], digits: int = 7) -> list[str]:
    """The shortest common format that shows every value to `digits` significant digits."""
    values = [float(value) + 0.0 for value in values]
    finite = [value for value in values if math.isfinite(value)]
    decimals, significant = 0, 1
    for value in finite:
        mantissa, exponent = f"{abs(value):.{digits - 1}e}".split("e")
        needed = max(len(mantissa.replace(".", "").rstrip("0")), 1)
        significant = max(significant, needed)
        decimals = max(decimals, needed - int(exponent) - 1)
    style = min(
        (f".{decimals}f", f".{significant - 1}e"),
        key=lambda style: max((len(format(value, style)) for value in finite), default=0),
    )
    special = {math.inf: "Inf", -math.inf: "-Inf"}
    return [format(v, style) if math.isfinite(v) else special.get(v, "NA") for v in values]


def number(value: float, digits: int = 7) -> str:
    """One number."""
    return numbers([value], digits)[0]


def label(value: Any) -> str:
    """An arm's or a level's name: R knows no ``1.0`` and no ``True``."""
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, float | np.floating):
        return f"{value:.15g}"
    return str(value)


def cells(values: Any, digits: int = 7) -> list[str]:
    """A column of any type."""
    column = pd.Series(values)
    if pd.api.types.is_float_dtype(column):
        return numbers(column.to_numpy(dtype=float, na_value=np.nan), digits)
    gap = "NA" if pd.api.types.is_numeric_dtype(column) else "<NA>"
    return [gap if absent else label(value) for value, absent in zip(column, column.isna())]


def _padded(texts: Iterable[str], left: bool = False, gap: int = 0) -> list[str]:
    """Cells of one width on the screen, with their control characters spelled out."""
    shown = [printable(str(text)) for text in texts]
    width = max(map(width_of, shown), default=0) + gap
    blanks = [" " * (width - width_of(text)) for text in shown]
    return [text + blank if left else blank + text for text, blank in zip(shown, blanks)]


def grid(rows: Sequence[str], columns: Sequence[tuple[str, Sequence[str]]], gap: int = 1) -> str:
    """Right-aligned columns beside row names, continued below where a line would overflow."""
    names = _padded(("", *rows), left=True)
    blocks = [list(names)]
    for header, body in columns:
        column = _padded((header, *body), gap=gap)
        if len(names[0]) < width_of(blocks[-1][0]) >= _SETTINGS["width"] - width_of(column[0]):
            blocks.append(list(names))
        blocks[-1] = [line + cell for line, cell in zip(blocks[-1], column)]
    return "\n".join(line for block in blocks for line in block)


def table(frame: pd.DataFrame, digits: int = 7) -> str:
    """A data frame or matrix."""
    headers = [label(name) for name in frame.columns]
    if not len(frame):
        return f"{vector(headers, left=True)}\n<0 rows> (or 0-length row.names)"
    most = max(99_999 // max(len(headers), 1), 1)
    shown = frame.iloc[:most]
    body = [(name, cells(shown.iloc[:, j], digits)) for j, name in enumerate(headers)]
    rest = f"\n [ omitted {len(frame) - most} rows ]" if len(frame) > most else ""
    return grid([label(name) for name in shown.index], body) + rest


def decimals(values: Any, digits: int, pad: str = "0") -> list[str]:
    """A column rounded to `digits` decimals and lined up on its point, with a dot for NaN.

    `pad` fills the decimals that only other values need.
    """
    texts = [
        f"{value:.{digits}f}".rstrip("0") if math.isfinite(value) else ""
        for value in rounded(values, digits)
    ]
    most = max((len(text.partition(".")[2]) for text in texts), default=0)
    return [
        (text + pad * (most - len(text.partition(".")[2])) if most else text[:-1])
        if text
        else "."
        if math.isnan(value)
        else number(value)
        for text, value in zip(texts, values)
    ]


def rounded_table(frame: pd.DataFrame, digits: int, pad: str = "0", names: bool = True) -> str:
    """A table whose numbers are laid out by `decimals`."""
    body = [
        (label(name), decimals(c, digits, pad) if pd.api.types.is_numeric_dtype(c) else list(c))
        for name, c in frame.items()
    ]
    return grid([label(name) if names else "" for name in frame.index], body)


def bullets(title: str, lines: Mapping[str, Any]) -> str:
    """A title, then `` - name: text`` for each line that is not None."""
    return "\n".join([title, *(f" - {k}: {v}" for k, v in lines.items() if v is not None)])


def vector(body: Sequence[str], left: bool = False) -> str:
    """Cells without names, each line led by the position of its first."""
    if not body:
        return "integer(0)"
    padded, margin = _padded(body, left), len(str(len(body))) + 2
    step = max((_SETTINGS["width"] - margin) // (width_of(padded[0]) + 1), 1)
    return "\n".join(
        " ".join([f"[{start + 1}]".rjust(margin), *padded[start : start + step]])
        for start in range(0, len(body), step)
    )


def named_vector(names: Sequence[str], body: Sequence[str], gap: int = 1) -> str:
    """Cells beneath their names."""
    padded = _padded((*names, *body))
    width = max(map(width_of, padded), default=0)
    step = max(_SETTINGS["width"] // (width + gap), 1)
    return "\n".join(
        "".join(cell + " " * gap for cell in line[start : start + step])
        for start in range(0, len(body), step)
        for line in (padded[: len(names)], padded[len(names) :])
    )


def p_values(values: Any, digits: int, least: float = _EPSILON) -> list[str]:
    """P-values: the small ones in scientific notation, and a bound for those below `least`."""
    p = np.asarray(values, dtype=float)
    text = np.full(len(p), "NA", dtype=object)
    tiny, plain = p < least, p >= 1e-4
    for group in (plain, (p >= least) & ~plain):
        text[group] = numbers(p[group], digits)
    width = max(map(len, text[p >= least]), default=99)
    shown = max(1, min(digits - 2, width - 7))
    space = "" if shown == 1 and (width <= 6 or tiny.all()) else " "
    text[tiny] = f"<{space}{number(least, shown)}"
    return list(text)


def estimates(values: np.ndarray, digits: int) -> list[str]:
    """Every value to the decimals that the smallest one needs."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    leading = 1 + math.floor(math.log10(sizes.min())) if sizes.size else 1
    return numbers(np.round(values, max(1, digits - leading)), digits)


def stars(p: float) -> str:
    """The mark of a small p-value."""
    return next((mark for level, mark in _STARS if p <= level), "")


def coefficients(
    frame: pd.DataFrame, digits: int, statistic_decimals: int | None = None, marks: bool = True
) -> str:
    """Estimates and standard errors in one format, then a statistic, then starred p-values."""
    values = frame.to_numpy(dtype=float)
    joint, statistic, p = values[:, :-2], values[:, -2], values[:, -1]
    text = np.reshape(estimates(joint.ravel(), digits), joint.shape)
    if statistic_decimals is not None:
        statistic = np.round(statistic, statistic_decimals)
    width = max(map(len, text.ravel()))
    body = [[cell.rjust(width) for cell in column] for column in text.T]
    body += [numbers(statistic, digits), p_values(p, digits - 1)]
    columns = list(zip(map(str, frame.columns), body))
    rows = [str(name) for name in frame.index]
    starred = star_column(p) if marks else []
    return grid(rows, [*columns, *starred]) + f"\n{_LEGEND}" * len(starred)


def star_column(p: np.ndarray) -> list[tuple[str, list[str]]]:
    """The column of stars, if some p-value earns a mark."""
    if not np.any(p < 0.1):
        return []
    return [("", [stars(value).ljust(len(stars(np.nanmin(p)))) for value in p])]
