import os
import sys
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

from tests.real_data import real_file
from tests.worlds import make_table

os.environ["MPLBACKEND"] = "agg"
settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

REFERENCE = Path(__file__).parent / "reference"


def read_table(path):
    return pd.read_csv(path, keep_default_na=False, na_values=["", "NA"])


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real tables, whose licences keep them out of this repository."""
    return real_file("")


@pytest.fixture(scope="session")
def real_table():
    return lambda name: read_table(real_file(name))


@pytest.fixture
def three():
    """A simulated table with the arms a, b and c."""
    return read_table(REFERENCE / "three_arm.csv")


@pytest.fixture
def two():
    """A simulated table with the arms 0 and 1."""
    return read_table(REFERENCE / "two_arm.csv")


@pytest.fixture(name="make_table")
def make_table_fixture():
    return make_table


@pytest.fixture
def table():
    return make_table()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
