"""Slow second implementations, with a row for each person and a column for each time."""

import numpy as np
import pandas as pd
from scipy import optimize


def cohort(seed=0, n=120, ties=True):
    """Simulated: two kinds of event, late entry, and censoring that depends on x."""
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, n))
    arm = (rng.gumbel(size=(n, 3)) + np.outer(x, [0, 0.4, -0.3])).argmax(axis=1)
    rates = [0.2 * np.exp(0.6 * x), 0.3 * np.exp(0.5 * x + 0.3 * z), np.full(n, 0.12)]
    ends = rng.exponential(1 / np.array(rates))
    time = np.ceil(4 * ends.min(axis=0)) / 4 if ties else ends.min(axis=0)
    entry = np.floor(4 * time * rng.random(n) * (rng.random(n) < 0.3)) / 4
    columns = {"x": x, "z": z, "arm": arm, "time": time, "cause": ends.argmin(axis=0)}
    return pd.DataFrame(columns).assign(entry=entry, sw=rng.uniform(0.5, 2, n))


def at_risk(times, entry, time):
    return (entry[:, None] < times) & (times <= time[:, None])


def cox(x, there, events, weights):
    """Efron's likelihood, maximised numerically: the coefficients and the baseline's increments.

    `there`, `events` and `weights` have a row for each person and a column for each time.
    """

    def steps(beta):
        risk = weights * np.exp(x @ beta)[:, None]
        for j in np.flatnonzero(events.any(axis=0)):
            tied, count = events[:, j], events[:, j].sum()
            for gone in range(count):
                left = risk[:, j] * (there[:, j] - gone / count * tied)
                yield j, weights[tied, j].mean(), left

    def score(beta):
        expected = sum(weight * (left @ x) / left.sum() for _, weight, left in steps(beta))
        return (weights * events).sum(axis=1) @ x - expected

    beta = optimize.root(score, np.zeros(x.shape[1]), tol=1e-12).x
    increments = np.zeros(events.shape[1])
    for j, weight, left in steps(beta):
        increments[j] += weight / left.sum()
    return beta, increments


def censoring_weights(d, times, horizon):
    """For one arm: the inverse chance of being uncensored just before each time."""
    entry, time, x = d["entry"].to_numpy(), d["time"].to_numpy(), d[["x", "z"]].to_numpy()
    ends = time[:, None] == times
    lost = ends & (d["cause"] == 0).to_numpy()[:, None] & (times < horizon)
    there = at_risk(times, entry, time) & ~(ends & (d["cause"] > 0).to_numpy()[:, None])
    beta, increments = cox(x, there, lost, np.ones(there.shape))
    accrued = np.outer(np.exp(x @ beta), increments) * (times > entry[:, None])
    return np.exp(accrued.cumsum(axis=1) - accrued)


def risk_and_area(d, weights, at, censoring=False):
    """Aalen and Johansen's risk of cause 1 in one arm, and the area above its curve."""
    times = np.unique(d["time"])
    weights = weights[:, None] * at_risk(times, d["entry"].to_numpy(), d["time"].to_numpy())
    if censoring:
        weights = weights * censoring_weights(d, times, at)
    free, risk, area = 1.0, 0.0, at
    for time, column in zip(times[times <= at], weights.T):
        ends = column * (d["time"] == time) / max(column.sum(), 1e-300)
        jump = free * ends[d["cause"] == 1].sum()
        risk, area = risk + jump, area - jump * (at - time)
        free *= 1 - ends[d["cause"] > 0].sum()
    return risk, area
