"""An option that would exhaust time or memory is refused before the work."""

import numpy as np
import pandas as pd
import pytest

import multitreat as mt


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 10_000
    columns = {name: rng.normal(size=n) for name in "xzy"}
    return pd.DataFrame(columns | {"t": np.arange(n) % 3})


@pytest.mark.parametrize(
    "options, message",
    [
        ({"method": "matching", "variance_matches": 10**6}, "has only 3,334 rows"),
        ({"method": "matching", "variance_matches": 3333}, "at most 3,332 neighbours"),
        ({"method": "matching", "matches": 3000}, "60,000,000 pairs.*at most 1,000"),
        ({"method": "stratification", "on": "kmeans", "strata": 9000}, "limit of 200"),
        ({"method": "vm", "n_clusters": 5000}, "limit of 200"),
        ({"se": "bootstrap", "n_boot": 10**9}, "n_boot=1,000,000,000 is above the limit"),
        ({"n_jobs": 10**6}, "n_jobs=1,000,000 is above the limit"),
    ],
)
def test_options_of_an_analysis(data, options, message):
    with pytest.raises(mt.InputError, match=message):
        mt.estimate("y ~ x + z", "t", data, **options)


@pytest.mark.parametrize(
    "call",
    [
        lambda d: mt.r.PSweight("t ~ x", yname="y", data=d, bootstrap=True, R=10**9),
        lambda d: mt.r.multilevelGPSStratification(d.y, d.t, d.x, NS=5, nboot=10**9),
        lambda d: mt.r.plot(mt.r.SumStat("t ~ x", data=d[:99]), type="hist", breaks=10**9),
        lambda d: mt.r.options(width=10**9),
        lambda d: mt.gps.Boosted(min_leaf=10**30),
        lambda d: mt.simulation.LiLi(n=10**10),
        lambda d: mt.simulation.Yang(n=10**10),
        lambda d: mt.simulation.LopezGutman(ratio=1000),
        lambda d: mt.simulation.LopezGutman(covariates=3 * 10**6),
        lambda d: mt.simulation.run(mt.simulation.LiLi(n=200), "naive", 10**9),
    ],
)
def test_other_sizes(data, call):
    with pytest.raises(mt.InputError, match="above the limit"):
        call(data)
