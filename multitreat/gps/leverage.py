"""How a score model moves when one row is left out, by one Newton step from the full fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

# A row that alone determines a coefficient has a leverage of 1, and no residual to inflate.
MOST_LEVERAGE = 1 - 1e-6
_BLOCK_CELLS = 400_000


def own_blocks(z: np.ndarray, inverse: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """For runs of the (n, c) rows, their (rows, m, m) forms z'Bz in the blocks B of the
    (m c, m c) `inverse`."""
    n, width = z.shape
    m = len(inverse) // width
    blocks = inverse.reshape(m, width, m, width).transpose(1, 0, 2, 3).reshape(width, -1)
    size = max(1, _BLOCK_CELLS // blocks.shape[1])
    for first in range(0, n, size):
        rows = slice(first, first + size)
        half = (z[rows] @ blocks).reshape(-1, m, m, width)
        yield rows, np.einsum("nabc,nc->nab", half, z[rows])


def logit_steps(
    z: np.ndarray,
    scores: np.ndarray,
    s: np.ndarray | None,
    residuals: np.ndarray,
    covariance: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Two (K - 1, n) arrays (Pregibon 1981): each row's residuals in the logit fitted without
    it, and how far the row moves its own log odds."""
    deleted, moved = np.empty((2, *residuals.shape))
    unit = np.eye(len(residuals))
    for rows, own in own_blocks(z, covariance):
        e = scores[rows, 1:, None]
        spread = e * (unit - e.transpose(0, 2, 1))
        hat = spread @ own * (1.0 if s is None else s[rows, None, None])
        step = np.linalg.solve(unit - MOST_LEVERAGE * hat, residuals.T[rows, :, None])
        deleted[:, rows], moved[:, rows] = step[..., 0].T, (own @ step)[..., 0].T
    return deleted, moved
