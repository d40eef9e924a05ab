"""MatchIt's ``match.data`` and ``get_matches``: the matched rows as a table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from multitreat.errors import InputError, check_flag
from multitreat.r.match_it.objects import MatchIt
from multitreat.r.match_it.record import Matching
from multitreat.r.shared.arguments import abbreviated, r_function, scope_of
from multitreat.r.shared.objects import Table, numbered


@r_function
def match_data(
    object: MatchIt,
    group: str = "all",
    distance: str = "distance",
    weights: str = "weights",
    subclass: str = "subclass",
    data: Any = None,
    include_s_weights: bool = True,
    drop_unmatched: bool = True,
) -> Table:
    """The matched rows, each once, with their score, weight and matched set.

    Parameters
    ----------
    object
        From `matchit`.
    group : {"all", "treated", "control"}
    distance, weights, subclass : str
        The names of the new columns. Matching with replacement has no subclass.
    data : table, optional
        The same rows with other columns. The default is the table that was matched.
    include_s_weights : bool, default True
        Multiply the weights by the sampling weights.
    drop_unmatched : bool, default True

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> from multitreat import r
    >>> d = {"a": [1, 0, 0, 1, 0], "x": [1, 2, 9, 6, 5]}
    >>> r.match_data(r.matchit("a ~ x", d, distance="euclidean"))
      a x weights subclass
    0 1 1       1        1
    1 0 2       1        1
    3 1 6       1        2
    4 0 5       1        2
    """
    m, table = _table(object, data)
    s = m.study.s if check_flag("include_s_weights", include_s_weights) else 1
    sets = object["subclass"].array if "subclass" in object else None
    added = {"distance": (distance, m.distance), "weights": (weights, m.weights * s)}
    _add(table, added | {"subclass": (subclass, sets)})
    groups = {"all": m.treated | True, "treated": m.treated, "control": ~m.treated}
    rows = groups[abbreviated("group", group, groups)]
    return table[rows & (m.weights > 0) if check_flag("drop_unmatched", drop_unmatched) else rows]


@r_function
def get_matches(
    object: MatchIt,
    distance: str = "distance",
    weights: str = "weights",
    subclass: str = "subclass",
    id: str = "id",
    data: Any = None,
    include_s_weights: bool = True,
) -> Table:
    """The matched sets, one after another: a row appears once for each set that it serves in.

    Parameters
    ----------
    object
        From `matchit`, by "nearest" or "optimal".
    distance, weights, subclass, id : str
        The names of the new columns. `id` holds each row's label in the data.
    data, include_s_weights
        As in `match_data`.

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> from multitreat import r
    >>> d = {"a": [1, 0, 0, 1], "x": [1, 2, 9, 3]}
    >>> r.get_matches(r.matchit("a ~ x", d, distance="euclidean", replace=True))
      id subclass weights a x
    1  0        1       1 1 1
    2  1        1       1 0 2
    3  3        2       1 1 3
    4  1        2       1 0 2
    """
    m, table = _table(object, data)
    if m.matches is None:
        raise InputError(f"method={m.method!r} makes no matched pairs. Use match_data().")
    sets = np.column_stack([m.focal_rows, m.matches])[m.matches[:, 0] >= 0]
    number, place = np.nonzero(sets >= 0)
    rows = sets[number, place]
    w = np.where(place == 0, 1, 1 / (np.bincount(number)[number] - 1))
    if check_flag("include_s_weights", include_s_weights):
        w = w * m.study.s[rows]
    found, own = numbered(table.iloc[rows]), list(table.columns)
    first = {
        "id": (id, table.index[rows].to_numpy()),
        "subclass": (subclass, pd.Categorical(number + 1)),
        "weights": (weights, w),
    }
    scores = None if m.distance is None else m.distance[rows]
    _add(found, first | {"distance": (distance, scores)})
    return found[[id, subclass, weights, *own, *([] if scores is None else [distance])]]


def _table(object: Any, data: Any) -> tuple[Matching, Table]:
    if not isinstance(object, MatchIt):
        raise InputError(f"object must come from matchit(); got {type(object).__name__}.")
    study = object._matching.study
    table = study.table[object._columns] if data is None else study.beside(scope_of(data)).table
    return object._matching, Table(table, copy=True)


def _add(table: Table, columns: dict[str, tuple[Any, Any]]) -> None:
    for option, (name, values) in columns.items():
        if values is None:
            continue
        if name in table.columns:
            raise InputError(
                f"The data already have a column {name!r}. Give another name as {option}."
            )
        table[name] = values
