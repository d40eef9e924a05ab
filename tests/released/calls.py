"""Calls written against release 0.1.0, on the simulated reference tables. Only add to them.

Nearly all name their standard error, since se="auto" is free to choose a better one.
"""

import contextlib
import io
import json
from functools import partial
from pathlib import Path

import pandas as pd

import multitreat as mt
from multitreat import r
from multitreat.cli import main

FILE = Path(__file__).parents[1] / "reference" / "three_arm.csv"
THREE, TWO = pd.read_csv(FILE), pd.read_csv(FILE.with_name("two_arm.csv"))
RIGHT, ORDER = "x1 + x2 + region", ["a", "b", "c"]
SANDWICH, AI2006 = {"se": "sandwich"}, {"se": "ai2006"}

ESTIMATES = {
    "naive": {"method": "naive", **SANDWICH},
    "regression": {"method": "regression", "adjust": "x1 + x3", **SANDWICH},
    "two arms": {"data": TWO, "estimand": "ATC", "engine": "patsy", **SANDWICH},
    "ATT": {"focal": "b", "se": "fixed_weights", "conf_level": 0.9, "truncate": 0.99},
    "ATO": {"estimand": "ATO", "adjust": True, **SANDWICH},
    "ATM": {"estimand": "ATM", "gps": "probit", **SANDWICH},
    "ATEN": {"estimand": "ATEN", "gps": "ordinal", "levels": ORDER[::-1], **SANDWICH},
    "tilt": {"estimand": lambda scores, data: scores.min(axis=1), "se": "fixed_weights"},
    "trimmed": {"trim": "optimal", "gps": mt.gps.Logit(penalty=1), **SANDWICH},
    "boosted": {
        "gps": mt.gps.Boosted(n_trees=60, shrinkage=0.1, subsample=0.5),
        "se": "fixed_weights",
    },
    "survey": {"sampling_weights": "sw", "cluster": "site", **SANDWICH},
    "missing": {"formula": "y ~ x1 + x5", "missing": "indicate", "trim": 0.05, **SANDWICH},
    "odds": {"formula": "event ~ x1", "scale": "odds_ratio", "gps": "stepwise", **SANDWICH},
    "counts": {
        "formula": "visits ~ x1 + x2",
        "adjust": True,
        "adjust_by": "regression",
        "family": "poisson",
        "scale": "ratio",
        **SANDWICH,
    },
    "bootstrap": {"se": "bootstrap", "n_boot": 40, "interval": "percentile", "seed": 1},
    "matching": {"method": "matching", "se": "ai2016", "matches": 2, "variance_matches": 2},
    "caliper": {"method": "matching", "caliper": 0.1, "caliper_scale": "raw", **AI2006},
    "exact": {"method": "matching", "on": "covariates", "exact": "x4", "adjust": True, **AI2006},
    "strata": {"method": "stratification", "strata": 4, **SANDWICH},
    "ranges": {"method": "stratification", "strata": 2, "breaks": "range", "se": "stratified"},
    "vm": {"method": "vm", "focal": "a", "n_clusters": 2, **AI2006},
    "crm": {"method": "crm", "focal": "a", **AI2006},
    "trio": {"method": "trio", "focal": "a", "replace": True, **AI2006},
    "nonbipartite": {"method": "nonbipartite", "data": THREE.head(120), "levels": ORDER, **AI2006},
    "pairwise": {"method": "pairwise", **AI2006},
    "cbps": {"method": "cbps", "over": False, **SANDWICH},
    "entropy": {"method": "entropy", "moments": 2, "base_weights": "sw", **SANDWICH},
}
RESULT = "effects means vcov params bse pvalues nobs conf_level scale se"
DESIGN = "method estimand focal arms terms weights gps kept ess matched_share matches strata"
BALANCE = "table pairs population means normalized scores sd denominator"


def parts(holder, names):
    """The named attributes, without those that this method lacks."""
    found = {}
    for name in names.split():
        with contextlib.suppress(mt.UnavailableError):
            found[name] = getattr(holder, name)
    return found


def estimated(formula=f"y ~ {RIGHT}", data=THREE, **options):
    fit = mt.estimate(formula, "arm", data, n_jobs=1, progress=False, **options)
    design = parts(fit.design, "method estimand focal arms ess matched_share matches strata")
    return {**parts(fit, "effects means nobs se"), **design, "summary": fit.summary()}


def defaults():
    """Every part of a result, where arms are large."""
    fit = mt.estimate("fiq_change ~ age + pain", "cohort", mt.datasets.load("reflections"))
    balance = fit.balance()
    return {
        **parts(fit, RESULT),
        "design": {**parts(fit.design, DESIGN), "summary": fit.design.summary()},
        "balance": {**parts(balance, BALANCE), "summary": balance.summary()},
        "conf_int": fit.conf_int(alpha=0.1),
        "contrast": fit.contrast({"OPI": -1, "TRA": 0.5, "OTH": 0.5}),
        "test": parts(fit.test(), "statistic df p_value"),
        "sensitivity": fit.sensitivity(),
        "summary": fit.summary(),
        "explain": fit.explain(),
    }


def in_two_steps():
    design = mt.design(f"arm ~ {RIGHT}", THREE, method="matching", focal="b")
    fit = design.estimate("y", **AI2006)
    rows = design.data().drop(columns=THREE.columns, errors="ignore")
    return {"data": rows, "imputed": fit.imputed, "max2sb": fit.balance(sd="focal").max2sb}


def compared():
    methods = {"ipw": SANDWICH, "matched": {"method": "matching", **AI2006}}
    comparison = mt.compare(f"y ~ {RIGHT}", "arm", THREE, methods=methods, n_jobs=1)
    return {"table": comparison.table, "summary": comparison.summary()}


def listed():
    """Each method's choices, as keys, so that it may gain more."""
    table = mt.methods()
    lists = table[["estimands", "errors", "options", "takes"]]
    found = {
        method: {name: dict.fromkeys(filter(None, cell.split(", "))) for name, cell in row.items()}
        for method, row in lists.iterrows()
    }
    return {"columns": dict.fromkeys(table.columns), **found}


def ported():
    formula, x = f"arm ~ {RIGHT}", THREE[["x1", "x2"]]
    survey = r.svydesign(ids="~site", weights="~sw", data=THREE)
    return {
        "svyglm": r.coef(r.svyglm("y ~ arm", survey)),
        "PSweight": r.summary(r.PSweight(formula, yname="y", data=THREE)).estimates,
        "multiMatch": r.multiMatch(THREE.y, THREE.arm, x, match_on="multinom").results,
        "CBPS": r.coef(r.CBPS(formula, THREE, ATT=0, method="exact")),
    }


def simulated():
    study = mt.simulation.run(mt.simulation.Yang(n=300), {"ipw": SANDWICH}, 3, n_jobs=1)
    return {"table": study.table, "truth": mt.datasets.truth("reflections")}


def command(*words):
    """The exit status, and what was printed."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        return main([str(word) for word in words]), printed.getvalue()


def as_json(*words):
    status, printed = command(*words, "--json")
    answer = json.loads(printed)
    return {"status": status, **answer, "warnings": type(answer["warnings"]).__name__}


def keys_of_listing(name, key):
    return dict.fromkeys(as_json(name)[key][0])


ANALYSIS = (FILE, "y ~ x1 + x2", "--treat", "arm", "--se", "sandwich")
CALLS = {
    **{name: partial(estimated, **options) for name, options in ESTIMATES.items()},
    **{f.__name__: f for f in (defaults, in_two_steps, compared, listed, ported, simulated)},
    "cli estimate": partial(as_json, "estimate", *ANALYSIS, "--estimand", "ATO"),
    "cli balance": partial(as_json, "balance", FILE, "arm ~ x1 + x2"),
    "cli compare": partial(as_json, "compare", *ANALYSIS, "--methods", "ipw", "--n-jobs", 1),
    "cli methods": partial(keys_of_listing, "methods", "methods"),
    "cli datasets": partial(keys_of_listing, "datasets", "datasets"),
    "cli papers": partial(keys_of_listing, "replicate", "papers"),
    "cli refusal": lambda: command("estimate", *ANALYSIS, "--focal", "z")[0],
}
