"""Numbers as text, with the digits that their standard errors justify."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np


def formatter(errors: Iterable[float], values: Iterable[float] = ()) -> Callable[[float], str]:
    """A format that shows three digits of the smallest standard error, on any scale."""
    sizes = [abs(float(e)) for e in errors if np.isfinite(e)]
    largest = max((abs(float(v)) for v in values if np.isfinite(v)), default=0.0)
    floor = max(1e-3 * max(sizes, default=0.0), 1e-13 * largest)
    smallest = min((size for size in sizes if size > floor), default=largest / 10 or 0.1)
    decimals = 2 - math.floor(math.log10(smallest))
    if -6 < decimals < 8:
        return lambda x: f"{x:z,.{max(decimals, 0)}f}"
    return lambda x: f"{x:z.3e}"


def statistic(z: float) -> str:
    return "" if math.isnan(z) else f"{z:z.2f}"


def p_value(p: float) -> str:
    return "" if math.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}"


def intervals(
    low: Iterable[float], high: Iterable[float], show: Callable[[float], str]
) -> list[str]:
    """``low to high``, padded so that a column of them lines up."""
    uppers = [show(x) for x in high]
    width = max(map(len, uppers))
    return [f"{show(x)} to {upper:>{width}}" for x, upper in zip(low, uppers)]
