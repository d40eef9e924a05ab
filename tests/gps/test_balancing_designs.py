"""Designs with a single covariate, or only binary ones, under every method and score model."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import multitreat as mt
from multitreat.designs.table import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")

MODELS = {
    "logit": "logit",
    "probit": "probit",
    "stepwise": "stepwise",
    "cbps": "cbps",
    "over": mt.gps.Balancing(over=True),
    "gbm": mt.gps.Boosted(n_trees=150, shrinkage=0.05),
    "classifier": mt.gps.Classifier(LogisticRegression(), folds=2),
}
CALLS = {name: {"method": name} for name in METHODS if name not in ("naive", "given")}
CALLS |= {"over": {"method": "cbps", "over": True}, "moments": {"method": "entropy", "moments": 3}}
CALLS |= {
    f"{method}-{name}": {"method": method, "gps": model}
    for method in ("weighting", "matching", "stratification")
    for name, model in MODELS.items()
}


def table(rhs):
    """Each step of the arm adds 1, and the covariates confound it."""
    rng = np.random.default_rng(0)
    d = pd.DataFrame(rng.integers(0, 2, (900, 3)), columns=["a", "b", "c"])
    d["x"] = rng.uniform(-1, 1, 900)
    risk = d.eval(rhs) - d.eval(rhs).mean()
    risk /= risk.std()
    d["w"] = np.digitize(0.7 * risk + rng.logistic(size=900), [-0.8, 0.8])
    return d.assign(y=d.w + risk + rng.normal(0, 0.1, 900))


@pytest.mark.parametrize("rhs", ["a", "x", "a + b + c"])
@pytest.mark.parametrize("call", CALLS)
def test_most_of_the_confounding_is_removed(call, rhs):
    d, options = table(rhs)[: 200 if call == "nonbipartite" else None], CALLS[call]
    focal = None if {"ATE", "pairs"} & set(METHODS[options["method"]].estimands) else 1
    effects = mt.estimate(f"y ~ {rhs}", "w", d, focal=focal, **options).effects
    assert (effects.std_error > 0).all() and np.isfinite(effects.std_error).all()
    if call == "nonbipartite":
        assert 1 < effects.estimate.item() < 2
    else:
        means = d.groupby("w").y.mean()
        assert abs(effects.estimate - [1, 2, 1]).max() < (means[2] - means[0] - 2) / 3


@pytest.mark.parametrize("call", ["cbps", "over", "moments", "weighting-probit"])
@pytest.mark.parametrize("focal", [None, 2])
def test_saturated_designs_give_the_standardised_means_and_their_errors(call, focal):
    d = table("a + b")
    fit = mt.estimate("y ~ a * b", "w", d, focal=focal, **CALLS[call])
    shares = (d if focal is None else d[d.w == focal]).value_counts(["a", "b"], normalize=True)
    expected = d.groupby(["w", "a", "b"]).y.mean().unstack(["a", "b"]) @ shares
    np.testing.assert_allclose(fit.means.estimate, expected, atol=1e-7)
    logit = mt.estimate("y ~ a * b", "w", d, focal=focal)
    np.testing.assert_allclose(fit.vcov, logit.vcov, rtol=1e-5)
