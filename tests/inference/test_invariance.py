"""Standard errors and intervals do not depend on the arms' order or on the outcome's unit."""

import numpy as np
import pandas as pd
import pytest

import multitreat as mt

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 300
    x, z = rng.normal(size=(2, n))
    w = (np.outer(x, [0.6, 0, -0.4]) + [-0.7, 0, 0] + rng.gumbel(size=(n, 3))).argmax(axis=1)
    return pd.DataFrame(
        {
            "x": x,
            "z": z,
            "w": w,
            "time": rng.exponential(np.exp(-0.7 * x)),
            "status": rng.random(n) < 0.8,
            "y": np.where(rng.random(n) < 0.25 * (1 + np.tanh(x)), np.nan, x + rng.normal(size=n)),
            "pair": np.arange(n) // 2,
        }
    )


@pytest.mark.parametrize(
    "options",
    [
        {"method": "matching", "focal": 0},
        {"method": "matching", "focal": 0, "replace": False},
        {"method": "matching", "se": "ai2006", "censoring": True, "at": 1},
        {"se": "jackknife", "censoring": True, "at": 1},
        {"se": "jackknife", "method": "entropy", "cluster": "pair"},
    ],
    ids=str,
)
def test_hazard_ratios_do_not_depend_on_the_first_arm(data, options):
    formula, options = "Surv(time, status) ~ x + z", {"measure": "hazard", "reference": 1} | options
    first, second = (
        mt.estimate(formula, "w", data, levels=levels, **options).effects.sort_index()
        for levels in ([0, 1, 2], [2, 0, 1])
    )
    pd.testing.assert_frame_equal(first, second, rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"adjust": True}, {"method": "stratification"}], ids=str)
def test_with_lost_outcomes_the_degrees_of_freedom_have_no_unit(data, options):
    first, second = (
        mt.estimate(f"{y} ~ x + z", "w", data, censoring=True, se="jackknife", **options)
        for y in ("y", "I(1000 * y)")
    )
    np.testing.assert_allclose(first.df, second.df, rtol=1e-8)
    np.testing.assert_allclose(1000 * first.conf_int(), second.conf_int(), rtol=1e-8)
