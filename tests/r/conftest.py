import warnings
from pathlib import Path

import matplotlib
import pandas as pd
import pytest

import multitreat as mt

matplotlib.use("Agg")
REFERENCE = Path(__file__).parents[1] / "reference"


@pytest.fixture
def d():
    return pd.read_csv(REFERENCE / "three_arm.csv")


@pytest.fixture
def two():
    return pd.read_csv(REFERENCE / "two_arm.csv")


@pytest.fixture
def cohort():
    """With a two-arm treatment `t`, and rows numbered from 1 as R numbers them."""
    table = pd.read_csv(REFERENCE / "cohort.csv").rename(index=lambda row: row + 1)
    return table.assign(t=((table.arm == "b") & (table.x2 > 1)).astype(int))


def boosted(function, table, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mt.MultitreatWarning)
        return function(
            "arm ~ x1 + x2 + region + x5",
            pd.read_csv(REFERENCE / table),
            n_trees=300,
            shrinkage=0.1,
            stop_method=["es.mean", "ks.max"],
            **options,
        )


@pytest.fixture(scope="session")
def ate():
    return boosted(mt.r.mnps, "three_arm.csv")


@pytest.fixture(scope="session")
def att():
    return boosted(mt.r.mnps, "three_arm.csv", estimand="ATT", treatATT="b")


@pytest.fixture(scope="session")
def pair():
    return boosted(mt.r.ps, "two_arm.csv")
