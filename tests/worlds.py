"""Simulated tables with known effects, shared by the tests of the methods."""

import numpy as np
import pandas as pd

FORMULA = "y ~ x0 + x1 + x2"
_SELECTION = np.array(
    [[0, 0, 0], [0.5, -0.3, 0.2], [-0.2, 0.4, 0.4], [0.3, 0.3, -0.3], [0, -0.4, 0]]
)
_SLOPES = np.array([[1, 1, 1], [2, 1, 0], [0, 2, 1.5], [1, 0, 2], [1, 1, -1]])


def simulate(n, n_arms=3, seed=0, values=None, shares=None):
    """A table, and each row's (n, K) expected outcomes. `values` makes the covariates discrete."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 3)) if values is None else rng.integers(values, size=(n, 3)) * 1.0
    odds = np.exp(x @ _SELECTION[:n_arms].T) * (shares or 1)
    w = (rng.random((n, 1)) * odds.sum(axis=1, keepdims=True) > odds.cumsum(axis=1)).sum(axis=1)
    expected = x @ _SLOPES[:n_arms].T + np.arange(n_arms)
    y = expected[np.arange(n), w] + rng.normal(size=n)
    data = pd.DataFrame(x, columns=["x0", "x1", "x2"]).assign(w=w, y=y)
    data["event"] = (y + rng.logistic(size=n) > np.median(y)) * 1
    data["visits"] = rng.poisson(np.exp(0.2 * y.clip(-5, 5)))
    data["block"], data["s"] = rng.integers(2, size=n), rng.uniform(0.5, 2, n)
    return data, expected


def make_table(n=300, arms=("a", "b", "c"), seed=0):
    """A simulated table in which x sways both the arm and the outcomes."""
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, n))
    arm = (np.outer(x, np.linspace(-0.5, 0.5, len(arms))) + rng.gumbel(size=(n, len(arms)))).argmax(
        1
    )
    y = 10 + x + 0.8 * arm + rng.normal(size=n)
    return pd.DataFrame(
        {
            "x": x,
            "z": z,
            "g": rng.choice(["p", "q", "r"], n),
            "w": pd.Categorical.from_codes(arm, list(arms), ordered=True),
            "y": y,
            "event": (y > 11).astype(int),
        }
    )
