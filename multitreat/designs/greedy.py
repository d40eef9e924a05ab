"""Greedy one-to-one matching on a line, in which tied rows share their matches."""

from __future__ import annotations

import math

import numpy as np

from multitreat.designs.disjoint.line import follow
from multitreat.designs.neighbours import Line
from multitreat.designs.tied_matches import Links, link_cells


def draw_turns(score: np.ndarray, seed: int) -> np.ndarray:
    """A random turn for each row, drawn over the sorted scores so that row order plays no part."""
    cell = Line(score).cell
    return np.random.default_rng(seed).permutation(int(cell.max()) + 1)[cell]


def share_greedily(
    line: Line, queries: np.ndarray, turns: np.ndarray, donors: np.ndarray, caliper: float | None
) -> tuple[Links, np.ndarray]:
    """Let the queries take, each in its turn, their nearest donor that is still free.

    Tied queries go together and share what they get. Returns the links, and the (n,) share of
    each query's cell that was matched.
    """
    cells, own, need = np.unique(line.cell[queries], return_inverse=True, return_counts=True)
    homes, sizes = np.unique(line.cell[donors], return_counts=True)
    value = [-math.inf, *line.value[homes].tolist(), math.inf]
    free = [1, *sizes.tolist(), 1]
    # Each used-up group points towards the next free one on that side.
    lower, upper = list(range(len(value))), list(range(len(value)))
    reach = (np.ptp(line.value) if caliper is None else caliper) + line.tolerance
    order = np.argsort(np.bincount(own, turns) / need, kind="stable")
    columns = (cells, need, line.value[cells], np.searchsorted(homes, cells, side="right"))
    taken = []
    for cell, wanted, at, start in zip(*(column[order].tolist() for column in columns)):
        while wanted:
            left, right = follow(lower, start), follow(upper, start + 1)
            group = left if at - value[left] <= value[right] - at + line.tolerance else right
            if (gap := abs(at - value[group])) > reach:
                break
            amount = min(wanted, free[group])
            taken.append((cell, group - 1, amount, gap))
            wanted -= amount
            free[group] -= amount
            if not free[group]:
                lower[group], upper[group] = group - 1, group + 1
    source, group_taken, amounts, distance = np.array(taken).reshape(-1, 4).T
    target = homes[group_taken.astype(np.intp)]
    links, got = link_cells(
        line.cell, queries, donors, source.astype(np.intp), target, amounts, distance
    )
    share = np.zeros(len(line.cell))
    share[queries] = got[queries] / need[own]
    return links, share
