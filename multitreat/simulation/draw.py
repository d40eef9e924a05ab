"""One simulated data set, with what only its generator knows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from multitreat.errors import InputError, listing


@dataclass(frozen=True, eq=False)
class Draw:
    """A simulated data set and its truth. A generator is any function ``rng -> Draw``.

    Parameters
    ----------
    data : pandas.DataFrame
        The table that the methods see.
    formula : str
        ``"outcome ~ covariates"``.
    treat : str
        The treatment's column.
    expected : pandas.DataFrame or dict of arrays
        Rows x arms: each row's expected (or potential) outcome under each arm, with the arms'
        labels as columns.
    scores : pandas.DataFrame or dict of arrays, optional
        Rows x arms: the true propensity scores. They define the true ATO, ATM and ATEN; without
        them, the fitted scores do.

    Examples
    --------
    >>> def coin_toss(rng):
    ...     x, w = rng.normal(size=100), rng.integers(2, size=100)
    ...     data = pd.DataFrame({"y": x + 2 * w + rng.normal(size=100), "w": w, "x": x})
    ...     return Draw(data, "y ~ x", "w", expected={0: x, 1: x + 2})
    >>> coin_toss(np.random.default_rng(0)).expected.mean().diff().round(6).tolist()
    [nan, 2.0]
    """

    data: pd.DataFrame
    formula: str
    treat: str
    expected: pd.DataFrame
    scores: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.data, pd.DataFrame):
            raise InputError(f"data must be a pandas frame; got {type(self.data).__name__}.")
        if self.treat not in self.data.columns:
            raise InputError(
                f"treat={self.treat!r} is not a column of data, which has {listing(self.data)}."
            )
        object.__setattr__(self, "expected", self._by_arm("expected", self.expected))
        if self.scores is not None:
            object.__setattr__(self, "scores", self._by_arm("scores", self.scores))

    def _by_arm(self, name: str, given: object) -> pd.DataFrame:
        arms = self.data[self.treat].dropna().unique()
        shape = (
            f"{name} must be a frame or dict with a column of {len(self.data):,} finite numbers "
            f"for each of the arms {listing(arms)}"
        )
        if not isinstance(given, (pd.DataFrame, dict)):
            raise InputError(f"{shape}; got {type(given).__name__}.")
        try:
            table = pd.DataFrame(given, dtype=float).set_axis(self.data.index)
        except (TypeError, ValueError) as error:
            raise InputError(f"{shape}: {error}") from error
        if any(arm not in table.columns for arm in arms):
            raise InputError(f"{shape}; its columns are {listing(table.columns)}.")
        if not np.isfinite(table.to_numpy()).all():
            raise InputError(f"{shape}; some values are missing or infinite.")
        return table

    def __repr__(self) -> str:
        return (
            f"<Draw: {len(self.data):,} simulated rows, {self.formula!r}, "
            f"arms {listing(self.expected.columns)} in {self.treat!r}>"
        )


Generator = Callable[[np.random.Generator], Draw]
Seed = int | np.random.Generator | None


def tabulate(
    x: np.ndarray,
    arm: np.ndarray,
    expected: np.ndarray,
    noise: np.ndarray,
    scores: np.ndarray,
    first: int = 1,
) -> Draw:
    """Lay a paper's arrays out as columns y, w, x1, x2, ...; arms are numbered from `first`."""
    covariates = {f"x{index + 1}": column for index, column in enumerate(x.T)}
    y = expected[np.arange(len(arm)), arm] + noise
    data = pd.DataFrame({"y": y, "w": arm + first, **covariates})
    data.attrs["simulated"] = True
    labels = range(first, first + expected.shape[1])
    return Draw(
        data,
        "y ~ " + " + ".join(covariates),
        "w",
        pd.DataFrame(expected, columns=labels),
        pd.DataFrame(scores, columns=labels),
    )
