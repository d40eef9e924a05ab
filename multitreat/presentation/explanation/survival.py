"""What the explanation says of a time to an event, or of a rate."""

from __future__ import annotations

import numpy as np

from multitreat.analysis.records import ResultRecord
from multitreat.analysis.survival import follow_up
from multitreat.data.exposure import Counts
from multitreat.data.survival import COMPETING, Survival
from multitreat.presentation import survival
from multitreat.presentation.labels import series

WORKS = {
    "Aalen and Johansen 1978": "Aalen OO, Johansen S (1978). An empirical transition matrix for "
    "non-homogeneous Markov chains based on censored observations. Scandinavian Journal of "
    "Statistics 5, 141-150.",
    "Cole and Hernan 2004": "Cole SR, Hernan MA (2004). Adjusted survival curves with inverse "
    "probability weights. Computer Methods and Programs in Biomedicine 75, 45-49.",
    "Grambsch and Therneau 1994": "Grambsch PM, Therneau TM (1994). Proportional hazards tests and "
    "diagnostics based on weighted residuals. Biometrika 81, 515-526.",
    "Ozenne et al. 2020": "Ozenne BMH, Scheike TH, Staerk L, Gerds TA (2020). On the estimation of "
    "average treatment effects with right-censored time to event outcome and competing risks. "
    "Biometrical Journal 62, 751-763.",
    "Robins and Finkelstein 2000": "Robins JM, Finkelstein DM (2000). Correcting for noncompliance "
    "and dependent censoring in an AIDS clinical trial with inverse probability of censoring "
    "weighted (IPCW) log-rank tests. Biometrics 56, 779-788.",
}


def meaning(result: ResultRecord) -> list[str]:
    outcome = result.outcome
    if isinstance(outcome, Counts):
        return [
            "A rate is an arm's events over its time at risk, so a row with longer follow-up "
            "counts for more. If the arm changes the time at risk, the rate reflects that too."
        ]
    if not isinstance(outcome, Survival):
        return []
    paragraphs, event = [], survival.event_name(outcome)
    if result.estimator.is_relative:
        paragraphs.append(
            f"A hazard is the rate of {event} among those still at risk. These ratios are "
            "marginal: they compare the whole population under two arms, and tend to be nearer 1 "
            "than those of a Cox model with covariates. They are not ratios of risks; at= gives "
            "the risks by a time."
        )
    elif result.estimator.name == "rmst":
        paragraphs.append(
            "A restricted mean is the area under the curve, in the same unit as "
            f"{outcome.clock!r}. It does not need the hazards to be proportional."
        )
    if outcome.competes:
        paragraphs.append(
            f"A row with a competing event ({series(outcome.kinds[COMPETING])}) can no longer have "
            f"{event}. An arm can therefore lower the risk of {event} by raising the competing "
            "one, so estimate that as well, with event=."
        )
    return paragraphs


def assumptions(result: ResultRecord) -> list[str]:
    outcome, settings = result.outcome, result.settings
    if not isinstance(outcome, Survival):
        return []
    alike = "Within an arm,"
    remedy = "If the covariates predict both leaving and the event, add censoring=True."
    if settings.censoring:
        alike = "Within an arm, among rows alike in the censoring model's covariates,"
        remedy = "Every row must have a positive probability of staying uncensored."
    elif settings.adjust:
        remedy = "If the outcome model is right, censoring may also depend on its covariates."
    text = (
        f"Independent censoring: {alike[0].lower()}{alike[1:]} those who are censored would have "
        f"fared as those who stay. The data cannot test this. {remedy}"
    )
    if outcome.entry is not None:
        text += (
            " Likewise, the time of entry must say nothing about the hazard after it. The weights "
            "balance the rows that lived to enter, so the arm must not have changed who did."
        )
    return [text]


def findings(result: ResultRecord) -> list[str]:
    return [f"The {text}." for _, text in survival.closing(result)]


def methods(result: ResultRecord) -> list[str]:
    """Sentences of the methods paragraph."""
    outcome, settings = result.outcome, result.settings
    if not isinstance(outcome, Survival | Counts):
        return []
    counts, weighted = follow_up(result).sum(), "weighted " * result.design.method.reweights
    among = " among the observations with weight" * any(
        (part.allocation.weights == 0).any() for part in result.design.parts
    )
    sentences = [
        f"There were {counts['events']:,.0f} events in {counts['person_time']:,.0f} units of "
        f"person-time ({outcome.clock}){among}."
    ]
    if (early := counts.get("events_by_at", np.inf)) < counts["events"]:
        sentences.append(f"Of these, {early:,.0f} had happened by time {settings.horizon:,.10g}.")
    start = f"The {survival.subject(result)} was"
    if isinstance(outcome, Counts):
        return [*sentences, f"{start} the {weighted}events over the {weighted}time at risk."]
    if result.estimator.is_relative:
        sentences.append(
            f"{start} compared in a {weighted}Cox model with the arm as its only covariate and "
            "Efron's method for ties. Proportional hazards were checked by a score test "
            "(Grambsch and Therneau 1994)."
        )
    elif settings.adjust:
        how = "a doubly robust estimator (Ozenne et al. 2020)" if weighted else "standardisation"
        sentences.append(f"{start} estimated by {how}.")
    else:
        sources = ["Aalen and Johansen 1978"] * outcome.competes
        sources += ["Cole and Hernan 2004"] * bool(weighted)
        cited = f" ({'; '.join(sources)})" if sources else ""
        sentences.append(
            f"{start} read from {weighted}{survival.curve_name(outcome)} curves{cited}."
        )
    if outcome.competes:
        competing = outcome.kinds[COMPETING]
        were = "events were" if len(competing) > 1 else "event was"
        sentences.append(f"The competing {were} {series(competing)}.")
    if outcome.entry is not None:
        sentences.append("Observations joined the risk sets at their times of entry.")
    if settings.censoring:
        sentences.append(
            f"Censoring was allowed for (Robins and Finkelstein 2000) by "
            f"{survival.censoring(result)}."
        )
    return sentences
