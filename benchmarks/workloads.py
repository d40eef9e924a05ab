"""Simulated tables for the benchmarks: half the covariates normal, half binary."""

import numpy as np
import pandas as pd

SIZES = {
    "tiny": (1_500, 10, 3),
    "small": (3_000, 10, 3),
    "medium": (10_000, 10, 3),
    "many arms": (10_000, 10, 50),
    "large": (100_000, 20, 4),
    "million": (1_000_000, 20, 4),
    "ten million": (10_000_000, 20, 4),
}
CALLS = {
    "overlap weights": {"estimand": "ATO"},
    "entropy balancing": {"method": "entropy"},
    "CBPS": {"method": "cbps"},
    "score matching": {"method": "matching"},
    "vector matching": {"method": "vm", "focal": 0},
}


def table(size):
    """Moderate confounding: each arm's log odds have an SD of about 0.5."""
    n, p, n_arms = SIZES[size]
    rng = np.random.default_rng(0)
    slopes, response = rng.normal(size=(p, n_arms)) * 0.6 / np.sqrt(p), rng.normal(size=p)
    odds, y, columns = rng.gumbel(size=(n, n_arms)), rng.normal(size=n), {}
    for j in range(p):
        x = rng.normal(size=n) if j < p // 2 else (rng.random(n) < 0.5) - 0.5
        odds += x[:, None] * slopes[j]
        y += x * response[j]
        columns[f"x{j}"] = x if j < p // 2 else x + 0.5
    w = odds.argmax(axis=1)
    return pd.DataFrame(columns | {"w": w, "y": y + w}, copy=False)
