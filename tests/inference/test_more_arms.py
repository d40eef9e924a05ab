"""Four and five simulated arms, against effects and errors recorded from R.

The versions were PSweight 2.1.2, WeightIt 1.4.0 and multilevelMatching 1.0.0.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import multitreat as mt
from tests.worlds import simulate

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")

RECORDED = json.loads((Path(__file__).parents[1] / "reference" / "more_arms.json").read_text())
MATCHING = {"method": "matching", "matches": 2, "se": "ai2006"}
CALLS = {
    "PSweight": ("event", {"estimand": "ATO", "adjust": "x0 + x1", "family": "binomial"}),
    "WeightIt": ("y", {"focal": 2, "sampling_weights": "s"}),
    "multiMatch scores": ("y", MATCHING),
    "multiMatch covariates": ("y", {**MATCHING, "on": "covariates"}),
}


@pytest.mark.parametrize("n_arms", [4, 5])
@pytest.mark.parametrize("peer", CALLS)
def test_effects_and_errors_are_those_of_r(peer, n_arms):
    outcome, options = CALLS[peer]
    data = simulate(400, n_arms)[0]
    fit = mt.estimate(f"{outcome} ~ x0 + x1 + x2", "w", data, **{"se": "sandwich"} | options)
    # PSweight's score model stops about 1e-4 short of its maximum.
    tolerance = 1e-4 if peer == "PSweight" else 1e-6
    expected = RECORDED[f"{peer}/{n_arms}"]
    np.testing.assert_allclose([*fit.params, *fit.bse], expected, rtol=0, atol=tolerance)
