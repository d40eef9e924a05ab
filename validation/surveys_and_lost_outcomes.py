"""Coverage of 95% intervals with lost outcomes and in stratified surveys, on simulated data.

    python validation/surveys_and_lost_outcomes.py [lost] [survey] [--runs 400] [--only PATTERN]

Each line gives, over the three effects, the largest bias in standard deviations of the estimate,
the mean standard error over that standard deviation, and the range of the coverage. Lines marked
with a star are the shortcuts that the options replace. Exits 1 if any other interval covers
outside 92% to 98%.
"""

import argparse
import re
import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

import multitreat as mt

ASSIGNMENT = np.array([[0.0, 0.4, -0.3], [0.0, -0.2, 0.3], [0.0, 0.3, 0.4]])
RESPONSE = np.array([[1.0, 2.0, 0.0], [0.5, 0.5, 1.5], [1.0, 0.0, 2.0]])
LOSS = np.array([[0.7, -0.6, 0.3], [0.0, 0.4, -0.7], [-0.5, 0.0, 0.5]])
FORMULA = "y ~ x1 + x2 + x3"


def covariates(rng, n, shift=0.0):
    return np.column_stack([rng.normal(size=n) + shift, rng.normal(size=n), rng.random(n) < 0.4])


def expected(x):
    return x @ RESPONSE + [0, 1, 2]


def effects(x, weights=None):
    means = np.average(expected(x), axis=0, weights=weights)
    return means[[1, 2, 2]] - means[[0, 0, 1]]


def observe(rng, x):
    """A table with each row's arm and outcome."""
    arm = (rng.random((len(x), 1)) > softmax(x @ ASSIGNMENT, axis=1).cumsum(axis=1)).sum(axis=1)
    y = expected(x)[np.arange(len(x)), arm] + rng.normal(size=len(x))
    return pd.DataFrame(x, columns=["x1", "x2", "x3"]).assign(w=arm, y=y)


def cohort(rng, n=1500):
    """About 30% of the outcomes are lost, by other covariates in each arm."""
    x = covariates(rng, n)
    d = observe(rng, x)
    return d.assign(y=d.y.where(rng.random(n) < expit(1 + x @ LOSS)[np.arange(n), d.w]))


def lost_outcomes():
    x = covariates(np.random.default_rng(0), 4_000_000)
    scores, kept = softmax(x @ ASSIGNMENT, axis=1), {"censoring": True}
    ate, att, ato = effects(x), effects(x, scores[:, 1]), effects(x, 1 / (1 / scores).sum(axis=1))
    yield "1,500 rows, 30% of outcomes lost", cohort, {
        "* rows dropped, ATO": ({"estimand": "ATO"}, ato),
        "* rows dropped": ({}, ate),
        "weighting": (kept, ate),
        "weighting, jackknife": (kept | {"se": "jackknife"}, ate),
        "weighting, ATT": (kept | {"focal": 1}, att),
        "weighting, ATO": (kept | {"estimand": "ATO"}, ato),
        "adjust": (kept | {"adjust": True}, ate),
        "adjust, wrong outcome model": (kept | {"adjust": "x3"}, ate),
        "adjust, wrong censoring model": ({"censoring": "x3", "adjust": True}, ate),
        "weighted regression": (kept | {"adjust": True, "adjust_by": "weighted_regression"}, ate),
        "regression": (kept | {"method": "regression"}, ate),
        "cbps": (kept | {"method": "cbps"}, ate),
        "entropy": (kept | {"method": "entropy"}, ate),
        "stratification": (kept | {"method": "stratification", "strata": 15}, ate),
        "stratification, adjust": (kept | {"method": "stratification", "adjust": True}, ate),
    }  # fmt: skip


def survey(units, rows):
    """Strata with these numbers of `units`, each of `rows` people, and their true effects.

    Strata differ in x1 and in size, units in x1 and in the outcome under each arm, and people
    with x3 are sampled at twice the rate of the others.
    """
    level = np.linspace(-1, 1, len(units))
    size, stratum = 1.5 + 0.5 * level, np.repeat(np.arange(len(units)), units)
    unit = np.repeat(np.arange(len(stratum)), rows)

    def draw(rng):
        x = covariates(rng, len(unit), (level[stratum] + rng.normal(0, 0.3, len(stratum)))[unit])
        x[:, 2] = rng.random(len(unit)) < 0.8 / 1.4
        d = observe(rng, x)
        d["y"] += rng.normal(0, 0.3, (len(stratum), 3))[unit, d.w]
        weight = (size / units)[stratum][unit] / (1 + d.x3)
        return d.assign(sw=weight, stratum=stratum[unit], psu=unit)

    rng = np.random.default_rng(0)
    own = rng.choice(level, 4_000_000, p=size / size.sum())
    x = covariates(rng, len(own), own + rng.normal(0, 0.3, len(own)))
    return draw, effects(x), effects(x, x[:, 0] > 0)


def surveys():
    weighted = {"sampling_weights": "sw", "se": "sandwich"}
    full = weighted | {"cluster": "psu", "sampling_strata": "stratum"}
    for title, units, rows in (
        ("15 strata of 2 units of 40 rows", np.full(15, 2), 40),
        ("40 strata of 2 to 4 units of 10 rows", np.arange(40) % 3 + 2, 10),
    ):
        draw, ate, domain = survey(units, rows)
        yield title, draw, {
            "* weights alone": (weighted, ate),
            "* no strata": (full | {"sampling_strata": None}, ate),
            "sandwich": (full, ate),
            "jackknife": (full | {"se": "jackknife"}, ate),
            "bootstrap": (full | {"se": "bootstrap", "n_boot": 100, "n_jobs": 1}, ate),
            "subset, sandwich": (full | {"subset": "x1 > 0"}, domain),
            "subset, jackknife": (full | {"subset": "x1 > 0", "se": "jackknife"}, domain),
            "adjust, sandwich": (full | {"adjust": True}, ate),
            "entropy, sandwich": (full | {"method": "entropy"}, ate),
        }  # fmt: skip


def simulate(draw, analyses, runs):
    """Print a line for each analysis, and say whether all but the starred ones cover."""
    found = {label: [] for label in analyses}
    for seed in range(1, runs + 1):
        d = draw(np.random.default_rng(seed))
        for label, (options, _) in analyses.items():
            table = mt.estimate(FORMULA, "w", d, progress=False, **options).effects
            found[label].append(table[["estimate", "std_error", "conf_low", "conf_high"]])
    good = True
    for label, (_, truth) in analyses.items():
        estimate, error, low, high = np.moveaxis(np.array(found[label]), 2, 0)
        sd, covered = estimate.std(axis=0, ddof=1), ((low < truth) & (truth < high)).mean(axis=0)
        print(
            f"  {label:<32} bias {(abs(estimate.mean(axis=0) - truth) / sd).max():.2f}   "
            f"SE/SD {(error / sd).mean():.2f}   covers {covered.min():.1%} to {covered.max():.1%}",
            flush=True,
        )
        good &= label.startswith("*") or 0.92 <= covered.min() <= covered.max() <= 0.98
    return good


def main():
    studies = {"lost": lost_outcomes, "survey": surveys}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", choices=list(studies))
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--only", default="", help="a pattern in 'title: line'")
    arguments, good = parser.parse_args(), True
    warnings.simplefilter("ignore", mt.MultitreatWarning)
    for name in arguments.studies or studies:
        for title, draw, analyses in studies[name]():
            chosen = {
                k: v for k, v in analyses.items() if re.search(arguments.only, f"{title}: {k}")
            }
            if chosen:
                print(title)
                good &= simulate(draw, chosen, arguments.runs)
    return int(not good)


if __name__ == "__main__":
    sys.exit(main())
