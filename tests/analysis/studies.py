"""Simulated cohorts with missing values, subgroups and a survey's columns."""

import numpy as np
import pandas as pd

from tests.worlds import make_table

FORMULA = "y ~ x + z + g"
SURVEY = {"sampling_weights": "s", "cluster": "unit", "sampling_strata": "stratum"}


def cohort(n=360, seed=0):
    rng = np.random.default_rng(seed + 1)
    unit = rng.integers(60, size=n)
    sex = pd.Categorical(rng.choice(["F", "M"], n), ["M", "F"])
    columns = {"sex": sex, "unit": unit, "stratum": unit % 6, "s": rng.uniform(0.5, 2, n)}
    return make_table(n, seed=seed).assign(**columns)


def with_missing(table, columns=("x", "g"), share=0.2, seed=0):
    rng = np.random.default_rng(seed + 2)
    return table.assign(**{c: table[c].mask(rng.random(len(table)) < share) for c in columns})


def imputed(table, m=3):
    """Tables that differ in a fifth of their values of x."""
    rng = np.random.default_rng(3)
    lacking = rng.random(len(table)) < 0.2
    return [table.assign(x=table.x + lacking * rng.normal(size=len(table))) for _ in range(m)]


def stacked(tables, name=".imp", start=1):
    numbered = [table.assign(**{name: j}) for j, table in enumerate(tables, start)]
    return pd.concat(numbered, ignore_index=True)
