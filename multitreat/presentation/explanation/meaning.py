"""Whom an estimate describes, what its numbers mean, and what they rest on."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from multitreat.analysis.groups import variables
from multitreat.diagnostics.balance import is_binary, means
from multitreat.errors import collect, count
from multitreat.presentation import digits, phrases
from multitreat.presentation.labels import effect_format, series

if TYPE_CHECKING:
    from multitreat.results.balance import Balance
    from multitreat.results.result import Result

_TILTED = {
    "ATO": "the overlap population (ATO). Every row takes part, but counts most if it had a fair "
    "chance of every arm, and hardly at all if one arm was nearly out of the question. These are "
    "the cases in which the choice of arm was most open",
    "ATM": "the matchable population (ATM). Each row counts by its smallest chance of any arm, "
    "which mimics the sample that one-to-one matching across all arms would keep",
    "ATEN": "the entropy-tilted population (ATEN). Each row counts by how uncertain its arm was, "
    "so rows whose arm was nearly certain count little",
    "custom": "the population that your own tilting function defines. Each row counts in "
    "proportion to the function's value",
}


def population(result: Result, balance: Balance) -> list[str]:
    design, run = result.design, result.design._runs[0]
    treatment, n = run.sample.treatment, count(result.nobs, "row")
    if design.method == "naive":
        text = (
            f"No common population: each mean describes the rows in its own arm of {treatment}, "
            f"{n} in all."
        )
    elif design.method == "pairwise":
        whom = "its own two arms" if design.focal is None else f"the arm {design.focal}"
        text = (
            f"Each effect comes from a separate analysis of two arms of {treatment}, and describes "
            f"the matched rows of {whom}. The populations can differ, so the effects need not add "
            "up, and cannot rank the arms."
        )
    elif design.method == "nonbipartite":
        text = (
            f"The estimate describes the {count(round(run.allocation.weights.sum() / 2), 'pair')} "
            f"of similar rows with unlike doses of {treatment}. The gap in dose varies from pair "
            "to pair, so it is not the effect of any one step."
        )
    elif design.estimand in _TILTED:
        text = f"The estimate describes {_TILTED[design.estimand]}. It draws on {n}."
    elif run.spec.focal is None:
        text = (
            f"The estimate describes all {n} analysed (the ATE). It asks what their mean outcome "
            f"would be if all of them had the same arm of {treatment}, for each arm in turn."
        )
    else:
        size = count(len(run.sample.members[run.spec.focal]), "row")
        text = (
            f"The estimate describes the {size} analysed whose {treatment} is {design.focal} (the "
            f"{design.estimand}). It asks how those rows would have fared under each arm, and "
            "need not hold for the rows of other arms."
        )
    parts = [text]
    if run.allocation.narrowed and design.method != "pairwise":
        parts.append(f"The method narrows this to {run.allocation.narrowed}.")
    if run.sample.sampling.weights is not None:
        parts.append("By their sampling weights, the rows stand for the population sampled.")
    if lost := [f"{n:,} {why}" for why, n in phrases.flow(design) if n]:
        parts.append(
            f"Of {count(len(run.sample.table), 'row')} in the data, these are left out: "
            f"{'; '.join(lost)}. The estimate says nothing about them."
        )
    paragraphs = [" ".join(parts), *_profile(result, balance)]
    if run.sample.table.attrs.get("simulated"):
        paragraphs.append("These data are simulated: no row is a real person.")
    return paragraphs


def _profile(result: Result, balance: Balance) -> list[str]:
    """The covariates in which the target differs most from the data."""
    if result.design.method in ("naive", "pairwise"):
        return []
    sample, shifts = result.design._run.initial, []
    _, target, sd = balance._moments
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


def effects(result: Result) -> list[str]:
    table, outcome, design = result.effects, result._outcome, result.design
    shares = outcome.is_binary
    subject = f"the mean of {outcome.name}"
    if shares:
        subject = f"the share with {outcome.name} = {outcome.event or 1}"
    points = shares and result.scale == "difference"
    scaled = table[["estimate", "std_error", "conf_low", "conf_high"]] * (100 if points else 1)
    show, null = effect_format(scaled, result.scale), float(result.scale != "difference")
    paragraphs = [] if design.method == "pairwise" else [_means(result, subject)]
    for (a, b), (estimate, _, low, high) in zip(_pairs(result), scaled.to_numpy()):
        first, second = _under(result, b), _under(result, a)
        if result.scale == "difference":
            unit = " percentage points" * points
            way = "higher" if estimate >= 0 else "lower"
            claim = f"{subject} is {show(abs(estimate))}{unit} {way} than {second}"
        elif result.scale == "ratio":
            claim = f"{subject} is {show(estimate)} times that {second}"
        else:
            event = f"{outcome.name} = {outcome.event or 1}" if shares else outcome.name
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
        if design.method != "pairwise":
            p = digits.p_value(result.test().p_value)
            relation = p.replace("<", "< ") if "<" in p else f"= {p}"
            joint = p and f"A test that all arms are alike gives p {relation}. "
        paragraphs.append(
            f"{joint}With {len(table)} comparisons, one may stand out by chance; "
            "conf_int(simultaneous=True) gives intervals that hold together."
        )
    return paragraphs


def _pairs(result: Result) -> list[tuple[Any, Any]]:
    return [pair for means in result._parts for pair in combinations(means.labels, 2)]


def _under(result: Result, arm: Any) -> str:
    design = result.design
    if design.method == "nonbipartite":
        return f"at the {arm}"
    # A bare number would read as an amount.
    name = arm if isinstance(arm, str) else f"{design._run.initial.treatment} = {arm}"
    return f"in the rows with {name}" if design.method == "naive" else f"under {name}"


def _means(result: Result, subject: str) -> str:
    shares = result._outcome.is_binary
    means = result.means * (100 if shares else 1)
    show = effect_format(means, "difference")
    each = [f"{show(m)}{'%' * shares} {_under(result, a)}" for a, m in means["estimate"].items()]
    if result.design.method == "naive":
        return (
            f"As observed, {subject} is {series(each, 20)}. The gaps below mix any effect with "
            "differences between the rows that got each arm."
        )
    return f"In this population, {subject} is estimated at {series(each, 20)}."


def assumptions(result: Result) -> list[str]:
    design, sample = result.design, result.design._run.initial
    names = [covariate.name for covariate in sample.covariates]
    if design.method == "naive" or not (names or result._settings.adjust):
        confounding = (
            f"Nothing is adjusted for, so these are effects only if {sample.treatment} was "
            "assigned at random."
        )
    else:
        confounding = (
            f"No unmeasured confounding: among rows alike in {series(names) or 'the covariates'}, "
            f"the arm is unrelated to what {result._outcome.name} would be under any arm. The "
            "data cannot test this. The covariates must also have been settled before treatment."
        )
    paragraphs = [confounding, *_hidden_bias(result)]
    if design.method != "naive":
        paragraphs.append(
            "Overlap: every kind of row in the population had some chance of every arm. "
            + _models(result)
        )
    apart = "Clusters" if sample.sampling.cluster is not None else "Rows"
    paragraphs.append(
        f"Each arm is one well-defined treatment, and no row's arm affects another row's outcome. "
        f"{apart} are independent of each other."
        + " Dropping rows with gaps is harmless only if the gaps are unrelated to the outcome, "
        "given the arm and the covariates." * bool(sample.dropped)
    )
    return paragraphs


def _models(result: Result) -> str:
    design, settings, run = result.design, result._settings, result.design._runs[0]
    if design.method == "regression":
        return "The outcome model must be right, above all where it extrapolates."
    if design.method in ("entropy", "cbps"):
        return (
            "Either the outcome under each arm is close to linear in the balanced terms, or the "
            "weights have the right form."
        )
    if not run.spec.uses_scores:
        return "The matches must be close in every covariate, which is hard with many of them."
    if run.spec.gps is not None and run.spec.gps.name == "known":
        return "The scores that you gave must be the true chances."
    robust = design.method == "weighting" and design.estimand in ("ATE", "ATT", "ATC")
    if settings.adjust and robust and settings.adjust_by == "augmentation":
        return "One of the score model and the outcome model must be right, not necessarily both."
    return "The score model must be close enough to the truth to balance the covariates."


def _hidden_bias(result: Result) -> list[str]:
    with collect():
        table = result.sensitivity().set_axis([f"{b} against {a}" for a, b in _pairs(result)])
    table = table[np.isfinite(table["e_value"])]
    if table.empty:
        return []
    clear = table[table["e_value_ci"] > 1]
    name = table["e_value"].idxmax() if clear.empty else clear["e_value_ci"].idxmin()
    point, limit = table.loc[name, ["e_value", "e_value_ci"]]
    which, interval = "the largest effect", "Its interval already includes no effect."
    if not clear.empty:
        which = "the most fragile of the clear effects" if len(clear) > 1 else "the clear effect"
        interval = f"Risk ratios of {limit:.2f} would stretch its interval to include no effect."
    which = f"{which}, {name}" if len(_pairs(result)) > 1 else "the effect"
    return [
        f"To explain away {which}, an unmeasured confounder would need a risk ratio of "
        f"{point:.2f} with both the arm and the outcome, beyond the covariates: this is the "
        f"E-value (VanderWeele and Ding 2017). {interval}"
    ]
