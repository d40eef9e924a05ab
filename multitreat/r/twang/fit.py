"""twang's ``ps``, ``mnps`` and ``get.weights``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.arms import find_arm
from multitreat.errors import (
    InputError,
    check_between,
    check_choice,
    check_flag,
    check_integer,
    listing,
    warn,
)
from multitreat.gps.boosting.model import Boosted
from multitreat.gps.boosting.stopping import RULES
from multitreat.r.shared import native
from multitreat.r.shared.arguments import choices, only, r_function
from multitreat.r.twang.balance import Groups, terms_of
from multitreat.r.twang.objects import Mnps, Ps, sampling_weights, weights_of


@r_function
def ps(
    formula: str,
    data: Any = None,
    n_trees: int = 10_000,
    interaction_depth: int = 3,
    shrinkage: float = 0.01,
    bag_fraction: float = 1.0,
    n_minobsinnode: int = 10,
    perm_test_iters: int = 0,
    print_level: int = 2,
    verbose: bool = True,
    estimand: str = "ATE",
    stop_method: str | Sequence[str] = ("ks.mean", "es.mean"),
    sampw: Any = None,
    version: str = "gbm",
    ks_exact: bool | None = None,
    n_keep: int = 1,
    n_grid: int = 25,
    keep_data: bool = True,
    *,
    seed: int = 0,
) -> Ps:
    """Boosted propensity scores for two arms, of which the second is the treated one.

    Parameters
    ----------
    formula, data, n_trees, interaction_depth, shrinkage, bag_fraction, n_minobsinnode
        As in `mnps`.
    print_level, verbose, estimand, stop_method, sampw, ks_exact, seed
        As in `mnps`.
    keep_data : bool, default True
        Whether the result has the part ``data``.
    perm_test_iters, version, n_keep, n_grid
        Not supported.

    Returns
    -------
    object
        With twang's parts: ``ps``, ``w``, ``desc`` and so on. ``natives`` holds a `Design` for
        each stop rule, and ``native`` is the first.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> d = datasets.load("aod").eval("scy = treat == 'scy'")
    >>> fit = r.ps("scy ~ illact + crimjust", d, 2000, shrinkage=0.05, stop_method="es.mean")
    >>> list(r.summary(fit).index)
    ['unw', 'es.mean.ATE']
    """
    options = _options(locals(), choices("stop_method", stop_method, RULES))
    arms = native.arms_of(formula, data)
    if len(arms) > 2:
        raise InputError(f"ps() takes two arms; the treatment has {listing(arms)}. Use mnps().")
    keep_data = check_flag("keep_data", keep_data)
    natives = _designs(formula, data, options)
    sample = native.sample(next(iter(natives.values())))
    scale = "treated" if estimand == "ATT" else "all"
    terms, s = terms_of(sample.features), sampling_weights(sample)
    groups = Groups(terms, sample.arm == 1, s, scale, False, ks_exact)
    scores = {rule: native.scores(design).values[:, 1] for rule, design in natives.items()}
    label = sample.arms[0 if estimand == "ATT" else 1]
    return Ps(natives, sample, np.arange(sample.n), groups, scores, label, keep_data)


@r_function
def mnps(
    formula: str,
    data: Any = None,
    n_trees: int = 10_000,
    interaction_depth: int = 3,
    shrinkage: float = 0.01,
    bag_fraction: float = 1.0,
    n_minobsinnode: int = 10,
    perm_test_iters: int = 0,
    print_level: int = 2,
    verbose: bool = True,
    estimand: str = "ATE",
    stop_method: str | Sequence[str] = "es.max",
    sampw: Any = None,
    version: str = "gbm",
    ks_exact: bool | None = None,
    n_keep: int = 1,
    n_grid: int = 25,
    treatATT: Any = None,
    *,
    seed: int = 0,
) -> Mnps:
    """Boosted propensity scores for three or more arms.

    Parameters
    ----------
    formula : str
        ``"treat ~ x1 + x2"``. Covariates may have missing values.
    data : table
    n_trees, interaction_depth, shrinkage, bag_fraction, n_minobsinnode
        The `n_trees`, `depth`, `shrinkage`, `subsample` and `min_leaf` of `mt.gps.Boosted`.
    print_level, verbose
        A long fit shows a progress bar unless one of them is 0 or False.
    estimand : {"ATE", "ATT"}
    stop_method : {"es.mean", "es.max", "ks.mean", "ks.max"} or a list of them
    sampw : vector or column name, optional
        Sampling weights.
    ks_exact : bool, optional
        Whether KS p-values are exact. By default they are where the product of the two
        effective sizes is below 10,000.
    treatATT : an arm's label
        The treated arm of an ATT.
    seed : int, default 0
        In place of R's ``set.seed``, for `bag_fraction`.
    perm_test_iters, version, n_keep, n_grid
        Not supported.

    Returns
    -------
    object
        With twang's parts: ``psList``, ``stopMethods`` and so on. ``natives`` holds a `Design`
        for each stop rule, in alphabetical order, and ``native`` is the first.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> fit = r.mnps("treat ~ illact + crimjust", datasets.load("aod"), n_trees=2000)
    >>> list(r.summary(fit).ess.columns)
    ['treatment', 'n', 'ESS:es.max']
    """
    options = _options(locals(), sorted(choices("stop_method", stop_method, RULES)))
    arms = native.arms_of(formula, data)
    if len(arms) < 3:
        raise InputError(f"mnps() takes three or more arms; there are {listing(arms)}. Use ps().")
    if (estimand == "ATT") != (treatATT is not None):
        raise InputError(
            f"estimand='ATT' and treatATT go together: treatATT names one of {listing(arms)}; "
            f"got estimand={estimand!r} and treatATT={treatATT!r}."
        )
    focal = None if treatATT is None else find_arm(treatATT, arms, "treatATT")
    natives = _designs(formula, data, options | {"focal": treatATT})
    return Mnps(natives, native.sample(next(iter(natives.values()))), focal, ks_exact)


@r_function
def get_weights(
    ps1: Ps | Mnps,
    stop_method: str | None = None,
    estimand: str | None = None,
    withSampW: bool = True,
) -> pd.Series:
    """The weights of a `ps` or `mnps` fit, under the data's own row labels.

    Parameters
    ----------
    ps1
        The fit.
    stop_method : str, optional
        Which rule's weights. Of several the first is taken, with a warning.
    estimand : {"ATE", "ATT"}, optional
        For a `ps` fit, the weights of another estimand from the same scores.
    withSampW : bool, default True
        Whether the sampling weights are multiplied in.

    Returns
    -------
    Series
        A weight per row.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> d = datasets.load("aod")
    >>> d["w"] = r.get_weights(r.mnps("treat ~ illact + crimjust", d, n_trees=2000))
    >>> bool((d["w"] > 1).all())
    True
    """
    if not isinstance(ps1, Ps | Mnps):
        raise InputError(f"ps1 must come from ps() or mnps(); got {type(ps1).__name__}.")
    rules = list(ps1.natives)
    if stop_method is None and len(rules) > 1:
        warn(f"No stop_method was given, so the weights are those of {rules[0]!r}.")
    rule = rules[0] if stop_method is None else find_rule(ps1, stop_method)
    estimand = check_choice("estimand", estimand or ps1.estimand, ("ATE", "ATT"))
    if isinstance(ps1, Ps):
        p = ps1.ps[f"{rule}.{ps1.estimand}"].to_numpy()
        w = ps1.sampw * weights_of(p, ps1.treat.to_numpy() == 1, estimand)
    elif estimand == ps1.estimand:
        w = pd.Series(ps1._weights(rule), ps1.sampw.index)
    else:
        raise InputError(
            f"estimand={estimand!r} needs other models than this {ps1.estimand} fit has. "
            "Call mnps() again."
        )
    w = w if check_flag("withSampW", withSampW) else w / ps1.sampw
    sample = native.sample(ps1.native)
    if len(w) == sample.n:  # Rows that the design dropped weigh nothing.
        full = np.zeros(len(sample.table))
        full[sample.rows] = w
        return pd.Series(full, sample.table.index)
    return w


def find_rule(fit: Ps | Mnps, given: Any, option: str = "stop_method") -> str:
    """A stop rule of the fit, by its name or by its number from 1."""
    rules = list(fit.natives)
    if isinstance(given, str):
        return check_choice(option, given.removesuffix(f".{fit.estimand}"), rules)
    if check_integer(option, given, 1) > len(rules):
        raise InputError(f"{option}={given} is beyond the fit's stop rules, {listing(rules)}.")
    return rules[given - 1]


def _options(given: dict[str, Any], rules: list[str]) -> dict[str, Any]:
    """The arguments that `ps` and `mnps` share, as the options of a design."""
    only("perm_test_iters", given["perm_test_iters"], 0, "KS p-values are analytic.")
    only("version", given["version"], "gbm", "For another booster, use mt.design(gps=classifier).")
    only("n_keep", given["n_keep"], 1, "Every number of trees is open to the search.")
    only("n_grid", given["n_grid"], 25, "The search starts from 25 numbers of trees.")
    if given["ks_exact"] is not None:
        check_flag("ks_exact", given["ks_exact"])
    if check_between("bag_fraction", given["bag_fraction"], 0) > 1:
        raise InputError(f"bag_fraction must be at most 1; got {given['bag_fraction']!r}.")
    model = Boosted(
        n_trees=given["n_trees"],
        depth=check_integer("interaction_depth", given["interaction_depth"], 1),
        shrinkage=given["shrinkage"],
        stop=rules,
        min_leaf=check_integer("n_minobsinnode", given["n_minobsinnode"], 1),
        subsample=given["bag_fraction"],
    )
    level = check_integer("print_level", given["print_level"], 0)
    return {
        "gps": model,
        "estimand": check_choice("estimand", given["estimand"], ("ATE", "ATT")),
        "sampling_weights": given["sampw"],
        "seed": given["seed"],
        "progress": None if check_flag("verbose", given["verbose"]) and level else False,
    }


def _designs(formula: str, data: Any, options: dict[str, Any]) -> dict[str, Any]:
    """A design for each stop rule, all on one set of trees."""
    first, *others = options["gps"].rules
    design = native.design(formula, data, **options)
    if not native.sample(design).features:
        raise InputError(f"The formula {formula!r} has no covariates to balance.")
    return {first: design, **{rule: native.stopped_by(design, rule) for rule in others}}
