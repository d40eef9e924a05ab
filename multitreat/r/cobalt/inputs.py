"""Whatever `bal_tab` is given, as one kind of record."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from multitreat.data.arms import find_arm
from multitreat.data.columns import Covariate
from multitreat.data.scope import Scope
from multitreat.errors import InputError, listing
from multitreat.r.match_it.objects import MatchIt
from multitreat.r.shared.arguments import (
    abbreviated,
    formula_of,
    matrix,
    scope_of,
    supported,
)
from multitreat.r.shared.study import (
    Study,
    further_covariates,
    one_variable,
    read_study,
    weights_of,
)
from multitreat.r.weight_it.objects import WeightIt


@dataclass(frozen=True, eq=False)
class Adjusted:
    """A sample and the ways in which it was adjusted.

    Attributes
    ----------
    weights
        Each adjustment's (n,) weights, without the sampling weights.
    distances
        Propensity scores and their like.
    matched
        Whether the weights come from matching, so that rows are counted as matched or not.
    discarded, subclass : (n,) arrays, optional
        The rows outside common support, and each row's subclass from 0 (or -1).
    """

    study: Study
    scope: Scope
    weights: dict[str, np.ndarray] = field(default_factory=dict)
    distances: tuple[Covariate, ...] = ()
    estimand: str | None = None
    focal: int | None = None
    matched: bool = False
    discarded: np.ndarray | None = None
    subclass: np.ndarray | None = None
    call: str | None = None


def read_input(
    x: Any,
    data: Any = None,
    treat: Any = None,
    weights: Any = None,
    s_weights: Any = None,
    distance: Any = None,
    addl: Any = None,
    method: str | None = None,
    estimand: str | None = None,
    focal: Any = None,
) -> Adjusted:
    if isinstance(x, WeightIt | MatchIt):
        if given := [k for k, v in {"treat": treat, "method": method}.items() if v is not None]:
            raise InputError(f"{given[0]} comes from the fitted object, so leave it out.")
        found, name = _of_object(x), "weightit" if isinstance(x, WeightIt) else "matchit"
        if data is not None:
            found = replace(found, scope=found.study.beside(scope_of(data)))
        if s_weights is not None:
            s = weights_of("s_weights", one_variable("s_weights", s_weights, found.scope))
            found = replace(found, study=replace(found.study, sampling=s))
        sets = dict(zip([name], found.weights.values()))
    else:
        found, sets = _of_table(x, data, treat, weights, s_weights), {}
        kind = "weighting" if method is None else method
        matched = abbreviated("method", kind, ("weighting", "matching")) == "matching"
        found = replace(found, matched=matched)
    study, scope = found.study, found.scope
    sets |= _weights(weights, scope)
    for name, w in sets.items():
        if len(w) != study.n or not np.bincount(study.arm, w * study.s).all():
            raise InputError(
                f"The weights {name!r} need a value for each row, and weight in each arm."
            )
    if estimand is not None:
        known = ("ATE", "ATT", "ATC", "ATO", "ATM")
        found = replace(found, estimand=supported("estimand", str(estimand).upper(), known))
    if focal is not None:
        found = replace(found, focal=find_arm(focal, study.arms, "focal"))
    elif found.estimand in ("ATT", "ATC") and (estimand is not None or found.focal is None):
        found = replace(found, focal=_focal(study, found.estimand, sets))
    elif estimand is not None:
        found = replace(found, focal=None)
    elif found.estimand is None and sets:
        found = replace(found, focal=_unweighted_arm(study, sets))
    return replace(
        found,
        study=study.also(further_covariates("addl", addl, scope)),
        weights=dict(zip(["Adj"], sets.values())) if len(sets) == 1 else sets,
        distances=(*further_covariates("distance", distance, scope).columns, *found.distances),
        subclass=found.subclass if len(sets) == 1 else None,
    )


def _of_object(x: WeightIt | MatchIt) -> Adjusted:
    if isinstance(x, WeightIt):
        w = x._weighting
        scores = () if w.scores is None else (Covariate("prop.score", w.scores),)
        scope, call = scope_of(w.study.table), dict(x.items()).get("call")
        return Adjusted(w.study, scope, {"": w.weights}, scores, w.estimand, w.focal, call=call)
    m = x._matching
    return Adjusted(
        m.study,
        scope_of(m.study.table),
        {} if m.method is None else {"": m.weights},
        () if m.distance is None else (Covariate("distance", m.distance),),
        m.estimand,
        m.focal,
        matched=True,
        discarded=m.discarded,
        subclass=m.subclass if m.method == "subclass" else None,
        call=x["call"],
    )


def _of_table(x: Any, data: Any, treat: Any, weights: Any, s_weights: Any) -> Adjusted:
    if isinstance(x, str):
        if treat is not None:
            raise InputError("The treatment is the formula's left side, so leave treat out.")
        scope = scope_of(data)
        named = weights if isinstance(weights, list | tuple) else [weights]
        reserved = [name for name in named if isinstance(name, str)]
        return Adjusted(read_study(x, scope, s_weights, reserved), scope)
    if not hasattr(x, "columns") or treat is None:
        raise InputError(
            "x must come from weightit() or matchit(), or be a formula, or a table of covariates "
            f"with treat; got {type(x).__name__}. For other weights, give the formula and weights."
        )
    covariates = matrix("x", x)
    scope = scope_of(covariates if data is None else data)
    left = scope.column(treat, "treat")
    names = [scope.column(column, str(name)) for name, column in covariates.items()]
    return Adjusted(
        read_study(formula_of(left, [n for n in names if n != left]), scope, s_weights), scope
    )


def _weights(given: Any, scope: Scope) -> dict[str, np.ndarray]:
    """One set of weights or several, each a vector, a column's name or a fitted object."""
    if given is None:
        return {}
    if hasattr(type(given), "columns"):
        given = dict(matrix("weights", given).items())
    elif isinstance(given, list | tuple) and given and all(isinstance(v, str) for v in given):
        given = {name: name for name in given}
    elif not isinstance(given, dict):
        given = {given if isinstance(given, str) else "weights": given}
    if taken := [name for name in given if name in ("Un", "All")]:
        raise InputError(f"{listing(taken)} names the unadjusted sample. Rename those weights.")
    found = {}
    for name, w in given.items():
        w = w["weights"] if isinstance(w, WeightIt | MatchIt) else w
        column = one_variable("weights", w, scope)
        found[str(name)] = weights_of("weights", column)
    return found


def _focal(study: Study, estimand: str, sets: dict[str, np.ndarray]) -> int:
    if len(study.arms) == 2:
        return study.treated if estimand == "ATT" else 1 - study.treated
    if (found := _unweighted_arm(study, sets)) is None:
        raise InputError(f"The {estimand} needs focal, one of {listing(study.arms)}.")
    return found


def _unweighted_arm(study: Study, sets: dict[str, np.ndarray]) -> int | None:
    """The one arm whose weights are all equal, which marks it as the focal one."""
    arms = range(len(study.arms))
    equal = [
        k
        for k in arms
        if all(np.allclose(w[study.arm == k], w[study.arm == k][0]) for w in sets.values())
    ]
    return equal[0] if len(equal) == 1 else None
