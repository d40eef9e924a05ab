"""Plots. Each draws on one matplotlib Axes and returns it, and none changes a global setting."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from multitreat.errors import InputError, check_choice, listing, suggest
from multitreat.presentation.plots.canvas import SETTINGS


def draw(
    kinds: Mapping[str, Callable[..., Any]],
    kind: str,
    subject: Any,
    ax: Any,
    options: Mapping[str, Any],
) -> Any:
    """Call ``kinds[kind](subject, ax, **options)``, refusing an option that it lacks."""
    function = kinds[check_choice("kind", kind, kinds)]
    known = list(inspect.signature(function).parameters)[2:]
    for name in options:
        if name not in known:
            raise InputError(
                f"The {kind!r} plot has no option {name!r}.{suggest(name, known)} "
                f"It takes {listing(['ax', *known])}."
            )
    with SETTINGS:
        return function(subject, ax, **options)
