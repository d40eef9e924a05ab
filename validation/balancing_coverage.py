"""Coverage of the 95% intervals of CBPS and entropy balancing, on simulated data.

    python validation/balancing_coverage.py [--runs 1000] [--rows 1500]

Three arms follow a multinomial logit, and their effects vary with the covariates, so the
sampling error of the target's means is part of every effect's error. The outcome has a square
that no method balances. Exits 1 if a sandwich interval covers outside 93% to 97%.
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import softmax

import multitreat as mt

ASSIGNMENT = np.array([[0.0, 0.4, -0.3], [0.0, -0.2, 0.3], [0.0, 0.3, 0.5]])
RESPONSE = np.array([[1.0, 2.0, 0.0], [0.5, 0.5, 1.5], [1.0, 0.0, 2.0]])
METHODS = {
    "cbps": {"method": "cbps"},
    "cbps, over=True": {"method": "cbps", "over": True},
    "entropy": {"method": "entropy"},
    "entropy, moments=2": {"method": "entropy", "moments": 2},
}
FOCAL = {"ATE": None, "ATT": 1}


def population(rng, n):
    """Covariates, scores and each arm's expected outcome."""
    x = np.column_stack([rng.normal(size=(n, 2)), rng.random(n) < 0.4])
    return x, softmax(x @ ASSIGNMENT, axis=1), x @ RESPONSE + [0, 1, 2] + 0.3 * x[:, :1] ** 2


def true_effects():
    _, scores, outcomes = population(np.random.default_rng(0), 4_000_000)
    effects = outcomes[:, [1, 2, 2]] - outcomes[:, [0, 0, 1]]
    return {"ATE": effects.mean(axis=0), "ATT": np.average(effects, 0, scores[:, FOCAL["ATT"]])}


def one_run(run, n, truth):
    rng = np.random.default_rng([1, run])
    x, scores, outcomes = population(rng, n)
    arm = (np.log(scores) + rng.gumbel(size=scores.shape)).argmax(axis=1)
    d = pd.DataFrame(x, columns=["x1", "x2", "x3"])
    d = d.assign(arm=arm, y=outcomes[np.arange(n), arm] + rng.normal(size=n))
    for name, options in METHODS.items():
        for estimand, focal in FOCAL.items():
            design = mt.design("arm ~ x1 + x2 + x3", d, focal=focal, **options)
            for se in ("sandwich", "fixed_weights"):
                effects = design.estimate("y", se=se).effects
                covered = effects.conf_low.le(truth[estimand]) & effects.conf_high.ge(
                    truth[estimand]
                )
                error = effects.estimate - truth[estimand]
                for pair, hit in covered.items():
                    yield name, estimand, se, pair, hit, error[pair]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--rows", type=int, default=1500)
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "Poor overlap", mt.MultitreatWarning)
    truth = true_effects()
    rows = [row for run in range(args.runs) for row in one_run(run, args.rows, truth)]
    hits = pd.DataFrame(rows, columns=["method", "estimand", "se", "pair", "covered", "error"])
    coverage = 100 * hits.pivot_table("covered", ["method", "estimand"], ["se", "pair"])
    print(f"Coverage (%) in {args.runs:,} simulated samples of {args.rows:,} rows")
    print(coverage.round(1).to_string())
    errors = hits.groupby(["method", "estimand", "pair"]).error
    print("\nBias, in standard deviations of the estimate")
    print((errors.mean() / errors.std()).unstack().round(2).to_string())
    return int(not coverage["sandwich"].round(6).stack().between(93, 97).all())


if __name__ == "__main__":
    sys.exit(main())
