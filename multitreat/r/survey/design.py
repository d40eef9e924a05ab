"""survey's ``svydesign``: a table with its weights, clusters and strata."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.sampling import Sampling
from multitreat.data.scope import Scope
from multitreat.data.variables import Variable
from multitreat.errors import InputError, check_flag, count, warn
from multitreat.r.shared.arguments import numeric, only, r_function, scope_of
from multitreat.r.shared.objects import harmless
from multitreat.r.shared.study import condition, groups_of, one_variable


@dataclass(frozen=True, eq=False, repr=False)
class SurveyDesign:
    """The weighted table. Rows outside a subset stay, with weight 0, since they were sampled."""

    table: pd.DataFrame
    w: np.ndarray
    clusters: np.ndarray | None
    strata: np.ndarray | None
    call: str
    inside: np.ndarray | None = None

    def scope(self) -> Scope:
        """R's subset of a design has no other rows, so ``median(x)`` is the subset's own."""
        scope = scope_of(self.table)
        scope.rows = None if self.inside is None else np.flatnonzero(self.inside)
        return scope

    @property
    def variables(self) -> pd.DataFrame:
        """The rows in use."""
        return self.table[self.w > 0]

    @r_function
    def weights(self) -> pd.Series:
        """The weights of the rows in use."""
        return pd.Series(self.w, self.table.index)[self.w > 0]

    @r_function
    def subset(self, subset: Any) -> SurveyDesign:
        """The rows where a condition holds: text such as ``"treat != 'scy'"``, or booleans."""
        inside = condition("subset", subset, self.scope())
        inside = inside if self.inside is None else inside & self.inside
        w = self.w * inside
        if not w.any():
            raise InputError("The subset has no rows.")
        shown = subset if isinstance(subset, str) else f"<{count(int((w > 0).sum()), 'row')}>"
        return replace(self, w=w, call=f"subset({self.call}, {shown})", inside=inside)

    def complete(self, variables: Iterable[Variable], formula: str) -> np.ndarray:
        """The positions of the rows in use that have all these variables of a model."""
        lacking = gaps(variables) & (self.w > 0)
        rows = np.flatnonzero((self.w > 0) & ~lacking)
        if not len(rows):
            raise InputError(f"No row has all the variables of {formula!r}.")
        if lacking.any():
            warn(f"Left out {count(int(lacking.sum()), 'row')} with missing values in the model.")
        return rows

    def covariance(self, rows: np.ndarray, influence: np.ndarray) -> np.ndarray:
        """Of statistics that have these (rows, k) influence values, and 0 elsewhere."""
        values = np.zeros((len(self.w), influence.shape[1]))
        values[rows] = influence
        return Sampling(None, self.clusters, self.strata).covariance(values.T, corrected=True)

    def degrees(self, rows: np.ndarray) -> int:
        """The design's degrees of freedom on these rows."""
        inside = np.isin(np.arange(len(self.w)), rows)
        return Sampling(None, self.clusters, self.strata).degrees(inside)

    @harmless
    def __repr__(self) -> str:
        kind = "Independent Sampling design (with replacement)"
        if self.clusters is not None:
            used = len(np.unique(self.clusters[self.w > 0]))
            kind = f"1 - level Cluster Sampling design (with replacement)\nWith ({used}) clusters."
        return f"{'' if self.strata is None else 'Stratified '}{kind}\n{self.call}"


@r_function
def svydesign(
    ids: Any = None,
    probs: Any = None,
    strata: Any = None,
    variables: Any = None,
    fpc: Any = None,
    data: Any = None,
    nest: bool = False,
    check_strata: bool | None = None,
    weights: Any = None,
    pps: bool = False,
    *,
    id: Any = None,
) -> SurveyDesign:
    """Attach weights to a table, for `svyglm` and `svymean`.

    Parameters
    ----------
    ids : str or vector
        ``"~1"`` for independent rows, or the clusters, as in ``"~site"``. `id` is the same.
    weights, probs : str or vector, optional
        The weights, as in ``"~w"``, or their reciprocals.
    strata : str or vector, optional
        The sampling strata.
    data : table
        It is copied, so later changes to it do not reach the design.
    nest : bool, default False
        Whether clusters of one name in different strata are different clusters.
    variables, fpc, check_strata, pps
        Not supported.

    Returns
    -------
    object
        The survey design.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> d = datasets.load("aod").assign(w=2.0)
    >>> r.svydesign(ids="~1", weights="~w", data=d)
    Independent Sampling design (with replacement)
    svydesign(ids = ~1, weights = ~w, data = data)
    """
    only("variables", variables, None, "Give the table as data.")
    only("fpc", fpc, None, "Units are taken to be drawn with replacement.")
    only("pps", pps, False, "Units are taken to be drawn with replacement.")
    only("check_strata", check_strata, None, "Clusters are always checked, unless nest=True.")
    if (ids is None) == (id is None):
        raise InputError("svydesign() needs ids, once: '~1' if the rows are independent.")
    if data is None:
        raise InputError("svydesign() needs data.")
    if weights is not None and probs is not None:
        raise InputError("Give weights or probs, not both.")
    scope = scope_of(data)
    given = {
        "ids": id if ids is None else ids,
        "probs": probs,
        "strata": strata,
        "weights": weights,
    }
    columns = {name: _column(name, value, scope) for name, value in given.items()}
    w = np.ones(len(scope.table))
    for name in ("weights", "probs"):
        if (column := columns[name]) is not None:
            w = numeric(name, column)
            if w.min() < 0 or not (w.any() if name == "weights" else w.all()):
                raise InputError(f"{name} must be positive; the smallest is {w.min():g}.")
            w = w if name == "weights" else 1 / w
    clusters, layers = (_codes(name, columns[name]) for name in ("ids", "strata"))
    if check_flag("nest", nest) and clusters is not None and layers is not None:
        clusters = clusters * (layers.max() + 1) + layers
    both = clusters is not None and layers is not None
    if both and pd.Series(layers).groupby(clusters).nunique().max() > 1:
        raise InputError(
            "Some clusters lie in several strata. If they only share a name, use nest=True."
        )
    shown = ", ".join(
        f"{name} = {value if isinstance(value, str) else '<values>'}"
        for name, value in given.items()
        if value is not None
    )
    return SurveyDesign(scope.table, w, clusters, layers, f"svydesign({shown}, data = data)")


def check_design(design: Any) -> SurveyDesign:
    if not isinstance(design, SurveyDesign):
        raise InputError(
            f"design must come from svydesign(ids='~1', weights=..., data=...); "
            f"got {type(design).__name__}."
        )
    return design


def gaps(variables: Iterable[Variable]) -> np.ndarray:
    """(n,) booleans: the rows that lack one of these values."""
    return np.any([variable.missing for variable in variables], axis=0)


def _column(name: str, given: Any, scope: Scope) -> pd.Series | None:
    if given is None or (isinstance(given, str) and given.replace(" ", "") in ("~1", "~0")):
        return None
    return one_variable(name, given, scope, ", for one stage")


def _codes(name: str, column: pd.Series | None) -> np.ndarray | None:
    return None if column is None else groups_of(name, column)[0]
