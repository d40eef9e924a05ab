"""A simulated cohort on four invented anticoagulants, with competing events and dropout."""

from __future__ import annotations

import numpy as np
import pandas as pd
from study import Codebook, Study, assign, bounded, coin, first_rows, linear

SEED = 2024
SIZES = [2600, 2200, 1800, 1400]
AT, LONGEST = 3, 5

CODEBOOK = Codebook(
    title="Stroke and death on four anticoagulants",
    treatment="drug",
    arms=["A", "B", "C", "D"],
    outcomes=["stroke", "death", "stroke_rmst"],
    about=f"""
An invented cohort of patients with atrial fibrillation, followed for up to {LONGEST} years from
their first prescription. The drugs are not real ones, and every coefficient is invented. The
outcome is `Surv(years, end)`: follow-up ends in a stroke, in death without one, or in censoring.

The drug follows a multinomial logit in the covariates: older and frailer patients tend to get B,
and fitter ones D. Given the covariates, each kind of end has a Weibull hazard. B prevents strokes
throughout. C prevents them at first and less so later, so its hazard is not proportional to A's.
D does nothing about strokes, and raises the hazard of death.

Censoring is informative: frail and old patients leave sooner, above all those on A. Within an arm
it follows a Cox model in the covariates.

The true values are those that would be seen without censoring: `stroke` and `death` are the risks
of each by {AT} years, and `stroke_rmst` is {AT} years less the time lost to stroke by then.
""",
    factors={"end": ["censored", "stroke", "death"]},
    columns={
        "drug": "the anticoagulant first prescribed: A, B, C or D",
        "years": "the time from the first prescription to the end of follow-up",
        "end": "censored, stroke, or death without a stroke",
        "age": "in years",
        "female": "1 if female",
        "frailty": "a score from 0 (fit) to 10",
        "kidney": "estimated glomerular filtration rate, in mL/min/1.73 m2",
        "diabetes": "1 if diabetic",
        "prior_stroke": "1 after an earlier stroke",
    },
)

# Log odds of each drug against A.
DRUGS = [
    {},
    {"age": 0.025, "frailty": 0.2, "kidney": -0.006, "prior_stroke": 0.5},
    {"age": -0.01, "kidney": 0.012, "diabetes": 0.4, "female": 0.2},
    {"age": -0.025, "frailty": -0.16, "prior_stroke": -0.4},
]
# Log hazard ratios of the covariates, and each drug's Weibull scale and shape.
STROKE = {"age": 0.03, "frailty": 0.26, "prior_stroke": 0.7, "diabetes": 0.3, "female": 0.15}
DEATH = {"age": 0.05, "frailty": 0.15, "kidney": -0.012, "diabetes": 0.3}
LEAVING = {"age": 0.015, "frailty": 0.26}
STROKE_SCALE, STROKE_SHAPE = np.array([0.1, 0.055, 0.036, 0.1]), np.array([1, 1, 1.65, 1])
DEATH_SCALE = np.array([0.04, 0.04, 0.04, 0.075])
LEAVING_SCALE = np.array([0.26, 0.1, 0.1, 0.1])


def generate(seed: int = SEED) -> Study:
    """Draw the table."""
    rng, n = np.random.default_rng(seed), 2 * sum(SIZES)
    older = rng.normal(size=n)
    pool = pd.DataFrame({"age": bounded(74 + 9 * older, 45, 99), "female": coin(rng, 0.2 * older)})
    pool["frailty"] = bounded(4 + 0.9 * older + 1.8 * rng.normal(size=n), 0, 10)
    pool["kidney"] = bounded(68 - 7 * older + 16 * rng.normal(size=n), 15, 120)
    pool["diabetes"] = coin(rng, np.full(n, -1.0))
    pool["prior_stroke"] = coin(rng, -1.6 + 0.3 * older)
    arm, scores = assign(rng, np.column_stack([linear(pool, each) for each in DRUGS]), SIZES)
    rows = first_rows(rng, arm, SIZES)
    table, arm = pool.iloc[rows].reset_index(drop=True), arm[rows]

    stroke, death, leaving = (np.exp(linear(table, each)) for each in (STROKE, DEATH, LEAVING))
    draws = rng.exponential(size=(3, len(table)))
    ends = np.array(
        [
            np.minimum(draws[0] / (leaving * LEAVING_SCALE[arm]), LONGEST),
            (draws[1] / (stroke * STROKE_SCALE[arm])) ** (1 / STROKE_SHAPE[arm]),
            draws[2] / (death * DEATH_SCALE[arm]),
        ]
    )
    table.insert(0, "end", np.array(CODEBOOK.factors["end"])[ends.argmin(axis=0)])
    table.insert(0, "years", ends.min(axis=0).round(3))
    table.insert(0, "drug", np.array(CODEBOOK.arms)[arm])
    return Study(table, scores[rows], expected(stroke, death))


def expected(stroke: np.ndarray, death: np.ndarray) -> dict[str, np.ndarray]:
    """Each row's risks and restricted mean under each drug, by integrating over 300 steps."""
    edges = np.linspace(0, AT, 301)
    free, strokes, lost = np.ones((len(stroke), len(SIZES))), 0.0, 0.0
    for start, end in zip(edges, edges[1:]):
        own = np.outer(stroke, STROKE_SCALE * (end**STROKE_SHAPE - start**STROKE_SHAPE))
        either = own + np.outer(death, DEATH_SCALE * (end - start))
        step = free * -np.expm1(-either) * own / either
        strokes, lost = strokes + step, lost + step * (AT - (start + end) / 2)
        free = free * np.exp(-either)
    return {"stroke": strokes, "death": 1 - free - strokes, "stroke_rmst": AT - lost}
