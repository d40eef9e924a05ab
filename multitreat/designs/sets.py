"""Matched sets as unit weights: what every matcher returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from multitreat.data.sample import Sample
from multitreat.designs.base import Allocation, DesignSpec
from multitreat.designs.neighbours import Cloud, Line
from multitreat.designs.tied_matches import Links
from multitreat.errors import FitError, count, warn


class Search(NamedTuple):
    """The matches from one arm, and the space in which they were sought."""

    arm: int
    space: Line | Cloud
    links: Links


@dataclass(frozen=True, eq=False, kw_only=True)
class Sets(Allocation):
    """Each set is one row, its anchor, with that row's matches in every other arm.

    Attributes
    ----------
    size : (n,) array
        1 for a row that anchors a set and else 0. It is a fraction where tied rows share fewer
        matches than they need.
    labels
        The C columns of a set: the arms, or the lower and the higher dose.
    own : (n,) array or None
        The column that an anchor fills itself; None if the searches fill them all.
    usage : (C, n) array
        How often each row is counted in each column.
    exchangeable
        Whether the members of a set are alike, so that a test may permute them.
    """

    size: np.ndarray
    labels: tuple[Any, ...]
    own: np.ndarray | None
    searches: tuple[Search, ...]
    usage: np.ndarray
    exchangeable: bool
    adjustment = "bias correction by a {model} in each arm"

    def groups(self, sample: Sample) -> tuple[tuple[Any, ...], np.ndarray]:
        return self.labels, self.usage

    def impute(self, values: np.ndarray) -> np.ndarray:
        """(C, n): each anchor's own value, or the mean of its matches' values."""
        imputed = np.zeros(self.usage.shape)
        if self.own is not None:
            imputed[self.own, np.arange(len(values))] = values
        for search in self.searches:
            imputed[search.arm] += search.links.average(values)
        return imputed


def width(options: Mapping[str, Any], variable: np.ndarray) -> float | None:
    """The caliper in the units of the (n,) or (n, d) matching variable."""
    if options["caliper"] is None or options["caliper_scale"] == "raw":
        return options["caliper"]
    return options["caliper"] * float(np.sqrt(variable.var(axis=0, ddof=1).sum()))


def gather(
    sample: Sample,
    spec: DesignSpec,
    searches: Sequence[Search],
    description: str,
    units: str,
    *,
    anchor_arm: int | None,
    size: np.ndarray | None = None,
    exchangeable: bool = True,
) -> Sets:
    """Keep the anchors that found a match in every other arm. `units` are the distances'."""
    eligible = sample.n if anchor_arm is None else len(sample.members[anchor_arm])
    if size is None:
        found = np.zeros(sample.n, dtype=np.int16)
        for search in searches:
            found += search.links.served()
        size = (found == sample.n_arms - 1).astype(float)
    whom = "rows" if anchor_arm is None else f"rows of {sample.arms[anchor_arm]!r}"
    if size.sum() < 2:
        raise FitError(
            f"Only {size.sum():.0f} of the {eligible:,} {whom} found a match in every other arm. "
            f"{_remedy(spec)}, or use method='weighting' with estimand='ATO'."
        )
    usage = np.zeros((sample.n_arms, sample.n))
    usage[sample.arm, np.arange(sample.n)] = size
    for search in searches:
        usage[search.arm, search.links.donors] += search.links.usage(size)
    matched = round(size.sum())
    if matched < 0.9 * eligible:
        warn(
            f"{eligible - matched:,} of the {eligible:,} {whom} found no match in some arm. The "
            f"estimate describes only the {matched:,} that did, who may differ from the rest. "
            "Leaving the others out can also unbalance the sets and bias it: check balance(), and "
            f"consider adjust=True. {_remedy(spec)} to keep more."
        )
    line, details = quality(searches, size, size.sum() / eligible, units)
    left = f" ({size.sum() / eligible:.1%}), and {count(eligible - matched, 'row')} unmatched"
    found_line = (
        f"all {eligible:,} {whom} matched"
        if matched == eligible
        else f"{matched:,} of {eligible:,} {whom} matched{left}"
    )
    return Sets(
        weights=usage.sum(axis=0),
        target=size,
        description=description,
        facts={"Matches": f"{found_line}; {line}"},
        details=details,
        narrowed=None if matched == eligible else f"the {matched:,} that found matches",
        size=size,
        labels=sample.arms,
        own=sample.arm,
        searches=tuple(searches),
        usage=usage,
        exchangeable=exchangeable,
    )


def quality(
    searches: Sequence[Search], size: np.ndarray, share: float, units: str
) -> tuple[str, dict[str, Any]]:
    """The matches' mean and largest distance, in words and as a design's attributes."""
    total = mass = largest = 0.0
    for search in searches:
        links = search.links
        part = size[links.query] * links.share * links.sizes[links.group]
        total, mass = total + part @ links.distance, mass + part.sum()
        largest = max(largest, links.distance.max(where=part > 0, initial=0))
    details = {
        "matched_share": float(share),
        "mean_distance": float(total / mass),
        "max_distance": float(largest),
    }
    return f"mean distance {total / mass:.2g}, largest {largest:.2g} ({units})", details


def _remedy(spec: DesignSpec) -> str:
    options = spec.options
    ways = {
        "widen the caliper": options.get("caliper") is not None,
        "use fewer exact variables": bool(options.get("exact")),
        "use fewer clusters": options.get("n_clusters", 1) > 1,
        "use replace=True": options.get("replace") is False,
    }
    text = " or ".join(way for way, helps in ways.items() if helps) or "use more rows"
    return text[0].upper() + text[1:]
