"""Coverage of the intervals after matching without replacement, on simulated data.

    python validation/matched_sets.py [--runs 400] [--only WORD]

The truth is the effect in the matched population: the true effects of the focal rows that found
matches, averaged over all runs. A line gives the range over the contrasts. It is marked if a
coverage is outside 92% to 98%, and the command exits with 1 if one is below.
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import multitreat as mt

FORMULA = "w ~ x0 + x1 + x2 + x3"
ASSIGNMENT = np.array([[0, 0.5, -0.2], [0, -0.3, 0.4], [0, 0.2, 0.4], [0, 0, 0.2]])
RESPONSE = np.array([[1, 1.5, 0.5], [1, 1, 1.5], [1, 0.5, 1], [0.5, 1, 0]])
USUAL = {"on": "logit", "caliper": 0.2}
# Rows, arms and options. The focal arm has about a sixth of the rows.
DESIGNS = {
    "two arms, 1:1": (1_500, 2, USUAL),
    "two arms, 1:3": (1_500, 2, USUAL | {"matches": 3}),
    "two arms, 300 rows": (300, 2, USUAL),
    "two arms, optimal": (1_000, 2, USUAL | {"order": "optimal"}),
    "two arms, Mahalanobis": (1_500, 2, {"on": "covariates", "caliper": 0.6}),
    "three arms, 1:1:1": (1_500, 3, USUAL),
    "three arms, 1:2:2": (1_500, 3, USUAL | {"matches": 2}),
    "three arms, exact, by column": (
        1_500,
        3,
        {"on": "logit", "caliper": {"gps": 0.2, "x1": 0.5}, "exact": "x3"},
    ),
}
# The outcome's column, and the options of its estimate.
OUTCOMES = {
    "weak": ("weak", {}),
    "strong": ("strong", {}),
    "strong, adjusted": ("strong", {"adjust": True}),
    "binary": ("binary", {}),
    "strong, matched_sets": ("strong", {"se": "matched_sets"}),
}


def draw(seed, n, n_arms):
    """A table, and for each outcome its (n, K) expected values. The covariates explain about a
    quarter of the variance of `weak`, and three quarters of that of `strong`."""
    rng = np.random.default_rng([18, seed])
    x = np.column_stack([rng.normal(size=(n, 3)), rng.choice([-1.0, 1.0], n)])
    odds = x @ ASSIGNMENT[:, :n_arms] + np.array([0, -1.7 if n_arms == 2 else -1, 0])[:n_arms]
    w = (odds + rng.gumbel(size=odds.shape)).argmax(axis=1)
    signal, shift = x @ RESPONSE[:, :n_arms], np.arange(n_arms)
    expected = {
        "weak": 0.3 * signal + shift,
        "strong": signal + shift,
        "binary": expit(0.5 * signal + 0.4 * shift - 0.5),
    }
    own = {name: values[np.arange(n), w] for name, values in expected.items()}
    outcomes = {name: own[name] + rng.normal(size=n) for name in ("weak", "strong")}
    outcomes["binary"] = (rng.random(n) < own["binary"]) * 1
    return pd.DataFrame(x).add_prefix("x").assign(w=w, **outcomes), expected


def one_run(seed, n, n_arms, options):
    """For each outcome, (contrasts, 5): estimate, standard error, limits, and the true effect."""
    data, expected = draw(seed, n, n_arms)
    design = mt.design(FORMULA, data, method="matching", replace=False, focal=1, **options)
    matched = (design.weights > 0).to_numpy() & (data.w == 1).to_numpy()
    earlier, later = np.triu_indices(n_arms, 1)
    found = []
    for column, how in OUTCOMES.values():
        effects = design.estimate(column, **how).effects
        means = expected[column][matched].mean(axis=0)
        figures = effects[["estimate", "std_error", "conf_low", "conf_high"]].to_numpy()
        found.append(np.column_stack([figures, means[later] - means[earlier]]))
    return found


def span(values, form):
    return " to ".join(dict.fromkeys(format(v, form) for v in (values.min(), values.max())))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--only", default="", help="the designs whose name holds this")
    arguments, missed = parser.parse_args(), False
    warnings.simplefilter("ignore", mt.MultitreatWarning)
    print(f"{'design':<30}{'outcome':<22}{'coverage':<16}{'SE / SD':<14}bias / SD")
    for name in (name for name in DESIGNS if arguments.only in name):
        runs = np.array([one_run(seed, *DESIGNS[name]) for seed in range(arguments.runs)])
        for outcome, figures in zip(OUTCOMES, runs.transpose(1, 3, 0, 2)):
            estimate, error, low, high, effect = figures
            truth, sd = effect.mean(axis=0), estimate.std(axis=0, ddof=1)
            covered = ((low <= truth) & (truth <= high)).mean(axis=0)
            missed |= covered.min() < 0.92
            mark = "  LOW" * bool(covered.min() < 0.92) + "  HIGH" * bool(covered.max() > 0.98)
            ratio, bias = error.mean(axis=0) / sd, abs(estimate.mean(axis=0) - truth) / sd
            line = f"{span(covered, '.1%'):<16}{span(ratio, '.2f'):<14}{bias.max():.2f}"
            print(f"{name:<30}{outcome:<22}{line}{mark}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
