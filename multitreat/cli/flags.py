"""The flags, in groups. ``--conf-level`` sets the Python option ``conf_level``."""

from __future__ import annotations

import argparse
from typing import Any

Flags = dict[str, dict[str, Any]]


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _value(metavar: str, help: str, convert: Any = str) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "type": convert}


def _values(metavar: str, help: str) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "nargs": "+", "action": "extend"}


def _switch(help: str) -> dict[str, Any]:
    return {"help": help, "action": argparse.BooleanOptionalAction}


def _number(text: str) -> Any:
    """A number where the text spells one. The library refuses the rest, and says what it takes."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _trim(text: str) -> Any:
    return False if text.lower() == "none" else _number(text)


def _caliper(text: str) -> Any:
    """One value, or a dict from ``gps=0.2,age=1``."""
    if "=" not in text:
        return None if text.lower() == "none" else _number(text)
    entries = (entry.rpartition("=") for entry in text.split(","))
    return {name.strip(): _number(value.strip()) for name, _, value in entries}


TREAT: Flags = {"treat": _value("COLUMN", "the treatment column")}

METHOD: Flags = {
    "method": _value("NAME", "weighting (the default), matching, ...: see 'multitreat methods'")
}

METHODS: Flags = {"methods": _values("NAME", "the methods to compare (default: the main ones)")}

DESIGN: Flags = {
    "estimand": _value("NAME", "the target population: ATE, ATT, ATC, ATO, ATM or ATEN"),
    "focal": _value("ARM", "the arm whose rows the ATT describes"),
    "levels": _values("ARM", "the arms, in order"),
    "gps": _value(
        "MODEL",
        "the propensity score model: logit (the default), ordinal, probit, stepwise, gbm or cbps; "
        "settings go in brackets, as in 'gbm(n_trees=3000)'",
    ),
    "known_scores": _values(
        "COLUMN", "the scores' columns: named after the arms, or in their order"
    ),
    "trim": _value("RULE", "a minimum score, or optimal, crump, support or none", _trim),
    "truncate": _value("QUANTILE", "cap the weights at this quantile", _number),
    "sampling_weights": _value("COLUMN", "survey weights"),
    "cluster": _value("COLUMN", "rows that share a value are not independent"),
    "sampling_strata": _value("COLUMN", "a survey's strata, within which the clusters were drawn"),
    "subset": _value("CONDITION", "the rows to analyse, as in 'age >= 65'"),
    "by": _value("COLUMN", "make a design within each subgroup"),
    "missing": _value("RULE", "auto (the default), drop, indicate, impute or raise"),
    "imputations": _value("COLUMN", "numbers stacked imputed tables, such as .imp"),
    "n_imputations": _value("N", "tables that '--missing impute' makes (default: 20)", _number),
    "engine": _value("NAME", "formulaic (the default) or patsy"),
}

OWN: Flags = {
    "on": _value("WHAT", "gps, logit, gps_vector, covariates, linear, kmeans; vm: focal, pair"),
    "matches": _value("N", "matches for each row and arm", _number),
    "variance_matches": _value("N", "neighbours that estimate a row's variance", _number),
    "caliper": _value("WIDTH", "the farthest match, or none; by column: gps=0.2,age=1", _caliper),
    "caliper_scale": _value("UNIT", "sd (the default) or raw; by column: age=raw", _caliper),
    "exact": _values("COLUMN", "match exactly on these"),
    "replace": _switch("let a row serve in several matched sets"),
    "order": _value("RULE", "without replacement: largest, smallest, random or optimal"),
    "strata": _value("N", "the number of strata, or auto", _number),
    "breaks": _value("RULE", "quantile (the default) or range"),
    "n_clusters": _value("N", "k-means clusters in vector matching", _number),
    "over": _switch("over-identified CBPS"),
    "base_weights": _value("COLUMN", "the weights that entropy balancing stays close to"),
    "unit_weights": _value("COLUMN", "ready-made weights, for --method given"),
    "folds": _value("N", "folds of cross-fitting in dml (default: 5)", _number),
    "moments": _value("N", "moments that entropy balancing equates", _number),
}

ESTIMATE: Flags = {
    "measure": _value(
        "NAME", "for Surv(): hazard (the default without --at), risk, survival, rmst"
    ),
    "at": _value("TIME", "the time of a risk, a survival or a restricted mean", _number),
    "event": _values("LABEL", "the status that is the event; any others compete"),
    "censored": _values("LABEL", "the status that means censoring"),
    "censoring": {
        **_value("TERMS", "IPCW for censored or missing outcomes, on these terms or the formula's"),
        "nargs": "?",
        "const": True,
    },
    "exposure": _value("COLUMN", "the time at risk of a count: the means are rates"),
    "adjust": {
        **_value("TERMS", "an outcome model (with weights, AIPW), on these terms or the formula's"),
        "nargs": "?",
        "const": True,
    },
    "adjust_by": _value("FORM", "augmentation (the default), regression or weighted_regression"),
    "family": _value("NAME", "of the outcome model: gaussian (the default), binomial or poisson"),
    "scale": _value("NAME", "difference (the default), ratio or odds_ratio"),
    "se": _value(
        "KIND",
        "the standard error: auto (the default), sandwich, jackknife, fixed_weights, stratified, "
        "ai2006, ai2016, matched_sets or bootstrap",
    ),
    "n_boot": _value("N", "bootstrap replicates (default: 1000)", _number),
    "interval": _value("KIND", "the bootstrap's interval: normal (the default) or percentile"),
    "conf_level": _value("LEVEL", "the confidence level (default: 0.95)", _number),
    "reference": _value("ARM", "compare each other arm with this one only"),
}

RUNNING: Flags = {
    "seed": _value("N", "the random seed (default: 0)", _number),
    "n_jobs": _value("N", "cores to use (default: all)", _number),
    "progress": _switch("show progress (default: at a terminal)"),
}

READING: Flags = {
    "sep": _value("CHARACTER", "between cells, such as ';' or tab"),
    "decimal": _value("MARK", "'.' or ','"),
    "encoding": _value("NAME", "such as cp1252"),
    "skip": _value("N", "lines above the header", _number),
    "n_rows": _value("N", "read only this many rows", _number),
    "na": _values("CELL", "cells that mean missing, besides NA, '.' and an empty one"),
    "text": _values("COLUMN", "keep these as labels, as written"),
    "merge_labels": _values("COLUMN", "in these, case and spacing do not tell labels apart"),
    "table": _value("NAME", "an Excel sheet or an RData file's data frame"),
    "labels": _switch("use value labels (default), or their codes"),
    "catalog": _value("FILE", "a SAS catalog of value labels"),
    "max_bytes": _value("N", "the largest file to read", _number),
}

STUDY: Flags = {
    "design": _value("NAME", "one of the paper's designs (default: all)"),
    "replications": _value("N", "data sets to draw in each setting", _number),
    "full": {"action": "store_true", "help": "the paper's sizes and bootstraps, which take hours"},
}

BALANCE: Flags = {
    "terms": _value("TERMS", "also check these, as in 'I(age^2) + age:sex'"),
    "table_one": _value("FILE", "write Table 1 to a .csv, .tsv, .xlsx, .html or .tex file"),
}
JSON: Flags = {"json": {"action": "store_true", "help": "print one JSON object"}}
FORMAT: Flags = {"format": _value("NAME", "print the summary as text, html or latex")}
CURVES: Flags = {"curves": _value("FILE", "write the curves of Surv(), as a table or as a figure")}
REPORT: Flags = {"report": _value("FILE", "write a self-contained HTML report")}


def save(what: str) -> Flags:
    return {"save": _value("FILE", f"write {what} to a .csv, .tsv, .xlsx or .parquet file")}


def plot(what: str) -> Flags:
    return {"plot": _value("FILE", f"draw {what} in a .png, .pdf or .svg file")}


def chosen(arguments: dict[str, Any], *groups: Flags) -> dict[str, Any]:
    """The options of these groups that the user gave."""
    return {name: arguments[name] for group in groups for name in group if name in arguments}
