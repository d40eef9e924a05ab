"""Coverage of the intervals for a time to an event.

    python validation/survival.py [REPLICATES] [independent|competing|informative]

Three arms, 1,500 simulated rows. The event has a Weibull hazard that is proportional given the
covariates, and a second kind of event can compete with it. Censoring is independent, or depends
on the confounders, differently in each arm. The true values come from integrating the model's
curves over 40,000 rows.
"""

import sys
import warnings
from collections import defaultdict

import numpy as np
import pandas as pd
from scipy import optimize, special

import multitreat as mt

N, AT, END, SHAPE = 1_500, 3.0, 5.0, 1.3
RIGHT, WRONG = "x1 + x2 + x3", "x3"
OUTCOMES = {
    "independent": "Surv(time, status)",
    "competing": "Surv(first, cause)",
    "informative": "Surv(stay, seen)",
}
DESIGNS = {
    "weighting": (RIGHT, {}),
    "overlap": (RIGHT, {"estimand": "ATO"}),
    "cbps": (RIGHT, {"method": "cbps"}),
    "entropy": (RIGHT, {"method": "entropy"}),
    "matching": (RIGHT, {"method": "matching"}),
    "matching, ATT": (RIGHT, {"method": "matching", "focal": 0}),
    "strata": (RIGHT, {"method": "stratification", "strata": 10}),
    "wrong scores": (WRONG, {}),
    "regression": (RIGHT, {"method": "regression"}),
}
PLAIN = ("weighting", "overlap", "cbps", "entropy", "matching", "matching, ATT", "strata")
CASES = [(d, "independent", m, {}) for d in PLAIN for m in ("risk", "rmst", "hazard")]
CASES += [(d, "competing", "risk", {"event": 1}) for d in ("weighting", "matching")]
CASES += [("weighting", "informative", "risk", {})]
CASES += [("weighting", "informative", m, {"censoring": True}) for m in ("risk", "rmst", "hazard")]
CASES += [("matching", "informative", "risk", {"censoring": True})]
CASES += [("wrong scores", "independent", "risk", {})]
CASES += [("wrong scores", "independent", m, {"adjust": RIGHT}) for m in ("risk", "rmst")]
CASES += [("wrong scores", "competing", "risk", {"adjust": RIGHT, "event": 1})]
CASES += [("wrong scores", "informative", "risk", {"adjust": RIGHT})]
CASES += [("weighting", "informative", "risk", {"adjust": WRONG, "censoring": True})]
for design in ("matching", "strata"):
    CASES += [(design, "informative", "risk", {"adjust": RIGHT})]
    CASES += [(design, "informative", "risk", {"adjust": WRONG, "censoring": True})]
CASES += [("regression", "informative", "risk", {})]


def world(rng, n):
    """Covariates, scores, and the hazards of the event by arm, of the other event, of leaving."""
    x = np.column_stack([rng.normal(size=(n, 2)), rng.random(n) < 0.5])
    scores = special.softmax(x @ [[0, 0.5, -0.3], [0, -0.2, 0.4], [0, 0.3, -0.3]], axis=1)
    event = 0.12 * np.exp((x @ [0.6, 0.4, -0.4])[:, None] + [0, -0.3, 0.2])
    leaving = 0.2 * np.exp(np.outer(x @ [0.6, 0.3, 0], [1.2, 0, 0.6]))
    return x, scores, event, 0.08 * np.exp(0.4 * x[:, 1]), leaving


def draw(rng):
    x, scores, event, other, leaving = world(rng, N)
    arm = (rng.random((N, 1)) > scores.cumsum(axis=1)[:, :-1]).sum(axis=1)
    t = (rng.exponential(size=N) / event[np.arange(N), arm]) ** (1 / SHAPE)
    rival = rng.exponential(1 / other)
    leaving = leaving[np.arange(N), arm]
    free, lost = (np.minimum(rng.exponential(1 / rate, N), END) for rate in (0.15, leaving))
    ends = np.array([free, t, rival])
    columns = {"time": np.minimum(t, free), "status": t < free, "first": ends.min(axis=0)}
    columns |= {"cause": ends.argmin(axis=0), "stay": np.minimum(t, lost), "seen": t < lost}
    return pd.DataFrame(x, columns=["x1", "x2", "x3"]).assign(arm=arm, **columns)


def truths():
    """By estimand, outcome and measure: each arm's value, or its log hazard."""
    _, scores, event, other, leavings = world(np.random.default_rng(1), 40_000)
    edges = np.linspace(0, END, 101)
    middle, width, found = (edges[1:] + edges[:-1]) / 2, END / 100, {}
    early = middle < AT
    tilts = {"ATE": np.ones(len(scores)), "ATO": 1 / (1 / scores).sum(axis=1), "ATT": scores[:, 0]}
    for name, tilt in tilts.items():
        tilt, arms = tilt / tilt.sum(), defaultdict(list)
        for rate, score, leaving in zip(event.T, scores.T, leavings.T):
            free = np.exp(-np.outer(rate, edges**SHAPE))
            falls, staying = -np.diff(free), np.exp(-np.outer(leaving, middle))
            there = (free[:, 1:] + free[:, :-1]) / 2
            arms["falls"].append(tilt @ falls)
            arms["there"].append(tilt @ there)
            arms["competing"].append((tilt @ (falls * np.exp(-np.outer(other, middle)))) @ early)
            hazard = (score * leaving) @ (there * staying) / (score @ (there * staying))
            arms["staying"].append(np.exp(-(np.cumsum(hazard) - hazard / 2) * width))
        falls, there = np.array(arms["falls"]), np.array(arms["there"])
        found[name, "competing", "risk"] = np.array(arms["competing"])
        for outcome, stay in (
            ("independent", np.exp(-0.15 * middle)),
            ("informative", np.array(arms["staying"])),
        ):
            found[name, outcome, "risk"] = falls @ early
            found[name, outcome, "rmst"] = there @ early * width
            found[name, outcome, "hazard"] = cox_limit(falls * stay, there * stay)
    return found


def cox_limit(events, at_risk):
    """What a Cox model of the arm converges to. The marginal hazards are not quite proportional,
    so that depends a little on the censoring."""

    def score(point):
        weighted = at_risk * np.exp(np.r_[0, point])[:, None]
        return (events - weighted / weighted.sum(axis=0) * events.sum(axis=0)).sum(axis=1)[1:]

    return np.r_[0, optimize.fsolve(score, [0.0, 0.0])]


def main(replicates=400, only=None):
    replicates, cases = int(replicates), [case for case in CASES if only in (None, case[1])]
    warnings.simplefilter("ignore", mt.MultitreatWarning)
    true, rng, seen, flagged = truths(), np.random.default_rng(2), defaultdict(list), 0
    for _ in range(replicates):
        data = draw(rng)
        designs = {
            name: mt.design(f"arm ~ {DESIGNS[name][0]}", data, **DESIGNS[name][1])
            for name in {case[0] for case in cases}
        }
        for number, (name, outcome, measure, options) in enumerate(cases):
            design, at = designs[name], None if measure == "hazard" else AT
            fit = design.estimate(OUTCOMES[outcome], measure=measure, at=at, **options)
            table = fit.effects[["estimate", "conf_low", "conf_high"]].to_numpy().T
            values = true[design.estimand, outcome, measure]
            error, low, high = (table if at else np.log(table)) - (
                values[[1, 2, 2]] - values[[0, 0, 1]]
            )
            seen[number].append([error, fit.bse, (low < 0) & (high > 0)])
        # Without an effect, and with the arms' weights right, the hazards are proportional.
        null = data.assign(time=rng.exponential(np.exp(-0.6 * data["x1"])))
        fit = mt.estimate(f"Surv(time, time < 2) ~ {RIGHT}", "arm", null)
        flagged += any("proportional" in note for note in fit.warnings)
    print("| Design | Censoring | Measure | Options | Bias / SD | SE / SD | Coverage, % |")
    print("|---|---|---|---|--:|--:|--:|")
    for number, (name, outcome, measure, options) in enumerate(cases):
        error, standard, covered = np.transpose(seen[number], (1, 0, 2))
        sd, shares = error.std(axis=0, ddof=1), 100 * covered.mean(axis=0)
        shown = ", ".join(f"{k}={v!r}" for k, v in options.items() if k != "event")
        bias, ratio = abs(error.mean(axis=0) / sd).max(), (standard.mean(axis=0) / sd).mean()
        print(
            f"| {name} | {outcome} | {measure} | {shown} | {bias:.2f} | {ratio:.2f} "
            f"| {shares.min():.1f} to {shares.max():.1f} |"
        )
    print(f"\nProportional hazards were rejected in {flagged / replicates:.1%} of the null tables.")


if __name__ == "__main__":
    main(*sys.argv[1:])
