"""MatchIt's ``matchit``."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from multitreat.data.scope import dimensions
from multitreat.errors import FitError, InputError, check_flag, check_integer, listing
from multitreat.r.match_it import distances
from multitreat.r.match_it.distances import DISCARDS, LINKS, METRICS, Caliper
from multitreat.r.match_it.objects import MatchIt
from multitreat.r.match_it.pairs import pair
from multitreat.r.match_it.record import Matching
from multitreat.r.match_it.strata import cells, subclassify, with_both_arms
from multitreat.r.shared.arguments import call_text, numeric, only, r_function, scope_of, supported
from multitreat.r.shared.objects import Later
from multitreat.r.shared.study import check_complete, further_covariates, one_variable, read_study

_ON_A_SCORE = ("distance", "link", "discard", "reestimate")
_IN_PAIRS = (*_ON_A_SCORE, "exact", "mahvars", "ratio")
# The arguments that belong to some of the methods.
_TAKES = {
    "nearest": (*_IN_PAIRS, "replace", "m_order", "caliper", "std_caliper", "reuse_max", "seed"),
    "optimal": _IN_PAIRS,
    "exact": (),
    "subclass": (*_ON_A_SCORE, "subclass", "min_n"),
}
_DEFAULTS = {"distance": "glm", "link": "logit", "discard": "none", "reestimate": False}
_DEFAULTS |= {
    "replace": False,
    "std_caliper": True,
    "ratio": 1,
    "subclass": 6,
    "min_n": 1,
    "seed": 0,
}


@r_function
def matchit(
    formula: str,
    data: Any = None,
    method: str | None = "nearest",
    distance: Any = "glm",
    link: str = "logit",
    distance_options: Any = None,
    estimand: str = "ATT",
    exact: Any = None,
    mahvars: Any = None,
    antiexact: Any = None,
    discard: Any = "none",
    reestimate: bool = False,
    s_weights: Any = None,
    replace: bool = False,
    m_order: str | None = None,
    caliper: Any = None,
    std_caliper: Any = True,
    ratio: int = 1,
    verbose: bool = False,
    include_obj: bool = False,
    *,
    reuse_max: float | None = None,
    subclass: Any = 6,
    min_n: int = 1,
    seed: int = 0,
) -> MatchIt:
    """Match or subclassify two arms. For three or more, use ``mt.design(method="matching")``.

    Parameters
    ----------
    formula : str
        ``"treat ~ x1 + x2"``. No variable may have missing values.
    data : table
    method : {"nearest", "optimal", "exact", "subclass", None}
        None only fits the scores, for a `summary` before matching.
    distance : str or vector, default "glm"
        A propensity score; "mahalanobis", "euclidean" or "scaled_euclidean" for the covariates;
        or your own score for each row.
    link : {"logit", "probit", "linear.logit", "linear.probit"}
        The score model. The last two match on its linear predictor.
    estimand : {"ATT", "ATC", "ATE"}
        The ATE is for "exact" and "subclass".
    exact, mahvars : formula or names, optional
        Variables on which matches must agree; and variables whose Mahalanobis distance is matched
        on, while the score serves for the caliper and the order.
    discard : {"none", "both", "treated", "control"} or vector of bool
        Whose rows are left out if their scores lie beyond the other arm's.
    reestimate : bool, default False
        Fit the scores again without those rows.
    s_weights : str or vector, optional
        Sampling weights, for the score model and the balance statistics.
    replace, reuse_max
        Whether a row may serve in several sets, or in how many at most.
    m_order : {"largest", "smallest", "random", "data"}, optional
        The order in which focal rows choose. With a score it defaults to "largest" (for an ATC,
        "smallest"). "random" uses `seed`.
    caliper : float or dict, optional
        The greatest difference in the score, or by variable: ``{"": 0.2, "age": 1}``.
    std_caliper : bool or list of bool, default True
        Whether the calipers are in SDs.
    ratio : int, default 1
        The matches of each focal row.
    subclass, min_n
        "subclass": their number or their quantiles, and the fewest rows of each arm in one.
    distance_options, antiexact, verbose, include_obj
        Not supported.

    Returns
    -------
    object
        With R's parts: ``weights``, ``subclass``, ``match.matrix``, ``distance`` and so on.
        ``native`` is a `Design` of the matched rows, clustered on the matched sets.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> r.matchit("I(treat == 'scy') ~ illact + crimjust", datasets.load("aod"))
    A matchit object
     - method: 1:1 nearest neighbor matching without replacement
     - distance: Propensity score
                 - estimated with logistic regression
     - number of obs.: 600 (original), 400 (matched)
     - target estimand: ATT
     - covariates: illact, crimjust
    """
    own = _changed(dict(locals()))
    only("distance_options", distance_options, None, "Fit the scores, and pass them as distance.")
    only(
        "antiexact", antiexact, None, "Matches can be made to agree, with exact, but not to differ."
    )
    only("verbose", verbose, False, "Nothing is printed.")
    only("include_obj", include_obj, False, "All that the matching finds is in the result.")
    if method is not None:
        supported("method", method, _TAKES)
    if idle := [name for name in own if name not in _TAKES.get(method or "", _ON_A_SCORE)]:
        raise InputError(f"{idle[0]} does not apply to method={method!r}.")
    in_pairs = method in ("nearest", "optimal")
    estimands = ("ATT", "ATC", "ATE")[: 3 - in_pairs]
    estimand = supported("estimand", str(estimand).upper(), estimands, f"The method is {method!r}.")

    scope = scope_of(data)
    columns = list(scope.table.columns)
    plain = read_study(formula, scope, s_weights)
    if len(plain.arms) > 2:
        raise InputError(
            f"matchit() takes two arms, and {plain.treatment!r} has {listing(plain.arms)}. For "
            "more, use mt.design(..., method='matching', replace=False, focal=...)."
        )
    plain.announce_treated("If that is wrong, code the treated rows as 1 and the others as 0.")
    agree, near = (further_covariates(*a, scope) for a in (("exact", exact), ("mahvars", mahvars)))
    study = plain.also(agree).also(near)
    check_complete(study.covariates, "matchit")

    metric = distance if isinstance(distance, str) and distance in METRICS else None
    fitted = isinstance(distance, str) and not metric and method != "exact"
    if not fitted and (idle := [name for name in ("link", "reestimate") if name in own]):
        raise InputError(f"{idle[0]} is for a propensity score that matchit() fits.")
    if metric and (method == "subclass" or mahvars is not None):
        raise InputError(
            f"{'Subclassification' if mahvars is None else 'mahvars'} needs a propensity score."
        )
    scores: Any = None
    parts: dict[str, Any] = {}
    if fitted:
        supported("distance", distance, ("glm", *METRICS), "Or give a vector of your own scores.")
        scores, design = distances.fit_scores(formula, study, supported("link", link, LINKS))
    elif dimensions(distance) == 2:
        raise InputError("A matrix as distance is not supported. Give a score for each row.")
    elif not isinstance(distance, str):
        scores = numeric("distance", one_variable("distance", distance, scope))
    discarded = distances.outside_support(discard, scores, study, scope)
    if len(np.unique(study.arm[~discarded])) < 2:
        raise FitError("discard leaves no rows of one arm: the arms have no common support.")
    if check_flag("reestimate", reestimate) and discarded.any():
        again, design = distances.fit_scores(formula, study, link, ~discarded)
        scores = np.where(discarded, scores, again)
    if fitted:
        parts["model"] = Later(getattr, design, "model")

    found = Matching(study, method, estimand, discarded, scores)
    calipers = distances.read_calipers(caliper, std_caliper, scores, ~discarded, scope)
    if in_pairs:
        reuse = _reuse(replace, reuse_max)
        if metric or mahvars is not None:
            on = plain.covariates if metric else near
            points = distances.coordinates(on, study, metric or "mahalanobis")
        else:
            assert scores is not None
            points = scores
        blocks = None if exact is None else cells(agree, study.n)
        found = pair(found, points, calipers, blocks, ratio, reuse, m_order, seed)
        how = f"nearest neighbor matching with{'out' * (reuse == 1)} replacement"
        title = f"{ratio}:1 {'optimal pair matching' if method == 'optimal' else how}"
    elif method == "subclass":
        codes, parts["q.cut"] = subclassify(found, subclass, min_n)
        found = dataclasses.replace(found, subclass=codes)
        title = f"Subclassification ({codes.max() + 1} subclasses)"
    elif method == "exact":
        codes = with_both_arms(cells(study.covariates, study.n), found.treated)
        found, title = dataclasses.replace(found, subclass=codes), "Exact matching"
    else:
        title = "None (no matching)"

    support = DISCARDS.get(discard) if isinstance(discard, str) else None
    lines = {
        "method": title,
        "distance": METRICS.get(metric or "")
        or _score_text(found, fitted and link, mahvars, calipers, support),
        "caliper": ", ".join(f"{c.name or '<distance>'} ({round(c.width, 3):g})" for c in calipers)
        or None,
        "common support": support and f"{support} dropped",
    }
    shown = {name: own[name] for name in own if name != "seed"}
    call = call_text("matchit", formula, data=data, method=method, estimand=estimand, **shown)
    return MatchIt(
        found, {"call": call, "formula": formula, **parts}, lines, columns or list(study.table)
    )


def _changed(arguments: dict[str, Any]) -> dict[str, Any]:
    """The methods' own arguments that do not have their defaults."""
    names = dict.fromkeys(name for names in _TAKES.values() for name in names)
    given = {name: arguments[name] for name in names if arguments[name] is not None}
    return {k: v for k, v in given.items() if not (np.isscalar(v) and v == _DEFAULTS.get(k))}


def _reuse(replace: Any, most: Any) -> float:
    if most is None:
        return np.inf if check_flag("replace", replace) else 1
    return most if most == np.inf else check_integer("reuse_max", most, 1)


def _score_text(
    found: Matching, link: str | bool, mahvars: Any, calipers: list[Caliper], support: str | None
) -> str | None:
    if found.distance is None:
        return None
    uses = ["caliper"] * any(not c.name for c in calipers) + ["common support"] * bool(support)
    lines = ["Mahalanobis [matching]"] * (mahvars is not None)
    lines.append(
        ("Propensity score" if link else "User-defined") + f" [{', '.join(uses)}]" * bool(uses)
    )
    if isinstance(link, str):
        model = "logistic" if link.endswith("logit") else "probit"
        lines.append(f"- estimated with {model} regression" + " and linearized" * ("." in link))
        lines += ["- sampling weights included in estimation"] * (found.study.sampling is not None)
    return f"\n{'':13}".join(lines)
