"""Coverage under multiple imputation, and the size of the heterogeneity test, on simulated data.

    python validation/missing_data.py [coverage | heterogeneity] [--runs 400] [--rows 1000]
    python validation/missing_data.py heterogeneity --only 'subgroups|sandwich' --runs 2000

Three arms follow a multinomial logit, and their effects vary with a covariate. A number and a
factor are missing at random, given the outcome and the arm, and are imputed five times. Exits 1 if
a pooled interval covers outside 92% to 98%, or a test rejects outside 3% to 7% of true nulls.
"""

import argparse
import re
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import multitreat as mt

RIGHT = "lab + age + stage"
ASSIGNMENT = np.array([[0, 0.5, -0.4], [0, -0.3, 0.3], [0, 0.3, 0.4]])
IMPUTE = {"missing": "impute", "n_imputations": 5}


def cohort(rng, n, clusters=50):
    """The table, and each row's (n, 3) expected outcomes. Sex and site change no effect."""
    age = rng.normal(size=n)
    lab = 0.4 * age + rng.normal(size=n)
    stage = (np.outer(age, [0, 0.3, 0.6]) + rng.gumbel(size=(n, 3))).argmax(axis=1)
    x = np.column_stack([lab, age, stage - 1])
    arm = (x @ ASSIGNMENT + rng.gumbel(size=(n, 3))).argmax(axis=1)
    expected = (x @ [1, 0.5, 0.5])[:, None] + np.outer(1 + 0.3 * lab, [0, 0.5, 1])
    unit, sex = rng.integers(clusters, size=n), rng.integers(2, size=n)
    y = expected[np.arange(n), arm] + rng.normal(size=n)
    table = pd.DataFrame({"arm": arm, "age": age, "lab": lab, "y": y, "unit": unit, "sex": sex})
    table["stage"] = pd.Categorical.from_codes(stage, ["I", "II", "III"])
    table["event"] = (rng.random(n) < expit(expected[np.arange(n), arm] - 0.5)) * 1
    table["site"] = rng.integers(3, size=n)
    # Each cluster has effects of its own, which its men and women share.
    table["clustered"] = y + rng.normal(0, 0.7, (clusters, 3))[unit, arm]
    return table, expected


def with_missing(table, outcome, rng):
    """About 30% of lab and 15% of stage go: high outcomes in one arm, low ones in another."""
    z = (table[outcome] - table[outcome].mean()) / table[outcome].std()
    lab, stage = rng.random((2, len(table))) < expit([z * (table.arm - 1) - 1, 0.5 * z - 1.8])
    return table.assign(lab=table.lab.mask(lab), stage=table.stage.mask(stage))


def coverage(runs, rows):
    expected = cohort(np.random.default_rng(0), 2_000_000)[1]
    means = {"y": expected.mean(axis=0), "event": expit(expected - 0.5).mean(axis=0)}
    records = []
    for run in range(runs):
        rng = np.random.default_rng([1, run])
        table = cohort(rng, rows)[0]
        for outcome, mean in means.items():
            data, truth = with_missing(table, outcome, rng), mean[[1, 2, 2]] - mean[[0, 0, 1]]
            for missing, options in (("drop", {"missing": "drop"}), ("impute", IMPUTE)):
                methods = {"ipw": {}, "aipw": {"adjust": True}} if outcome == "y" else ["ipw"]
                found = mt.compare(
                    f"{outcome} ~ {RIGHT}", "arm", data, methods=methods, seed=run, **options
                )
                for method, fit in found.results.items():
                    for (name, row), true in zip(fit.effects.iterrows(), truth):
                        covered = row.conf_low <= true <= row.conf_high
                        values = (row.estimate - true, row.std_error, covered)
                        records.append((outcome, missing, method, name, *values))
    keys = ["outcome", "missing", "method", "effect"]
    groups = pd.DataFrame(records, columns=[*keys, "bias", "std_error", "coverage"]).groupby(keys)
    table = groups.mean().assign(sd=groups["bias"].std())
    print(table.round(3).to_string())
    return table["coverage"].xs("impute", level="missing").between(0.92, 0.98).all()


def heterogeneity(runs, rows, only=""):
    rejected = []
    for run in range(runs):
        rng = np.random.default_rng([2, run])
        table = cohort(rng, rows)[0]
        shared = {"by": "sex", "cluster": "unit"}
        survey = shared | {"sampling_strata": table.unit.to_numpy() % 10}
        settings = {
            "2 subgroups": ("y", table, {"by": "sex"}),
            "3 subgroups": ("y", table, {"by": "site"}),
            "3 subgroups, adjust=True": ("y", table, {"by": "site", "adjust": True}),
            "risk ratios": ("event", table, {"by": "sex", "scale": "ratio"}),
            "50 shared clusters": ("clustered", table, shared),
            "50 shared clusters, sandwich": ("clustered", table, shared | {"se": "sandwich"}),
            "a survey": ("clustered", table, survey),
            "a survey, sandwich": ("clustered", table, survey | {"se": "sandwich"}),
            "imputed": ("y", with_missing(table, "y", rng), {"by": "sex", **IMPUTE}),
        }
        fits = {
            name: mt.estimate(f"{outcome} ~ {RIGHT}", "arm", data, seed=run, **options)
            for name, (outcome, data, options) in settings.items()
            if re.search(only, name)
        }
        rejected.append({k: fit.test("heterogeneity").p_value < 0.05 for k, fit in fits.items()})
    sizes = pd.DataFrame(rejected).mean()
    print(sizes.round(3).to_string())
    return sizes.between(0.03, 0.07).all()


if __name__ == "__main__":
    studies = {"coverage": coverage, "heterogeneity": heterogeneity}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", nargs="?", choices=studies)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--only", default="", help="a pattern for the tests of heterogeneity")
    arguments = parser.parse_args()
    studies["heterogeneity"] = partial(heterogeneity, only=arguments.only)
    warnings.simplefilter("ignore", mt.MultitreatWarning)
    chosen = [studies[arguments.study]] if arguments.study else studies.values()
    sys.exit(sum(not study(arguments.runs, arguments.rows) for study in chosen) > 0)
