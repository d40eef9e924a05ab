"""A time to an event, or a rate, in words and in the summary's table."""

from __future__ import annotations

import numpy as np

from multitreat.analysis.records import ResultRecord
from multitreat.analysis.survival import NOT_PROPORTIONAL, follow_up, leaves
from multitreat.data.exposure import Counts
from multitreat.data.survival import CENSORED, COMPETING, EVENT, Survival
from multitreat.errors import count
from multitreat.inference.survival.follow_up import censoring_is_known
from multitreat.presentation import digits
from multitreat.presentation.document import Table

_SUBJECTS = {
    "risk": "risk of {event} by time {at}",
    "survival": "probability of being free of {event} at time {at}",
    "rmst": "restricted mean time free of {event} up to time {at}",
}


def event_name(outcome: Survival) -> str:
    """The event's own labels, if they are words."""
    labels = outcome.kinds[EVENT]
    if all(label[:1].isalpha() and label.lower() not in ("true", "yes") for label in labels):
        return " or ".join(labels)
    return f"{outcome.source} = {' or '.join(labels)}" if outcome.competes else "the event"


def subject(result: ResultRecord) -> str | None:
    """What an arm's value is, as in "risk of death by time 365"; None for other outcomes."""
    outcome, at = result.outcome, result.settings.horizon
    if isinstance(outcome, Counts):
        return f"rate of {outcome.name} per unit of {outcome.clock}"
    if not isinstance(outcome, Survival):
        return None
    if result.estimator.is_relative:
        until = f" up to time {at:,.10g}" if np.isfinite(at) else ""
        return f"{'cause-specific ' * outcome.competes}hazard of {event_name(outcome)}{until}"
    template = _SUBJECTS.get(result.estimator.name, result.estimator.noun)
    return template.format(event=event_name(outcome), at=f"{at:,.10g}")


def curve_name(outcome: Survival) -> str:
    return "Aalen-Johansen" if outcome.competes else "Kaplan-Meier"


def opening(result: ResultRecord) -> list[tuple[str, str]]:
    """The summary's lines on the measure, the status and the censoring."""
    outcome, text = result.outcome, subject(result)
    if text is None:
        return []
    if not isinstance(outcome, Survival):
        return [("Measure", text)]
    if result.estimator.is_relative:
        text += ", from a Cox model with the arm alone (Efron's ties)"
    elif not result.settings.adjust:
        text += f", from {curve_name(outcome)} curves"
    roles = ((EVENT, "event"), (COMPETING, "competing"), (CENSORED, "censored"))
    notes = [
        f"{role} if {' or '.join(map(repr, outcome.kinds[k]))}"
        for k, role in roles
        if outcome.kinds[k]
    ]
    if outcome.competes and result.estimator.name in ("survival", "rmst"):
        notes.append("a row with a competing event counts as free of the event for ever")
    if outcome.entry is not None:
        notes.append("a row is at risk only after its entry")
        if (first := outcome.entry.min()) > 0 and not result.estimator.is_relative:
            notes.append(f"no event is taken to happen before the first entry, at {first:,.6g}")
    if sudden := int(follow_up(result)["at_zero"].sum()):
        notes.append(f"{count(sudden, 'row')} that end{'s' * (sudden == 1)} at time 0 kept")
    return [("Measure", text), ("Status", "; ".join(notes)), ("Censoring", censoring(result))]


def censoring(result: ResultRecord) -> str:
    given = result.settings.censoring
    if not given:
        among = ", given the Cox models' covariates" * result.design.method.models_outcome
        return f"taken to be independent of the event within each arm{among}"
    columns = "the same covariates" if given is True else given
    text = f"inverse probability weights (IPCW), from a Cox model in each arm on {columns}"
    settings = result.settings
    if censoring_is_known(result.design.first, settings) and settings.se != "bootstrap":
        text += "; the standard errors take these weights as known, and may be conservative"
    return text


def closing(result: ResultRecord) -> list[tuple[str, str]]:
    """The summary's line on the test of proportional hazards."""
    found = [e.proportional for leaf in leaves(result) for e in leaf.estimates]
    if not (values := sorted(p for p in found if p is not None)):
        return []
    low, high = (digits.p_value(p).replace("<", "< ") for p in (values[0], values[-1]))
    p = f"p {low}" if "<" in low else f"p = {low}"
    if low != high:
        p = f"p from {low} to {high} over {len(values)} analyses"
    verdict = "no clear evidence that the ratios change"
    if values[0] < NOT_PROPORTIONAL:
        verdict = "the ratios change with time, so prefer the restricted mean (measure='rmst')"
    return [("Hazards", f"test of proportional hazards gives {p}: {verdict}")]


def follow_up_tables(result: ResultRecord) -> list[Table]:
    """Events, person-time and follow-up by arm; no table for other outcomes."""
    outcome = result.outcome
    if not isinstance(outcome, Survival | Counts):
        return []
    table, names = follow_up(result), {"n": "Rows", "events": "Events"}
    title = "Events and time at risk, unweighted"
    if isinstance(outcome, Survival):
        if (table["events_by_at"] < table["events"]).any():
            names["events_by_at"] = f"By {result.settings.horizon:,.6g}"
        names |= {"competing": "Competing"} if outcome.competes else {}
        names |= {"censored": "Censored", "person_time": "Person-time"}
        names |= {"median": "Median", "last": "Last"}
        title = "Follow-up, unweighted; its median is by the reverse Kaplan-Meier curve"
    else:
        names["person_time"] = "Person-time"
    rows = [[str(arm), *map(_amount, row)] for arm, row in table[list(names)].iterrows()]
    if result.design.by is not None:
        rows += [
            [f"{label}: {arm}", *map(_amount, row)]
            for label, part in result.parts.items()
            for arm, row in follow_up(part)[list(names)].iterrows()
        ]
    return [Table(title, ["", *names.values()], rows)]


def _amount(value: float) -> str:
    if np.isnan(value):
        return "not reached"
    return f"{value:,.0f}" if value >= 100 or value == round(value) else f"{value:#.3g}"
