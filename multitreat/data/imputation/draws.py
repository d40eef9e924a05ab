"""One draw of a column's missing values, from a model whose parameters are themselves drawn.

Each function takes the (n, p) predictors of the rows that have a value, with an intercept first and
the other columns standardised; their (n,) values; and the (r, p) predictors of the rows that lack
one. It returns the (r,) positions of the donors: rows that have the value which was drawn.
"""

from __future__ import annotations

import numpy as np

from multitreat.errors import FitError

# The candidates of predictive mean matching, as Morris, White and Royston (2014) and mice have it.
DONORS = 5
# A logit's slopes have a normal prior of this SD, so that a level which the predictors separate
# still has a posterior. It is the scale of Gelman, Jakulin, Pittau and Su (2008).
_PRIOR_SD = 2.5
# Above this many coefficients a Newton step takes too long to be repeated in every sweep.
_MOST_COEFFICIENTS = 400
_MOST_STEPS = 100


def match_means(
    x: np.ndarray, y: np.ndarray, wanted: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Predictive mean matching: donors are scored by the fitted coefficients, and recipients by
    coefficients drawn from their posterior."""
    root, rank = _inverse_root(x.T @ x)
    fitted = root @ (root.T @ (x.T @ y))
    means = x @ fitted
    residual = y - means
    sigma = np.sqrt(residual @ residual / rng.chisquare(max(len(y) - rank, 1)))
    drawn = fitted + sigma * root @ rng.standard_normal(len(root))
    return _nearest(means, wanted @ drawn, rng)


def _nearest(means: np.ndarray, targets: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each target, one of the `DONORS` nearest means, or any that ties with that one."""
    order = np.argsort(means)
    means, donors = means[order], min(DONORS, len(means))
    width = min(2 * donors, len(means))
    start = np.clip(np.searchsorted(means, targets) - donors, 0, len(means) - width)
    distances = abs(means[start[:, None] + np.arange(width)] - targets[:, None])
    rank = rng.integers(donors, size=len(targets))
    chosen = start + np.argsort(distances, axis=1)[np.arange(len(targets)), rank]
    # With discrete predictors whole groups tie, and the drawn coefficients seldom change which is
    # nearest. A Bayesian bootstrap within the group carries the uncertainty instead.
    low = np.searchsorted(means, means[chosen] - 1e-10, "left")
    high = np.searchsorted(means, means[chosen] + 1e-10, "right")
    total = np.append(0.0, np.cumsum(rng.exponential(size=len(means))))
    point = total[low] + rng.random(len(targets)) * (total[high] - total[low])
    return order[np.clip(np.searchsorted(total, point) - 1, low, high - 1)]


def draw_levels(
    x: np.ndarray,
    y: np.ndarray,
    wanted: np.ndarray,
    rng: np.random.Generator,
    start: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray | None]:
    """A multinomial logit, or linear discriminants for a factor with very many levels.

    It also returns the fitted coefficients, as the `start` of the next sweep.
    """
    _, examples, codes = np.unique(y, return_index=True, return_inverse=True)
    if len(examples) == 1:
        return np.zeros(len(wanted), dtype=int), None
    if (len(examples) - 1) * x.shape[1] > _MOST_COEFFICIENTS:
        odds = _discriminants(x[:, 1:], codes, wanted[:, 1:], rng)
    else:
        start, information = _logit(x, codes, start)
        root = np.linalg.cholesky(information)
        shift = np.linalg.solve(root.T, rng.standard_normal(start.size)).reshape(start.shape)
        odds = np.vstack([np.zeros(len(wanted)), (start + shift) @ wanted.T])
    return examples[np.argmax(odds + rng.gumbel(size=odds.shape), axis=0)], start


def _logit(
    x: np.ndarray, codes: np.ndarray, start: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The (L - 1, p) posterior mode, and the information there."""
    others, p = int(codes.max()), x.shape[1]
    events = codes == np.arange(1, others + 1)[:, None]
    precision = np.append(0.0, np.full(p - 1, _PRIOR_SD**-2))

    def loss(beta: np.ndarray) -> tuple[float, np.ndarray]:
        eta = beta @ x.T
        top = np.maximum(eta.max(axis=0), 0)
        odds = np.exp(eta - top)
        total = odds.sum(axis=0) + np.exp(-top)
        value = (np.log(total) + top).sum() - (eta * events).sum() + (precision * beta**2).sum() / 2
        return value, odds / total

    beta = np.zeros((others, p)) if start is None else start
    value, chances = loss(beta)
    for _ in range(_MOST_STEPS):
        blocks = np.empty((others, p, others, p))
        for a in range(others):
            for b in range(a + 1):
                block = (x.T * (chances[a] * ((a == b) - chances[b]))) @ x
                blocks[a, :, b], blocks[b, :, a] = block, block
        information = blocks.reshape(others * p, -1) + np.diag(np.tile(precision, others))
        slope = ((events - chances) @ x - precision * beta).ravel()
        step = np.linalg.solve(information, slope)
        # Within a tenth of a posterior SD of the mode, a last step leaves no error that matters.
        if step @ slope < 0.01:
            return beta + step.reshape(beta.shape), information
        while (tried := loss(beta + step.reshape(beta.shape)))[0] > value:
            step /= 2
        beta, (value, chances) = beta + step.reshape(beta.shape), tried
    raise FitError(f"its logit did not converge in {_MOST_STEPS} steps")


def _discriminants(
    x: np.ndarray, codes: np.ndarray, wanted: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(L, r) log odds, from a fit to a Bayesian bootstrap of the rows."""
    weights = rng.exponential(size=len(x))
    sizes = np.bincount(codes, weights)
    centres = np.zeros((len(sizes), x.shape[1]))
    np.add.at(centres, codes, x * weights[:, None])
    centres /= sizes[:, None]
    within = x - centres[codes]
    # One more row's worth of variance keeps a predictor that separates the levels in the model.
    spread = ((within.T * weights) @ within + np.eye(x.shape[1])) / (weights.sum() + 1)
    slopes = np.linalg.solve(spread, centres.T).T
    return slopes @ wanted.T + (np.log(sizes) - (slopes * centres).sum(axis=1) / 2)[:, None]


def _inverse_root(gram: np.ndarray) -> tuple[np.ndarray, int]:
    """The (p, p) symmetric root of the pseudo-inverse, and its rank. Redundant predictors drop out.

    Any other root depends on the eigenvectors' signs, which a rounding error can turn.
    """
    values, vectors = np.linalg.eigh(gram)
    real = values > 1e-10 * values[-1]
    return (vectors[:, real] / np.sqrt(values[real])) @ vectors[:, real].T, int(real.sum())
