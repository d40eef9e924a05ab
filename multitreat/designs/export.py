"""A design's matches, strata and rows as tables with the user's labels."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.sample import Sample
from multitreat.data.sampling import spread
from multitreat.designs.pipeline import FittedDesign
from multitreat.designs.sets import Sets
from multitreat.designs.stratification import Strata
from multitreat.errors import warn

# Many ties make the full list of matches quadratic in the rows.
_MOST_LINES = 5_000_000


def on_input_rows(sample: Sample, values: np.ndarray, fill: Any) -> np.ndarray:
    whole = np.full(len(sample.table), fill, dtype=values.dtype)
    whole[sample.rows] = values
    return whole


def matches_table(sample: Sample, sets: Sets) -> pd.DataFrame:
    number, labels = np.cumsum(sets.size > 0), sample.index.to_flat_index()
    lines = [s.links.counts() @ (sets.size > 0) for s in sets.searches]
    links_in_all = sum(len(search.links.query) for search in sets.searches)
    if folded := sum(lines) > max(_MOST_LINES, 2 * links_in_all):
        warn(
            f"With their ties the matches would fill {sum(lines):,.0f} lines, so each line's "
            "`match` holds a tuple of all the rows that tie, and `share` is that of each."
        )
    parts = []
    for search in sets.searches:
        links = search.links
        used, sizes = np.flatnonzero(sets.size[links.query] > 0), links.sizes
        donors = links.donors[np.argsort(links.member, kind="stable")]
        if folded:
            groups = np.split(labels[donors].to_numpy(), np.cumsum(sizes)[:-1])
            match = pd.Series([tuple(group.tolist()) for group in groups]).array[links.group[used]]
        else:
            owner, position = spread(sizes, links.group[used])
            used, match = used[owner], labels[donors[position]]
        query = links.query[used]
        part = {"set": number[query], "row": labels[query], "arm": search.arm, "match": match}
        parts.append(
            pd.DataFrame(part | {"share": links.share[used], "distance": links.distance[used]})
        )
    table = pd.concat(parts).sort_values(["set", "arm", "distance"], ignore_index=True)
    table["arm"] = pd.Categorical.from_codes(table["arm"], pd.Index(sets.labels))
    return table if sets.own is not None else table.drop(columns="row")


def strata_table(sample: Sample, strata: Strata) -> pd.Series | pd.DataFrame:
    if strata.common:
        return pd.Series(strata.stratum[0] + 1, sample.index, name="stratum")
    return pd.DataFrame(strata.shown.T + 1, sample.index, pd.Index(sample.arms))


def counts_table(sample: Sample, strata: Strata) -> pd.DataFrame:
    counts = np.array([strata.count(arm, arm) for arm in range(sample.n_arms)])
    columns = pd.RangeIndex(1, counts.shape[1] + 1, name="stratum")
    return pd.DataFrame(counts, pd.Index(sample.arms), columns, copy=True)


def input_weights(fitted: FittedDesign) -> pd.Series:
    sample, given = fitted.sample, fitted.sample.sampling.weights
    weights = fitted.allocation.weights * (1.0 if given is None else given.mean())
    return pd.Series(on_input_rows(sample, weights, 0.0), sample.table.index, name="weight")


def rows_table(fitted: FittedDesign) -> pd.DataFrame:
    sample, allocation = fitted.sample, fitted.allocation
    added: dict[str, Any] = {}
    if fitted.scores is not None:
        shown = fitted.scores.values if fitted.scores.shown is None else fitted.scores.shown
        for arm, score in zip(sample.arms, shown.T):
            added[f"gps_{arm}"] = on_input_rows(sample, score, np.nan)
    added["weight"] = input_weights(fitted).to_numpy()
    number = None
    if isinstance(allocation, Strata):
        name, number = "stratum", allocation.shown[sample.arm, np.arange(sample.n)] + 1
    elif isinstance(allocation, Sets):
        name, number = "set", _set_numbers(allocation)
    if number is not None:
        whole = on_input_rows(sample, number.astype(np.int64), 0)
        added[name] = pd.arrays.IntegerArray(whole, whole == 0)
    table = sample.table.copy()
    for wanted, values in added.items():
        name = wanted
        while name in table.columns:
            name += "_"
        if name != wanted:
            warn(f"The data have a column {wanted!r} already, so the design's is called {name!r}.")
        table[name] = values
    return table


def _set_numbers(sets: Sets) -> np.ndarray:
    """(n,): the set that a row anchors, else the only set that it serves, else 0."""
    anchors = sets.size > 0
    number, times, total = np.cumsum(anchors), np.zeros(len(anchors)), np.zeros(len(anchors))
    for search in sets.searches:
        links, groups = search.links, len(search.links.sizes)
        counted = anchors[links.query]
        times[links.donors] += np.bincount(links.group, counted, groups)[links.member]
        served = np.bincount(links.group, counted * number[links.query], groups)
        total[links.donors] += served[links.member]
    return np.where(anchors & (sets.own is not None), number, np.where(times == 1, total, 0))
