"""From the user's design options to a `DesignSpec`, checked against the table of methods."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from multitreat.data.arms import find_arm
from multitreat.data.sample import Sample
from multitreat.designs.base import DesignSpec
from multitreat.designs.method import Method
from multitreat.designs.table import METHODS
from multitreat.errors import (
    InputError,
    check_between,
    check_choice,
    check_flag,
    check_integer,
    listing,
    suggest_option,
)
from multitreat.gps.base import FitContext, ScoreModel
from multitreat.gps.registry import score_model
from multitreat.gps.trimming import check_trim
from multitreat.vocabulary import option_hint

_MOST_JOBS = 1_024
_ESTIMANDS = ("ATE", "ATT", "ATC", "ATO", "ATM", "ATEN")


def methods_with(test: Callable[[Method], bool]) -> str:
    return listing((name for name, method in METHODS.items() if test(method)), 20)


def check_taken(method: str, option: str) -> None:
    """Refuse a general option that this method does not take."""
    if option not in METHODS[method].takes:
        raise InputError(
            f"method={method!r} does not take {option}. "
            f"These methods do: {methods_with(lambda m: option in m.takes)}."
        )


def own_options(method: str, given: Mapping[str, Any], general: Iterable[str]) -> dict[str, Any]:
    """The method's own options with their defaults. `general` are the call's other names."""
    known = METHODS[check_choice("method", method, METHODS)].options
    names = [*general, *(option for m in METHODS.values() for option in m.options)]
    for name in given:
        if name in known:
            continue
        if owners := methods_with(lambda m, name=name: name in m.options):  # type: ignore[misc]
            raise InputError(
                f"method={method!r} does not take {name}. These methods do: {owners}."
                f"{option_hint(name, names) if name == 'strata' else ''}"
            )
        own = f" The options of method={method!r} are {listing(known)}." if known else ""
        raise InputError(f"There is no option {name!r}.{suggest_option(name, names)}{own}")
    options = {
        name: option.check(name, given[name]) if name in given else option.default
        for name, option in known.items()
    }
    for name, (default, _, needs) in known.items():
        if needs and options[name] != default and not needs[0](options):
            raise InputError(f"{name}={options[name]!r} has no effect without {needs[1]}.")
    return options


def _trim(method: str, trim: Any) -> float | str | None:
    if trim is None:
        return METHODS[method].trim
    return None if trim is False else check_trim(trim)


def choose_model(method: str, options: Mapping[str, Any], gps: Any, trim: Any) -> ScoreModel | None:
    """The score model, or None where nothing would use one."""
    if (learner := METHODS[method].learner) is not None:
        return learner(gps, options)
    needed = METHODS[method].given(options).scores
    if needed == "none" and _trim(method, trim) is None:
        # The default, spelled out, asks for nothing.
        if gps is not None and not (isinstance(gps, str) and gps == "logit"):
            how = f"on={options['on']!r}" if "on" in options else f"method={method!r}"
            raise InputError(
                f"{how} uses no score model unless it trims, so gps would have no effect. Leave "
                f"it out, or use one of {methods_with(lambda m: m.scores != 'none')}."
            )
        return None
    return score_model(("ordinal" if needed == "ordinal" else "logit") if gps is None else gps)


def design_spec(
    sample: Sample,
    method: str,
    options: Mapping[str, Any],
    model: ScoreModel | None,
    *,
    estimand: Any = None,
    focal: Any = None,
    trim: Any = None,
    truncate: Any = None,
    seed: Any = 0,
    n_jobs: Any = None,
    progress: Any = None,
) -> DesignSpec:
    """`options` and `model` are those of `own_options` and `choose_model`."""
    for option, value in (
        ("truncate", truncate),
        ("sampling_weights", sample.sampling.weights),
        ("cluster", sample.sampling.cluster),
        ("sampling_strata", sample.sampling.strata),
    ):
        if value is not None:
            check_taken(method, option)
    if truncate is not None and check_between("truncate", truncate, 0, 1) < 0.5:
        raise InputError(
            f"truncate is the upper quantile at which weights are capped, such as 0.99; "
            f"got {truncate!r}."
        )
    row = METHODS[method].given(options)
    if row.scores == "ordinal" and sample.n_arms > 2 and model and model.name != "ordinal":
        how = "on='linear'" if "on" in options else f"method={method!r}"
        raise InputError(
            f"{how} needs one linear predictor, which with {sample.n_arms} arms only "
            f"gps='ordinal' has; got gps={model.name!r}."
        )
    name = _estimand(row, estimand, focal)
    context = FitContext(
        name,
        _focal(name, focal, sample),
        check_integer("seed", seed, 0),
        None if n_jobs is None or n_jobs == -1 else check_integer("n_jobs", n_jobs, 1, _MOST_JOBS),
        None if progress is None else check_flag("progress", progress),
    )
    tilt = estimand if name == "custom" else None
    return DesignSpec(row, context, model, options, _trim(method, trim), truncate, tilt)


def _estimand(row: Method, estimand: Any, focal: Any) -> str:
    method, offered = row.name, row.estimands
    if estimand is None:
        if focal is None:
            return offered[0]
        name = "ATT"
    elif callable(estimand):
        name = "custom"
    else:
        name = check_choice("estimand", estimand, ("pairs",) if estimand == "pairs" else _ESTIMANDS)
    if name not in offered and name in METHODS[method].estimands:
        raise InputError(
            f"Matching without replacement cannot estimate the {name}, since it leaves rows out. "
            "It describes the matched rows of one arm: use estimand='ATT' with focal=, or "
            "replace=True."
        )
    if name not in offered:
        asked = "a custom tilt" if name == "custom" else f"the {name}"
        raise InputError(
            f"method={method!r} cannot estimate {asked}"
            f"{' (which focal asks for)' if estimand is None else ''}; it has {listing(offered)}. "
            f"These methods can: {methods_with(lambda m: name in m.estimands)}."
        )
    return name


def _focal(estimand: str, focal: Any, sample: Sample) -> int | None:
    if estimand == "ATT":
        if focal is None and sample.n_arms > 2:
            raise InputError(
                "The ATT describes the rows of one arm. Name it with focal=, one of "
                f"{listing(sample.arms, 20)}."
            )
        return 1 if focal is None else find_arm(focal, sample.arms, "focal")
    if focal is not None:
        raise InputError(
            f"focal={focal!r} has no effect on the estimand {estimand!r}. "
            "Leave it out, or use estimand='ATT'."
        )
    if estimand == "ATC" and sample.n_arms > 2:
        raise InputError(
            f"The ATC needs two arms, and {sample.treatment!r} has {sample.n_arms}. Use "
            "estimand='ATT' with the control arm as focal."
        )
    return 0 if estimand == "ATC" else None
