"""Matching and strata on simulated data with known effects.

    python validation/matching.py [errors] [recovery] [balance] [--runs 1000]

errors    mean default error over the estimates' SD; exits 1 outside 0.9 to 1.2 (vm: 1.4)
recovery  the error of each matcher on one table of 300,000 rows
balance   Max2SB and the share matched in Lopez and Gutman's design with B = 0.75
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import softmax

import multitreat as mt

ASSIGNMENT = np.array([[0, 0.5, -0.2], [0, -0.3, 0.4], [0, 0.2, 0.4], [0, 0, 0.2]])
RESPONSE = np.array([[1, 2, 0], [1, 1, 2], [1, 0, 1.5], [1, 1.5, -1]])
FORMULA = "y ~ x0 + x1 + x2 + x3"
FOCAL = {"ATE": None, "ATT": 1}


def draw(seed, n, binary=False, intercepts=(0, 0, 0)):
    """A table whose effects vary with the covariates, and each row's expected outcomes."""
    rng = np.random.default_rng(seed)
    x = rng.choice([-1.0, 1.0], size=(n, 4)) if binary else rng.normal(size=(n, 4))
    scores = softmax(x @ ASSIGNMENT + intercepts, axis=1)
    w = (rng.random((n, 1)) > scores.cumsum(axis=1)).sum(axis=1)
    expected = x @ RESPONSE + [0, 1, 2]
    y = expected[np.arange(n), w] + rng.normal(size=n)
    return pd.DataFrame(x).add_prefix("x").assign(w=w, y=y), expected


def errors(runs):
    rows, passed = [], True
    for covariates in ("normal", "binary"):
        for method in ("matching", "stratification", "vm"):
            for estimand, focal in FOCAL.items():
                tables = (draw(run, 1_500, covariates == "binary")[0] for run in range(runs))
                fits = [
                    mt.estimate(FORMULA, "w", d, method=method, focal=focal).effects for d in tables
                ]
                estimate, error = np.array(fits)[:, :, :2].T
                ratio = error.mean(axis=1) / estimate.std(axis=1, ddof=1)
                passed &= ratio.min() >= 0.9 and ratio.max() <= (1.4 if method == "vm" else 1.2)
                rows.append([covariates, method, estimand, *ratio])
    columns = ["covariates", "method", "estimand", *fits[0].index]
    print(pd.DataFrame(rows, columns=columns).round(2).to_string(index=False), flush=True)
    return passed


def recovery(runs):
    # The focal arm is small, so that matching without replacement can serve all of it.
    data, expected = draw(0, 300_000, intercepts=(0, -2.5, 0))
    both = [{"method": "matching", "on": on} for on in ("gps", "gps_vector", "covariates")]
    both += [{"method": "stratification", "strata": k} for k in (5, 100)]
    both += [{"method": "vm", "n_clusters": 5}]
    both += [{"method": m, "adjust": True} for m in ("stratification", "vm")]
    calls = [options | {"focal": focal} for options in both for focal in FOCAL.values()]
    calls += [{"method": "vm", "focal": 1} | more for more in ({"n_clusters": 50}, {"on": "pair"})]
    calls += [
        {"method": m, "focal": 1, "replace": r} for m in ("crm", "trio") for r in (True, False)
    ]
    for options in calls:
        fit = mt.estimate(FORMULA, "w", data, **options)
        truth = (expected if options["focal"] is None else expected[data.w == 1]).mean(axis=0)
        gaps = fit.params - (truth[[1, 2, 2]] - truth[[0, 0, 1]])
        print(
            f"{gaps.abs().max():.3f} ({(gaps / fit.bse).abs().max():4.1f} SE)", options, flush=True
        )
    return True


def balance(runs):
    for method in ("vm", "crm"):
        found = []
        for run in range(runs // 5):
            data = mt.simulation.LopezGutman(bias=0.75)(run).data
            design = mt.design("w ~ . - y", data, method=method, focal=1, trim="support")
            found.append([design.balance(sd="focal").table.smd_after.mean(), design.matched_share])
        print("{}: Max2SB {:.3f}, matched {:.1%}".format(method, *np.mean(found, axis=0)))
    return True


if __name__ == "__main__":
    parts = {part.__name__: part for part in (errors, recovery, balance)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--runs", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mt.MultitreatWarning)
    sys.exit(not all([parts[name](arguments.runs) for name in arguments.parts]))
