"""The mixture of several models' held-out probabilities that predicts best."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from multitreat.data.sample import Sample


def stack(sample: Sample, candidates: Sequence[np.ndarray]) -> tuple[np.ndarray, float]:
    """The likeliest mixture of the (n, K) `candidates` and the arms' shares, and the part of it
    that the shares make up.

    Where the shares have a part, the inverse probability weights average 1 at the maximum, so a
    model that is too sure of a held-out row cannot give that row an unbounded weight. Each
    component counts one row more than it has earned, which keeps every score positive.
    """
    from scipy.optimize import minimize

    shares = np.bincount(sample.arm, sample.s) / sample.n
    own = np.array([shares[sample.arm], *(c[np.arange(sample.n), sample.arm] for c in candidates)])
    total = sample.n + len(own)

    def loss(logs: np.ndarray) -> tuple[float, np.ndarray]:
        # The parts are left free: the last term makes them sum to 1 at the minimum.
        parts = np.exp(logs)
        mixed = parts @ own
        value = total * parts.sum() - sample.s @ np.log(mixed) - logs.sum()
        return value, parts * (total - own @ (sample.s / mixed)) - 1

    start, bounds = np.full(len(own), -np.log(len(own))), [(-np.log(total) - 1, 0.0)] * len(own)
    found = minimize(loss, start, jac=True, bounds=bounds, options={"ftol": 1e-15, "gtol": 1e-9})
    parts = np.exp(found.x) / np.exp(found.x).sum()
    mixture = parts[0] * shares + sum(part * c for part, c in zip(parts[1:], candidates))
    return np.asfortranarray(mixture), float(parts[0])
