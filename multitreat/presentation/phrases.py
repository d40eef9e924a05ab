"""A design and its estimate in words: the lines of the summary."""

from __future__ import annotations

from typing import TYPE_CHECKING

from multitreat.analysis.parts import Pairs
from multitreat.designs.sets import Sets
from multitreat.designs.stratification import Strata
from multitreat.errors import count
from multitreat.gps import trimming
from multitreat.inference.options import ERRORS

if TYPE_CHECKING:
    from multitreat.results.design import Design
    from multitreat.results.result import Result

_TILTED = {
    "ATO": "the overlap population: rows count by how likely they were to get every arm",
    "ATM": "the matchable population: rows count by their smallest score",
    "ATEN": "rows count by how uncertain their arm was (the entropy of their scores)",
}
_MODELS = {"gaussian": "linear", "binomial": "logistic", "poisson": "Poisson"}


def method(design: Design) -> str:
    run = design._runs[0]
    text = run.allocation.description
    if isinstance(design._run, Pairs):
        text = f"separate two-arm analyses, each by {text}"
    if run.scores is None:
        return text
    used = run.spec.uses_scores or run.allocation.scores is not None
    return f"{text}; scores{'' if used else ' for trimming'}: {run.scores.description}"


def target(design: Design) -> str:
    """Whom the estimate describes."""
    run, name = design._run, design.estimand
    if isinstance(run, Pairs):
        whom = "its two arms" if design.focal is None else f"the arm {design.focal}"
        return (
            f"each effect has its own population, the matched rows of {whom}, so the effects need "
            "not add up, and cannot rank the arms"
        )
    if design.method == "naive":
        return "none in common: each mean describes its own arm's rows"
    if name == "pairs":
        return "the matched pairs: the higher dose of a pair against the lower"
    if name == "custom":
        text = "rows count by your own tilt"
    elif name in _TILTED:
        text = f"{name}, {_TILTED[name]}"
    elif run.spec.focal is None:
        text = f"{name}, all {count(run.sample.n, 'row')} analysed"
    else:
        size = len(run.sample.members[run.spec.focal])
        text = f"{name}, the {count(size, 'row')} analysed whose arm is {design.focal}"
    if run.sample.sampling.weights is not None:
        text += ", standing for their population by the sampling weights"
    if run.allocation.narrowed:
        text += f"; narrowed to {run.allocation.narrowed}"
    return text


def flow(design: Design) -> list[tuple[str, int]]:
    """Why input rows were left out, and how many."""
    run = design._run
    reasons = [(f"dropped for {why}", n) for why, n in run.initial.dropped]
    if run.spec.trim is not None:
        lost = run.initial.n - int(design.kept.sum())
        where = " from every pair" if len(design._runs) > 1 else ""
        reasons.append((f"trimmed{where} ({trimming.describe(run.spec.trim)})", lost))
    return reasons


def rows(design: Design) -> str:
    sample, kept = design._run.initial, int(design.kept.sum())
    total = len(sample.table)
    parts = [f"{kept:,} analysed" if kept == total else f"{kept:,} of {total:,} analysed"]
    parts += [f"{n:,} {why}" for why, n in flow(design)]
    if sample.missing != "drop" and (gappy := sum(c.has_gaps for c in sample.covariates)):
        how = "filled in, with indicators" if sample.missing == "indicate" else "kept"
        parts.append(f"gaps in {count(gappy, 'covariate')} {how}")
    return "; ".join(parts)


def balance(design: Design) -> str:
    table = design.balance()._largest.dropna()
    if table.empty:
        return "no covariates"
    before, after = table["smd_before"], table["smd_after"]
    text = "largest standardised difference"
    if design.method in ("naive", "regression"):
        return f"{text} {after.max():.2f} ({after.idxmax()}); this method does not change it"
    where = f" ({after.idxmax()})" if after.max() >= 0.005 else ""
    high = int((after > 0.1).sum())
    advice = f"; {high} of {len(after)} above 0.1, see balance()" if high else ""
    if after.max() > 0.25:
        advice += ". This is poor balance, which can bias the effects: try another design"
    return f"{text} {after.max():.2f}{where}, from {before.max():.2f} before{advice}"


def adjustment(result: Result) -> str:
    settings, allocation = result._settings, result.design._runs[0].allocation
    columns = "the same covariates" if settings.adjust is True else settings.adjust
    model = f"{_MODELS[settings.family]} model on {columns}"
    if settings.adjust_by == "regression":
        return f"one weighted {model}, averaged over the target"
    if isinstance(allocation, Sets):
        return f"bias correction by a {model} in each arm"
    if isinstance(allocation, Strata):
        return f"a {model} in each arm, with an intercept for each stratum"
    augmented = "" if result.design.method == "regression" else "augmented by "
    return f"{augmented}a {model} in each arm"


def errors(result: Result) -> str:
    settings, run = result._settings, result.design._runs[0]
    text = "; or ".join(ERRORS[name] for name in result.se.split(" and "))
    if settings.se == "sandwich":
        spec = run.spec
        fitted = {
            "the fitted scores": spec.uses_scores and spec.gps and spec.gps.name != "known",
            "the fitted weights": not spec.uses_scores
            and spec.method not in ("naive", "regression"),
            "the outcome model": settings.adjust,
        }
        if allowed := " and ".join(part for part, holds in fitted.items() if holds):
            text += f", allowing for {allowed}"
    if settings.se == "bootstrap":
        done = min(len(m.replicates) for m in result._parts if m.replicates is not None)
        failed = f" ({settings.n_boot - done:,} more failed)" if done < settings.n_boot else ""
        text += (
            f", {done:,} replicates{failed} that refit everything; {settings.interval} intervals"
        )
    for name, role in run.sample.roles.items():
        if role == "cluster" and run.sample.sampling.cluster is not None:
            text += f"; {len(set(run.sample.sampling.cluster.tolist())):,} clusters of {name}"
    return text
