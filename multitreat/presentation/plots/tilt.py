"""The tilting functions of three arms, as `multitreat.plot_tilt`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multitreat.data.arms import find_arm
from multitreat.designs import tilts
from multitreat.errors import InputError, check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMES = {
    "ATE": "Everyone (ATE)",
    "ATT": "One arm (ATT)",
    "ATO": "Overlap (ATO)",
    "ATM": "Matching (ATM)",
    "ATEN": "Entropy (ATEN)",
}
_STEPS = 120


def plot_tilt(
    estimand: str | Callable[..., Any] = "ATO",
    *,
    arms: Sequence[Any] = ("A", "B", "C"),
    focal: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw how much a row counts in a target population, over the triangle of three scores.

    Parameters
    ----------
    estimand : {"ATO", "ATE", "ATT", "ATM", "ATEN"} or function
        A function is called as ``tilt(scores, data)``, and `data` has no columns.
    arms : three labels
        The corners.
    focal : label, optional
        The arm of an ATT; the first by default.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import multitreat as mt
    >>> from matplotlib.figure import Figure
    >>> mt.plot_tilt("ATM", ax=Figure().subplots()).get_title("left")
    'Matching (ATM)'
    """
    from multitreat.presentation.plots.simplex import surface

    if isinstance(arms, str) or np.ndim(arms) != 1 or len(arms := tuple(arms)) != 3:
        raise InputError(f"A triangle shows three arms, so arms needs three labels; got {arms!r}.")
    if focal is not None and estimand != "ATT":
        raise InputError(f"focal={focal!r} has no effect without estimand='ATT'.")
    first, second = np.triu_indices(_STEPS + 1)
    scores = np.column_stack([first, second - first, _STEPS - second]) + 1e-6
    scores /= scores.sum(axis=1, keepdims=True)
    if callable(estimand):
        return surface(ax, scores, _custom(estimand, scores, arms), arms, "Your tilt")
    name, k = _NAMES[check_choice("estimand", estimand, _NAMES)], None
    if estimand == "ATT":
        k = 0 if focal is None else find_arm(focal, arms, "focal")
    return surface(ax, scores, tilts.standard(estimand, scores, k).values, arms, name)


def _custom(function: Callable[..., Any], scores: np.ndarray, arms: Sequence[Any]) -> np.ndarray:
    frame = pd.DataFrame(scores, columns=list(arms), copy=True)
    try:
        tilt = np.asarray(function(frame, frame[[]]), dtype=float).ravel()
        tilt = np.broadcast_to(tilt, len(scores))
    except Exception as error:
        raise InputError(
            f"The function tilt(scores, data) failed: {error!r}. To be drawn, it must give a "
            "number for each row from the scores alone."
        ) from error
    if not (np.isfinite(tilt) & (tilt >= 0)).all() or not tilt.any():
        raise InputError("A tilt must be finite, never negative, and positive somewhere.")
    return tilt
