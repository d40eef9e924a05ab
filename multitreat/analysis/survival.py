"""What a time to an event adds to an estimate: its checks, and the counts by arm."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from multitreat.analysis.records import ResultRecord
from multitreat.data.exposure import Counts
from multitreat.data.outcome import Outcome
from multitreat.data.survival import CENSORED, COMPETING, EVENT, Survival
from multitreat.designs.pipeline import FittedDesign
from multitreat.errors import InputError, count, listing, warn
from multitreat.inference.estimates import Estimates
from multitreat.inference.estimating import estimate_arms
from multitreat.inference.estimators import hazard
from multitreat.inference.estimators.base import EstimateSpec, Estimator
from multitreat.inference.joint import wald
from multitreat.inference.survival.risk_sets import RiskSets, ratio

# Below this p-value, hazards are said not to be proportional.
NOT_PROPORTIONAL = 0.05
_FEW_EVENTS, _FEW_AT_RISK = 5, 5
_RARE = 0.15
_TRENDS = Estimator("trend", hazard.trends, "trend", "trends", timed=True)


def check_model(outcome: Survival, settings: EstimateSpec, augments: bool) -> None:
    if outcome.entry is not None and settings.adjust and augments:
        raise InputError(
            "A doubly robust estimate with late entry would need a model of the entry times. "
            "Leave adjust out, or use method='regression', whose Cox models allow for late entry."
        )


def checked(
    estimates: Estimates, design: FittedDesign, outcome: Survival, settings: EstimateSpec
) -> Estimates:
    """Warn of what makes the estimates fragile, and test hazards for being proportional."""
    _check_events(design, outcome, settings)
    if settings.estimator.is_relative:
        return _with_trend_test(estimates, design, outcome, settings)
    followed = _followed(design, outcome)
    _check_risk_sets(followed, settings.horizon)
    if outcome.entry is not None:
        _check_gaps(followed, settings.horizon)
    if settings.estimator.is_chance:
        _check_ended(followed, settings.horizon)
    top = 1.0 if settings.estimator.is_chance else settings.horizon
    outside = (estimates.values < -1e-9 * top) | (estimates.values > top * (1 + 1e-9))
    if outside.any():
        arms = listing(arm for arm, out in zip(estimates.labels, outside) if out)
        warn(
            f"The doubly robust {settings.estimator.noun} of the arm {arms} lies outside 0 to "
            f"{top:g}, as it can when it is near a limit or a few rows have large weights. Use an "
            "earlier at=, or trim."
        )
    return estimates


def _check_events(design: FittedDesign, outcome: Survival, settings: EstimateSpec) -> None:
    counted = (outcome.status == EVENT) & (outcome.values <= settings.horizon)
    sample = design.sample
    events = np.bincount(sample.arm, counted & (design.allocation.weights > 0))
    when = f" by time {settings.horizon:.10g}" if np.isfinite(settings.horizon) else ""
    if not events.any():
        raise InputError(
            f"No row has the event{when}, so there is no effect to estimate. Is at= in the unit "
            f"of {outcome.clock!r}? The first event is at "
            f"{outcome.values[outcome.status == EVENT].min(initial=np.inf):g}."
        )
    if none := [arm for arm, number in zip(sample.arms, events) if number == 0]:
        warn(
            f"The arm {listing(none)} has no events{when}, so the standard errors leave out that "
            "arm's uncertainty and are too small."
        )
    if few := [arm for arm, number in zip(sample.arms, events) if 0 < number < _FEW_EVENTS]:
        warn(
            f"The arm {listing(few)} has fewer than {_FEW_EVENTS} events{when}, so its intervals "
            "and tests are rough."
        )


def _check_risk_sets(followed: Mapping[Any, Survival], time: float) -> None:
    """A curve that passes through a nearly empty risk set rests on those few rows ever after."""
    for arm, own in followed.items():
        left = int((own.values >= time).sum())
        if own.entry is not None:
            left -= int((own.entry >= time).sum())
        if 0 < left < _FEW_AT_RISK and (own.status[own.values < time] == CENSORED).any():
            warn(
                f"At time {time:.10g} the arm {arm!r} has only {count(left, 'row')} still at "
                "risk, so its standard error is unreliable. Use an earlier at=."
            )
        if own.entry is None:
            continue
        times = np.unique(np.append(own.values[own.values < min(time, own.entry.max())], 0.0))
        at_risk = RiskSets.at(times, own.values, own.entry).total(np.ones(len(own.values)))
        ends = np.isin(times, own.values[own.status != CENSORED])
        if own.entry.min() >= time:
            raise InputError(f"No row of the arm {arm!r} has entered by at={time:.10g}.")
        if (thin := ends & (at_risk < _FEW_AT_RISK)).any():
            warn(
                f"The arm {arm!r} has an event at time {times[thin][-1]:g} with only "
                f"{count(int(at_risk[thin][-1]), 'row')} at risk, before others have entered. The "
                "whole curve rests on them: start the clock later, or compare hazards."
            )


def _check_ended(followed: Mapping[Any, Survival], time: float) -> None:
    """A risk of 1 has no standard error, just as one of 0."""
    ended = []
    for arm, own in followed.items():
        last = own.values.max(initial=0)
        all_had_it = (own.status[own.values == last] == EVENT).all()
        if last <= time and all_had_it and COMPETING not in own.status:
            ended.append(arm)
    if ended:
        warn(
            f"The survival curve of the arm {listing(ended)} has reached 0 by time {time:.10g}, so "
            "the standard errors leave out that arm's uncertainty and are too small. Use an "
            "earlier at=, or measure='rmst'."
        )


def _check_gaps(followed: Mapping[Any, Survival], time: float) -> None:
    """A curve stays level while nobody is at risk, as if the hazard were known to be 0 then.

    Arms seldom begin at the same moment, so the wait for an arm's first entry counts only if
    another arm has an event in it.
    """
    first_event = min(
        own.values[own.status != CENSORED].min(initial=np.inf) for own in followed.values()
    )
    for arm, own in followed.items():
        assert own.entry is not None
        entries, exits = np.sort(own.entry), np.sort(own.values)
        empty = np.flatnonzero((exits[:-1] < entries[1:]) & (exits[:-1] < time))
        gaps = [(exits[j], entries[j + 1]) for j in empty]
        if entries[0] > 0 and first_event <= min(entries[0], time):
            gaps.append((first_event, entries[0]))
        if gaps:
            start, end = max(gaps, key=lambda gap: min(gap[1], time) - gap[0])
            warn(
                f"No row of the arm {arm!r} is at risk from time {start:g} to {end:g}, so its "
                "curve assumes that no event happens then, and its risk may be too low. Start the "
                "clock later, or compare hazards."
            )


def _followed(design: FittedDesign, outcome: Survival) -> dict[Any, Survival]:
    """Each arm's rows that have weight and are ever at risk."""
    used = (design.allocation.weights > 0) & outcome.followed
    members = zip(design.sample.arms, design.sample.members)
    return {arm: outcome.take(rows[used[rows]]) for arm, rows in members}


def _with_trend_test(
    estimates: Estimates, design: FittedDesign, outcome: Survival, settings: EstimateSpec
) -> Estimates:
    times = outcome.values[(outcome.status == EVENT) & (outcome.values <= settings.horizon)]
    if times.min() == times.max():
        return estimates
    se = "fixed_weights" if settings.se == "bootstrap" else settings.se
    trends = estimate_arms(design, outcome, None, replace(settings, estimator=_TRENDS, se=se))
    test = wald(trends, "difference", "hazard ratios over time")
    if test.p_value < NOT_PROPORTIONAL:
        p = "p < 0.001" if test.p_value < 0.001 else f"p = {test.p_value:.3f}"
        warn(
            f"The hazards do not look proportional ({p}), so each ratio is an average that "
            "depends on the length of follow-up. Look at plot('curves'), and compare restricted "
            "mean survival times with measure='rmst' and at=."
        )
    return replace(estimates, proportional=test.p_value if test.df else None)


def as_risk_ratios(result: ResultRecord, ratios: np.ndarray) -> tuple[np.ndarray, str]:
    """Hazard ratios as risk ratios (VanderWeele and Ding 2017), and the rule in words."""
    had = [
        (outcome.status == EVENT) & (outcome.values <= result.settings.horizon)
        for table in rows_used(result)
        for _, outcome in table
        if isinstance(outcome, Survival)
    ]
    if (share := np.concatenate(had).mean()) < _RARE:
        return (
            ratios,
            f"the hazard ratio, which is near the risk ratio of a rare event ({share:.0%})",
        )
    return (1 - 0.5 ** np.sqrt(ratios)) / (1 - 0.5 ** np.sqrt(1 / ratios)), (
        "the approximate risk ratio (1 - 0.5^sqrt(HR)) / (1 - 0.5^sqrt(1/HR)), since the event "
        f"is common ({share:.0%})"
    )


def leaves(result: ResultRecord) -> list[ResultRecord]:
    """The results of single designs beneath this one."""
    return [leaf for part in result.nested for leaf in leaves(part)] or [result]


def rows_used(result: ResultRecord) -> list[list[tuple[np.ndarray, Outcome]]]:
    """The arms and outcomes of the rows with weight: in each imputation, of each subgroup."""
    design, each = result.design, [rows_used(part) for part in result.nested]
    if design.pooled:
        return [table for part in each for table in part]
    if each:
        return [[found for part in table for found in part] for table in zip(*each)]
    used = np.zeros(len(design.initial.table), dtype=bool)
    for part in design.parts:
        used[part.sample.rows[part.allocation.weights > 0]] = True
    rows = np.flatnonzero(used[result.base.rows] & result.outcome.seen)
    return [[(result.base.arm[rows], result.outcome.take(rows))]]


def follow_up(result: ResultRecord) -> pd.DataFrame:
    """Unweighted counts for each arm, of a time to an event or of a count with its exposure.
    Where imputations differ in them, their means, with the counts rounded."""
    arms = pd.Index(result.design.arms, tupleize_cols=False)
    first, *others = (
        _follow_up(found, arms, result.settings.horizon) for found in rows_used(result)
    )
    mean = first + sum(other - first for other in others) / (1 + len(others))
    counts = first.select_dtypes("integer").columns
    return mean.round(dict.fromkeys(counts, 0)).astype(first.dtypes)


def _follow_up(found: list[tuple[np.ndarray, Outcome]], arms: pd.Index, at: float) -> pd.DataFrame:
    arm = np.concatenate([arm for arm, _ in found])

    def joined(name: str) -> np.ndarray:
        parts = [(getattr(outcome, name), len(rows)) for rows, outcome in found]
        return np.concatenate([np.zeros(n) if part is None else part for part, n in parts])

    def sums(values: np.ndarray | None) -> np.ndarray:
        return np.bincount(arm, values, len(arms))

    time = joined("values")
    if isinstance(found[0][1], Counts):
        counts = {"events": sums(time), "person_time": sums(joined("exposure"))}
        return pd.DataFrame({"n": sums(None)} | counts, arms)
    status, entry = joined("status"), joined("entry")
    kinds = {"events": EVENT, "competing": COMPETING, "censored": CENSORED}
    table = pd.DataFrame({"n": sums(None)}, arms)
    for name, kind in kinds.items():
        table[name] = sums(status == kind).astype(int)
    table["events_by_at"] = sums((status == EVENT) & (time <= at)).astype(int)
    table["at_zero"] = sums(time == 0).astype(int)
    table["person_time"] = sums(time - entry)
    members = [arm == k for k in range(len(arms))]
    table["median"] = [_median_stay((time - entry)[own], status[own]) for own in members]
    table["last"] = [time[own].max(initial=0) for own in members]
    return table


def _median_stay(stay: np.ndarray, status: np.ndarray) -> float:
    """The median follow-up by the reverse Kaplan-Meier curve; NaN if it stays above a half."""
    sets = RiskSets.at(np.unique(stay), stay)
    staying = np.cumprod(1 - ratio(sets.ending(status == CENSORED), sets.total(stay >= 0)))
    passed = sets.times[staying <= 0.5 + 1e-12]
    return float(passed[0]) if len(passed) else np.nan
