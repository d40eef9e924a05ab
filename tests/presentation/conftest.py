import warnings

import pytest

import multitreat as mt
from tests.worlds import make_table

METHODS = list(mt.methods().index)


@pytest.fixture
def fit(table):
    return mt.estimate("y ~ x + z + g", "w", table)


@pytest.fixture(scope="session", params=METHODS)
def any_fit(request):
    """A result of each method in turn."""
    focal = {} if "ATE" in mt.methods().loc[request.param, "estimands"] else {"focal": "a"}
    options = {} if request.param == "nonbipartite" else focal
    if request.param == "given":
        options["unit_weights"] = [1.0, 2.0, 0.5] * 50
    with warnings.catch_warnings(action="ignore", category=mt.MultitreatWarning):
        return mt.estimate("y ~ x + z + g", "w", make_table(150), method=request.param, **options)
