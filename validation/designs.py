"""Simulated studies of three arms with known effects, for the checks of coverage and bias.

    world = DESIGNS["small arm"]
    fit = mt.estimate(world.formula, "w", world.draw(seed), **world.options)
    fit.params - world.effects

The effects vary with the covariates and are those of the population, not of the drawn rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import softmax

ASSIGNMENT = np.array([[0, 0.5, -0.2], [0, -0.3, 0.4], [0, 0.2, 0.4], [0, 0, 0.2]])
RESPONSE = np.array([[1, 1.5, 0.5], [1, 1, 1.5], [1, 0.5, 1], [0.5, 1, 0]])
EFFECTS = np.array([0, 1, 2])
# The share of each covariate's variance, and of the noise's, that lies between clusters.
BETWEEN = 0.3


def linear(z):
    """From (n, p) standard normals: the covariates, the log odds and the expected outcomes."""
    return z, z[:, :4] @ ASSIGNMENT, z[:, :4] @ RESPONSE + EFFECTS


def small_arm(z):
    x, odds, expected = linear(z)
    return x, odds + np.array([0, 0, -3.05]), expected


def many_covariates(z):
    x, odds, expected = linear(z)
    rest = z[:, 4:].sum(axis=1, keepdims=True)
    return x, odds + rest * [0, 0.03, -0.03], expected + 0.1 * rest


def poor_overlap(z):
    x, odds, expected = linear(z)
    return x, 2.2 * odds, expected


def curved(z):
    """A square and a product sway both the arm and the outcome."""
    x, odds, expected = linear(z)
    square, product = z[:, :1] ** 2 - 1, z[:, 1:2] * z[:, 2:3]
    odds = odds + square * [0, 0.25, -0.15] + product * [0, 0.2, -0.3]
    return x, odds, expected + 0.7 * square + 0.7 * product


def kang_schafer(z):
    """Kang and Schafer (2007), with a third arm. Both models are linear in `z`, which is hidden."""
    a, b, c, d = z.T
    x = [np.exp(a / 2), b / (1 + np.exp(a)) + 10, (a * c / 25 + 0.6) ** 3, (b + d + 20) ** 2]
    odds = z @ np.array([[0, -1, -0.5], [0, 0.5, -0.25], [0, -0.25, 0.5], [0, -0.1, 0.1]])
    mean = 210 + z @ [27.4, 13.7, 13.7, 13.7]
    return np.column_stack(x), odds, mean[:, None] + 10 * EFFECTS


@dataclass(frozen=True)
class World:
    """`clusters` share part of their covariates and, arm by arm, of their noise."""

    model: Callable
    rows: int
    covariates: int = 4
    clusters: int | None = None
    focal: int | None = None
    well_specified: bool = True

    @property
    def formula(self):
        return "y ~ " + " + ".join(f"x{j}" for j in range(self.covariates))

    @property
    def options(self):
        """What every call on this design needs."""
        given = {"cluster": "site" if self.clusters else None, "focal": self.focal}
        return {name: value for name, value in given.items() if value is not None}

    def draw(self, seed):
        """A table of the covariates x0, x1, ..., the arm w, the outcome y and perhaps the site."""
        rng, n = np.random.default_rng([2024, seed]), self.rows
        normal, more = rng.normal(size=(n, self.covariates + 3)), {}
        if self.clusters:
            more["site"] = np.arange(n) % self.clusters
            shared = rng.normal(size=(self.clusters, normal.shape[1]))[more["site"]]
            normal = np.sqrt(1 - BETWEEN) * normal + np.sqrt(BETWEEN) * shared
        x, odds, expected = self.model(normal[:, 3:])
        w = (odds + rng.gumbel(size=odds.shape)).argmax(axis=1)
        y = (expected + normal[:, :3])[np.arange(n), w]
        return pd.DataFrame(x).add_prefix("x").assign(w=w, y=y, **more)

    @cached_property
    def means(self):
        """Each arm's true mean in the target population, by quasi-Monte Carlo integration."""
        from scipy.stats import norm, qmc

        z = norm.ppf(qmc.Sobol(self.covariates, rng=0).random_base2(16) + 2.0**-32)
        _, odds, expected = self.model(z)
        tilt = None if self.focal is None else softmax(odds, axis=1)[:, self.focal]
        return np.average(expected, axis=0, weights=tilt)

    @property
    def effects(self):
        """The true effects, in the order of `fit.params`."""
        return self.means[[1, 2, 2]] - self.means[[0, 0, 1]]


DESIGNS = {
    "linear": World(linear, 1_500),
    "small arm": World(small_arm, 1_000),
    "15 clusters": World(linear, 900, clusters=15),
    "25 clusters": World(linear, 1_000, clusters=25),
    "30 covariates": World(many_covariates, 500, covariates=30),
    "poor overlap": World(poor_overlap, 1_000, focal=1),
    "20,000 rows": World(linear, 20_000),
    "curved": World(curved, 1_500, well_specified=False),
    "Kang-Schafer": World(kang_schafer, 1_000, well_specified=False),
}
