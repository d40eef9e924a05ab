"""A clean simulated table, and one analysis for every method and every score model."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import multitreat as mt
from multitreat.designs.table import METHODS
from multitreat.gps.registry import BY_NAME

FORMULA = "y ~ x1 + x2 + g"
ARMS = ["a", "b", "c"]

_VARIANTS = {
    "matching": ("logit", "gps_vector", "covariates", "linear"),
    "stratification": ("linear", "kmeans"),
}
_MODELS = {name: name for name in BY_NAME if name != "logit"} | {
    "gbm": mt.gps.Boosted(n_trees=60, shrinkage=0.1),
    "penalised": mt.gps.Logit(penalty=1),
    "classifier": LinearDiscriminantAnalysis(),
}
ANALYSES = {
    **{name: {"method": name} for name in METHODS},
    **{f"{m}-{on}": {"method": m, "on": on} for m, ons in _VARIANTS.items() for on in ons},
    **{f"gps-{name}": {"gps": model} for name, model in _MODELS.items()},
    "dml": {"method": "dml", "folds": 2},
    "matching-apart": {"method": "matching", "replace": False, "caliper": 0.5},
    "augmented": {"estimand": "ATO", "adjust": True, "trim": "optimal"},
}


def simulate(sizes=(80, 80, 80), seed=0, arms=None):
    rng = np.random.default_rng(seed)
    arm = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    dose, n = arm / (len(sizes) - 1), len(arm)
    x1, x2 = rng.normal(0.6 * dose), rng.normal(-0.4 * dose)
    g = rng.choice(["east", "north", "south"], n)
    y = 2 * dose + x1 + x2 + (g == "east") + rng.normal(size=n)
    return pd.DataFrame({"y": y, "w": np.array(arms or ARMS)[arm], "x1": x1, "x2": x2, "g": g})


def is_ordinal(name):
    return name in ("nonbipartite", "gps-ordinal") or name.endswith("-linear")


def options_of(name, arms=ARMS):
    options = dict(ANALYSES[name])
    if METHODS[options.get("method", "weighting")].given(options).estimands[0] == "ATT":
        options["focal"] = arms[0]
    if is_ordinal(name):
        options["levels"] = list(arms)
    return options


def analyse(name, data, formula=FORMULA, arms=ARMS, treat="w", **options):
    """The fit, and what it warned of. Another library's warning is a failure."""
    if name == "given":
        options["unit_weights"] = np.ones(
            len(data[next(iter(data))] if type(data) is dict else data)
        )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", mt.MultitreatWarning)
        fit = mt.estimate(formula, treat, data, **options_of(name, arms) | options, n_jobs=1)
        numbers(fit)
    return fit, " ".join(str(warning.message) for warning in caught)


def numbers(fit):
    return fit.effects[["estimate", "std_error"]].to_numpy()


@cache
def clean(name):
    return analyse(name, simulate())[0]


def assert_same(fit, expected):
    assert fit.nobs == expected.nobs
    np.testing.assert_allclose(numbers(fit), numbers(expected), rtol=1e-6, atol=1e-8)
