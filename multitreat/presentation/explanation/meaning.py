"""Whom an estimate describes, what its numbers mean, and what they rest on."""

from __future__ import annotations

from typing import Any

import numpy as np

from multitreat.analysis.balance import BalanceRecord
from multitreat.analysis.groups import variables
from multitreat.analysis.records import ResultRecord
from multitreat.analysis.sensitivity import obstacle, sensitivity
from multitreat.diagnostics.balance import is_binary, means
from multitreat.errors import collect, count
from multitreat.presentation import digits, lost, phrases, survival
from multitreat.presentation.labels import effect_format, series

_TILTED = {
    "ATO": "the overlap population (ATO). Every row takes part, but counts most if its "
    "generalized propensity scores are about equal, and hardly at all if one is near 0. These are "
    "the cases in which the choice of arm was most open",
    "ATM": "the matchable population (ATM). Each row counts by its smallest propensity score, "
    "which mimics the sample that one-to-one matching across all arms would keep",
    "ATEN": "the entropy-tilted population (ATEN). Each row counts by how uncertain its arm was, "
    "so rows whose arm was nearly certain count little",
    "custom": "the population that your own tilting function defines. Each row counts in "
    "proportion to the function's value",
}


def population(result: ResultRecord, balance: BalanceRecord) -> list[str]:
    design, part = result.design, result.design.first
    treatment, n = part.sample.treatment, count(result.nobs, "row")
    noun = result.estimator.noun
    asked = survival.subject(result) or f"{noun} outcome"
    if not design.method.adjusts:
        text = (
            f"No common population: each {noun} describes the rows in its own arm of {treatment}, "
            f"{n} in all."
        )
    elif design.separate:
        whom = "its own two arms" if design.focal is None else f"the arm {design.focal}"
        text = (
            f"Each effect comes from a separate analysis of two arms of {treatment}, and describes "
            f"the matched rows of {whom}. The populations can differ, so the effects need not add "
            "up, and cannot rank the arms."
        )
    elif design.estimand == "pairs":
        text = (
            f"The estimate describes the {count(round(part.allocation.weights.sum() / 2), 'pair')} "
            f"of similar rows with different doses of {treatment}. The difference in dose varies "
            "by pair, so this is not the effect of any one step."
        )
    elif design.estimand in _TILTED:
        text = f"The estimate describes {_TILTED[design.estimand]}. It draws on {n}."
    elif part.spec.focal is None:
        text = (
            f"The estimand is the average treatment effect (ATE) in all {n} analysed. It asks, for "
            f"each arm of {treatment}, what their {asked} would be if all were in that arm."
        )
    else:
        size = count(len(part.sample.members[part.spec.focal]), "row")
        text = (
            f"The estimand is the average treatment effect in the {size} analysed whose "
            f"{treatment} is {design.focal} (the {design.estimand}). It asks how those rows would "
            "have fared under each arm, and need not hold for others."
        )
    parts = [text]
    if part.allocation.narrowed and not design.separate:
        parts.append(f"The method narrows this to {part.allocation.narrowed}.")
    if part.sample.sampling.weights is not None:
        parts.append("By their sampling weights, the rows stand for the population sampled.")
    if left_out := [f"{n:,} {why}" for why, n in phrases.flow(design) if n]:
        parts.append(
            f"Of {count(len(part.sample.table), 'row')} in the data, these are left out: "
            f"{'; '.join(left_out)}. The estimate says nothing about them."
        )
    paragraphs = [" ".join(parts), *_profile(result, balance)]
    if part.sample.table.attrs.get("simulated"):
        paragraphs.append("These data are simulated: no row is a real person.")
    return paragraphs


def _profile(result: ResultRecord, balance: BalanceRecord) -> list[str]:
    """The covariates in which the target differs most from the data."""
    if result.design.separate or not result.design.method.adjusts:
        return []
    sample, shifts = result.design.initial, []
    _, target, sd = balance.moments
    for (name, x), aim, spread in zip(variables(sample), target[:, 0], sd):
        whole = means(x, sample.s[None])[0]
        if spread > 0 and abs(aim - whole) > 0.1 * spread:
            show = "{:.0%}".format if is_binary(x) else digits.formatter([10 * abs(aim - whole)])
            shifts.append(
                (abs(aim - whole) / spread, f"{name} ({show(aim)} against {show(whole)})")
            )
    if not shifts:
        return []
    largest = series(text for _, text in sorted(shifts, reverse=True)[:3])
    return [f"On average this population differs from the whole sample, most in {largest}."]


def effects(result: ResultRecord) -> list[str]:
    table, outcome, design = result.effects, result.outcome, result.design
    shares = result.is_share
    subject = f"the {result.estimator.noun} of {outcome.name}"
    if shares:
        subject = f"the share with {outcome.name} = {outcome.event or 1}"
    if timed := survival.subject(result):
        subject = f"the {timed}"
    points = shares and result.scale == "difference"
    scaled = table[["estimate", "std_error", "conf_low", "conf_high"]] * (100 if points else 1)
    show, null = effect_format(scaled, result.scale), float(result.scale != "difference")
    paragraphs = (
        [] if design.separate or result.estimator.is_relative else [_means(result, subject)]
    )
    for (a, b), (estimate, _, low, high) in zip(result.pairs, scaled.to_numpy()):
        first, second = _under(result, b), _under(result, a)
        if result.scale == "difference":
            unit = " percentage points" * points
            way = "higher" if estimate >= 0 else "lower"
            claim = f"{subject} is {show(abs(estimate))}{unit} {way} than {second}"
        elif result.scale == "ratio":
            claim = f"{subject} is {show(estimate)} times that {second}"
        else:
            event = f"{outcome.name} = {outcome.event or 1}" if shares else outcome.name
            event = timed.partition(" of ")[2] if timed else event
            claim = f"the odds of {event} are {show(estimate)} times those {second}"
        verdict = "so the data leave the direction open"
        if not low <= null <= high:
            verdict = "so chance alone is an unlikely explanation"
        paragraphs.append(
            f"{first[0].upper()}{first[1:]}, {claim}. The {100 * result.conf_level:g}% interval "
            f"for the {result.scale.replace('_', ' ')}, "
            f"{show(low)} to {show(high)}, {'in' if low <= null <= high else 'ex'}cludes "
            f"{null:g}, {verdict}."
        )
    if len(table) > 1:
        joint = ""
        if not design.separate:
            p = digits.p_value(result.joint_test().p_value)
            relation = p.replace("<", "< ") if "<" in p else f"= {p}"
            joint = p and f"A test that all arms are alike gives p {relation}. "
        paragraphs.append(
            f"{joint}With {len(table)} comparisons, one may stand out by chance; "
            "conf_int(simultaneous=True) gives intervals that hold together."
        )
    return paragraphs


def _under(result: ResultRecord, arm: Any) -> str:
    design = result.design
    if design.estimand == "pairs":
        return f"at the {arm}"
    # A bare number would read as an amount.
    name = arm if isinstance(arm, str) else f"{design.initial.treatment} = {arm}"
    return f"in the rows with {name}" if not design.method.adjusts else f"under {name}"


def _means(result: ResultRecord, subject: str) -> str:
    shares = result.is_share
    means = result.means * (100 if shares else 1)
    show = effect_format(means, "difference")
    each = [f"{show(m)}{'%' * shares} {_under(result, a)}" for a, m in means["estimate"].items()]
    if not result.design.method.adjusts:
        return (
            f"As observed, {subject} is {series(each, 20)}. The comparisons below mix any effect "
            "with confounding."
        )
    return f"In this population, {subject} is estimated at {series(each, 20)}."


def assumptions(result: ResultRecord) -> list[str]:
    design, sample = result.design, result.design.initial
    names = [covariate.name for covariate in sample.covariates]
    if not design.method.adjusts or not (names or result.settings.adjust):
        confounding = (
            f"Nothing is adjusted for, so these are effects only if {sample.treatment} was "
            "assigned at random."
        )
    else:
        confounding = (
            f"No unmeasured confounding: among rows alike in {series(names) or 'the covariates'}, "
            "the arm is unrelated to the potential outcomes (what would happen under each arm). "
            "The data cannot test this. The covariates must also precede the treatment."
        )
    paragraphs = [confounding, *_hidden_bias(result)]
    if design.method.adjusts:
        paragraphs.append(
            "Positivity (overlap): each row's probability of each arm, its generalized propensity "
            f"score, is above 0. {_models(result)}"
        )
    paragraphs += lost.assumptions(result)
    apart = "Clusters" if sample.sampling.cluster is not None else "Rows"
    drawn = "independent of each other"
    if sample.sampling.strata is not None:
        drawn = "drawn independently within each sampling stratum, as if with replacement"
    paragraphs.append(
        "Each arm is one well-defined treatment, and no row's arm affects another's outcome "
        f"(SUTVA). {apart} are {drawn}."
        + " Dropping incomplete rows is harmless only if missingness is unrelated to the outcome, "
        "given the arm and the covariates." * bool(sample.dropped)
    )
    return paragraphs


def _models(result: ResultRecord) -> str:
    design, settings, part = result.design, result.settings, result.design.first
    if design.method.assumes:
        return design.method.assumes
    if not part.spec.uses_scores:
        return "The weights must balance the covariates."
    if part.spec.gps is not None and part.spec.gps.name == "known":
        return "The scores that you gave must be the true probabilities."
    if phrases.is_doubly_robust(result):
        return "The estimator is doubly robust: the score model or the outcome model must be right."
    if settings.adjust and part.spec.truncate is not None and design.estimand not in _TILTED:
        return "Truncated weights leave some bias unless the outcome model is right."
    return "The score model must be close enough to the truth to balance the covariates."


def _hidden_bias(result: ResultRecord) -> list[str]:
    if reason := obstacle(result):
        return [reason]
    with collect():
        table = sensitivity(result).set_axis([f"{b} against {a}" for a, b in result.pairs])
    table = table[np.isfinite(table["e_value"])]
    if table.empty:
        return []
    clear = table[table["e_value_ci"] > 1]
    name = table["e_value"].idxmax() if clear.empty else clear["e_value_ci"].idxmin()
    point, limit = table.loc[name, ["e_value", "e_value_ci"]]
    which, interval = "the largest effect", "Its interval already includes no effect."
    if not clear.empty:
        which = f"the {'least robust ' * (len(clear) > 1)}significant effect"
        interval = f"Risk ratios of {limit:.2f} would stretch its interval to include no effect."
    which = f"{which}, {name}" if len(result.pairs) > 1 else "the effect"
    return [
        f"To explain away {which}, an unmeasured confounder would need a risk ratio of "
        f"{point:.2f} with both the arm and the outcome, beyond the covariates: this is the "
        f"E-value (VanderWeele and Ding 2017). {interval}"
    ]
