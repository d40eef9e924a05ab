"""Optimal pairs of unlike doses (Lu et al. 2001, as in Lopez and Gutman 2017, section 1.4)."""

from __future__ import annotations

import numpy as np

from multitreat.data.sample import Sample
from multitreat.designs.base import DesignSpec, linear_predictor
from multitreat.designs.matching import describe_caliper
from multitreat.designs.neighbours import Line
from multitreat.designs.sets import Search, Sets, quality, width
from multitreat.designs.tied_matches import Links
from multitreat.errors import FitError, InputError, count
from multitreat.gps.base import Scores

# The graph has an edge for every two rows of unlike dose, and the search takes cubic time.
LIMIT = 3_000
SIDES = ("lower dose", "higher dose")
# Added to the squared distance, in SDs, so that among ties the wider contrast of doses wins.
_EPSILON = 1e-6


def allocate(sample: Sample, scores: Scores, spec: DesignSpec) -> Sets:
    if sample.n > LIMIT:
        raise InputError(
            f"method='nonbipartite' takes up to {LIMIT:,} rows, and there are {sample.n:,}. Use "
            "method='matching' or 'stratification' with on='linear', which have no limit."
        )
    predictor = linear_predictor(scores)
    line = Line(predictor, sample.arm)
    order = np.argsort(line.cell)  # by dose and predictor, whatever the order of the rows
    caliper = width(spec.options, predictor)
    reach = np.inf if caliper is None else caliper + line.tolerance
    pairs = order[_optimal_pairs(line.value[line.cell[order]], sample.arm[order], reach)]
    if len(pairs) < 2:
        raise FitError("Fewer than two pairs of unlike doses lie within the caliper. Widen it.")

    # A pair is filed under its lower row. Rows of equal dose and predictor share their places.
    anchors, everyone = pairs[:, 0], np.arange(sample.n)
    size = np.bincount(anchors, minlength=sample.n).astype(float)
    distance = abs(predictor[pairs[:, 0]] - predictor[pairs[:, 1]])
    searches = []
    for side, cells in enumerate(line.cell[pairs].T):
        share = 1 / np.bincount(line.cell)[cells]
        links = Links(anchors, cells, share, distance, everyone, line.cell, sample.n)
        searches.append(Search(side, line, links))
    usage = np.array([search.links.usage(size) for search in searches])
    weights, left = usage.sum(axis=0), sample.n - 2 * len(pairs)
    text, details = quality(searches, size, 1 - left / sample.n, "in the predictor")
    steps = np.diff(sample.arm[pairs]).mean()
    return Sets(
        weights=weights,
        target=weights,
        description=f"optimal nonbipartite matching of doses{describe_caliper(spec)}",
        facts={
            "Matches": f"{count(len(pairs), 'pair')}, on average {steps:.2f} doses apart, and "
            f"{count(left, 'row')} unmatched; {text}"
        },
        details=details,
        size=size,
        labels=SIDES,
        own=None,
        searches=tuple(searches),
        usage=usage,
        exchangeable=True,
    )


def _optimal_pairs(predictor: np.ndarray, dose: np.ndarray, reach: float) -> np.ndarray:
    """(S, 2): as many pairs as can be, with the least sum of (distance / difference in dose)^2."""
    import rustworkx

    gap = abs(predictor[:, None] - predictor)
    low, high = np.nonzero((dose[:, None] < dose) & (gap <= reach))
    sd = predictor.std(ddof=1)
    squares = (gap[low, high] / sd) ** 2 if sd > 1e-9 else np.zeros(len(low))
    cost = np.rint(1e10 * (squares + _EPSILON) / (dose[high] - dose[low]) ** 2).astype(np.int64)
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(len(dose)))
    gain = cost.max(initial=0) + 1 - cost
    graph.extend_from_weighted_edge_list(zip(low.tolist(), high.tolist(), gain.tolist()))
    matched = rustworkx.max_weight_matching(graph, max_cardinality=True, weight_fn=int)
    return np.array(sorted(sorted(pair) for pair in matched), dtype=np.intp).reshape(-1, 2)
