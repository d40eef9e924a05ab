import numpy as np
import pandas as pd
import pytest

import multitreat as mt
from tests.worlds import FORMULA, simulate

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


def streams(count, seed=0):
    return [np.random.default_rng(s) for s in np.random.SeedSequence(seed).spawn(count)]


@pytest.mark.parametrize(
    "options",
    [
        {"method": "naive"},
        {"estimand": "ATM", "truncate": 0.9},
        {"estimand": "ATO", "adjust": True},
        {"method": "stratification"},
        {"method": "trio", "focal": 1},
        {"method": "cbps", "trim": 0.1},
        {"trim": 0.1, "adjust": "x0 + x1"},
        {"method": "regression"},
        {"method": "stratification", "focal": 1},
        {"method": "crm", "focal": 1},
        {"method": "entropy"},
    ],
    ids=str,
)
def test_a_replicate_is_the_whole_analysis_of_a_resample(options):
    data = simulate(300)[0]
    fit = mt.estimate(
        FORMULA, "w", data, se="bootstrap", n_boot=12, interval="percentile", **options
    )
    resamples = [data.iloc[rng.integers(300, size=300)] for rng in streams(12)]
    plain = np.array([mt.estimate(FORMULA, "w", rows, **options).params for rows in resamples])
    np.testing.assert_allclose(fit.params, mt.estimate(FORMULA, "w", data, **options).params)
    np.testing.assert_allclose(fit.bse, plain.std(axis=0, ddof=1), rtol=1e-6)
    np.testing.assert_allclose(
        fit.conf_int().T, np.quantile(plain, [0.025, 0.975], axis=0), rtol=1e-6
    )


def test_separated_resamples_take_their_place_among_the_others():
    data = simulate(200)[0]
    data["rare"] = data.index.isin(data.groupby("w").head(2).index)
    formula = "y ~ x0 + rare"
    fit = mt.estimate(formula, "w", data, se="bootstrap", n_boot=40)
    resamples = [data.iloc[rng.integers(200, size=200)] for rng in streams(40)]
    assert 0 < sum(rows[rows.rare].w.nunique() < 3 for rows in resamples) < 40
    plain = [mt.estimate(formula, "w", rows).params for rows in resamples]
    np.testing.assert_allclose(fit.bse, np.std(plain, axis=0, ddof=1), rtol=1e-6)


def test_clusters_are_resampled_whole():
    data = simulate(300)[0].assign(site=np.arange(300) % 25)
    options = {"scale": "ratio", "cluster": "site"}
    fit = mt.estimate("visits ~ x0", "w", data, se="bootstrap", n_boot=10, seed=3, **options)
    resamples = [
        pd.concat([data[data.site == site] for site in rng.integers(25, size=25)])
        for rng in streams(10, seed=3)
    ]
    plain = [np.log(mt.estimate("visits ~ x0", "w", rows, **options).params) for rows in resamples]
    np.testing.assert_allclose(fit.bse, np.std(plain, axis=0, ddof=1), rtol=1e-6)


def test_it_agrees_with_the_sandwich():
    plan = mt.design("w ~ x0 + x1 + x2", simulate(1_000)[0], estimand="ATO", n_jobs=1)
    resampled = plan.estimate("y", se="bootstrap", n_boot=500)
    np.testing.assert_allclose(resampled.bse, plan.estimate("y").bse, rtol=0.1)


def test_failed_replicates_are_counted():
    data = simulate(100, 2)[0]
    data.loc[:2, "w"] = 2
    failures = sum(
        (data.w.to_numpy()[rng.integers(100, size=100)] == 2).sum() < 2 for rng in streams(50)
    )
    with pytest.warns(mt.MultitreatWarning, match=f"{failures} of 50 bootstrap replicates failed"):
        fit = mt.estimate(FORMULA, "w", data, method="naive", se="bootstrap", n_boot=50)
    assert f"({failures} more failed)" in " ".join(str(fit).split())
