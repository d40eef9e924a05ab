"""Which of a comparison's options go to which method."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from multitreat.analysis import preparation
from multitreat.designs.options import methods_with
from multitreat.designs.table import METHODS
from multitreat.errors import InputError, check_between, check_choice, listing, suggest_option
from multitreat.inference import options as estimate_options

Options = dict[str, Any]

SHORTHANDS: dict[str, Options] = {
    "ipw": {"method": "weighting"},
    "overlap": {"method": "weighting", "estimand": "ATO"},
    "gbm": {"method": "weighting", "gps": "gbm"},
}
DEFAULT = ("naive", "ipw", "overlap", "matching", "stratification", "vm", "cbps", "entropy")

_GENERAL = (*preparation.NAMES, *estimate_options.NAMES)
_ESTIMANDS = ("ATE", "ATT", "ATC", "ATO", "ATM", "ATEN")
# An option on the left has no meaning without the one on the right.
_FOLLOWS = {
    "family": "adjust",
    "adjust_by": "adjust",
    "n_boot": "se",
    "interval": "se",
    "caliper_scale": "caliper",
}


def _own_names() -> list[str]:
    return [name for method in METHODS.values() for name in method.options]


def read_methods(methods: Any) -> dict[str, Options]:
    """Each label with its own options, `method` among them."""
    if methods is None or isinstance(methods, str):
        methods = DEFAULT if methods is None else [methods]
    if not isinstance(methods, Iterable) or not (labels := list(methods)):
        raise InputError(
            "methods must be a list of names, such as ['ipw', 'matching'], or a dict from your "
            f"labels to options; got {methods!r}."
        )
    found: dict[str, Options] = {}
    for label in labels:
        own = methods[label] if isinstance(methods, Mapping) else label
        if not isinstance(own, Mapping):
            own = {"method": check_choice("methods", own, (*METHODS, *SHORTHANDS))}
        if str(label) in found:
            raise InputError(f"methods names {label!r} twice. Give a dict to label its variants.")
        named = label if label in METHODS or label in SHORTHANDS else "weighting"
        name = check_choice("method", own.get("method", named), (*METHODS, *SHORTHANDS))
        _check_names(own)
        start = SHORTHANDS.get(name, {"method": name})
        found[str(label)] = start | {key: value for key, value in own.items() if key != "method"}
    return found


def route(methods: Mapping[str, Options], shared: Options) -> tuple[dict[str, Options], list[str]]:
    """Each method's whole options, and a line for each shared one that some did not get."""
    _check_shared(shared)
    routed = {label: dict(own) for label, own in methods.items()}
    lines = []
    # Whether a method can use these depends on the other options that it has got.
    for name in sorted(shared, key=lambda name: name == "gps" or name in _FOLLOWS):
        value = shared[name]
        takers = [
            label for label, own in methods.items() if _takes(name, shared, own, routed[label])
        ]
        if name == "replace":
            # It would change the estimand of "matching", which other takers do not ask for.
            same = [k for k in takers if not METHODS[methods[k]["method"]].without_replacement]
            takers = same or takers
        if not takers and value is not None:
            raise _unused(name, value, methods)
        for label in takers:
            routed[label][name] = value
        if len(takers) < len(methods) and value is not None:
            lines.append(f"{name} applies to {', '.join(takers)}")
    return routed, lines


def _takes(name: str, shared: Options, own: Options, so_far: Options) -> bool:
    """Sampling weights, clusters and the estimand say what is estimated, so they also go to the
    methods that must refuse them."""
    method, value = METHODS[own["method"]], shared[name]
    if name in own:
        return False
    if name in ("estimand", "focal"):
        if not method.adjusts or method.estimands == ("pairs",):
            return False
        return own.get("estimand") == "ATT" if "estimand" in own else "focal" not in own
    if name == "gps":
        return method.given(so_far).scores != "none" or bool(so_far.get("trim"))
    if name == "se":
        return value == "auto" or value in method.errors
    if name in _FOLLOWS and _FOLLOWS[name] in shared and _FOLLOWS[name] not in so_far:
        return False
    if name in ("truncate", "adjust", "adjust_by"):
        return name in method.takes
    if name == "family":
        return "adjust" in so_far or method.models_outcome
    if name in ("n_boot", "interval"):
        return so_far.get("se") == "bootstrap"
    return name not in _own_names() or name in method.options and _refusal(own, name, value) is None


def _refusal(own: Options, name: str, value: Any) -> InputError | None:
    try:
        if option := METHODS[own["method"]].options.get(name):
            option.check(name, value)
    except InputError as error:
        return error
    return None


def _unused(name: str, value: Any, methods: Mapping[str, Options]) -> InputError:
    for own in methods.values():
        if error := _refusal(own, name, value):
            return error
    owners = methods_with(lambda method: name in method.options or name in method.takes)
    advice = f"These methods take it: {owners}." if owners else "Leave it out."
    if name in _FOLLOWS:
        advice = f"It needs {_FOLLOWS[name]}=, and a method that takes both."
    return InputError(f"{name} would have no effect on any of {listing(methods)}. {advice}")


def option_names() -> list[str]:
    """Every option of any method, design or estimate."""
    return [*_GENERAL, *_own_names()]


def _check_names(options: Mapping[str, Any]) -> None:
    for name in options:
        if name not in _GENERAL and name not in _own_names():
            hint = suggest_option(name, ["methods", *option_names()])
            raise InputError(f"There is no option {name!r}.{hint}")


def _check_shared(shared: Options) -> None:
    """Refuse a slip at once, where it would otherwise fail some methods and not others."""
    if "method" in shared:
        raise InputError(f"compare takes a list: write methods=[{shared['method']!r}, ...].")
    _check_names(shared)
    if (estimand := shared.get("estimand")) is not None and not callable(estimand):
        check_choice("estimand", estimand, _ESTIMANDS)
    check_choice("se", shared.get("se", "auto"), ("auto", *estimate_options.ERRORS))
    if shared.get("truncate") is not None:
        check_between("truncate", shared["truncate"], 0, 1)
