"""A design and its estimate in words: the lines of the summary."""

from __future__ import annotations

from typing import Any

from multitreat.analysis.balance import balance_of
from multitreat.analysis.records import DesignRecord, ResultRecord
from multitreat.data.sample import Sample
from multitreat.designs.base import Allocation
from multitreat.errors import count
from multitreat.gps import trimming
from multitreat.inference.options import ERRORS
from multitreat.inference.survival.follow_up import censoring_is_known
from multitreat.presentation import lost
from multitreat.presentation.labels import series
from multitreat.presentation.merging import across, merged, subgroup_name

_TILTED = {
    "ATO": "the overlap population: rows count by how likely they were to get every arm",
    "ATM": "the matchable population: rows count by their smallest score",
    "ATEN": "the entropy-tilted population: rows count by the entropy of their scores",
}
_MODELS = {"gaussian": "linear", "binomial": "logistic", "poisson": "Poisson"}


@merged
def method(design: DesignRecord) -> str:
    part = design.first
    text = part.allocation.description
    if design.separate:
        text = f"separate two-arm analyses, each by {text}"
    if part.scores is None:
        return text
    used = part.spec.uses_scores or part.allocation.scores is not None
    return f"{text}; scores{'' if used else ' for trimming'}: {part.scores.description}"


def target(design: DesignRecord, noun: str = "mean") -> str:
    """Whom the estimate describes."""
    by = design.by is not None
    return _target(design, noun, not by) + "; within each subgroup" * by


@merged
def _target(design: DesignRecord, noun: str, counted: bool) -> str:
    part, name = design.first, design.estimand
    if design.separate:
        whom = "its two arms" if design.focal is None else f"the arm {design.focal}"
        return (
            f"each effect has its own population, the matched rows of {whom}, so the effects need "
            "not add up, and cannot rank the arms"
        )
    if not design.method.adjusts:
        return f"none in common: each {noun} describes its own arm's rows"
    if name == "pairs":
        return "the matched pairs: the higher dose of a pair against the lower"
    if name == "custom":
        text = "rows count by your tilting function"
    elif name in _TILTED:
        text = f"{name}, {_TILTED[name]}"
    elif part.spec.focal is None:
        text = f"{name}, all {count(part.sample.n, 'row') if counted else 'rows'} analysed"
    else:
        size = len(part.sample.members[part.spec.focal])
        which = count(size, "row") if counted else "rows"
        text = f"{name}, the {which} analysed whose arm is {design.focal}"
    if part.sample.sampling.weights is not None:
        text += ", standing for their population by the sampling weights"
    if part.allocation.narrowed:
        text += f"; narrowed to {part.allocation.narrowed}"
    return text


def subset(sample: Sample) -> str:
    unnamed = str(sample.subset).rstrip("_") == "subset"
    return "the subset" if unnamed else f"the subset ({sample.subset})"


def flow(design: DesignRecord) -> list[tuple[str, int]]:
    """Why input rows were left out, and how many."""
    sample = design.initial
    reasons = [(f"outside {subset(sample)}", sample.outside)] * (sample.outside > 0)
    reasons += [(f"dropped for {why}", n) for why, n in sample.dropped]
    if sample.subgroup is not None:
        reasons.append((f"in the other subgroups of {sample.by}", sample.subgroup[1]))
    if design.spec.trim is not None:
        lost = design.initial.n - design.nobs
        where = " from every pair" * (design.separate and len(design.arms) > 2)
        where += ", on average over the imputations" * (design.nobs != int(design.kept.sum()))
        reasons.append((f"trimmed{where} ({trimming.describe(design.spec.trim)})", lost))
    return reasons


def rows(design: DesignRecord) -> str:
    if design.pooled and design.nested is not None:
        return across(design, {k: rows(part) for k, part in design.nested.by_label.items()})
    sample, kept = design.initial, design.nobs
    total = len(sample.table)
    parts = [f"{kept:,} analysed" if kept == total else f"{kept:,} of {total:,} analysed"]
    parts += [f"{n:,} {why}" for why, n in flow(design)]
    if sample.missing != "drop" and (partial := sum(c.has_gaps for c in sample.covariates)):
        how = "filled in, with indicators" if sample.missing == "indicate" else "kept"
        parts.append(f"missing values of {count(partial, 'covariate')} {how}")
    return "; ".join(parts)


def facts(design: DesignRecord) -> list[tuple[str, str]]:
    """The labelled lines that the method adds."""
    if design.nested is not None:
        found: dict[str, dict[Any, str]] = {}
        for key, record in design.nested.by_label.items():
            for label, text in facts(record):
                own = found.setdefault(label, dict.fromkeys(design.nested.labels, ""))
                own[key] = "; ".join(filter(None, (own[key], text)))
        return [(label, across(design, texts)) for label, texts in found.items()]
    lines = []
    for part in design.parts:
        arms = part.sample.arms
        pair = f"{arms[0]} and {arms[1]}: " if design.separate else ""
        if pair and part.sample.n < part.initial.n:
            lost = part.initial.n - part.sample.n
            lines.append(("Trimming", f"{pair}{lost:,} of {part.initial.n:,} rows trimmed"))
        lines += [(label, pair + text) for label, text in part.allocation.facts.items()]
    return lines


def balance_lines(design: DesignRecord) -> list[tuple[str, str]]:
    """One line, or one for each subgroup."""
    if design.by is None or design.nested is None:
        return [("Balance", balance(design))]
    return [
        ("Balance", f"{subgroup_name(design, label)}: {balance(part)}")
        for label, part in design.nested.by_label.items()
    ]


def balance(design: DesignRecord) -> str:
    record = balance_of(design)
    table = record.largest.dropna()
    if table.empty:
        return "no covariates"
    before, after = table["smd_before"], table["smd_after"]
    text = "largest standardised difference"
    if not design.method.reweights:
        return f"{text} {after.max():.2f} ({after.idxmax()}); this method does not change it"
    where = f" ({after.idxmax()})" if after.max() >= 0.005 else ""
    if design.pooled and where:
        low, top = record.ranges.loc[after.idxmax()]
        where = f" ({after.idxmax()}; {low:.2f} to {top:.2f} over the imputations)"
    high = int((after > 0.1).sum())
    advice = f"; {high} of {len(after)} above 0.1, see balance()" if high else ""
    if after.max() > 0.25 and design.method.cross_fits:
        advice += ". The estimate therefore leans on the outcome model"
    elif after.max() > 0.25:
        advice += ". This is poor balance, which can bias the effects: try another design"
    return f"{text} {after.max():.2f}{where}, from {before.max():.2f} before{advice}"


@merged
def adjustment(result: ResultRecord) -> str:
    settings, allocation = result.settings, result.design.first.allocation
    columns = "the same covariates" if settings.adjust is True else settings.adjust
    aipw = " (AIPW)" * is_doubly_robust(result)
    if settings.learner is not None:
        how = "bias correction" if result.design.method.kind == "sets" else "augmented"
        text = settings.learner.describe(str(columns), result.outcome.is_binary)
        return text if result.design.method.models_outcome else f"{how} by {text}{aipw}"
    kind = "Cox" if result.estimator.timed else _MODELS[settings.family]
    model = f"{kind} model on {columns}"
    if settings.adjust_by == "regression":
        return f"one weighted {model}, averaged over the target"
    if settings.adjust_by == "weighted_regression":
        return f"a weighted {model} in each arm, averaged over the target (IPWRA)"
    # A Cox model is the same in every design: it has no term for the strata.
    text = (Allocation if result.estimator.timed else allocation).adjustment.format(model=model)
    return (
        text.removeprefix("augmented by ") if result.design.method.models_outcome else text + aipw
    )


def is_doubly_robust(result: ResultRecord) -> bool:
    """Whether one right model is enough. Not where the scores define the target, nor with capped
    weights, which are no longer the inverse of the scores."""
    design, settings = result.design, result.settings
    return (
        design.method.doubly_robust
        and bool(settings.adjust)
        and settings.adjust_by != "regression"
        and design.estimand in ("ATE", "ATT", "ATC")
        and design.spec.truncate is None
    )


@merged
def errors(result: ResultRecord) -> str:
    settings, part = result.settings, result.design.first
    text = "; or ".join(ERRORS[name] for name in result.se.split(" and ")) + allowance(result)
    if "jackknife" in result.se:
        text += "; t intervals on Satterthwaite's degrees of freedom"
        if settings.jackknife_if_few:
            units = "rows" if part.sample.sampling.cluster is None else "rows or clusters"
            text += f"; se='auto' chose the jackknife because an arm has few effective {units}"
    if settings.se == "bootstrap":
        done = min(len(m.replicates) for m in result.estimates if m.replicates is not None)
        failed = f" ({settings.n_boot - done:,} more failed)" if done < settings.n_boot else ""
        known = part.spec.gps is not None and part.spec.gps.name == "known"
        how = "hold the known scores fixed" if known else "refit everything"
        how = "hold the given weights fixed" if part.spec.method.known_weights else how
        text += f", {done:,} replicates{failed} that {how}; {settings.interval} intervals"
    return "; ".join(filter(None, (text, sampling_units(part.sample))))


def allowance(result: ResultRecord) -> str:
    """The fits that a sandwich or a jackknife allows for, as a clause to follow its name."""
    settings, spec = result.settings, result.design.first.spec
    if not {"sandwich", "jackknife"} & set(result.se.split(" and ")):
        return ""
    if spec.method.cross_fits:
        return ", from the doubly robust influence function"
    gps = spec.gps if spec.uses_scores and spec.gps and spec.gps.name != "known" else None
    held = gps is not None and "sandwich" not in gps.errors
    known = spec.method.known_weights
    over_time = result.estimator.timed and settings.censoring
    over_time = over_time and not censoring_is_known(result.design.first, settings)
    fitted = {
        "the fitted scores": gps and not held,
        "the fitted weights": not (spec.uses_scores or known) and spec.method.reweights,
        "the outcome model": settings.adjust and settings.learner is None,
        "the censoring model": over_time or lost.is_weighted(result),
    }
    allowed = series(part for part, holds in fitted.items() if holds)
    taken = f", with the {'weights' if known else 'scores'} taken as known" * (held or known)
    return f", allowing for {allowed}" * bool(allowed) + taken


def corrections(result: ResultRecord) -> str:
    """What this package adds to the published standard error; nothing if it adds nothing."""
    return "; ".join(dict.fromkeys(name for part in result.estimates for name in part.corrections))


def sampling_units(sample: Sample) -> str:
    """The clusters and the strata that have rows; nothing if there are neither."""
    sampling, column = sample.sampling, {role: name for name, role in sample.roles.items()}
    units = "rows"
    if sampling.cluster is not None:
        units = f"{len(set(sampling.cluster.tolist())):,} clusters of {column.get('cluster')}"
    if sampling.strata is None:
        return "" if sampling.cluster is None else units
    strata = len(set(sampling.strata.tolist()))
    return (
        f"{units} drawn within {strata:,} {'stratum' if strata == 1 else 'strata'} of "
        f"{column['sampling stratum']} ({sampling.df:,.0f} design degrees of freedom)"
    )
