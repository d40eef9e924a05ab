"""Calipers on the matching distance and on columns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from multitreat.data.columns import as_numbers
from multitreat.data.sample import Sample
from multitreat.designs.neighbours import TIE
from multitreat.errors import InputError, check_between, check_choice, listing

# In a dict of calipers, the key of whatever the rows are matched on.
DISTANCE = "gps"
_SCALES = ("sd", "raw")


class Caliper(NamedTuple):
    width: float
    scale: str

    def on(self, values: np.ndarray) -> float:
        """In the units of the (n,) values. A difference of just this width passes, though rounding
        may have enlarged it."""
        unit = values.std(ddof=1) if self.scale == "sd" else 1.0
        return float(self.width * unit + TIE * abs(values).max())

    def __str__(self) -> str:
        return f"{self.width:g}{' SD' if self.scale == 'sd' else ''}"


def check_widths(option: str, value: Any) -> float | dict[str, float] | None:
    if not isinstance(value, Mapping):
        return None if value is None else check_between(option, value, 0)
    widths = {name: check_between(f"{option}[{name!r}]", value[name], 0) for name in _keys(value)}
    return widths or None


def check_scales(option: str, value: Any) -> str | dict[str, str]:
    if not isinstance(value, Mapping):
        return check_choice(option, value, _SCALES)
    return {name: check_choice(option, value[name], _SCALES) for name in _keys(value)}


def _keys(value: Mapping[Any, Any]) -> list[str]:
    if wrong := [name for name in value if not isinstance(name, str)]:
        raise InputError(
            f"The keys of a dict of calipers are columns' names, or {DISTANCE!r} for the score; "
            f"got {wrong[0]!r}."
        )
    return list(value)


def named_columns(options: Mapping[str, Any]) -> list[str]:
    """The columns that a method's options match on, exactly or within a caliper."""
    widths = options.get("caliper")
    limited = [name for name in widths if name != DISTANCE] if isinstance(widths, dict) else []
    return [*options.get("exact", ()), *limited]


def calipers_of(options: Mapping[str, Any]) -> dict[str, Caliper]:
    widths, scales = options["caliper"], options["caliper_scale"]
    if not isinstance(widths, dict):
        widths = {} if widths is None else {DISTANCE: widths}
    if not isinstance(scales, dict):
        scales = dict.fromkeys(widths, scales)
    if spare := [name for name in scales if name not in widths]:
        raise InputError(
            f"caliper_scale names {listing(spare)}, but the calipers are on {listing(widths)}."
        )
    return {name: Caliper(width, scales.get(name, "sd")) for name, width in widths.items()}


def limited_column(sample: Sample, name: str) -> np.ndarray:
    """(n,) values of a column that has a caliper."""
    if name not in sample.table.columns and name.lower() in ("", "ps", "score", "distance"):
        raise InputError(f"caliper: there is no column {name!r}. The score's key is {DISTANCE!r}.")
    column = as_numbers(sample.column(name, "caliper"))
    if column.levels is not None:
        raise InputError(
            f"caliper: {name!r} does not hold numbers. To match on its labels, use exact={name!r}."
        )
    return column.values


def describe(calipers: Mapping[str, Caliper], every: bool = False) -> str:
    """`every` says that the score's caliper holds for the scores of all pairs of arms at once."""
    score = " on every pair's score" * every
    each = [f"{c}{score if name == DISTANCE else ' on ' + name}" for name, c in calipers.items()]
    return f", caliper {' and '.join(each)}" if each else ""
